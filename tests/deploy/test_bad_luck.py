"""Each mishap at each moment, on each chip family. No flash or torch burns unreported, another
chip's light does not suffer, and afterwards the properties tell the truth.

LEDD_TEST_SWEEP=all runs every case, and a number picks another seeded part."""

import errno
import itertools
import os
import random
import signal
from collections.abc import Callable
from typing import NamedTuple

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
from support.client import refused
from support.logind import Logind


class Light(NamedTuple):
    keys: str
    led: str
    law: Callable
    level: int


class Family(NamedTuple):
    chip: str
    bus: str
    lights: dict
    flash: str = ""  # the group that can strobe
    strobe_ms: int = 0


def screen(output, law, level, keys=""):
    keys = f'leds = "c:{output}", function = "backlight", default = {level}{keys}'
    return Light(keys, f"c:{output.partition('-')[0]}", law, level)


def torch(output, law, keys=""):
    return Light(f'leds = "c:{output}", function = "torch"{keys}', f"c:{output}", law, 2)


CAMERA = ", max_ma = 90, flash_ma = 400, flash_max_ms = 2000"
FAMILIES = {
    "ltc3220": Family(
        LTC3220,
        "/dev/i2c-1",
        {"screen": screen("2", ltc3220_ma, 9), "torch": torch("1", ltc3220_ma)},
    ),
    "ltc3207": Family(
        LTC3207,
        "/dev/i2c-1",
        {
            "screen": screen("2", ltc3207_ma, 9),
            "torch": torch("cam", lambda n: 425 * n / 15, CAMERA),
        },
        "torch",
        2000,
    ),
    "ltc3209": Family(
        LTC3209,
        "/dev/i2c-2",
        {
            "screen": screen("main", ltc3209_main_ma, 9),
            "torch": torch("cam", ltc3209_cam_ma, CAMERA),
        },
        "torch",
        2000,
    ),
    "mp3313": Family(
        MP3313_LINEAR + ', on_over_temperature = "latch-off", fault_poll_ms = 50',
        "/dev/i2c-1",
        {"screen": screen("1-3", mp3313_linear_ma, 99, ", flash_ma = 100, flash_max_ms = 800")},
        "screen",
        800,
    ),
}
BYSTANDER = LTC3220.replace("bus = 1", "bus = 3")
OUT_OF_REACH = ("absent", "stuck")
GUARD_SIGNALS = {"a dead guard": signal.SIGKILL, "a frozen guard": signal.SIGSTOP}
MISHAPS = (*OUT_OF_REACH, "latched", "lost power", "a failing write", *GUARD_SIGNALS)
MOMENTS = ("start", "reload", "before_sleep", "asleep", "waking", "power_off", "exit")


def board_file(family, chip_keys="", group_keys=""):
    groups = {name: light.keys + group_keys for name, light in family.lights.items()}
    groups["bystander"] = 'leds = "other:1", function = "backlight", default = 30'
    return board({"c": family.chip + chip_keys, "other": BYSTANDER}, groups)


class Scene:
    """A running daemon with every light lit. Each of `MOMENTS` is a method."""

    def __init__(self, rig, logind, family, mishap):
        self.rig, self.logind, self.family, self.mishap = rig, logind, family, mishap
        self.signal_guard = rig.hold_guard() if mishap in GUARD_SIGNALS else None

    async def strobe(self):
        """A guard matters only while a flash burns."""
        if self.signal_guard:
            await self.rig.group(self.family.flash).Strobe(100, self.family.strobe_ms)

    def strike(self):
        sim = self.rig.sim
        match self.mishap:
            case "absent":
                sim.set_present("c", False)
            case "stuck":
                sim.configure_adapter(self.family.bus, stuck=True)
            case "latched":
                sim.inject_fault("c", "over-temperature")
            case "lost power":
                sim.power_cycle("c")
            case "a failing write":
                sim.fail("c", errno.EIO, count=2, applied=1)
            case _:
                self.signal_guard(GUARD_SIGNALS[self.mishap])

    def relent(self):
        self.rig.sim.set_present("c", True)
        self.rig.sim.configure_adapter(self.family.bus, stuck=False)
        if self.signal_guard:
            self.signal_guard(signal.SIGCONT)

    def torch_burns(self):
        return "torch" in self.family.lights and self.rig.ma(self.family.lights["torch"].led) > 0

    def check_at_rest(self):
        assert self.rig.ma("other:1") == 0
        if self.mishap in OUT_OF_REACH:
            assert self.rig.has_warned_of_a_light() == self.torch_burns()
        else:
            assert set(self.rig.sim.currents("c").values()) == {0}

    async def check_recovery(self, *, is_over=False):
        rig, chip = self.rig, self.rig.chip("c")
        await rig.reaches("other:1", ltc3220_ma(30))
        if self.mishap in OUT_OF_REACH and not is_over:
            await chip.becomes("Online", False)
        self.relent()
        await chip.becomes("Online", True)
        for name, light in self.family.lights.items():
            group = rig.group(name)
            await group.becomes("Requests", [])
            level = await group.get("Brightness")
            assert level == light.level or (name, level) == ("torch", 0)
            await rig.reaches(light.led, light.law(level))
            await group.becomes("ActualBrightness", level)
        await chip.becomes("LatchedOff", False)

        light = self.family.lights["screen"]
        await rig.group("screen").set("Brightness", light.level + 9)
        await rig.reaches(light.led, light.law(light.level + 9))
        assert await rig.stop() == 0
        assert not self.torch_burns()

    async def check_exit(self):
        status = await self.rig.stop()
        assert status == int(self.torch_burns())
        assert self.rig.has_warned_of_a_light() or not status
        assert self.mishap in OUT_OF_REACH or not status
        assert max(self.rig.sim.currents("c").values()) < 90, "a flash burns"

    async def start(self):
        await self.strobe()
        if self.signal_guard:
            self.signal_guard(signal.SIGSTOP)
        await self.rig.stop(signal.SIGKILL)
        self.strike()
        await self.rig.start()
        assert self.mishap in OUT_OF_REACH or not self.torch_burns()
        if self.signal_guard:
            self.signal_guard(signal.SIGKILL)  # as systemd does with what is left of a service
        await self.check_recovery()

    async def reload(self):
        """It brings `refresh_ms`, for nothing else tells of an LTC chip that lost power."""
        await self.strobe()
        self.strike()
        self.rig.config.write_text(
            board_file(self.family, ", refresh_ms = 200", ", restore = false")
        )
        await self.rig.manager.Reload()
        if self.mishap == "stuck":  # only a call that waits can find that out
            with refused("Offline"):
                await self.rig.group("screen").set("Brightness", 1)
        await self.check_recovery()

    async def before_sleep(self):
        await self.strobe()
        self.strike()
        await self.logind.suspend()
        self.check_at_rest()
        await self.logind.resume()
        await self.check_recovery()

    async def asleep(self):
        await self.logind.suspend()
        self.strike()
        self.relent()
        await self.logind.resume()
        await self.check_recovery(is_over=True)

    async def waking(self):
        await self.logind.suspend()
        self.strike()
        await self.logind.resume()
        await self.check_recovery()

    async def power_off(self):
        await self.strobe()
        self.strike()
        await self.logind.announce(True, "Shutdown")
        await self.logind.has_locks(0)
        self.check_at_rest()
        await self.check_exit()
        self.check_at_rest()

    async def exit(self):
        await self.strobe()
        self.strike()
        await self.check_exit()
        await self.rig.reaches("other:1", ltc3220_ma(30))


def applies(mishap, family):
    if mishap == "latched":
        return family == "mp3313"
    return mishap not in GUARD_SIGNALS or bool(FAMILIES[family].flash)


def cases(choice):
    """A seeded part has each mishap twice and each moment twice."""
    if choice == "all":
        every = itertools.product(MISHAPS, MOMENTS, FAMILIES)
        return [case for case in every if applies(case[0], case[2])]
    dice = random.Random(int(choice))
    first, *others = dice.sample(MOMENTS, len(MOMENTS))
    pairs = zip(MISHAPS * 2, [first, *others, *others, first], strict=True)
    return [(*pair, dice.choice([x for x in FAMILIES if applies(pair[0], x)])) for pair in pairs]


@pytest.mark.parametrize(
    ("mishap", "moment", "name"), cases(os.environ.get("LEDD_TEST_SWEEP", "0"))
)
async def test_a_mishap_at_a_bad_moment(prepare, mishap, moment, name):
    family = FAMILIES[name]
    rig = prepare(board_file(family))
    rig.env["RUNTIME_DIRECTORY"] = str(rig.dir)
    await rig.start()
    await rig.manager.SetMany({group: light.level for group, light in family.lights.items()})
    for light in family.lights.values():
        await rig.reaches(light.led, light.law(light.level))
    logind = None if moment in ("start", "reload", "exit") else await Logind.start(rig)
    await getattr(Scene(rig, logind, family, mishap), moment)()
