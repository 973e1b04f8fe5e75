"""Steps, stops and toggles count from where the light is."""

import asyncio
import json

import pytest
from support.boards import KEYS, ltc3220_ma, mp3313_linear_ma, panel
from support.client import refused, until
from support.rig import now_ns

from ledd.bus.library import Variant

TEN_MINUTES_MS = 600_000
BACKLIGHT = panel(group='function = "backlight", default = 100')


async def test_a_step_during_a_long_fade_counts_from_the_light(start):
    rig = await start(BACKLIGHT)
    display = rig.group("display")
    for step, low, high in (
        (lambda: display.Step(-5.0, 0), 50, 80),
        (lambda: display.Step(5.0, 20), 120, 160),
        (lambda: display.Step(0.0, 0), 100, 110),
        (lambda: display.StepLevels(-10, 0), 90, 99),
        (lambda: display.FadeTo(0, 20, step_percent=-5.0), 50, 80),
        (lambda: display.FadeTo(0, 20, step_levels=10), 110, 120),
    ):
        await display.set("Brightness", 100)
        await rig.reaches("panel:1", mp3313_linear_ma(100), 1e-6)
        # ledd counts the slope from the end of the transfer, so it arrives after the chip does.
        await display.becomes("ActualBrightness", 100)
        await display.FadeTo(2047, TEN_MINUTES_MS)
        await step()
        level = await display.get("Brightness")
        assert low <= level <= high
        await rig.reaches("panel:1", mp3313_linear_ma(level), 1e-6)
    assert max(rig.currents_seen("panel:1")[-100:]) <= mp3313_linear_ma(160)


async def test_a_step_during_a_slow_slope_counts_from_the_light(start):
    rig = await start(panel("slope_ms = 16"))
    await rig.group("display").set("Brightness", 2047)
    assert await rig.group("display").StepLevels(-1, 0) < 1000


async def test_quick_steps_add_up_unless_they_turn_round(start):
    rig = await start(BACKLIGHT)
    display = rig.group("display")
    await display.set("Percent", 30.0)
    for _ in range(3):
        await display.Step(5.0, 900)
        await display.FadeTo(0, 900, step_percent=5.0)
    assert await display.get("Percent") == 60
    await display.set("Brightness", 1000)
    await asyncio.gather(*(display.StepLevels(10, 0) for _ in range(6)))
    await rig.reaches("panel:1", mp3313_linear_ma(1060), 1e-6)
    await asyncio.gather(
        display.FadeTo(2047, 1000), turned := asyncio.ensure_future(display.StepLevels(-10, 0))
    )
    assert turned.result() < 1500


async def test_steps_in_levels_stop_at_the_ends_and_never_blank_a_backlight(start):
    display, one = (await start(BACKLIGHT)).group("display"), (await start(KEYS)).group("one")
    assert [await display.StepLevels(n, 0) for n in (-(2**31), -1, 2**31 - 1)] == [1, 1, 2047]
    assert [await one.StepLevels(n, 0) for n in (5, -9, 0, 99)] == [5, 0, 0, 63]


async def test_a_fade_to_a_percentage_reads_back_as_a_set_does(start):
    one = (await start(KEYS)).group("one")
    await one.set("Percent", 30.0)
    by_set = await one.get("Brightness", "Percent")
    await one.set("Brightness", 0)
    await one.FadeTo(0, 20, percent=30.0)
    assert await one.get("Brightness", "Percent") == by_set == (4, 30)
    with refused("InvalidArgs", "percent", "0 to 100"):
        await one.FadeTo(0, 20, percent=101.0)
    with refused("InvalidArgs", "exclude each other"):
        await one.FadeTo(0, 20, percent=1.0, step_levels=1)


@pytest.mark.parametrize("keys", ["slope_ms = 0", "slope_ms = 0.125", "slope_ms = 16"])
async def test_stop_leaves_a_fade_where_it_is(start, keys):
    rig = await start(panel(keys))
    display = rig.group("display")
    for stop in (display.Stop, lambda id: display.Stop(0), rig.manager.Stop):
        since_ns, before = now_ns(), await display.get("Brightness")
        id = await display.FadeTo(2047, 20_000, curve="linear")
        await rig.changes("panel:1", 3, since_ns)
        await stop(id)
        assert await rig.client.ended(id) == "stopped"
        level = await display.get("Brightness")
        assert before < level < 1500
        assert level in [change.get("Brightness") for change in display.changes()]
        await rig.reaches("panel:1", mp3313_linear_ma(level), 1e-6)
        assert max(rig.currents_seen("panel:1", since_ns)) <= mp3313_linear_ma(level + 50)


async def test_stop_keeps_the_colour_that_a_fade_has_reached(start):
    rig = await start(KEYS)
    status = rig.group("status")
    await status.FadeTo(63, 0, color="#ff0000")
    since_ns = now_ns()
    id = await status.FadeTo(63, 10_000, color="#0000ff")
    await rig.changes("keys:15", 2, since_ns)
    await status.Stop(id)
    red, green, blue = bytes.fromhex((await status.get("Color"))[1:])
    assert (green, await status.get("Brightness")) == (0, 63)
    assert red > blue > 0
    assert rig.ma("keys:13") == pytest.approx(ltc3220_ma(round(63 * red / 255)))
    assert (
        rig.currents_seen("keys:13", since_ns)
        == sorted(rig.currents_seen("keys:13", since_ns))[::-1]
    )


async def test_an_id_from_an_earlier_run_is_refused(start):
    rig = await start(KEYS)
    old = await rig.group("one").Blink(100, 100)
    await rig.stop()
    await rig.start()
    await rig.group("one").Blink(100, 100)
    with refused("InvalidArgs", str(old)):
        await rig.group("one").Stop(old)
    assert await rig.group("one").get("Effect") == "blink"


async def test_toggle_returns_to_the_last_lit_level_also_after_a_restart(prepare):
    rig = prepare(KEYS)
    await rig.start("--state-dir", str(rig.dir))
    one = rig.group("one")
    assert [await one.Toggle(0), await one.Toggle(0)] == [63, 0]
    await one.set("Percent", 30.0)
    assert await one.Toggle(20) == 0
    await rig.reaches("keys:5", 0)
    await rig.stop()
    assert json.loads((rig.dir / "levels.json").read_text())["version"] == 1
    await rig.start("--state-dir", str(rig.dir))
    one = rig.group("one")
    assert await one.Toggle(0) == 4
    assert (await one.get("Percent"), rig.ma("keys:5")) == (30, pytest.approx(ltc3220_ma(4)))


async def test_toggle_goes_by_what_is_seen(start):
    rig = await start(KEYS)
    one = rig.group("one")
    await one.Blink(100, 100)
    assert (await one.Toggle(0), await one.get("Effect")) == (0, "none")
    await one.set("Brightness", 20)
    await one.set("Enabled", False)
    assert await one.Toggle(0) == 20
    assert rig.ma("keys:5") == pytest.approx(ltc3220_ma(20))


async def test_at_most_dims_and_never_brightens(start):
    rig = await start(KEYS)
    one = rig.group("one")
    with refused("InvalidArgs", "at_most", "priority"):
        await one.FadeTo(20, 0, at_most=True)
    await one.set("Brightness", 5)
    since_ns = now_ns()
    dim = await one.FadeTo(20, 30, priority=1, at_most=True)
    await until(lambda: one.changes()[-1].get("Engine") == "none", "the fade's arrival")
    assert rig.currents_seen("keys:5", since_ns) == [pytest.approx(ltc3220_ma(5))]
    for own, shown in ((50, 20), (0, 0), (10, 10), (63, 20)):
        await one.set("Brightness", own)
        assert rig.ma("keys:5") == pytest.approx(ltc3220_ma(shown))
        assert await one.get("ActualBrightness") == shown
    await one.Stop(dim)
    assert rig.ma("keys:5") == 20


@pytest.mark.parametrize("times", [(10, 10), (625, 625)], ids=["software", "hardware"])
async def test_at_most_caps_an_effect_beneath_and_is_capped_by_a_level(start, times):
    rig = await start(KEYS)
    await rig.group("one").Blink(*times, brightness=60)
    await rig.group("one").FadeTo(20, 0, priority=1, at_most=True)
    await rig.group("two").set("Brightness", 20)
    await rig.group("two").Blink(*times, brightness=60, priority=1, at_most=True)
    since_ns = now_ns()
    for led in ("keys:5", "keys:6"):
        seen = {ma for _, ma in await rig.changes(led, 2, since_ns)}
        assert sorted(seen) == pytest.approx([0, ltc3220_ma(20)])


async def test_at_most_keeps_the_colour_beneath(start):
    rig = await start(KEYS)
    status, since_ns = rig.group("status"), now_ns()
    await status.FadeTo(60, 0, priority=1, color="#ff0000")
    await status.FadeTo(20, 30, priority=2, at_most=True)
    await rig.reaches("keys:13", ltc3220_ma(20))
    assert rig.currents_seen("keys:14", since_ns) == [0]


async def test_the_kernels_repeat_of_minus_one_is_without_end(start):
    rig = await start(KEYS + 'patterns.p = { repeat = -1, groups.two.steps = "0 9 0 0 31 9 31 0" }')
    since_ns = now_ns()
    await rig.group("one").Blink(10, 10, repeat=Variant("i", -1))
    await rig.manager.PlayPattern("p")
    await rig.changes("keys:5", 6, since_ns)
    assert max(ma for _, ma in await rig.changes("keys:6", 6, since_ns)) == ltc3220_ma(31)
