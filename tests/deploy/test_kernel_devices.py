"""Groups as the kernel's devices, with the test in the kernel's place. The guest has the real."""

import os
import subprocess
from pathlib import Path

import pytest
from pytest import approx
from support.boards import RGB, board, ltc3220_ma, mp3313_exponential_ma
from support.client import until
from support.fake_kernel import FakeKernel
from support.rig import now_ns

KEYPAD = "ledd:white:kbd_backlight"
BOARD = board(
    {
        "keys": 'model = "ltc3220", bus = "SoC", budget_ma = 50',
        "camera": 'model = "ltc3209-1", bus = "SoC"',
        "panel": 'model = "mp3313", bus = "SoC", ovp_volts = 30',
    },
    {
        "display": 'leds = "panel:1-3", function = "backlight", default = 900, '
        "kernel_backlight = true",
        "keypad": 'leds = "keys:1-3", function = "kbd_backlight", kernel_led = true',
        "status": RGB + ', function = "status", kernel_rgb = true',
        "flash": 'leds = "camera:cam", max_ma = 100, flash_ma = 400, kernel_led = "ledd::torch"',
    },
)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("preload") / "fake_devices.so"
    support = Path(__file__).parents[1] / "support"
    sources = [support / "fake_i2c_dev.c", support / "fake_misc_device.c"]
    flags = ["-shared", "-fPIC", "-Wall", "-Wextra", *os.environ.get("CFLAGS", "").split()]
    subprocess.run(["cc", *flags, "-o", path, *sources, "-ldl"], check=True)
    return path


@pytest.fixture
async def rig(prepare, library):
    """Not started. Its daemon is not simulated, but has a /dev and a /sys of its own."""
    rig = prepare(BOARD)
    for path, text in ("dev/i2c-1", "i2c SoC\n"), ("sys/class/i2c-dev/i2c-1/name", "SoC\n"):
        (rig.dir / path).parent.mkdir(parents=True)
        (rig.dir / path).write_text(text)
    rig.mode = []
    rig.env |= {"LEDD_TEST_ROOT": str(rig.dir), "FAKE_I2C_BOARD": str(rig.dir)}
    rig.env |= {"LD_PRELOAD": str(library)}
    return rig


@pytest.fixture
async def kernel(rig):
    kernel = FakeKernel(rig.dir)
    yield kernel
    if rig.daemon:
        await rig.stop()
    kernel.close()


@pytest.fixture
async def bridge(rig, kernel):
    """The kernel, with the module loaded and the daemon running."""
    kernel.load("ledd-bridge")
    await rig.start("--state-dir", str(rig.dir / "state"))
    return kernel


async def test_a_backlight_takes_and_reports_its_level_and_power(rig, bridge):
    panel, display = await bridge.device("ledd-display"), rig.group("display")
    assert panel.setup == (2047, 900, 2)  # non-linear
    panel.ask(1500)
    await panel.hears(1500, True, 1500)
    await rig.reaches("panel:1", mp3313_exponential_ma(1500), within=1e-4)
    id = await display.FadeTo(100, 0, priority=5)
    await panel.hears(1500, True, 100)
    await display.Stop(id)
    await display.set("Brightness", 1200)
    await panel.hears(1200, True, 1200)

    panel.ask(1200, is_on=False, power=True)
    await panel.hears(1200, False, 0)
    await rig.reaches("panel:1", 0, within=0)
    assert not await display.get("Enabled")
    await display.set("Enabled", True)
    await panel.hears(1200, True, 1200)


async def test_the_kernel_obeys_limits_budget_and_priorities(rig, bridge):
    torch, keypad = await bridge.device("ledd::torch"), await bridge.device(KEYPAD)
    torch.ask(torch.setup[0])
    await torch.hears(3, True, 0)
    assert 50 < rig.ma("camera:cam") <= 100

    keypad.ask(10)
    await keypad.hears(10, True, 0)
    keypad.reports.clear()
    since = now_ns()
    keypad.ask(63)
    await keypad.hears(10, True, 0)
    assert rig.writes("keys", since) == []
    assert "group keypad: a level from the kernel was refused" in rig.log

    id = await rig.group("keypad").FadeTo(3, 0, priority=9)
    keypad.ask(40)
    await keypad.hears(40, True, 0)
    assert rig.ma("keys:1") == approx(ltc3220_ma(3), abs=1e-4)
    await rig.group("keypad").Stop(id)
    assert rig.ma("keys:1") == approx(ltc3220_ma(40), abs=1e-4)


async def test_a_notification_lies_over_the_groups_light_and_is_not_saved(rig, bridge):
    status, blue = rig.group("status"), await bridge.device("ledd:blue:status")
    await status.set("Color", "#00ff00")
    await status.set("Brightness", 12)
    since = now_ns()
    for level, ma in (255, 20), (0, 0), (255, 20):
        blue.ask(level)
        await rig.reaches("keys:15", ma)
    assert await status.get("Brightness", "Color", "Effect") == (12, "#00ff00", "notification")
    assert rig.currents_seen("keys:14", since) == approx([ltc3220_ma(12), 0], abs=1e-4)
    blue.ask(0)
    await rig.reaches("keys:14", ltc3220_ma(12))
    assert blue.reports == []  # a report would end feedbackd's pattern

    blue.ask(255)
    await rig.reaches("keys:15", 20)
    await rig.stop()
    assert "#00ff00" in (rig.dir / "state/levels.json").read_text()
    assert (rig.ma("keys:14"), rig.ma("keys:15")) == (approx(ltc3220_ma(12), abs=1e-4), 0)


async def test_a_multicolor_led_takes_the_place_of_the_three(rig, bridge):
    blue = await bridge.device("ledd:blue:status")
    blue.ask(255)
    await rig.reaches("keys:15", 20)
    rig.config.write_text(BOARD.replace("kernel_rgb", "kernel_multicolor"))
    await rig.manager.Reload()
    led = await bridge.device("ledd:rgb:status")
    assert led.setup == (255, 0, 3)
    led.ask(0xFF8000)
    await rig.reaches("keys:13", 20)
    assert await rig.group("status").get("ActualColor", "Effect") == ("#ff8000", "notification")
    assert (rig.ma("keys:15"), led.reports, blue.is_closed) == (0, [], True)


@pytest.mark.parametrize("driver", ["ledd-bridge", "uleds"])
async def test_an_led_whose_name_is_taken_is_not_registered(rig, kernel, driver):
    (rig.dir / "sys/class/leds" / KEYPAD).mkdir(parents=True)
    kernel.load(driver)
    await rig.start()
    await kernel.device("ledd::torch")
    assert KEYPAD not in kernel.devices
    assert "no kernel LED for keypad: another device has its name" in rig.log


async def test_a_reload_replaces_only_a_device_whose_range_changed(rig, bridge):
    panel, keypad = await bridge.device("ledd-display"), await bridge.device(KEYPAD)
    text = BOARD.replace("default = 900", "default = 800")
    rig.config.write_text(text.replace('"keys:1-3"', '"keys:1-3", max_ma = 10'))
    await rig.manager.Reload()
    await until(lambda: keypad.is_closed and bridge.devices[KEYPAD].setup[0] == 31)
    panel.ask(77)
    await panel.hears(77, True, 77)


async def test_ledd_says_what_is_missing_and_takes_up_each_module_when_it_comes(rig, kernel):
    await rig.start()
    await rig.manager.Reload()
    backlight, leds = [line for line in rig.log.splitlines() if "no kernel" in line]
    assert "warning: no kernel backlight for display" in backlight and "ledd-dkms" in backlight
    assert "warning: no kernel LED for keypad, status, flash" in leds and "uleds" in leds

    (file := rig.dir / f"sys/devices/virtual/misc/uleds/{KEYPAD}/brightness").parent.mkdir(
        parents=True
    )
    file.touch()
    kernel.load("uleds")
    (await kernel.device(KEYPAD)).set_uled(20)
    await rig.reaches("keys:1", ltc3220_ma(20))
    await rig.group("keypad").set("Brightness", 31)
    assert file.read_text() == "31"

    kernel.load("ledd-bridge")
    await (await kernel.device("ledd-display")).hears(900, True, 900)


async def test_a_simulation_registers_no_device(start, tmp_path):
    (tmp_path / "dev").mkdir()
    for node in (nodes := [tmp_path / "dev/uleds", tmp_path / "dev/ledd-bridge"]):
        node.touch()
    rig = await start(BOARD, env={"LEDD_TEST_ROOT": str(tmp_path)})
    assert [node.read_bytes() for node in nodes] == [b"", b""]
    assert "no kernel" not in rig.log
