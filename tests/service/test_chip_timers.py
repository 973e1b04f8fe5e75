"""The LTC3207's and LTC3220's own blink and gradation, quick write, and output modes."""

import asyncio

import pytest
from pytest import approx
from support.boards import CAMERA, KEYS, LTC3207, LTC3209, LTC3220, board, ltc3207_ma
from support.client import refused, until
from support.light import at, codes, lit_spans
from support.rig import now_ns

TWINS = {"chip": 'leds = "keys:1"', "engine": 'leds = "keys:2"'}


def twins(chip=LTC3220):
    return board({"keys": chip}, TWINS)


async def test_a_second_blink_never_retimes_the_first(start):
    rig = await start(KEYS)
    one, two = rig.group("one"), rig.group("two")
    await one.Blink(625, 625)
    assert await one.get("Engine") == "hardware"
    since = now_ns()
    with refused("NotSupported", "another group"):
        await two.Blink(156, 1094, engine="hardware")
    await two.Blink(156, 1094)
    assert await two.get("Engine") == "software"
    await rig.group("capped").Blink(630, 620)
    assert await rig.group("capped").get("Engine") == "hardware"
    await until(lambda: len(lit_spans(rig.history("keys:5"))) == 2)
    assert [end - begin for begin, end in lit_spans(rig.history("keys:5"))] == [625e6] * 2
    assert not [write for write in rig.writes("keys", since) if write[:2] in ("05", "13")]


@pytest.mark.parametrize(
    ("chip", "register", "values"),
    [(LTC3220, 0x13, (0x00, 0x08, 0x10, 0x18)), (LTC3207, 0x0F, (0x00, 0x40, 0x80, 0xC0))],
)
async def test_each_hardware_blink_agrees_with_the_software_one(start, chip, register, values):
    times = (625, 625), (156, 1094), (625, 1875), (156, 2344)

    async def compare(rig, on_ms, off_ms, value):
        await rig.group("chip").Blink(on_ms, off_ms, brightness=40, engine="hardware")
        await rig.group("engine").Blink(on_ms, off_ms, brightness=40, engine="software")
        assert (rig.sim.registers("keys")[register], rig.sim.registers("keys")[1]) == (value, 0x68)
        hardware, software = [(await rig.changes(f"keys:{n}", 3, 0))[1:4] for n in (1, 2)]
        for (chip_ns, chip_ma), (engine_ns, engine_ma) in zip(hardware, software, strict=True):
            assert chip_ma == engine_ma
            assert chip_ns - hardware[0][0] == approx(engine_ns - software[0][0], abs=100e6)

    rigs = [await start(twins(chip)) for _ in times]
    await asyncio.gather(*(compare(r, *t, v) for r, t, v in zip(rigs, times, values, strict=True)))


@pytest.mark.parametrize("chip", [LTC3220, LTC3207])
async def test_each_hardware_ramp_agrees_with_the_software_one(start, chip):
    async def compare(rig, ramp_ms, max_period_ms):
        for target in (63, 0):
            since = now_ns()
            ids = [
                await rig.group("chip").FadeTo(target, ramp_ms),
                await rig.group("engine").FadeTo(
                    target, ramp_ms, engine="software", curve="linear"
                ),
            ]
            assert await rig.group("chip").get("Engine") == "hardware"
            for id in ids:
                assert await rig.client.ended(id) == "finished"
            await until(lambda t=target: rig.sim.registers("keys")[1] == t, "the plain level")
            assert now_ns() - since >= max_period_ms * 1e6
            hardware, software = (rig.history(f"keys:{n}", since) for n in (1, 2))
            seen = [ma for _, ma in hardware]
            assert seen == sorted(seen, reverse=not target)
            assert seen[-1] == software[-1][1]
            # The chip stands still for a while before it starts.
            for share in (0.3, 0.7):
                chip_ma = at(hardware, hardware[1][0] + share * ramp_ms * 1e6)
                engine_ma = at(software, software[1][0] + share * ramp_ms * 1e6)
                assert chip_ma == approx(engine_ma, abs=0.25 * max(seen))

    periods = (410, 820, 1640) if chip == LTC3220 else (450, 900, 1800)
    rigs = [await start(twins(chip)) for _ in periods]
    await asyncio.gather(*map(compare, rigs, (240, 480, 960), periods))


async def test_a_ramp_is_set_up_before_it_is_started(prepare):
    rig = prepare(KEYS)
    rig.sim.configure_adapter("/dev/i2c-1", batches=False)
    await rig.start()
    since = now_ns()
    await rig.group("one").FadeTo(40, 500)
    assert rig.writes("keys", since) == ["00 00", "13 04", "05 A8", "13 05"]


async def test_the_engine_times_what_the_counter_cannot(start):
    rig = await start(KEYS)
    one, two = rig.group("one"), rig.group("two")
    for call, why in (
        (lambda **o: two.FadeTo(63, 510, **o), "240, 480, 960"),
        (lambda **o: two.FadeTo(63, 480, curve="perceptual", **o), "linear"),
        (lambda **o: two.Blink(640, 625, **o), "625/625"),
        (lambda **o: two.Blink(625, 625, sync=True, **o), "common clock"),
        (lambda **o: two.Breathe(960, **o), "only blinks and fades"),
    ):
        await two.set("Brightness", 0)
        with refused("NotSupported", why):
            await call(engine="hardware")
        await call()
        assert await two.get("Engine") == "software"
    await two.set("Brightness", 0)
    await one.FadeTo(63, 960)
    with refused("NotSupported", "busy"):
        await two.FadeTo(63, 240, engine="hardware")
    await two.set("Brightness", 9)
    with refused("NotSupported", "between dark and a level"):
        await two.FadeTo(63, 960, engine="hardware")


async def test_the_counter_rewinds_for_the_next_ramp_up(start):
    rig = await start(KEYS)
    one = rig.group("one")
    await rig.client.ended(await one.FadeTo(63, 240))
    await one.set("Brightness", 0)

    async def ramps_again():
        await one.set("Brightness", 0)
        since = now_ns()
        id = await one.FadeTo(63, 240)
        return await one.get("Engine") == "hardware" and (id, since)

    id, since = await until(ramps_again)
    await rig.client.ended(id)
    assert codes(rig.history("keys:5", since))[:4] == [0, 1, 2, 3]


async def test_the_ltc3209_is_always_timed_by_the_engine(start):
    main = (await start(CAMERA)).group("main")
    await main.Blink(625, 625)
    assert await main.get("Engine") == "software"


async def test_a_hardware_blink_costs_no_wake_up_and_no_byte(start):
    rig = await start(KEYS)
    await rig.group("one").Blink(156, 1094)
    wake_ups, since = await rig.falls_quiet(), now_ns()
    await rig.changes("keys:5", 3, since)
    assert (rig.wake_ups(), rig.sim.transfers("keys", since)) == (wake_ups, [])


async def test_a_hardware_blink_counts_its_cycles_and_a_new_one_starts_lit(start):
    rig = await start(KEYS)
    one = rig.group("one")
    await one.Blink(156, 1094)
    await rig.reaches("keys:5", 0)
    since = now_ns()
    id = await one.Blink(156, 1094, repeat=2)
    assert await one.get("Engine") == "hardware"
    await rig.client.ended(id)
    assert codes(rig.history("keys:5", since)) == [0, 63, 0, 63, 0]


@pytest.mark.parametrize("batches", [True, False])
@pytest.mark.parametrize("chip", [LTC3220, LTC3207])
async def test_leaving_a_hardware_effect_neither_flashes_nor_relights(prepare, chip, batches):
    async def leave(rig, effect, after_s):
        group = rig.group("chip")
        if effect == "blink":
            await group.Blink(156, 1094)
        else:
            await group.FadeTo(63, 240)
        if effect == "down":
            await until(lambda: rig.sim.registers("keys")[1] == 63)
            await group.FadeTo(0, 240)
        assert await group.get("Engine") == "hardware"
        await asyncio.sleep(after_s)  # picks a moment; any is as good
        await group.set("Brightness", 0)
        since = now_ns()
        await rig.client.ended(await rig.group("engine").FadeTo(1, 500, engine="software"))
        assert rig.currents_seen("keys:1", since) == [0]
        assert len(lit_spans(rig.history("keys:1"))) <= 1

    cases = [
        ("blink", 0.05),
        ("blink", 0.3),
        ("up", 0),
        ("up", 0.15),
        ("down", 0.15),
        ("down", 0.3),
    ]
    rigs = [prepare(twins(chip)) for _ in cases]
    for rig in rigs:
        rig.sim.configure_adapter("/dev/i2c-1", batches=batches)
        await rig.start()
    await asyncio.gather(*(leave(rig, *case) for rig, case in zip(rigs, cases, strict=True)))


@pytest.mark.parametrize(
    ("chip", "count", "expected"),
    [(LTC3220, 18, ["00 01", "01 28", "00 00"]), (LTC3207, 12, ["00 02", "01 28", "00 00"])],
)
async def test_quick_write_is_used_only_where_the_result_is_the_same(
    prepare, chip, count, expected
):
    rig = prepare(
        board({"keys": chip}, {"most": f'leds = "keys:2-{count}"', "first": 'leds = "keys:1"'})
    )
    rig.sim.configure_adapter("/dev/i2c-1", batches=False)
    await rig.start()
    await rig.group("most").set("Brightness", 9)
    assert rig.currents_seen("keys:1") == [0]
    since = now_ns()
    await rig.manager.SetMany({"most": 40, "first": 40})
    assert rig.writes("keys", since) == expected
    since = now_ns()
    await rig.group("first").set("Brightness", 3)
    assert rig.writes("keys", since) == ["01 03"]
    assert rig.sim.registers("keys")[count] == 40


async def test_general_purpose_outputs(start):
    groups = {
        "limited": 'leds = ["keys:1", "lid:1"], gpo = "current-limited"',
        "strong": 'leds = ["keys:2", "lid:2"], gpo = "strong-pull-down"',
        "aux": 'leds = "camera:aux", gpo = "current-limited"',
        "lamp": 'leds = "keys:3"',
    }
    rig = await start(board({"keys": LTC3220, "lid": LTC3207, "camera": LTC3209}, groups))
    await rig.client.ended(await rig.manager.LampTest(10))
    assert rig.currents_seen("keys:1") == [0]
    assert await rig.group("strong").get("MaxBrightness") == 1
    await rig.manager.SetMany({"limited": 63, "strong": 1, "aux": 3})
    for chip in ("keys", "lid"):
        assert [rig.sim.registers(chip)[n] for n in (1, 2)] == [0xFF, 0xC0]
    assert rig.sim.registers("camera")[2] & 3 == 3
    # Level 0 under the mode bits would be the strong pull-down, which the board would flag.
    await rig.client.ended(await rig.group("limited").FadeTo(0, 50))
    await rig.group("strong").set("Brightness", 0)
    assert [rig.sim.registers("keys")[n] for n in (1, 2)] == [0, 0]


async def test_leds_follow_the_enu_pin(start):
    groups = {"ring": 'leds = "lid:2, 9", follow_enu = true, default = 20', "dot": 'leds = "lid:1"'}
    rig = await start(board({"lid": LTC3207}, groups))
    assert [rig.sim.registers("lid")[n] for n in (0x0E, 0x0F)] == [0x02, 0x01]
    assert rig.currents_seen("lid:9") == [0]
    rig.sim.set_pin("lid", "enu", 1)
    assert [rig.ma(f"lid:{n}") for n in (1, 2, 9)] == approx([0, ltc3207_ma(20), ltc3207_ma(20)])


async def test_enu_can_start_the_ramps(start):
    groups = {"ring": 'leds = "lid:2", follow_enu = true, default = 63', "dot": 'leds = "lid:1"'}
    rig = await start(board({"lid": LTC3207 + ", enu_ramp_ms = 240"}, groups))
    with refused("NotSupported", "enu_ramp_ms"):
        await rig.group("dot").FadeTo(63, 240, engine="hardware")
    rig.sim.set_pin("lid", "enu", 1)
    await rig.reaches("lid:2", 27.5)
    assert len(rig.history("lid:2")) > 30
    assert rig.currents_seen("lid:2")[0] == 0

    since = now_ns()
    await rig.client.ended(await rig.group("ring").Blink(100, 200, repeat=2))
    assert set(rig.currents_seen("lid:2", since)) == {0, 27.5}, "only the pin ramps"
    assert set(rig.writes("lid", since)) == {"02 80", "02 BF"}


async def test_a_blink_that_joins_a_dark_timer_starts_lit(start):
    rig = await start(KEYS)
    await rig.group("one").Blink(625, 1875)
    await until(lambda: lit_spans(rig.history("keys:5")), "the timer's dark time")
    since = now_ns()
    await rig.group("two").Blink(625, 1875, engine="hardware")
    assert rig.writes("keys", since)[0] == "06 3F"
    await until(lambda: rig.sim.registers("keys")[6] == 0x7F, "the blink bit")
    assert rig.writes("keys", since) == ["06 3F", "06 7F"]
