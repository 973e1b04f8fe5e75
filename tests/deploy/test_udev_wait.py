"""How long the start waits for udev, on a clock of its own. The guest's boot has the real one."""

import pytest
from support.boards import board

from ledd.config.load import load_board
from ledd.system import udev

ADAPTER, LIGHT = "dev/i2c-3", "leds/ACT/brightness"
PIN, BRIDGE, QUEUE = "dev/gpiochip0", "dev/ledd-bridge", "queue"


@pytest.mark.parametrize(
    ("missing", "change", "expected_s"),
    [
        (None, None, 0),
        *((name, name, 1) for name in (ADAPTER, LIGHT, PIN, BRIDGE)),
        (ADAPTER, QUEUE, 1),
        (ADAPTER, None, 5),
    ],
)
async def test_it_waits_only_for_what_a_busy_udev_owes_it(
    tmp_path, monkeypatch, missing, change, expected_s
):
    chip = f'model = "ltc3220", bus = "{tmp_path / ADAPTER}", reset_gpio = "RST"'
    groups = {"a": 'leds = "c:1", kernel_led = true', "b": f'leds = "{tmp_path}/leds/A*"'}
    (tmp_path / "board.toml").write_text(board({"c": chip}, groups))
    config, waited_s = load_board(str(tmp_path / "board.toml")), []
    for name in ADAPTER, LIGHT, PIN, BRIDGE, QUEUE:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        if name != missing:
            (tmp_path / name).touch()

    async def sleep(seconds):
        waited_s.append(seconds)
        if change and sum(waited_s) > 0.999:
            (tmp_path / change).unlink() if change == QUEUE else (tmp_path / change).touch()

    monkeypatch.setattr(udev, "ROOT", str(tmp_path))
    monkeypatch.setattr(udev, "BRIDGE_NODES", [str(tmp_path / BRIDGE)])
    monkeypatch.setattr(udev, "_QUEUE", str(tmp_path / QUEUE))
    monkeypatch.setattr(udev.asyncio, "sleep", sleep)
    await udev.wait_for_udev(config)
    assert sum(waited_s) == pytest.approx(expected_s)
