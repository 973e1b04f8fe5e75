"""A board of chips: its groups, how to read their light, and how to upset their devices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from support.boards import (
    LTC3209,
    LTC3220,
    MP3313_LINEAR,
    RGB,
    board,
    ltc3209_cam_ma,
    ltc3209_main_ma,
    ltc3220_ma,
    mp3313_linear_ma,
)
from support.client import until

HOUR_MS = 3_600_000


@dataclass(frozen=True)
class Chip:
    """An I2C chip, alone on its adapter."""

    name: str
    keys: str
    bus: str
    budgets_ma: tuple = ()  # a reload picks one; the first is there at the start

    def set_stuck(self, rig, is_stuck):
        rig.sim.configure_adapter(self.bus, stuck=is_stuck)

    def set_failing(self, rig, is_failing):
        rig.sim.set_present(self.name, not is_failing)

    async def recovers(self, rig, since_ns):
        """Returns whether it was offline meanwhile. `rig.client.signals` began at `since_ns`."""

        def was_written_again():
            return not any(t.errno for t in rig.sim.transfers(self.name, since_ns)[-1:])

        await until(was_written_again, f"a retry on {self.name}")
        await rig.chip(self.name).becomes("Online", True)
        return any(change.get("Online") is False for change in rig.chip(self.name).changes())


@dataclass(frozen=True, kw_only=True)
class Lamp:
    """What the reference and the moves know of a group."""

    device: str
    keys: str
    max_level: int
    is_rgb: bool = False
    is_torch: bool = False
    is_dark_in_sleep: bool = False
    blinks_in_sleep: bool = False
    is_guest: bool = False  # a light of the kernel's
    is_panel: bool = False  # of the kernel's, which darkens it by itself
    has_triggers: bool = False
    lowest_step: int = 0
    weight: int = 1  # how often a story is about it
    mark: str = 'led_color = "red"'  # a key that changes the group, but not its light

    def __deepcopy__(self, memo):
        return self

    def load_ma(self, codes):
        return 0

    def codes_seen(self, rig, since_ns):
        """For each of its colours, the codes that it has had since then, the present one last."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class ChipLamp(Lamp):
    outputs: tuple  # one for each colour
    law: Callable
    leds_per_color: int = 1

    def load_ma(self, codes):
        return self.leds_per_color * sum(map(self.law, codes[: len(self.outputs)]))

    @cached_property
    def _codes_by_ua(self):
        return {round(self.law(code) * 1000): code for code in range(self.max_level + 1)}

    def codes_seen(self, rig, since_ns):
        seen = [rig.currents_seen(f"{self.device}:{output}", since_ns) for output in self.outputs]
        return [[self._codes_by_ua[round(ma * 1000)] for ma in currents] for currents in seen]


DEVICES = {
    "keys": Chip("keys", LTC3220, "/dev/i2c-1", budgets_ma=(100, 70, 300)),
    "camera": Chip("camera", LTC3209, "/dev/i2c-2"),
    "panel": Chip("panel", MP3313_LINEAR.replace("bus = 1", "bus = 3"), "/dev/i2c-3"),
}
_ON_KEYS = {"device": "keys", "max_level": 63, "law": ltc3220_ma, "blinks_in_sleep": True}
LAMPS = {
    "keypad": ChipLamp(
        keys='leds = "keys:1-4", function = "kbd_backlight"',
        outputs=("1",),
        leds_per_color=4,
        is_dark_in_sleep=True,
        **_ON_KEYS,
    ),
    "logo": ChipLamp(keys='leds = "keys:5-8"', outputs=("5",), leds_per_color=4, **_ON_KEYS),
    "status": ChipLamp(
        keys=RGB,
        mark='function = "status"',
        outputs=("13", "14", "15"),
        is_rgb=True,
        weight=4,
        **_ON_KEYS,
    ),
    "sign": ChipLamp(
        device="camera",
        keys='leds = "camera:main", max_ma = 10',
        max_level=91,
        outputs=("main",),
        law=ltc3209_main_ma,
    ),
    "torch": ChipLamp(
        device="camera",
        keys='leds = "camera:cam", function = "torch", max_ma = 110',
        max_level=4,
        outputs=("cam",),
        law=ltc3209_cam_ma,
        is_torch=True,
        is_dark_in_sleep=True,
    ),
    "display": ChipLamp(
        device="panel",
        keys='leds = "panel:1-3", function = "backlight", max_ma = 1',
        max_level=78,
        outputs=("1",),
        law=mp3313_linear_ma,
        is_dark_in_sleep=True,
        lowest_step=1,
        weight=3,
    ),
}
# Each part's (level, ms) steps. The parts of one pattern end at different times.
PATTERNS = {
    "uneven": {"logo": [[20, 2 * HOUR_MS]], "sign": [[9, 4 * HOUR_MS], [40, 4 * HOUR_MS]]},
    "abrupt": {"status": [[10, 20]], "keypad": [[12, 20]], "display": [[30, 4 * HOUR_MS]]},
}


@dataclass(frozen=True)
class Board:
    """What a story is told on."""

    devices: dict
    lamps: dict
    patterns: dict

    @property
    def first_budgets_ma(self):
        return {name: x.budgets_ma[0] for name, x in self.devices.items() if x.budgets_ma}

    def file(self, budgets_ma, marked=()):
        chips = {
            name: chip.keys + (f", budget_ma = {budgets_ma[name]}" if name in budgets_ma else "")
            for name, chip in self.devices.items()
            if isinstance(chip, Chip)
        }
        groups = {n: x.keys + f", {x.mark}" * (n in marked) for n, x in self.lamps.items()}
        patterns = [
            f"patterns.{name}.groups.{group}.steps = {steps}"
            for name, parts in self.patterns.items()
            for group, steps in parts.items()
        ]
        return board(chips, groups, "\n".join(patterns))


CHIPS = Board(DEVICES, LAMPS, PATTERNS)
