"""The vocabulary in which a chip family is described."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

Value = str | float | bool
ROUNDING_MA = 1e-9


class Field(NamedTuple):
    """Some bits of one register, under the datasheet's name."""

    name: str
    address: int
    shift: int
    width: int = 1

    @property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.shift

    def place(self, value: int) -> int:
        if not 0 <= value < 1 << self.width:
            raise ValueError(f"{value} does not fit {self.name}")
        return value << self.shift

    def read(self, byte: int) -> int:
        return (byte & self.mask) >> self.shift


Assignments = Mapping[Field, int]


def assigned(image: Mapping[int, int], assignments: Assignments) -> dict[int, int]:
    """The registers of `image`, with these fields changed."""
    result = dict(image)
    for field, value in assignments.items():
        result[field.address] = result[field.address] & ~field.mask | field.place(value)
    return result


def image(addresses: Iterable[int], assignments: Assignments) -> dict[int, int]:
    """These registers, at 0 but for these fields."""
    return assigned(dict.fromkeys(addresses, 0), assignments)


class Dac(NamedTuple):
    """The current of one LED for each code from 0 to `top_code`."""

    top_code: int
    step_ma: float
    base_ma: float = 0.0
    ratio: float = 1.0
    code_1_ma: float = 0.0  # where the lowest code lies off the line

    def nominal_ma(self, code: int) -> float:
        """By the transfer function alone. Rounding to a code goes by this."""
        return self.base_ma * self.ratio**code + self.step_ma * code if code else 0.0

    def milliamps(self, code: int) -> float:
        return self.code_1_ma if code == 1 and self.code_1_ma else self.nominal_ma(code)

    @property
    def full_scale_ma(self) -> float:
        return self.milliamps(self.top_code)

    def code_within(self, milliamps: float) -> int:
        codes = range(1, self.top_code + 1)
        return bisect_right(codes, milliamps + ROUNDING_MA, key=self.milliamps)

    def nearest_code(self, milliamps: float) -> int:
        code = bisect_right(range(1, self.top_code + 1), milliamps, key=self.nominal_ma)
        midpoint_ma = (self.nominal_ma(code) + self.nominal_ma(code + 1)) / 2
        return code + (code < self.top_code and milliamps + ROUNDING_MA >= midpoint_ma)


def linear(top_code: int, full_scale_ma: float, code_1_ma: float = 0.0) -> Dac:
    return Dac(top_code, full_scale_ma / top_code, code_1_ma=code_1_ma)


class Output(NamedTuple):
    """One pin, or pins that share a level. Outputs with one `channel` cannot differ."""

    channel: int  # outputs that share a channel share one level
    field: Field
    dac: Dac
    continuous_ma: float  # for each LED
    led_count: int = 1
    low_field: Field | None = None
    slope_ms: float = 0.0
    min_step_ms: float = 2.0
    has_timers: bool = False
    gpo_bits: int | None = None  # the mode bits of a general-purpose output, where it can be one
    can_pull_down: bool = False
    can_follow_enu: bool = False
    mirror_field: Field | None = None  # holds the code too, for a pin that may select it
    lit_bits: int = 0  # set in the field's register while it is lit


class BlinkRate(NamedTuple):
    """One setting of the chip's blink timer, at its typical oscillator."""

    on_ms: int
    period_ms: int
    code: int


class RampTime(NamedTuple):
    """One setting of the chip's gradation timer."""

    ramp_ms: int
    code: int
    lead_ms: float  # the current stands still this long before it moves
    max_period_ms: int


class Timers(NamedTuple):
    """One blink timer and one gradation counter, which all outputs share."""

    blink_field: Field
    blink_rates: tuple[BlinkRate, ...]
    blink_bits: int
    ramp_field: Field
    up_field: Field
    ramp_times: tuple[RampTime, ...]  # none while a pin drives the counter
    ramp_bits: int


class Pump(NamedTuple):
    """A charge pump. In `auto`, each write sends it back to 1x, and it steps up after a delay."""

    modes: Mapping[str, Assignments]
    boost_gap_ms: float  # writes that are closer leave it under 70% of the time to supply the LEDs
    stays_on: bool  # a forced mode outlasts the chip's going dark
    while_moving: Mapping[Field, int] = {}


class Flash(NamedTuple):
    """A chip's high current, which only a strobe selects."""

    outputs: tuple[str, ...]
    dac: Dac
    lowest_code: int
    current_field: Field
    fire_field: Field
    max_ms: int
    off_address: int  # the register that alone can end a flash
    off_messages: tuple[bytes, ...]  # end it with no knowledge of the chip's state
    has_pin: bool = False
    timer_field: Field | None = None
    timer_step_ms: int = 0

    def assignments(self, code: int, duration_ms: int, *, fires: bool) -> Assignments:
        fields = {self.current_field: code} | ({self.fire_field: 1} if fires else {})
        if self.timer_field:
            fields[self.timer_field] = (duration_ms - 1) // self.timer_step_ms
        return fields


class Readback(NamedTuple):
    """What a chip that can be read adds."""

    id_address: int
    id_value: int
    faults: Mapping[str, Field]
    latching_faults: frozenset[str]
    disabling_faults: frozenset[str]  # these switch one string off
    poll_ms: float
    set_up: tuple[tuple[int, int], ...]  # (address, value): dark, from any state
    dark_only: tuple[int, ...]
    checked: tuple[int, ...]
    canaries: tuple[int, ...]

    def names(self, flags: int) -> list[str]:
        return [name for name, field in self.faults.items() if field.read(flags)]


class Driver(NamedTuple):
    """One chip as its board file sets it up."""

    image: Mapping[int, int]  # every writable register, in the order to write them
    outputs: Mapping[str, Output]
    continuous_ma: float
    pulsed_ma: float
    shutdown: Assignments
    triggers: tuple[Field, ...] = ()
    pump: Pump | None = None
    quick_write: Field | None = None
    timers: Timers | None = None
    enu_bits: int = 0  # the mode bits of an output that follows ENU
    flash: Flash | None = None
    readback: Readback | None = None


class Setting(NamedTuple):
    """A board-file key: one of `choices`, which gives each its code, or a number in `span`."""

    key: str
    default: Value | None  # None if it is required
    about: str
    choices: Mapping[Value, int] = {}
    span: tuple[float, float] | None = None
    field: Field | None = None

    @property
    def usual(self) -> Value:
        return next(iter(self.choices)) if self.default is None else self.default


def choices(*values: Value) -> dict[Value, int]:
    return {value: code for code, value in enumerate(values)}


USE_TIMERS = Setting("use_timers", True, "false leaves all timing to ledd", choices(False, True))


def chosen(settings: Iterable[Setting], values: Mapping[str, Value]) -> dict[Field, int]:
    return {s.field: s.choices[values[s.key]] for s in settings if s.field}


class Wiring(NamedTuple):
    """Which outputs the board's groups name, as far as that changes a register."""

    used: frozenset[str] = frozenset()
    follows_enu: frozenset[str] = frozenset()
    gpo: frozenset[str] = frozenset()


class Pin(NamedTuple):
    """A pin that resets the chip while it is low."""

    key: str
    name: str
    low_ms: float


class Model(NamedTuple):
    """One part number: its registers, its board-file keys, and how they give a driver."""

    name: str
    addresses: tuple[int, ...]
    registers: Mapping[int, str]
    fields: tuple[Field, ...]
    settings: tuple[Setting, ...]
    driver: Callable[[Mapping[str, Value], Wiring], Driver]
    framed: bool = False
    pin: Pin | None = None
    conflicts: Callable[[Mapping[str, Value]], Mapping[str, str]] | None = None  # key: why

    def usual_driver(self) -> Driver:
        return self.driver({setting.key: setting.usual for setting in self.settings}, Wiring())

    def decode(self, address: int, byte: int) -> dict[str, int]:
        return {field.name: field.read(byte) for field in self.fields if field.address == address}
