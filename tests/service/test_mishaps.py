"""Everything at once: callers, strobes, bus errors, faults and reloads, in seeded random order."""

import asyncio
import errno
import os
import random

import pytest
from support.boards import (
    LTC3207,
    LTC3209,
    LTC3220,
    MP3313_LINEAR,
    board,
    ltc3207_ma,
    ltc3209_cam_ma,
    ltc3209_main_ma,
    ltc3220_ma,
    mp3313_linear_ma,
)
from support.client import until

from ledd.bus.connection import BusError

CHIPS = {
    "keys": LTC3220 + ", budget_ma = 150",
    "lid": LTC3207,
    "camera": LTC3209,
    "panel": MP3313_LINEAR + ", fault_poll_ms = 30, refresh_ms = 200",
}
# Each group's keys, an LED that shows its level, and that LED's law.
GROUPS = {
    "keypad": ('leds = "keys:1-8"', "keys:1", ltc3220_ma),
    "status": ('red = "keys:13", green = "keys:14", blue = "keys:15"', "keys:13", ltc3220_ma),
    "logo": ('leds = "lid:1-6"', "lid:1", ltc3207_ma),
    "charge": ('leds = "lid:7"', "lid:7", ltc3207_ma),
    "both": ('leds = ["keys:18", "lid:12"]', "lid:12", ltc3207_ma),
    "selfie": ('leds = "lid:cam", flash_ma = 400', "lid:cam", lambda code: 425 * code / 15),
    "main": ('leds = "camera:main"', "camera:main", ltc3209_main_ma),
    "torch": ('leds = "camera:cam", flash_ma = 400', "camera:cam", ltc3209_cam_ma),
    "display": ('leds = "panel:1-3", flash_ma = 50', "panel:1", mp3313_linear_ma),
}
REFUSALS = {"InvalidArgs", "NotSupported", "Offline", "CoolingDown", "OverBudget"}
SEEDS = range(*map(int, os.environ.get("LEDD_TEST_SEEDS", "0,2").split(",")))
LIMITS_MA = {"selfie": 60, "torch": 60}


def board_file(*limited):
    return board(
        CHIPS,
        {
            name: keys + f", max_ma = {LIMITS_MA.get(name, 9)}" * (name in limited)
            for name, (keys, _, _) in GROUPS.items()
        },
    )


def any_call(dice, client, maxima):
    """A call, and whether it returns an id."""
    name = dice.choice(list(GROUPS))
    group, level = client.group(name), dice.choice([0, dice.randint(0, maxima[name])])
    options = {
        "priority": dice.choice([0, 0, 5, 9]),
        "timeout_ms": dice.choice([0, 0, 30, 700]),
        "repeat": dice.choice([0, 1]),
        "hold": dice.random() < 0.3,
    }
    if name == "status" and dice.random() < 0.5:
        options["color"] = dice.choice(["#ff0000", "#ff80c0"])
    flash = client.group(dice.choice(["selfie", "torch", "display"]))
    requests = [
        lambda: group.FadeTo(level, dice.choice([0, 40, 240, 240, 480]), **options),
        lambda: group.Blink(*dice.choice([(10, 20), (625, 625), (156, 1094)]), **options),
        lambda: group.Breathe(100, brightness=level, **options),
        lambda: flash.Strobe(dice.choice([50, 400]), dice.choice([1, 20, 60])),
        lambda: client.manager.PlayPattern("alert", groups=[name, "charge"], timeout_ms=90),
        lambda: client.manager.LampTest(20),
    ]
    others = [
        lambda: group.set("Brightness", level),
        lambda: group.set("Enabled", dice.random() < 0.7),
        lambda: group.Step(dice.uniform(-50, 50), 0),
        lambda: group.Stop(0),
        lambda: client.manager.SetMany({"keypad": 3, "main": 9, name: level}),
    ]
    call = dice.choice(requests + others)
    return call(), call in requests


async def any_mishap(dice, rig):
    chip = dice.choice(list(CHIPS))
    match dice.randrange(5):
        case 0 | 1:
            count, skip = dice.choice([1, 2, 7]), dice.randrange(3)
            rig.sim.fail(chip, errno.EIO, skip=skip, count=count, applied=dice.randrange(2))
        case 2:
            rig.sim.inject_fault("panel", dice.choice(["led-short", "over-temperature"]))
        case 3:
            await rig.chip(chip).Reset()
        case 4:
            text = board_file(*dice.sample(list(GROUPS), 2))
            rig.config.write_text(text.replace("linear", dice.choice(["linear", "exponential"])))
            await rig.manager.Reload()


@pytest.mark.parametrize("seed", SEEDS)
async def test_each_id_ends_once_and_the_own_levels_return(prepare, seed):
    dice, rig, ids = random.Random(seed), prepare(board_file()), []
    rig.sim.configure_adapter("/dev/i2c-1", batches=bool(seed % 2))
    await rig.start()
    maxima = {name: await rig.group(name).get("MaxBrightness") for name in GROUPS}
    client = await rig.connect()

    async def attempt(call, gives_id=False):
        try:
            ids.extend([await call] * gives_id)
        except BusError as error:
            assert error.name.rpartition(".")[2] in REFUSALS, error

    for _ in range(60):
        calls = [attempt(*any_call(dice, client, maxima)) for _ in range(dice.randint(1, 6))]
        if dice.random() < 0.3:
            calls.insert(dice.randrange(len(calls)), attempt(any_mishap(dice, rig)))
        await asyncio.gather(*calls)
        if dice.random() < 0.1:
            client.close()
            client = await rig.connect()
        await asyncio.sleep(dice.choice([0, 0, 0.005, 0.1]))  # lets effects get part of the way

    for chip in CHIPS:
        rig.sim.fail(chip, 0, count=0)
    for chip in CHIPS:
        await rig.chip(chip).becomes("Online", True)
    rig.config.write_text(board_file())
    await rig.manager.Reload()
    await rig.manager.Stop(0)
    await until(lambda: all(map(rig.client.endings, ids)), "the end of every request")
    for name, (_, led, law) in GROUPS.items():
        level, enabled = await rig.group(name).get("Brightness", "Enabled")
        await rig.reaches(led, law(level * enabled), within=0.05)
        assert await rig.group(name).get("Requests", "Effect") == ([], "none")
    assert len(ids) > 30
    assert {len(rig.client.endings(id)) for id in ids} == {1}
