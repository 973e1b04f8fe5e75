"""Sleep, waking and an "off" never make more light than there was, and a level keeps its colour."""

import os

import pytest
from pytest import approx
from support.boards import LTC3209, LTC3220, RGB, board, ltc3209_cam_ma, ltc3220_ma, panel
from support.client import ROOT, refused
from support.logind import Logind
from support.rig import now_ns

HOUR_MS = 3_600_000
CHIPS = {"keys": LTC3220, "camera": LTC3209}
GROUPS = {
    "status": RGB,
    "keypad": 'leds = "keys:1"',
    "timerless": 'leds = "camera:main"',
    "torch": 'leds = "camera:cam", function = "torch", max_ma = 100',
    "beacon": 'leds = "keys:2", function = "torch", stay_lit = true',
    "brief": 'leds = "keys:3", auto_off_ms = 300',
    "hourly": f'leds = "keys:4", auto_off_ms = {HOUR_MS}',
}
RGB_LEDS = ("keys:13", "keys:14", "keys:15")


@pytest.fixture
async def rig(start_with_stalls):
    return await start_with_stalls(board(CHIPS, GROUPS))


@pytest.fixture
async def logind(rig):
    return await Logind.start(rig)


async def sleep_and_wake(rig, logind, after_s=60):
    await logind.suspend()
    await logind.resume(after_s=after_s)
    await rig.falls_quiet()


@pytest.mark.parametrize(
    "options", [{"at_most": True}, {"color": "#00ff00"}], ids=["a limit", "a cover"]
)
async def test_a_timed_request_holds_a_light_down_in_sleep(rig, logind, options):
    status = rig.group("status")
    await status.FadeTo(63, 0, color="#00ff00")
    await status.FadeTo(2, 0, priority=200, timeout_ms=8 * HOUR_MS, **options)
    since = now_ns()
    await sleep_and_wake(rig, logind)
    assert [rig.currents_seen(led, since) for led in RGB_LEDS] == [
        [0],
        approx([ltc3220_ma(2)]),
        [0],
    ]


async def test_a_red_cover_lets_no_brighter_white_through_in_sleep(rig, logind):
    status = rig.group("status")
    await status.set("Brightness", 63)
    await status.FadeTo(30, 0, priority=5, color="red", timeout_ms=HOUR_MS)
    await logind.suspend()
    assert sum(map(rig.ma, RGB_LEDS)) <= ltc3220_ma(30) + 1e-6


async def test_a_faint_blink_that_the_chip_cannot_play_lets_no_more_through(rig, logind):
    timerless = rig.group("timerless")
    await timerless.set("Brightness", 200)
    await timerless.Blink(HOUR_MS, HOUR_MS, brightness=5, priority=5)
    awake_ma = rig.ma("camera:main")
    await logind.suspend()
    assert rig.ma("camera:main") <= awake_ma


async def test_two_loops_that_hold_each_other_down_are_no_brighter_in_sleep(rig, logind):
    keypad = rig.group("keypad")
    await keypad.Play([[60, 50], [5, 50]])
    await keypad.Play([[60, 70], [5, 70]], priority=5, at_most=True)
    await logind.suspend()
    assert rig.sim.registers("keys")[1] & 0x3F <= 5


@pytest.mark.parametrize("starts", ["before", "after"])
async def test_a_sunrise_does_not_jump_to_noon_when_the_system_sleeps(rig, logind, starts):
    steps = [rig.group("keypad").FadeTo(63, 24 * HOUR_MS), logind.suspend()]
    for step in steps if starts == "before" else steps[::-1]:
        await step
    assert rig.ma("keys:1") <= ltc3220_ma(1)


@pytest.mark.parametrize("priority", [0, 5])
@pytest.mark.parametrize("effect", [("FadeTo", 3, 0), ("Blink", HOUR_MS, 1)], ids=lambda e: e[0])
async def test_a_torch_does_not_light_again_in_a_pocket(rig, logind, effect, priority):
    torch = rig.group("torch")
    await getattr(torch, effect[0])(*effect[1:], priority=priority)
    await rig.group("beacon").set("Brightness", 9)
    await logind.suspend()
    since = now_ns()
    await logind.resume()
    await rig.falls_quiet()
    assert rig.currents_seen("camera:cam", since) == [0]
    assert rig.currents_seen("keys:2", since) == approx([ltc3220_ma(9)])
    assert await torch.get("Brightness", "Requests") == (0, [])


async def test_that_torch_says_that_it_is_off_and_toggles_back_to_its_level(rig, logind):
    torch = rig.group("torch")
    await torch.set("Brightness", 2)
    await sleep_and_wake(rig, logind)
    assert [change["Brightness"] for change in torch.changes() if "Brightness" in change] == [2, 0]
    assert (await torch.Toggle(0), rig.ma("camera:cam")) == (2, approx(ltc3209_cam_ma(2)))


async def test_a_torch_whose_chip_is_away_at_sleep_does_not_stay_lit(rig, logind):
    await rig.group("torch").set("Brightness", 2)
    rig.sim.set_present("camera", False)
    await logind.suspend()
    rig.sim.set_present("camera", True)
    await logind.resume()
    await rig.chip("camera").becomes("Online", True)
    assert (await rig.group("torch").get("Brightness"), rig.ma("camera:cam")) == (0, 0)


async def test_a_torch_that_is_lit_as_the_system_goes_to_sleep_is_dark_on_waking(rig, logind):
    await logind.suspend()
    await rig.group("torch").set("Brightness", 2)
    await logind.resume(after_s=60)
    await rig.falls_quiet()
    assert rig.currents_seen("camera:cam") == [0]


async def test_a_toggle_puts_out_a_light_that_is_slowly_going_out(rig):
    keypad = rig.group("keypad")
    await keypad.set("Brightness", 50)
    await keypad.FadeTo(0, HOUR_MS)
    assert (await keypad.Toggle(0), rig.ma("keys:1")) == (0, 0)
    assert await keypad.Toggle(0) == 50


async def test_a_toggle_puts_out_the_callers_own_request_and_leaves_its_limit(rig):
    keypad = rig.group("keypad")
    light = await keypad.FadeTo(50, 0, priority=5)
    limit = await keypad.FadeTo(9, 0, priority=9, at_most=True)
    assert (await keypad.Toggle(0), rig.ma("keys:1")) == (0, 0)
    assert await rig.client.ended(light) == "replaced"
    await keypad.Toggle(0)
    assert (rig.ma("keys:1"), rig.client.endings(limit)) == (approx(ltc3220_ma(9)), [])


async def test_a_toggle_lights_what_the_callers_own_request_keeps_dark(rig):
    keypad = rig.group("keypad")
    await keypad.set("Brightness", 50)
    await keypad.FadeTo(0, 0, priority=5)
    assert (await keypad.Toggle(0), rig.ma("keys:1")) == (50, approx(ltc3220_ma(50)))


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can call as other users")
async def test_a_toggle_to_off_does_not_uncover_another_users_brighter_light(rig):
    keypad, where = rig.group("keypad"), (f"{ROOT}/group/keypad", "org.ledd.Ledd1.Group")
    call = "FadeTo", "uua{sv}", "63", "0", "1", "priority", "u", "3"
    assert rig.busctl("call", *where, *call, user="nobody").returncode == 0
    await keypad.FadeTo(5, 0, priority=9)
    await keypad.Toggle(0)
    assert rig.ma("keys:1") <= ltc3220_ma(5) + 1e-6


@pytest.mark.parametrize(
    "change",
    [("Step", -30.0, 100), ("StepLevels", -9, 100), ("Toggle", 100), ("FadeTo", 9, 100)],
    ids=lambda change: change[0],
)
async def test_a_change_of_level_keeps_the_colour(rig, change):
    status = rig.group("status")
    await status.FadeTo(63, 0, color="red")
    await status.FadeTo(40, 0, priority=9, at_most=True)
    await getattr(status, change[0])(*change[1:])
    await rig.falls_quiet()
    assert [rig.currents_seen(led) for led in RGB_LEDS[1:]] == [[0], [0]]


@pytest.mark.parametrize("priority", [0, 5])
@pytest.mark.parametrize("effect", [("FadeTo", 9, 0), ("Blink", 20, 20)], ids=lambda e: e[0])
async def test_a_group_goes_off_by_itself_whoever_lit_it(rig, effect, priority):
    brief, since = rig.group("brief"), now_ns()
    await getattr(brief, effect[0])(*effect[1:], priority=priority)
    await brief.becomes("Requests", [])
    await brief.becomes("Brightness", 0)
    await rig.falls_quiet()
    off_ns, ma = rig.history("keys:3", since)[-1]
    assert (ma, off_ns - since > 250e6) == (0, True)
    assert brief.changes()[-1].get("Brightness", 0) == 0


async def test_another_level_does_not_restart_that_time_and_dark_does(rig, logind):
    hourly = rig.group("hourly")
    await hourly.set("Brightness", 9)
    await sleep_and_wake(rig, logind, after_s=40 * 60)
    await hourly.set("Brightness", 0)
    await hourly.set("Brightness", 9)
    await sleep_and_wake(rig, logind, after_s=40 * 60)
    assert await hourly.get("Brightness") == 9
    await hourly.set("Brightness", 20)
    await sleep_and_wake(rig, logind, after_s=40 * 60)
    assert (await hourly.get("Brightness"), rig.ma("keys:4")) == (0, 0)


@pytest.mark.parametrize("changed", ["keypad", "hourly"])
async def test_that_time_runs_on_through_a_reload(rig, logind, changed):
    await rig.group("hourly").set("Brightness", 9)
    await sleep_and_wake(rig, logind, after_s=40 * 60)
    rig.config.write_text(board(CHIPS, {**GROUPS, changed: GROUPS[changed] + ", max_ma = 19"}))
    await rig.manager.Reload()
    await sleep_and_wake(rig, logind, after_s=40 * 60)
    assert (await rig.group("hourly").get("Brightness"), rig.ma("keys:4")) == (0, 0)


async def test_a_group_that_starts_lit_goes_off_by_itself(start):
    rig = await start(board(CHIPS, {"brief": GROUPS["brief"] + ", default = 9"}))
    await rig.group("brief").becomes("Brightness", 0)
    assert rig.currents_seen("keys:3") == approx([0, ltc3220_ma(9), 0])


async def test_a_group_whose_chip_is_away_when_its_time_is_up_goes_off_when_it_is_back(rig):
    await rig.group("brief").set("Brightness", 9)
    rig.sim.set_present("keys", False)
    await rig.chip("keys").becomes("Online", False)
    rig.sim.set_present("keys", True)
    await rig.reaches("keys:3", 0)
    await rig.group("brief").becomes("Brightness", 0)


@pytest.mark.parametrize("event", ["Sleep", "Shutdown"])
async def test_a_group_says_why_it_does_not_show_what_was_asked(rig, logind, event):
    torch = rig.group("torch")
    assert await torch.get("Hidden") == ""
    await logind.announce(True, event)
    await logind.has_locks(0)
    assert await torch.get("Hidden") != ""
    await logind.announce(False, event)
    await torch.becomes("Hidden", "")


async def test_a_limit_that_plays_colours_lets_no_brighter_white_through_in_sleep(rig, logind):
    status = rig.group("status")
    await status.set("Brightness", 21)
    await status.PlayColors([["red", 63, HOUR_MS], ["blue", 63, 0]], priority=5, at_most=True)
    awake_ma = sum(map(rig.ma, RGB_LEDS))
    await logind.suspend()
    assert sum(map(rig.ma, RGB_LEDS)) <= awake_ma + 1e-6


async def test_a_toggle_of_several_groups_puts_all_out_or_lights_all(rig):
    names, leds = ["keypad", "timerless"], ["keys:1", "camera:main"]
    await rig.group("keypad").FadeTo(9, 0, priority=5)
    rig.sim.set_present("camera", False)
    assert await rig.manager.ToggleMany(names, 0) is False
    with refused("Offline"):
        await rig.manager.ToggleMany(names, 0)
    await rig.reaches("keys:1", 0)
    rig.sim.set_present("camera", True)
    await rig.chip("camera").becomes("Online", True)
    assert await rig.manager.ToggleMany(names, 0) is True
    assert all(map(rig.ma, leds))


async def test_a_fade_that_went_out_in_sleep_under_a_limit_does_not_flash_on_waking(
    start_with_stalls,
):
    rig = await start_with_stalls(panel("", 'function = "backlight", default = 60'))
    logind, display = await Logind.start(rig), rig.group("display")
    await display.becomes("ActualBrightness", 60)
    await display.FadeTo(0, 6 * HOUR_MS)
    await display.FadeTo(30, 2 * HOUR_MS, priority=9, at_most=True)
    await logind.suspend()
    since = now_ns()
    await logind.resume(after_s=48 * 3600)
    await rig.falls_quiet()
    assert rig.currents_seen("panel:1", since) == [0]
