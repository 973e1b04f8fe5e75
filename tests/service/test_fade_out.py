"""However a request with `fade_out_ms` ends, the light moves to what lies beneath it."""

import pytest
from pytest import approx
from support.boards import LTC3220, RGB, board, ltc3220_ma
from support.client import refusal, refused
from support.light import codes
from support.logind import Logind
from support.rig import now_ns

HOUR_MS = 3_600_000
BOARD = board(
    {"keys": LTC3220 + ", budget_ma = 70"},
    {"one": 'leds = "keys:1"', "many": 'leds = "keys:2-4"', "status": RGB},
)
SLOWLY = {"priority": 5, "fade_out_ms": 24 * HOUR_MS}


@pytest.fixture
async def rig(start_with_stalls):
    return await start_with_stalls(BOARD)


async def stays_near(rig, level, led="keys:1"):
    """A day-long fade has moved by a level at most."""
    await rig.falls_quiet()
    assert rig.ma(led) == approx(ltc3220_ma(level), abs=0.33)


@pytest.mark.parametrize("end", ["Stop", "StopTag", "timeout_ms", "repeat", "hold"])
async def test_each_ending_starts_the_fade_out_with_no_jump(rig, end):
    caller, one = await rig.connect(), rig.group("one")
    options = {"timeout_ms": 30, "repeat": 1, "hold": True}
    options = {**SLOWLY, "tag": "typing", **({end: options[end]} if end in options else {})}
    since, id = now_ns(), await caller.group("one").Play([[60, 30]], **options)
    if end == "hold":
        caller.close()
    elif end not in options:
        await (one.Stop(id) if end == "Stop" else one.StopTag("typing"))
    await rig.client.ended(id)
    await stays_near(rig, 60)
    assert await one.get("Requests", "Effect", "Brightness") == ([], "fade", 0)
    assert set(codes(rig.history("keys:1", since))[1:]) <= {59, 60}


@pytest.mark.parametrize(
    ("own", "options"), [(10, {}), (60, {"at_most": True})], ids=["down", "up"]
)
async def test_it_moves_one_way_and_ends_at_the_own_level(rig, own, options):
    one = rig.group("one")
    await one.set("Brightness", own)
    id = await one.FadeTo(35, 0, priority=5, fade_out_ms=1000, **options)
    since = now_ns()
    await one.Stop(id)
    await one.becomes("Effect", "none")
    history = rig.history("keys:1", since)
    seen = codes(history)
    assert (seen[0], seen[-1], seen) == (35, own, sorted(seen, reverse=own < 35))
    assert history[-1][0] - since > 800e6


async def test_it_ends_at_a_level_that_was_set_meanwhile(rig):
    one = rig.group("one")
    await one.Stop(await one.FadeTo(60, 0, priority=5, fade_out_ms=600))
    await one.set("Brightness", 20)
    await one.becomes("Effect", "none")
    assert rig.ma("keys:1") == approx(ltc3220_ma(20))


async def test_a_blink_beneath_it_returns(rig):
    one = rig.group("one")
    await one.Blink(20, 20, brightness=9)
    await one.Stop(await one.FadeTo(60, 0, priority=5, fade_out_ms=200))
    await one.becomes("Effect", "blink")
    assert set(codes(await rig.changes("keys:1", 4, now_ns()))) == {0, 9}


async def test_a_key_press_in_the_fade_out_leaves_nothing_of_it(rig):
    one = rig.group("one")
    await one.Stop(await one.FadeTo(60, 0, **SLOWLY))
    await one.Stop(await one.FadeTo(20, 0, priority=5, fade_out_ms=50))
    await rig.reaches("keys:1", 0)


async def test_a_covered_request_does_not_show_by_fading_out(rig):
    one = rig.group("one")
    covered, cover = await one.FadeTo(60, 0, **SLOWLY), await one.FadeTo(9, 0, priority=9)
    await one.Stop(covered)
    await one.Stop(cover)
    assert rig.ma("keys:1") == 0


@pytest.mark.parametrize("at_most", [False, True])
async def test_nor_when_it_ends_together_with_its_cover(rig, at_most):
    one = rig.group("one")
    await one.FadeTo(60, 0, **SLOWLY)
    await one.FadeTo(9, 0, priority=9, at_most=at_most)
    await one.Stop(0)
    assert rig.ma("keys:1") == 0


async def test_a_pattern_that_is_replaced_on_one_group_fades_out_on_no_other(start):
    parts = [f"patterns.p.groups.{name}.steps = [[9, {HOUR_MS}]]" for name in ("one", "many")]
    rig = await start(BOARD + "\n".join(parts))
    id = await rig.manager.PlayPattern("p", **SLOWLY)
    await rig.group("one").Toggle(0)
    assert (await rig.client.ended(id), rig.ma("keys:2")) == ("replaced", 0)


async def test_a_limit_holds_a_fade_out_down(rig):
    one = rig.group("one")
    typing = await one.FadeTo(60, 0, **SLOWLY)
    await one.FadeTo(9, 0, priority=200, at_most=True)
    since = now_ns()
    await one.Stop(typing)
    await stays_near(rig, 9)
    assert max(codes(rig.history("keys:1", since))) == 9


async def test_an_off_is_not_outshone_by_a_dim_that_fades_out(rig):
    one = rig.group("one")
    await one.set("Brightness", 60)
    await one.Stop(await one.FadeTo(30, 0, at_most=True, **SLOWLY))
    await one.set("Brightness", 0)
    assert rig.ma("keys:1") == 0


async def test_a_toggle_puts_out_a_light_that_is_fading_out(rig):
    one = rig.group("one")
    await one.Stop(await one.FadeTo(60, 0, **SLOWLY))
    assert (await one.Toggle(0), rig.ma("keys:1")) == (0, 0)


async def test_a_colour_fades_to_dark_in_that_colour(rig):
    status = rig.group("status")
    await status.Stop(await status.FadeTo(60, 0, priority=5, color="red", fade_out_ms=300))
    await status.becomes("Effect", "none")
    assert (rig.currents_seen("keys:14"), rig.ma("keys:13")) == ([0], 0)


async def test_its_current_counts_in_the_budget(rig):
    many = rig.group("many")
    await many.Stop(await many.FadeTo(63, 0, **SLOWLY))
    error = await refusal(rig.group("one").set("Brightness", 63))
    assert error in ("OverBudget", None)
    assert sum(rig.sim.currents("keys").values()) <= 70


@pytest.mark.parametrize("ends", ["before", "in"])
async def test_nothing_fades_out_in_or_after_a_sleep(rig, ends):
    logind, one = await Logind.start(rig), rig.group("one")
    id = await one.FadeTo(60, 0, priority=5, timeout_ms=HOUR_MS, fade_out_ms=HOUR_MS)
    if ends == "before":
        await one.Stop(id)
    await logind.suspend()
    since = now_ns()
    await logind.resume(after_s=90 * 60)
    await rig.client.ended(id)
    await rig.falls_quiet()
    assert rig.currents_seen("keys:1", since) == [0]


async def test_an_exit_leaves_the_own_level(rig):
    one = rig.group("one")
    await one.Stop(await one.FadeTo(60, 0, **SLOWLY))
    await rig.group("many").FadeTo(9, 0, **SLOWLY)
    assert (await rig.stop(), rig.ma("keys:1"), rig.ma("keys:2")) == (0, 0, 0)


@pytest.mark.parametrize("options", [{"priority": 0}, {"fade_out_ms": 24 * HOUR_MS + 1}], ids=str)
async def test_it_needs_a_priority_and_a_time_within_a_day(rig, options):
    with refused("InvalidArgs", "fade_out_ms"):
        await rig.group("one").FadeTo(9, 0, **{**SLOWLY, **options})


@pytest.mark.parametrize("options", [{}, {"at_most": True}], ids=["a cover", "a limit"])
async def test_a_request_that_ends_while_its_group_is_blanked_leaves_no_darkness(rig, options):
    one = rig.group("one")
    await one.set("Brightness", 30)
    id = await one.FadeTo(40, 0, **SLOWLY, **options)
    await one.set("Enabled", False)
    await one.Stop(id)
    await one.set("Enabled", True)
    assert rig.ma("keys:1") >= ltc3220_ma(30) - 1e-6
