"""Chips that behave the other way, wherever their datasheets leave it open."""

import asyncio

import pytest
from support.boards import (
    LTC3207,
    LTC3220,
    MP3313_LINEAR,
    board,
    ltc3207_ma,
    ltc3220_ma,
    mp3313_linear_ma,
)
from support.client import refused, until
from support.rig import now_ns

from ledd.mock.board import MODELS

FAMILIES = {
    "ltc3220": (LTC3220, ltc3220_ma),
    "ltc3207-1": (LTC3207, ltc3207_ma),
    "mp3313": (MP3313_LINEAR + ", slope_ms = 2, fault_poll_ms = 20", mp3313_linear_ma),
}


def a_chip_for_each_reading(prepare, model, keys=""):
    readings = MODELS[model].other_readings
    chips = {r: FAMILIES[model][0].replace("bus = 1", f'bus = "/{r}"') + keys for r in readings}
    rig = prepare(board(chips, {reading: f'leds = "{reading}:1"' for reading in readings}))
    for reading in readings:
        rig.sim.take_readings(reading, reading)
    return rig, readings


@pytest.mark.parametrize("use_timers", [True, False])
@pytest.mark.parametrize("model", FAMILIES)
async def test_the_light_never_exceeds_what_was_asked_and_ends_right(prepare, model, use_timers):
    rig, readings = a_chip_for_each_reading(prepare, model, f", use_timers = {use_timers}".lower())
    await rig.start()
    law = FAMILIES[model][1]

    async def play(name):
        group, led, since = rig.group(name.replace("-", "_")), f"{name}:1", now_ns()
        engines = set()
        for level in (40, 0, 40, None, 40):
            if level is None:
                await group.set("Brightness", 0)  # which has the counter rewound
                await until(lambda: rig.sim.low_power(name))
                await asyncio.sleep(0.46)  # lets the next fade have the counter
                continue
            from_ns, id = now_ns(), await group.FadeTo(level, 240)
            engines.add(await group.get("Engine"))
            await rig.client.ended(id)
            await until(lambda: rig.sim.registers(name).get(1, 0) < 0x40, "the plain level")
            await rig.reaches(led, law(level), within=1e-6)
            assert use_timers or len(rig.history(led, from_ns)) > 10
        id = await group.Blink(156, 1094, brightness=30, repeat=1)
        engines.add(await group.get("Engine"))
        await rig.client.ended(id)
        await rig.chip(name.replace("-", "_")).Reset()
        await rig.reaches(led, law(40), within=1e-6)
        assert max(rig.currents_seen(led, since)) <= law(40) + 1e-6
        assert ("hardware" in engines) == (use_timers and model != "mp3313")

    await asyncio.gather(*map(play, readings))
    if use_timers:
        # A counter that is not where ledd thinks gets turned round on its way.
        assert all("gradation reversed" in text for text in rig.sim.violations())
        rig.sim.clear_violations()
    else:
        with refused("NotSupported"):
            await rig.group(readings[0].replace("-", "_")).Blink(625, 625, engine="hardware")


async def test_reset_by_pin_ends_a_latch_off_that_outlasts_the_en_bit(prepare):
    keys = ', enable_gpio = "EN", on_short = "latch-off", fault_poll_ms = 20'
    rig = prepare(board({"p": MP3313_LINEAR + keys}, {"a": 'leds = "p:1-3", default = 40'}))
    rig.sim.take_readings("p", "latch-outlasts-en-bit", "answers-late")
    await rig.start()
    since = now_ns()
    rig.sim.inject_fault("p", "led-short")
    await until(lambda: "19 05" in rig.writes("p", since), "the restart")
    assert rig.ma("p:1") == 0
    await rig.chip("p").Reset()
    await rig.reaches("p:1", mp3313_linear_ma(40))
    # The chip lights by itself before it answers, which no driver can prevent.
    assert max(rig.currents_seen("p:1", since)) == pytest.approx(mp3313_linear_ma(2047))
