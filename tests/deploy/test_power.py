"""What is left lit through sleep, power-off and a restart."""

import json
import signal
import subprocess

import pytest
from pytest import approx
from support.boards import LTC3207, LTC3209, LTC3220, MP3313_LINEAR, board, ltc3207_ma, ltc3220_ma
from support.client import refused, until, variant
from support.logind import Logind
from support.rig import now_ns

CHIPS = {
    "keys": LTC3220 + ', pump_mode = "2x", keep_pump_on = true',
    "lid": LTC3207,
    "camera": LTC3209,
    "panel": MP3313_LINEAR + ", slope_ms = 16",
}
BOARD = board(
    CHIPS,
    {
        "notice": 'leds = "keys:5"',
        "keypad": 'leds = "keys:1", default = 10',
        "charging": 'leds = "lid:1", default = 20, keep_at_shutdown = true',
        "exit": 'leds = "camera:main", default = 20, stay_lit = true',
        "torch": 'leds = "camera:cam", function = "torch", max_ma = 100, flash_ma = 400',
        "display": 'leds = "panel:1-3", function = "backlight", default = 2000',
    },
)
SYSTEMD = (
    "org.freedesktop.systemd1",
    "/org/freedesktop/systemd1",
    "org.freedesktop.systemd1.Manager",
)


def assert_powered_off(rig, since_ns):
    assert [rig.sim.low_power(chip) for chip in CHIPS] == [True, False, True, True]
    assert [rig.ma(led) for led in ("keys:1", "keys:5", "camera:main", "panel:1")] == [0] * 4
    assert rig.currents_seen("lid:1", since_ns) == approx([ltc3207_ma(20)])


async def test_what_was_going_to_end_is_dark_in_sleep_and_time_asleep_counts(start_with_stalls):
    rig = await start_with_stalls(BOARD)
    logind, notice, hour_ms = await Logind.start(rig), rig.group("notice"), 3_600_000
    await notice.FadeTo(5, 0, priority=1)
    long = await notice.FadeTo(9, 0, priority=2, timeout_ms=9 * hour_ms)
    short = [
        await notice.FadeTo(63, 0, priority=9, timeout_ms=hour_ms),
        await notice.Blink(625, 625, priority=8, repeat=1000),
        await rig.group("keypad").FadeTo(30, hour_ms),
    ]
    lamp_test = await rig.manager.LampTest(hour_ms)
    await logind.suspend()
    assert await rig.client.ended(lamp_test) == "stopped", "it lights the torch"
    since = now_ns()
    assert (rig.ma("keys:5"), rig.ma("keys:1")) == approx((ltc3220_ma(5), ltc3220_ma(10)))
    assert rig.sim.low_power("panel")
    await logind.resume(after_s=8 * 3600)
    assert [await rig.client.ended(id) for id in short] == ["finished"] * 3
    assert rig.currents_seen("keys:5", since) == approx([ltc3220_ma(5), ltc3220_ma(9)])
    assert rig.currents_seen("keys:1", since) == approx([ltc3220_ma(10), ltc3220_ma(30)])

    await logind.suspend()
    await logind.resume(after_s=3600)
    assert await rig.client.ended(long) == "finished"


async def test_loginds_shutdown_darkens_all_and_keeps_the_saved_levels(prepare):
    rig = prepare(BOARD)
    rig.sim.preload("panel", {0x10: 0x0F, 0x11: 0x0F, 0x13: 0x6B, 0x1E: 0x53, 0x18: 0, 0x19: 250})
    await rig.start("--state-dir", str(rig.dir))
    logind, since = await Logind.start(rig), now_ns()
    await rig.group("keypad").set("Brightness", 63)
    await rig.group("notice").Blink(625, 625)
    assert rig.ma("panel:1") > 20
    await logind.announce(True, "Shutdown")
    await logind.has_locks(0)
    assert_powered_off(rig, since)
    with refused("NotSupported", "shut down"):
        await rig.group("torch").Strobe(400, 10)

    await logind.announce(False, "Shutdown")
    await logind.has_locks(1)
    await rig.reaches("keys:1", 20)
    assert rig.sim.pump("keys") == (2, True)
    await logind.announce(True, "Shutdown")
    await logind.has_locks(0)
    dark_ns = now_ns()
    assert await rig.stop() == 0
    assert_powered_off(rig, since)
    assert rig.currents_seen("keys:1", dark_ns) == [0]
    assert json.loads((rig.dir / "levels.json").read_text())["groups"]["keypad"]["milliamps"] == 20


@pytest.mark.parametrize("state", ["stopping", "running"])
async def test_a_stop_by_systemd_darkens_only_in_a_shutdown(start, state):
    rig = await start(BOARD)
    rig.spawn(
        "/usr/bin/python3", "-m", "dbusmock", *SYSTEMD, cwd=rig.dir, stdout=subprocess.DEVNULL
    )
    bus, since = rig.client.connection, now_ns()

    async def is_there():
        return (await bus.call_bus("NameHasOwner", "s", SYSTEMD[0]))[0]

    await until(is_there, "systemd")
    mock = "org.freedesktop.DBus.Mock"
    await bus.call(
        *SYSTEMD[:2], mock, "AddProperty", "ssv", SYSTEMD[2], "SystemState", variant(state)
    )
    assert await rig.stop() == 0
    if state == "stopping":
        assert_powered_off(rig, since)
    else:
        await rig.start()
        assert rig.currents_seen("keys:1", since) == approx([ltc3220_ma(10)])


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
async def test_a_torch_does_not_light_by_itself(prepare, number):
    groups = {
        "torch": 'leds = "keys:1", function = "torch"',
        "flash": 'leds = "keys:2", function = "flash", restore = true',
        "sign": 'leds = "keys:3", restore = false, default = 5',
    }
    rig = prepare(board({"keys": LTC3220}, groups))
    entry = {"milliamps": 20.0, "percent": 100.0, "color": "#ffffff"}
    file = rig.dir / "levels.json"
    file.write_text(json.dumps({"version": 1, "groups": {"torch": entry}}))
    await rig.start("--state-dir", str(rig.dir))
    assert rig.currents_seen("keys:1") == [0]
    await rig.manager.SetMany({"torch": 9, "flash": 63, "sign": 63})
    await until(lambda: "flash" in file.read_text(), "the save")
    await rig.stop(number)
    if number == signal.SIGKILL:
        await rig.start("--state-dir", str(rig.dir))
    assert [rig.ma(f"keys:{n}") for n in (1, 2, 3)] == approx([0, 20, ltc3220_ma(5)])
    assert json.loads(file.read_text())["groups"] == {"torch": entry, "flash": entry}
