"""Fades, blinks, breaths and patterns that the engine times."""

from itertools import pairwise

import pytest
from pytest import approx
from support.boards import (
    CAMERA,
    KEYS,
    LTC3220,
    MP3313,
    board,
    lightness,
    ltc3209_main_ma,
    ltc3220_ma,
)
from support.client import refused, until
from support.light import at, codes
from support.rig import now_ns


async def test_a_linear_fade_shows_every_level_in_order(start):
    rig = await start(KEYS)
    # The engine skips a level if the machine stalls for 16 ms, which one in five tries won't.
    for _ in range(5):
        await rig.group("one").set("Brightness", 0)
        since = now_ns()
        id = await rig.group("one").FadeTo(63, 1000, curve="linear")
        assert await rig.client.ended(id) == "finished"
        seen = codes(rig.history("keys:5", since))
        assert seen == sorted(set(seen))
        if len(seen) == 64:
            break
    assert seen == list(range(64))


async def test_a_fade_of_no_time_is_a_set(start):
    rig = await start(KEYS)
    await rig.group("one").set("Brightness", 1)
    since = now_ns()
    id = await rig.group("one").FadeTo(40, 0)
    assert rig.writes("keys", since) == ["05 28"]
    assert await rig.client.ended(id) == "finished"
    assert await rig.group("one").get("Brightness", "Effect") == (40, "none")
    assert [set(change) for change in rig.group("one").changes()] == [{"Brightness", "Percent"}] * 2


async def test_a_retargeted_fade_goes_on_from_where_the_light_is(start):
    rig = await start(KEYS)
    one = rig.group("one")
    first = await one.FadeTo(63, 4000, curve="linear")
    await until(lambda: rig.ma("keys:5") > ltc3220_ma(15))
    before = await one.get("ActualBrightness")
    second = await one.FadeTo(0, 3000, curve="linear")
    assert before - 3 <= await one.get("ActualBrightness") <= before + 8
    await until(lambda: rig.ma("keys:5") < ltc3220_ma(before - 3))
    assert await rig.client.ended(first) == "replaced"
    assert rig.client.endings(second) == []
    assert max(abs(a - b) for a, b in pairwise(codes(rig.history("keys:5")))) <= 4


async def test_a_slow_fade_from_dark_is_lit_at_once_never_reverses_and_ends_exactly(start):
    rig = await start(KEYS)
    since = now_ns()
    id = await rig.group("one").FadeTo(63, 10_000)
    assert rig.ma("keys:5") > 0
    assert await rig.client.ended(id) == "finished"
    history = rig.history("keys:5", since)
    assert codes(history) == sorted(codes(history))
    assert codes(history)[-1] == 63
    assert history[-1][0] - since >= 10e9


@pytest.mark.parametrize(
    ("text", "led"),
    [
        (board({"keys": LTC3220}, {"lamp": 'leds = "keys:1"'}), "keys:1"),
        (board({"panel": MP3313}, {"lamp": 'leds = "panel:1"'}), "panel:1"),
        (
            board({"panel": MP3313 + ', mapping = "linear"'}, {"lamp": 'leds = "panel:1"'}),
            "panel:1",
        ),
    ],
)
async def test_a_fade_is_even_to_the_eye(start, text, led):
    rig = await start(text)
    lamp = rig.group("lamp")
    await rig.client.ended(await lamp.FadeTo(await lamp.get("MaxBrightness"), 0))
    since, full_ma = now_ns(), rig.ma(led)
    await rig.client.ended(await lamp.FadeTo(0, 2000))
    history = rig.history(led, since)
    for share in (0.25, 0.5, 0.75):
        seen = lightness(at(history, since + share * 2e9) / full_ma)
        assert seen == approx(100 * (1 - share), abs=7)


async def test_an_rgb_fade_keeps_its_hue(start):
    rig = await start(KEYS)
    await rig.client.ended(await rig.group("status").FadeTo(63, 600, color="#ff8000"))
    assert await rig.group("status").get("Color") == "#ff8000"
    red, green = rig.history("keys:13"), rig.history("keys:14")
    assert len(red) > 10
    for time_ns, _ in (*red, *green):
        red_code, green_code = codes([(0, at(red, time_ns)), (0, at(green, time_ns))])
        assert green_code == approx(red_code * 128 / 255, abs=0.51)
    assert (red[-1][1], green[-1][1]) == approx((20, ltc3220_ma(32)))
    assert rig.currents_seen("keys:15") == [0]


async def test_a_fade_to_another_colour_passes_between_them(start):
    rig = await start(KEYS)
    status = rig.group("status")
    await status.FadeTo(63, 0, color="#ff0000")
    since = now_ns()
    await rig.client.ended(await status.FadeTo(63, 400, color="#0000ff"))
    red, blue = codes(rig.history("keys:13", since)), codes(rig.history("keys:15", since))
    assert len(red) > 10
    assert (red, blue) == (sorted(red, reverse=True), sorted(blue))
    assert (red[0], red[-1], blue[0], blue[-1]) == (63, 0, 0, 63)


async def test_an_effect_leaves_its_neighbours_in_the_frame_alone(start):
    rig = await start(CAMERA)
    await rig.manager.SetMany({"aux": 2, "flash": 1})
    since = now_ns()
    await rig.client.ended(await rig.group("main").Breathe(100, repeat=2, brightness=200))
    frames = rig.writes("camera", since)
    assert len(frames) > 10
    # Steps this close force the pump to 2x, which is bit 7 of the third byte.
    assert {frame[3:] for frame in frames} == {"01 86", "01 06"}
    assert frames[-1][3:] == "01 06"
    assert max(rig.currents_seen("camera:main")) <= ltc3209_main_ma(200) + 0.01


async def test_a_blink_starts_lit_at_the_own_level_and_counts_its_cycles(start):
    rig = await start(KEYS)
    one = rig.group("one")
    await one.set("Brightness", 9)
    since = now_ns()
    assert await rig.client.ended(await one.Blink(150, 150, repeat=2)) == "finished"
    assert codes(rig.history("keys:5", since)) == [9, 0, 9, 0, 9]
    await one.set("Brightness", 0)
    await one.Blink(5000, 5000)
    assert rig.ma("keys:5") == approx(20)


async def test_a_breath_starts_dark(start):
    rig = await start(KEYS)
    await rig.group("one").set("Brightness", 30)
    await rig.group("one").Breathe(60_000)
    assert rig.ma("keys:5") == 0


async def test_play_ramps_to_the_next_pair_and_wraps(start):
    rig = await start(KEYS)
    id = await rig.group("one").Play([[4, 400], [8, 0], [2, 200], [2, 0]], repeat=1)
    await rig.client.ended(id)
    assert codes(rig.history("keys:5")) == [0, 4, 5, 6, 7, 2, 0]


async def test_a_malformed_pattern_is_refused_and_the_running_one_goes_on(start):
    rig = await start(KEYS)
    one = rig.group("one")
    id = await one.Play([[0, 20], [63, 20]])
    for steps, error, word in (
        ([], "InvalidArgs", "empty"),
        ([[1, 7]], "InvalidArgs", "8 ms"),
        ([[1, 10], [64, 10]], "InvalidArgs", "pair 2"),
        ([[1, 86_400_001]], "InvalidArgs", "86400000"),
        ([[1, 1]] * 1025, "LimitsExceeded", "1024"),
        ([[1, 1]] * 50_000, "LimitsExceeded", "bytes"),
    ):
        with refused(error, word):
            await one.Play(steps)
    assert [request[0] for request in await one.get("Requests")] == [id]
    await rig.changes("keys:5", 5, now_ns())
    await one.Play([[1, 86_400_000]] * 1024, repeat=2**32 - 1)


async def test_effects_keep_time_while_the_event_loop_is_blocked(start):
    rig = await start(KEYS)
    await rig.group("two").set("Brightness", 5)
    await rig.group("one").Blink(20, 20)
    await rig.group("two").Blink(20, 20, priority=1, brightness=63, timeout_ms=700)
    with rig.event_loop_blocked():
        await rig.changes("keys:5", 10, now_ns())
        await rig.reaches("keys:6", ltc3220_ma(5))


async def test_synced_effects_share_their_edges(start):
    rig = await start(KEYS)
    await rig.group("one").Blink(60, 40, sync=True)
    await rig.changes("keys:5", 2, now_ns())
    await rig.group("two").Blink(60, 40, sync=True)
    since = now_ns()
    await rig.changes("keys:6", 5, since)
    assert rig.history("keys:5", since)[1:5] == rig.history("keys:6", since)[1:5]
