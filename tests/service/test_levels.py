"""Setting a level, down to the bytes and milliamps."""

import math

import pytest
from pytest import approx
from support.boards import (
    CAMERA,
    KEYS,
    LTC3207,
    LTC3209,
    LTC3220,
    MP3313,
    RGB,
    board,
    lightness,
    ltc3207_ma,
    ltc3209_main_ma,
    ltc3220_ma,
    mp3313_exponential_ma,
    panel,
)
from support.client import refused
from support.rig import now_ns


async def test_busctl_sets_one_register_and_only_when_it_changes(start):
    rig = await start(KEYS)

    def set_level(level):
        path, interface = "/org/ledd/Ledd1/group/one", "org.ledd.Ledd1.Group"
        return rig.busctl("set-property", path, interface, "Brightness", "u", str(level))

    await rig.group("two").set("Brightness", 1)
    since = now_ns()
    assert set_level(40).returncode == 0
    assert rig.writes("keys", since) == ["05 28"]
    assert rig.ma("keys:5") == approx(ltc3220_ma(40))

    since = now_ns()
    assert set_level(40).returncode == 0
    assert "from 0 to 63" in set_level(64).stderr
    with refused("InvalidArgs", "64", "0 to 63"):
        await rig.group("one").set("Brightness", 64)
    assert rig.sim.transfers("keys", since) == []
    assert await rig.group("one").get("Brightness", "ActualBrightness") == (40, 40)


async def test_no_call_drives_more_than_max_ma(start):
    rig = await start(KEYS)
    capped = rig.group("capped")
    assert await capped.get("MaxBrightness") == 31
    for call in (
        capped.set("Brightness", 32),
        capped.FadeTo(32, 10),
        capped.Blink(10, 10, brightness=32),
        capped.Breathe(20, brightness=32),
        capped.Play([[32, 10]]),
        rig.manager.SetMany({"capped": 32}),
        rig.manager.PlayPattern("alert", groups=["capped"], brightness=32),
    ):
        with refused("InvalidArgs", "0 to 31"):
            await call
    await capped.set("Percent", 100.0)
    assert await capped.Step(50.0, 0) == 31
    await capped.set("Brightness", 0)
    await capped.Blink(625, 625)
    await rig.client.ended(await capped.Breathe(40, repeat=1))
    await rig.client.ended(await rig.manager.LampTest(20))
    await rig.manager.PlayPattern("alert")
    assert max(rig.currents_seen("keys:7")) == approx(ltc3220_ma(31))


async def test_each_change_is_one_signal_and_an_effects_steps_are_none(start):
    rig = await start(KEYS)
    one = rig.group("one")
    await one.set("Brightness", 63)
    await one.set("Brightness", 63)
    assert one.changes() == [{"Brightness": 63, "Percent": 100.0}]

    id = await one.FadeTo(0, 100)
    await rig.client.ended(id)
    request = [id, rig.client.connection.unique_name, 0, "fade"]
    started, ended = one.changes()[1:]
    assert [list(entry) for entry in started.pop("Requests")] == [request]
    assert started == {"Brightness": 0, "Percent": 0.0, "Effect": "fade", "Engine": "software"}
    assert ended == {"Effect": "none", "Engine": "none", "Requests": []}


FIFTEEN_STEPS = board(
    {"keys": LTC3220},
    {
        "coarse": 'leds = "keys:1", max_ma = 5',
        "screen": 'leds = "keys:2", max_ma = 5, function = "backlight"',
    },
)


async def test_percent_on_fifteen_steps(start):
    rig = await start(FIFTEEN_STEPS)
    coarse = rig.group("coarse")
    assert await coarse.get("MaxBrightness") == 15
    await coarse.set("Percent", 1.0)
    assert rig.ma("keys:1") > 0
    for percent in range(101):
        await coarse.set("Percent", float(percent))
        assert await coarse.get("Percent") == percent
    await coarse.set("Brightness", 3)
    assert await coarse.get("Percent") == approx(lightness(3 / 15))


async def test_every_step_moves_and_none_passes_the_top(start):
    rig = await start(FIFTEEN_STEPS)
    coarse, level = rig.group("coarse"), 0
    while level < 15:
        before, level = level, await coarse.Step(5.0, 0)
        assert level > before
    await coarse.set("Percent", 96.0)
    assert await coarse.Step(5.0, 0) == 15
    assert await coarse.get("Percent") == 100


async def test_steps_add_up_and_come_back(start):
    main = (await start(CAMERA)).group("main")
    for _ in range(6):
        await main.Step(10.0, 5)
    assert await main.get("Percent") == 60
    for _ in range(6):
        await main.Step(-10.0, 0)
    assert await main.get("Percent", "Brightness") == (0, 0)
    assert await main.Step(-10.0, 0) == 0


async def test_only_setting_zero_blanks_a_backlight(start):
    rig = await start(FIFTEEN_STEPS)
    screen = rig.group("screen")
    assert await screen.get("Percent") == 50
    assert [await screen.Step(-40.0, 0) for _ in range(3)] == [1, 1, 1]
    await screen.set("Percent", 0.0)
    assert rig.ma("keys:2") == 0


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
async def test_a_level_that_is_no_number_is_refused(start, value):
    one = (await start(KEYS)).group("one")
    with refused("InvalidArgs"):
        await one.set("Percent", value)
    with refused("InvalidArgs"):
        await one.Step(value, 0)


async def test_blanking_keeps_the_level(start):
    rig = await start(KEYS)
    one = rig.group("one")
    await one.set("Percent", 60.0)
    lit_ma = rig.ma("keys:5")
    await one.set("Enabled", False)
    await one.set("Enabled", False)
    assert rig.ma("keys:5") == await one.get("ActualBrightness") == 0
    await one.set("Enabled", True)
    assert (await one.get("Percent"), rig.ma("keys:5")) == (60, lit_ma)

    await one.set("Enabled", False)
    await one.set("Brightness", 7)
    assert rig.ma("keys:5") == 0
    await one.set("Enabled", True)
    assert rig.ma("keys:5") == approx(ltc3220_ma(7))


async def test_each_colour_gets_its_share_rounded(start):
    rig = await start(KEYS)
    status = rig.group("status")
    assert await status.get("Color") == "#ffffff"
    await status.set("Brightness", 63)
    since = now_ns()
    await status.set("Color", "#FF8000")
    assert sorted(rig.writes("keys", since)) == ["0E 20", "0F 00"]
    assert await status.get("Color", "ActualBrightness") == ("#ff8000", 63)
    for text in ("ff800", "#f8", "#ff80 0", "#ff800g", "", "#+f8000"):
        with refused("InvalidArgs", "#rrggbb"):
            await status.set("Color", text)


async def test_white_balance_scales_a_colour(start):
    rig = await start(board({"keys": LTC3220}, {"status": RGB + ", green_balance = 0.5"}))
    await rig.group("status").set("Brightness", 40)
    assert [rig.ma(f"keys:{n}") for n in (13, 14, 15)] == approx([*map(ltc3220_ma, (40, 20, 40))])


async def test_a_group_across_chips_stays_matched(start):
    chips = {"keys": LTC3220, "lid": LTC3207, "camera": LTC3209, "panel": MP3313 + ", slope_ms = 0"}
    leds = 'leds = ["keys:1", "lid:1", "camera:main", "panel:1"], max_ma = 15'
    rig = await start(board(chips, {"mixed": leds}))
    steps_ma = {"keys:1": ltc3220_ma(1), "lid:1": ltc3207_ma(1), "camera:main": ltc3209_main_ma(1)}
    for level in (900, 1300, 1600, 1800):
        await rig.group("mixed").set("Brightness", level)
        assert rig.ma("panel:1") == approx(mp3313_exponential_ma(level))
        for led, step_ma in steps_ma.items():
            assert rig.ma(led) == approx(rig.ma("panel:1"), abs=step_ma / 2)


async def test_the_mp3313s_low_bits_are_latched_by_the_high_ones(start):
    rig = await start(panel("slope_ms = 0"))
    await rig.group("display").set("Brightness", 0x400)
    for level, expected in ((0x403, ["18 03", "19 80"]), (0x40B, ["19 81"])):
        since = now_ns()
        await rig.group("display").set("Brightness", level)
        assert rig.writes("panel", since) == expected


async def test_set_many_is_one_transfer_for_each_chip_or_nothing(start):
    chips = {"keys": LTC3220, "camera": LTC3209}
    groups = {"a": 'leds = "keys:1-2"', "b": 'leds = "keys:9"', "c": 'leds = "camera:main"'}
    rig = await start(board(chips, groups))
    since = now_ns()
    with refused("InvalidArgs", "group b"):
        await rig.manager.SetMany({"a": 1, "b": 64})
    with refused("InvalidArgs", '"d"'):
        await rig.manager.SetMany({"a": 1, "d": 1})
    await rig.manager.SetMany({})
    await rig.manager.SetMany({"a": 1, "b": 2, "c": 255})
    assert rig.transfers("keys", since) == [["00 00", "01 01", "02 01", "09 02"]]
    assert rig.transfers("camera", since) == [["FF 00 04"]]


async def test_percent_and_milliamps_convert_to_levels_and_change_nothing(start):
    rig = await start(KEYS)
    one, capped, since = rig.group("one"), rig.group("capped"), now_ns()
    # 50% L* is 18.4% of the current, and a step is 20/63 mA.
    assert [await one.LevelForPercent(p) for p in (0.0, 0.1, 50.0, 100.0)] == [0, 1, 12, 63]
    assert [await one.LevelForMilliamps(ma) for ma in (0.0, 0.3, 5.0, 20.0)] == [0, 0, 15, 63]
    assert await capped.LevelForMilliamps(1e9) == 31
    for value in (-1.0, math.nan, math.inf):
        for convert in (one.LevelForPercent, one.LevelForMilliamps):
            with refused("InvalidArgs"):
                await convert(value)
    assert (rig.transfers("keys", since), one.changes()) == ([], [])
