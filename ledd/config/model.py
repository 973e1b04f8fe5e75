"""A board, as its file describes it once every check has passed."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..chips.parts import Driver, Model, Output, Value
from ..colors import Color
from ..sysfs import Shape

MAX_STEPS = 1024
MAX_DURATION_MS = 24 * 60 * 60 * 1000
MIN_CYCLE_MS = 8
MAX_PRIORITY = 255
MAX_REPEAT = 2**32 - 1
NAME, NAME_RULE = re.compile(r"[A-Za-z0-9_-]{1,64}"), "1 to 64 letters, digits, _ and -"
TORCHES = ("flash", "torch")
PRIMARIES = ("red", "green", "blue")
SENSOR_PROXY = "iio-sensor-proxy"
# Lux and percent: a Pixel 4a's curve, with its nits as CIE L*.
LUX_CURVE = ((0, 9), (4, 26), (90, 43), (400, 57), (1100, 71), (10_000, 100))
CURVES = ("auto", "perceptual", "linear")


class ChipConfig(NamedTuple):
    """One [chips] table, with the driver that its settings give."""

    name: str
    model: Model
    bus: str  # a device path or an adapter's name
    address: int
    settings: Mapping[str, Value]
    driver: Driver
    budget_ma: float
    pulsed_budget_ma: float
    refresh_ms: int
    gpio: str | None

    @property
    def identity(self) -> tuple[int, str]:
        """With its adapter, this tells whether two board files mean one chip."""
        return self.address, self.model.name


class KernelLightConfig(NamedTuple):
    """A light that the kernel owns. While it is not there, its shape is a guess."""

    pattern: str
    shape: Shape
    is_there: bool


class Led(NamedTuple):
    """One output in a group. `max_code` is the highest code within `limit_ma`."""

    chip: str  # or the pattern of a kernel light, which has no `output_name`
    output_name: str
    output: Output
    limit_ma: float
    max_code: int
    primary: int | None  # 0, 1, 2 for red, green, blue
    balance: float
    lit_bits: int
    follows_enu: bool

    @property
    def name(self) -> str:
        return f"{self.chip}:{self.output_name}" if self.output_name else self.chip


class FlashConfig(NamedTuple):
    """A group's limits for a strobe, for each LED."""

    limit_ma: float
    max_code: int
    max_ms: int
    camhl_pin: bool


class KernelDevice(NamedTuple):
    """A device in /sys/class that stands for a group, or for one of its primaries."""

    key: str  # of the board file
    subsystem: str
    name: str
    primary: int | None = None


class GroupConfig(NamedTuple):
    """One [groups] table. A reload keeps a group whose config compares equal."""

    name: str
    leds: tuple[Led, ...]
    function: str
    led_color: str
    default: int | None
    flash: FlashConfig | None
    gpo: str | None
    stay_lit: bool
    keep_at_shutdown: bool
    restore: bool
    auto_off_ms: int = 0
    min_level: int = 0
    light_sensor: str = ""
    lux_curve: tuple[tuple[float, float], ...] = LUX_CURVE
    kernel_lights: tuple[KernelLightConfig, ...] = ()  # its outputs, if they are on no chip
    kernel_devices: tuple[KernelDevice, ...] = ()

    @property
    def is_rgb(self) -> bool:
        return self.leds[0].primary is not None

    @property
    def is_backlight(self) -> bool:
        return self.function == "backlight"

    @property
    def is_guessed(self) -> bool:
        """Whether its levels and colours are known only once a light has appeared."""
        return not all(light.is_there for light in self.kernel_lights)

    @property
    def is_torch(self) -> bool:
        return self.function in TORCHES

    @property
    def is_lamp(self) -> bool:
        """Whether it gives light to see by, as opposed to a signal."""
        return self.function in ("backlight", "kbd_backlight") or self.is_torch


class Step(NamedTuple):
    """One point of a pattern. With no colour it takes the pattern's, or the group's."""

    level: int
    ms: int  # of the ramp to the next step
    color: Color | None = None


class PatternPart(NamedTuple):
    """What one group plays in a named pattern."""

    steps: tuple[Step, ...]
    color: Color | None = None


class PatternConfig(NamedTuple):
    """One [patterns] table. Its options are defaults, which a call may override."""

    parts: Mapping[str, PatternPart]  # by group
    options: Mapping[str, Value]


class Source:
    """A board's text, for `read_again`. How a board was spelt does not make it another."""

    def __init__(self, path: str, table: Mapping[str, object], *, simulated: bool) -> None:
        self.path, self.table, self.simulated = path, table, simulated

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Source)


class BoardConfig(NamedTuple):
    """A whole board file, checked. It never changes: a reload makes a new one."""

    chips: Mapping[str, ChipConfig]
    groups: Mapping[str, GroupConfig]
    patterns: Mapping[str, PatternConfig]
    source: Source = Source("", {}, simulated=False)

    @property
    def kernel_lights(self) -> dict[str, KernelLightConfig]:
        return {light.pattern: light for g in self.groups.values() for light in g.kernel_lights}

    @property
    def bridged_names(self) -> list[str]:
        return [device.name for group in self.groups.values() for device in group.kernel_devices]

    def has_flash(self, chip: str) -> bool:
        return any(group.flash and group.leds[0].chip == chip for group in self.groups.values())

    def leds_on(self, chip: str) -> list[Led]:
        return [led for group in self.groups.values() for led in group.leds if led.chip == chip]
