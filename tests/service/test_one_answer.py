"""Sleep, steps, `Stop`, the budget, a reload and the properties agree on what a group shows."""

import pytest
from pytest import approx
from support.boards import (
    LTC3207,
    LTC3220,
    MP3313_LINEAR,
    RGB,
    board,
    ltc3220_ma,
    mp3313_linear_ma,
)
from support.client import refusal, until
from support.light import at
from support.logind import Logind, longer_than_the_uptime_s
from support.rig import now_ns

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
CHIPS = {"keys": LTC3220, "lid": LTC3207, "panel": MP3313_LINEAR}
GROUPS = {
    "display": 'leds = "panel:1-3", function = "backlight", default = 1800',
    "keypad": 'leds = "keys:1", function = "kbd_backlight"',
    "notice": 'leds = "keys:5"',
    "logo": 'leds = "lid:1"',
    "status": RGB,
}
BOARD = board(CHIPS, GROUPS)
RGB_LEDS = ("keys:13", "keys:14", "keys:15")
TIGHT = board({"keys": LTC3220 + ", budget_ma = 25"}, {"status": RGB})
RED_THEN_BLUE = [["red", 63, 40], ["red", 63, 0], ["blue", 63, 40], ["blue", 63, 0]]


def with_pattern(short, long, keys="repeat = 1"):
    parts = f"groups.notice.steps = {short}, groups.logo.steps = {long}"
    return board(CHIPS, GROUPS, f"patterns.uneven = {{ priority = 9, {keys}, {parts} }}")


def mixes_seen(rig, since_ns):
    """Each (red, green, blue) in mA that the status light has shown."""
    histories = [rig.history(led, since_ns) for led in RGB_LEDS]
    times = {time_ns for history in histories for time_ns, _ in history}
    return {tuple(at(history, time_ns) for history in histories) for time_ns in times}


async def start_a_slow_dim(display):
    await display.becomes("ActualBrightness", 1800)  # the slope after the start
    return await display.FadeTo(1500, DAY_MS)


async def request_ids(group):
    return [id for id, *_ in await group.get("Requests")]


@pytest.mark.parametrize(
    ("beneath", "limit"),
    [
        (("FadeTo", 10, 60_000), ("FadeTo", 40, 60_000)),
        (("FadeTo", 40, 60_000), ("FadeTo", 10, 30_000)),
        (("FadeTo", 10, 60_000), ("Play", [[40, HOUR_MS]])),
        (("Play", [[40, HOUR_MS]]), ("FadeTo", 10, 60_000)),
    ],
    ids=["two fades", "the limit is lower", "a loop over a fade", "a fade over a loop"],
)
async def test_a_limit_over_an_effect_outlasts_a_sleep_longer_than_the_uptime(
    start_with_stalls, beneath, limit
):
    rig = await start_with_stalls(BOARD)
    logind, keypad = await Logind.start(rig), rig.group("keypad")
    await getattr(keypad, beneath[0])(*beneath[1:])
    await getattr(keypad, limit[0])(*limit[1:], priority=9, at_most=True)
    await logind.suspend()
    await logind.resume(after_s=longer_than_the_uptime_s())
    await rig.reaches("panel:1", mp3313_linear_ma(1800))
    await rig.reaches("keys:1", ltc3220_ma(10))
    assert await keypad.get("ActualBrightness") == 10

    await logind.announce(True, "Shutdown")
    await logind.has_locks(0)
    assert (rig.ma("panel:1"), rig.ma("keys:1")) == (0, 0)


@pytest.mark.parametrize("engine", ["hardware", "software"])
async def test_a_blink_goes_on_after_a_sleep_longer_than_the_uptime(start_with_stalls, engine):
    rig = await start_with_stalls(BOARD)
    logind, keypad = await Logind.start(rig), rig.group("keypad")
    await keypad.Blink(625, 625, brightness=30, engine=engine)
    await logind.suspend()
    since = now_ns()
    await logind.resume(after_s=longer_than_the_uptime_s())
    history = await rig.changes("keys:1", 3, since)
    assert sorted({ma for _, ma in history}) == approx([0, ltc3220_ma(30)])


@pytest.mark.parametrize("hidden_by", ["Sleep", "Shutdown", "blanking", "an overlay"])
async def test_stop_leaves_a_hidden_fade_where_it_would_be(start, hidden_by):
    rig = await start(BOARD)
    logind, display = await Logind.start(rig), rig.group("display")
    fade = await start_a_slow_dim(display)
    if hidden_by == "blanking":
        await display.set("Enabled", False)
    elif hidden_by == "an overlay":
        await display.FadeTo(0, 0, priority=5)
    else:
        await logind.announce(True, hidden_by)
    await rig.reaches("panel:1", 0)
    await display.Stop(fade)
    assert await display.get("Brightness") in (1799, 1800)


@pytest.mark.parametrize("event", ["Sleep", "Shutdown"])
async def test_steps_and_fades_count_from_the_level_that_the_dark_hides(start, event):
    rig = await start(BOARD)
    logind, display = await Logind.start(rig), rig.group("display")
    await start_a_slow_dim(display)
    await logind.announce(True, event)
    await logind.has_locks(0)
    level = await display.StepLevels(-100, 0)
    assert level in (1699, 1700)
    await display.FadeTo(2000, DAY_MS)
    assert (await display.get("ActualBrightness"), rig.ma("panel:1")) == (0, 0)
    await logind.announce(False, event)
    await rig.reaches("panel:1", mp3313_linear_ma(level), within=0.02)


async def test_a_step_counts_from_the_fade_while_a_fault_keeps_the_panel_dark(start):
    keys = ', on_short = "latch-off", fault_poll_ms = 20'
    rig = await start(board({**CHIPS, "panel": MP3313_LINEAR + keys}, GROUPS))
    await start_a_slow_dim(rig.group("display"))
    rig.sim.inject_fault("panel", "led-short", lasting=True)
    await rig.chip("panel").becomes("LatchedOff", True)
    assert await rig.group("display").StepLevels(-100, 0) in (1699, 1700)


@pytest.mark.parametrize(
    "limit",
    [("Blink", 30, 30), ("Breathe", 100), ("FadeTo", 63, 100), ("Play", [[63, 50], [40, 50]])],
    ids=lambda limit: limit[0],
)
async def test_a_limit_with_no_colour_adds_none_to_a_play_of_colours(start, limit):
    rig = await start(TIGHT)
    status, since = rig.group("status"), now_ns()
    await status.PlayColors(RED_THEN_BLUE, priority=5)
    await getattr(status, limit[0])(*limit[1:], priority=9, at_most=True)
    limited = now_ns()

    def has_moved():
        return max(len(rig.history(led, limited)) for led in RGB_LEDS) > 8

    await until(has_moved, "the light to move")
    mixes = mixes_seen(rig, since)
    assert max(map(sum, mixes)) <= 25
    assert {green for _, green, _ in mixes} == {0}
    assert await status.get("ActualColor") != "#ffffff"


async def test_a_limit_with_a_colour_counts_in_the_budget_with_that_colour(start):
    rig = await start(TIGHT)
    status = rig.group("status")
    await status.FadeTo(63, 0, priority=5, color="red")
    white = status.FadeTo(63, 0, priority=9, at_most=True, color="white")
    assert await refusal(white) == "OverBudget"
    assert [rig.ma(led) for led in RGB_LEDS] == [20, 0, 0]


async def test_a_limit_takes_the_own_colour_at_the_own_level_when_the_colours_end(start):
    rig = await start(TIGHT)
    status, since = rig.group("status"), now_ns()
    await status.set("Brightness", 20)
    colors = await status.PlayColors(RED_THEN_BLUE, priority=5, timeout_ms=300)
    await status.FadeTo(50, 0, priority=9, at_most=True)
    await rig.client.ended(colors)
    assert [rig.ma(led) for led in RGB_LEDS] == approx([ltc3220_ma(20)] * 3)
    assert max(map(sum, mixes_seen(rig, since))) <= 25


async def test_a_limit_keeps_its_own_colour_in_sleep(start):
    rig = await start(BOARD)
    logind, status = await Logind.start(rig), rig.group("status")
    await status.set("Brightness", 63)
    await status.FadeTo(20, 0, priority=9, at_most=True, color="red")
    await logind.suspend()
    assert [rig.ma(led) for led in RGB_LEDS] == approx([ltc3220_ma(20), 0, 0])
    assert await status.get("ActualColor", "ActualBrightness") == ("#ff0000", 20)


async def test_the_blink_beneath_a_patterns_short_part_returns_when_that_part_ends(start):
    rig = await start(with_pattern([[50, 200]], [[50, HOUR_MS]]))
    notice = rig.group("notice")
    blink = await notice.Blink(20, 20, brightness=9, priority=1)
    pattern = await rig.manager.PlayPattern("uneven")
    await rig.changes("keys:5", 6, now_ns())
    await notice.becomes("Effect", "blink")
    assert await request_ids(notice) == [blink]
    assert await request_ids(rig.group("logo")) == [pattern]
    assert rig.client.endings(pattern) == []

    await rig.manager.Stop(pattern)
    assert (await rig.client.ended(pattern), rig.ma("lid:1")) == ("stopped", 0)


async def test_a_patterns_id_ends_once_with_its_last_part(start):
    rig = await start(with_pattern([[50, 20]], [[50, 400]]))
    since = now_ns()
    pattern = await rig.manager.PlayPattern("uneven")
    assert await rig.client.ended(pattern) == "finished"
    assert (rig.ma("keys:5"), rig.ma("lid:1")) == (0, 0)
    assert now_ns() - since >= 400e6
    await rig.manager.Stop(0)
    assert rig.client.endings(pattern) == ["finished"]


async def test_a_part_that_ended_in_sleep_covers_nothing_and_frees_its_budget(start_with_stalls):
    text = with_pattern([[63, HOUR_MS]], [[50, DAY_MS]])
    rig = await start_with_stalls(text.replace(LTC3220, LTC3220 + ", budget_ma = 25"))
    logind = await Logind.start(rig)
    await rig.group("notice").Blink(20, 20, brightness=9, priority=1)
    pattern = await rig.manager.PlayPattern("uneven")
    assert await refusal(rig.group("keypad").set("Brightness", 63)) == "OverBudget"
    await logind.suspend()
    await logind.resume(after_s=2 * 3600)
    await rig.group("notice").becomes("Effect", "blink")
    await rig.group("keypad").set("Brightness", 63)
    assert await request_ids(rig.group("logo")) == [pattern]


async def test_a_fade_beneath_a_request_that_timed_out_goes_on_while_its_sibling_plays(start):
    rig = await start(with_pattern([[50, 50]], [[50, HOUR_MS]]))
    await rig.manager.PlayPattern("uneven")
    await rig.group("notice").FadeTo(20, 600)
    await rig.reaches("keys:5", ltc3220_ma(20))


@pytest.mark.parametrize(
    ("name", "led", "level", "target", "law"),
    [
        ("notice", "keys:5", 3, 60, ltc3220_ma),
        ("notice", "keys:5", 60, 0, ltc3220_ma),
        ("display", "panel:1", 1800, 100, mp3313_linear_ma),
    ],
    ids=["up", "down to dark", "a panel"],
)
@pytest.mark.parametrize("is_asleep", [False, True], ids=["awake", "before sleep"])
async def test_a_group_that_a_reload_changes_in_a_fade_keeps_its_current(
    start, name, led, level, target, law, is_asleep
):
    rig = await start(BOARD)
    logind, group = await Logind.start(rig), rig.group(name)
    await group.set("Brightness", level)
    await group.becomes("ActualBrightness", level)
    fade = await group.FadeTo(target, DAY_MS, curve="linear")
    if is_asleep:
        await logind.suspend()
    rig.config.write_text(board(CHIPS, {**GROUPS, name: GROUPS[name] + ', led_color = "red"'}))
    await rig.manager.Reload()
    assert await rig.client.ended(fade) == "stopped"
    kept = await group.get("Brightness")
    assert kept == approx(level, abs=1)
    if is_asleep:
        await logind.resume()
    await rig.reaches(led, law(kept))


async def test_a_reload_does_not_make_an_overlays_level_the_groups_own(start):
    rig = await start(BOARD)
    notice = rig.group("notice")
    await notice.set("Brightness", 20)
    await notice.FadeTo(60, DAY_MS, curve="linear")
    await notice.FadeTo(5, 0, priority=9, at_most=True)
    rig.config.write_text(board(CHIPS, {**GROUPS, "notice": 'leds = "keys:5", max_ma = 19'}))
    await rig.manager.Reload()
    assert (await notice.get("Brightness"), rig.ma("keys:5")) == (20, approx(ltc3220_ma(20)))


@pytest.mark.parametrize(("name", "led"), [("notice", "keys:5"), ("status", "keys:13")])
async def test_the_properties_follow_the_blink_that_stands_in_for_a_loop_in_sleep(start, name, led):
    rig = await start(BOARD)
    logind, group = await Logind.start(rig), rig.group(name)
    await group.Play([[5, HOUR_MS], [40, HOUR_MS]])
    await logind.suspend()
    await rig.reaches(led, ltc3220_ma(40))
    assert await group.get("ActualBrightness") in (0, 40)


async def test_a_colour_that_is_held_down_is_rounded_as_one_that_is_set(start):
    rig = await start(BOARD)
    status = rig.group("status")
    await status.Play([[50, HOUR_MS], [63, HOUR_MS]])
    await status.PlayColors([["#ff8000", 63, HOUR_MS]], priority=9, at_most=True)
    assert [rig.ma(led) for led in RGB_LEDS] == approx([ltc3220_ma(50), ltc3220_ma(25), 0])


async def test_a_play_of_colours_beneath_a_limit_is_rounded_as_a_colour_that_is_set(start):
    rig = await start(BOARD)
    status = rig.group("status")
    await status.PlayColors([["#ff8000", 44, HOUR_MS]])
    await status.FadeTo(9, 0, priority=9, at_most=True)
    assert [rig.ma(led) for led in RGB_LEDS] == approx([ltc3220_ma(9), ltc3220_ma(5), 0])
