"""Colours: lit at every level, and one for each step of a pattern."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.boards import KEYS, LTC3220, RGB, board, ltc3220_ma
from support.client import refused, until
from support.rig import now_ns

from ledd.config.load import load_board
from ledd.config.scale import Scale

RED, GREEN, BLUE = "keys:13", "keys:14", "keys:15"
RED_THEN_BLUE = [["#ff0000", 63, 30], ["#ff0000", 63, 0], ["#0000ff", 40, 30], ["#0000ff", 40, 0]]


async def test_a_dim_colour_at_a_low_level_is_lit(start):
    rig = await start(KEYS)
    await rig.group("status").set("Percent", 25.0)
    for color, codes in (("#252525", (1, 1, 1)), ("#000100", (0, 1, 0)), ("#000000", (0, 0, 0))):
        await rig.group("status").set("Color", color)
        assert [rig.ma(led) for led in (RED, GREEN, BLUE)] == [ltc3220_ma(code) for code in codes]


def test_every_colour_is_lit_at_every_level_and_grows_with_it(tmp_path):
    chips = {"keys": LTC3220, "camera": 'model = "ltc3209-1", bus = 2'}
    mixed = 'red = "camera:main", green = "camera:aux", blue = "keys:1", red_balance = 0.3'
    (tmp_path / "b.toml").write_text(board(chips, {"a": RGB + ", blue_balance = 0.2", "b": mixed}))
    groups = load_board(str(tmp_path / "b.toml"), simulated=True).groups.values()

    @given(st.sampled_from(list(map(Scale, groups))), st.tuples(*[st.integers(0, 255)] * 3))
    def check(scale, color):
        rows = [scale.codes(level, color) for level in range(scale.max_level + 1)]
        assert [any(row) for row in rows] == [False] + [any(color)] * scale.max_level
        assert all(list(column) == sorted(column) for column in zip(*rows, strict=True))

    check()


async def test_the_c_core_plays_a_colour_for_each_step(start):
    rig = await start(KEYS)
    await rig.group("status").PlayColors(RED_THEN_BLUE)
    with rig.event_loop_blocked():
        since_ns = now_ns()
        reds = await rig.changes(RED, 4, since_ns)
        blues = await rig.changes(BLUE, 4, since_ns)
    assert {ma for _, ma in reds} == {0, 20}
    assert {ma for _, ma in blues} == {0, ltc3220_ma(40)}
    assert [ns for ns, _ in reds[1:5]] == [ns for ns, _ in blues[1:5]]
    assert rig.currents_seen(GREEN) == [0]
    for color in ("#ff0000", "#0000ff"):
        await rig.group("status").becomes("ActualColor", color)


async def test_steps_blend_and_an_empty_colour_is_the_groups(start):
    rig = await start(KEYS)
    status = rig.group("status")
    await status.set("Color", "#00ff00")
    id = await status.PlayColors([["#ff0000", 63, 2000], ["", 63, 0]], priority=2)
    await until(lambda: 0 < rig.ma(GREEN) < 10 < rig.ma(RED) < 20, "a blend")
    cover = await status.FadeTo(5, 0, priority=3, color="#0000ff")
    assert [rig.ma(led) for led in (RED, GREEN, BLUE)] == [0, 0, ltc3220_ma(5)]
    await status.Stop(cover)
    assert await status.get("Effect") == "pattern"
    await status.Stop(id)
    assert [rig.ma(led) for led in (RED, GREEN, BLUE)] == [0, 0, 0]
    with refused("InvalidArgs", "step 2", "nope"):
        await status.PlayColors([["", 1, 50], ["nope", 1, 50]])


async def test_the_budget_counts_the_brightest_moment_of_a_colour_pattern(start):
    steps = '[[63, 30, "#ff0000"], [63, 30, "#0000ff"]]'
    rig = await start(
        board(
            {"keys": LTC3220 + ", budget_ma = 21"},
            {"status": RGB},
            f"patterns.p.groups.status.steps = {steps}",
        )
    )
    with refused("OverBudget", "40.0 mA"):
        await rig.group("status").PlayColors([["#ff0000", 63, 30], ["#ffff00", 63, 30]])
    assert await rig.client.ended(await rig.manager.PlayPattern("p", repeat=2)) == "finished"
    assert max(rig.currents_seen(BLUE)) > 10


async def test_the_longest_colour_pattern_plays(start):
    rig = await start(KEYS)
    await rig.group("status").PlayColors([[f"#{n * 16381:06x}", 63, 2] for n in range(1024)])
    await rig.changes(GREEN, 10, now_ns())
    assert await rig.group("status").get("Engine") == "software"


@pytest.mark.parametrize("level", [0, 20])
async def test_at_most_caps_a_colour_pattern(start, level):
    rig = await start(KEYS)
    await rig.group("status").PlayColors(RED_THEN_BLUE)
    await rig.group("status").FadeTo(level, 0, priority=1, at_most=True)
    since_ns = now_ns()
    for led in (RED, BLUE):
        history = await rig.changes(led, 2 * bool(level), since_ns)
        assert max(ma for _, ma in history) == ltc3220_ma(level)
