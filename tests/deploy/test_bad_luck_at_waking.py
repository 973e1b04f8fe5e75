"""Waking with a stuck adapter, and with a logind that is slow to grant its locks."""

import signal

import pytest
from support.boards import LTC3209, LTC3220, MP3313_LINEAR, board, ltc3220_ma, mp3313_linear_ma
from support.client import until
from support.logind import Logind
from support.rig import process_state
from support.slow_logind import SlowLogind

CHIPS = {"keys": LTC3220.replace("bus = 1", "bus = 3"), "camera": LTC3209, "panel": MP3313_LINEAR}
GROUPS = {
    "keypad": 'leds = "keys:1", function = "kbd_backlight", default = 10',
    "flash": 'leds = "camera:cam", max_ma = 100, flash_ma = 400',
    "display": 'leds = "panel:1-3", function = "backlight", default = 100',
}
BOARD = board(CHIPS, GROUPS)
BUSES = {"panel": "/dev/i2c-1", "camera": "/dev/i2c-2", "keys": "/dev/i2c-3"}
LIGHTS = {"keys": ("keys:1", ltc3220_ma(10)), "panel": ("panel:1", mp3313_linear_ma(100))}


async def check_that_none_waited_for(rig, stuck, scale=1):
    """ledd gives a stuck chip up after 2 s, and the others must be there before that."""
    for led, ma in (light for chip, light in LIGHTS.items() if chip != stuck):
        await rig.reaches(led, ma * scale)
    assert await rig.chip(stuck).get("Online")
    rig.sim.configure_adapter(BUSES[stuck], stuck=False)


@pytest.mark.parametrize("stuck", BUSES)
@pytest.mark.parametrize("event", ["Sleep", "Shutdown"])
async def test_no_light_waits_for_another_adapter_to_come_back(start, event, stuck):
    rig = await start(BOARD)
    logind = await Logind.start(rig)
    await logind.announce(True, event)
    await logind.has_locks(0)
    rig.sim.configure_adapter(BUSES[stuck], stuck=True)
    await logind.announce(False, event)
    await check_that_none_waited_for(rig, stuck)


@pytest.mark.parametrize("stuck", ["panel", "keys"])
async def test_no_light_waits_for_another_adapter_to_go_dark_in_a_second_sleep(start, stuck):
    rig = await start(BOARD)
    logind = await Logind.start(rig)
    await logind.suspend()
    rig.sim.configure_adapter(BUSES[stuck], stuck=True)
    await logind.announce(False)
    await rig.reaches(*LIGHTS["keys" if stuck == "panel" else "panel"])
    await logind.announce(True)
    await check_that_none_waited_for(rig, stuck, scale=0)


@pytest.fixture
async def rig(start_with_stalls):
    return await start_with_stalls(BOARD)


@pytest.fixture
async def logind(rig):
    """Asleep, and from now on slow."""
    logind = await SlowLogind.start(rig)
    await logind.announce(True)
    await logind.has_locks(0)
    await rig.falls_quiet()
    logind.answers_at_once = False
    yield logind
    logind.close()


async def test_the_lock_is_asked_for_before_the_first_write(rig, logind):
    (rig.dir / "freeze").write_text("1")
    await logind.announce(False)
    await until(lambda: process_state(rig.daemon.pid) == "T", "the first write")
    asked = await until(lambda: logind.waiting, "a call of Inhibit")
    assert asked[0].body[0] == "sleep"
    rig.daemon.send_signal(signal.SIGCONT)


async def test_the_light_comes_back_although_no_lock_does(rig, logind):
    await logind.announce(False)
    await rig.reaches(*LIGHTS["panel"])
    logind.grant()
    await logind.has_locks(2)


@pytest.mark.parametrize("answer", ["refuse", "grant"])
async def test_a_second_sleep_is_heard_while_the_lock_is_unanswered(rig, logind, answer):
    await logind.announce(False)
    await rig.reaches(*LIGHTS["panel"])
    await until(lambda: logind.waiting, "a call of Inhibit")
    await logind.announce(True)
    await rig.reaches("panel:1", 0, within=0)

    getattr(logind, answer)()
    await rig.falls_quiet()
    await logind.has_locks(0)  # one that came late must not hold up this sleep
    assert rig.ma("panel:1") == 0
    logind.grant()
    await logind.announce(False)
    await rig.reaches(*LIGHTS["panel"])
    await logind.has_locks(2)


async def test_a_sleep_that_follows_the_waking_at_once_leaves_the_backlight_dark(rig, logind):
    await logind.announce(False)
    await logind.announce(True)
    await rig.falls_quiet()
    assert (rig.ma("panel:1"), rig.ma("keys:1")) == (0, 0)
    logind.refuse()
    await rig.falls_quiet()
    assert (rig.ma("panel:1"), rig.ma("keys:1")) == (0, 0)
