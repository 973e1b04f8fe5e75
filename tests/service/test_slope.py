"""The MP3313's slope."""

from pytest import approx
from support.boards import mp3313_linear_ma, panel
from support.client import refused, until
from support.rig import now_ns


def brightness_writes(rig, since):
    return [write for write in rig.writes("panel", since) if write.startswith("19")]


async def test_a_fade_that_the_slope_meets_is_one_write(start):
    rig = await start(panel())
    display, since = rig.group("display"), now_ns()
    id = await display.FadeTo(2047, 270)
    assert await display.get("Engine") == "hardware"
    await rig.client.ended(id)
    assert rig.writes("panel", since) == ["10 0F", "18 07", "19 FF"]
    assert rig.ma("panel:1") == approx(25.004, abs=0.001)


async def test_a_slower_fade_is_cut_into_waypoints(start):
    rig = await start(panel())
    display, since = rig.group("display"), now_ns()
    with refused("NotSupported", "slope"):
        await display.FadeTo(2047, 600, engine="hardware")
    id = await display.FadeTo(2047, 600, curve="linear")
    assert await display.get("Engine") == "software"
    await rig.client.ended(id)
    assert 10 < len(brightness_writes(rig, since)) <= 600 / 4 + 1
    # The chip passes through every code between two waypoints.
    assert rig.currents_seen("panel:1", since) == approx([*map(mp3313_linear_ma, range(2048))])
    assert not [w for w in rig.writes("panel", since) if w[:2] not in ("10", "18", "19")]


async def test_a_faster_fade_ends_when_the_chip_gets_there(start):
    rig = await start(panel("slope_ms = 1"))
    display, since = rig.group("display"), now_ns()
    id = await display.FadeTo(1000, 10)
    before_ma, actual, after_ma = (
        rig.ma("panel:1"),
        await display.get("ActualBrightness"),
        rig.ma("panel:1"),
    )
    assert before_ma - 1 <= mp3313_linear_ma(actual) <= after_ma < mp3313_linear_ma(1000)
    assert await rig.client.ended(id) == "finished"
    assert rig.ma("panel:1") == approx(mp3313_linear_ma(1000))
    assert len(brightness_writes(rig, since)) == 1


async def test_a_retargeted_fade_starts_where_the_slope_is(start):
    rig = await start(panel("slope_ms = 2"))
    since = now_ns()
    await rig.group("display").set("Brightness", 2047)
    await until(lambda: rig.ma("panel:1") > mp3313_linear_ma(50))
    await rig.client.ended(await rig.group("display").FadeTo(10, 1000))
    assert max(rig.currents_seen("panel:1", since)) < mp3313_linear_ma(500)


async def test_a_fade_to_dark_finishes_before_the_strings_are_switched_off(start):
    rig = await start(panel("slope_ms = 0.5"))
    await rig.client.ended(await rig.group("display").FadeTo(400, 0))
    since = now_ns()
    await rig.group("display").FadeTo(0, 20)
    await until(lambda: rig.sim.low_power("panel"))
    assert rig.currents_seen("panel:1", since) == approx(
        [*map(mp3313_linear_ma, range(400, -1, -1))]
    )
