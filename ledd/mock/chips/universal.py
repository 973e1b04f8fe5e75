"""The "universal" outputs that the LTC3207 and LTC3220 share: level, blink, gradation, GPO."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from ..history import Currents, Run
from ..limits import MS, NEVER
from .gradation import TOP, Gradation
from .ltc import LtcChip

COMMAND = 0x00
MODE, LEVEL = 0xC0, 0x3F
BLINK, GRADATION, STRONG_PULL_DOWN = 0x40, 0x80, 0xC0
BLINK_ON_AND_PERIOD_MS = (625, 1250), (156, 1250), (625, 2500), (156, 2500)


class Timing(NamedTuple):
    blink_code: int
    ramp_code: int
    up: bool


class UniversalChip(LtcChip):
    """The part of an LTC3207 or LTC3220 that the two have in common."""

    other_readings: ClassVar[tuple[str, ...]] = (
        *("counter-starts-at-top", "counter-waits-for-an-output", "counter-stops-in-shutdown"),
        *("ramp-is-slow-and-late", "blink-runs-free"),
    )
    slowest_periods_ms: ClassVar[tuple[int, int, int]]
    force_shift: ClassVar[int]  # of Force1p5x in COMMAND; Force2x is the next bit
    message_length = 2
    leds: ClassVar[range]  # LED n has register n
    register_count: ClassVar[int]
    sub_address_mask: ClassVar[int]
    reserved_bits: ClassVar[Mapping[int, int]]
    quick_write_bit: ClassVar[int]
    level_ma: ClassVar[tuple[float, ...]]

    @abstractmethod
    def _timing(self) -> Timing: ...

    @abstractmethod
    def _light(self, blink_lit: bool, count: int) -> Currents:
        """The currents at that point of the blink cycle and that gradation count."""

    def _reset(self) -> None:
        self._registers = dict.fromkeys(range(self.register_count), 0)
        self._held = {}
        self._pump.reset()
        self._gradation = Gradation(
            self.slowest_periods_ms if "ramp-is-slow-and-late" in self._readings else (),
            at_top="counter-starts-at-top" in self._readings,
        )
        self._blink_start_ns: int | None = None
        self._follow_registers()

    def _hold(self, message: bytes) -> None:
        register, value = message[0] & self.sub_address_mask, message[1]
        if message[0] >= self.register_count:
            self._violations.add(f"write to unknown register {message[0]:02X}")
        if value & self.reserved_bits.get(register, 0):
            self._violations.add(f"reserved bits set in register {register:02X}", f"{value:02X}")
        # Inferred: quick write needs its bit latched by an earlier STOP, and lasts until cleared.
        if register == 1 and self._registers[COMMAND] & self.quick_write_bit:
            self._held.update(dict.fromkeys(self.leds, value))
        elif register < self.register_count:
            self._held[register] = value

    def _load(self, values: Mapping[int, int]) -> None:
        for led in () if "no-strong-pull-down" in self._readings else self.leds:
            if (
                values.get(led) == STRONG_PULL_DOWN
                and str(led) not in self._wiring.strong_pull_down
            ):
                self._violations.add(f"strong pull-down (C0) on output {led}")
        counter = self._gradation
        was_running, old_code, old_up = counter.running(self.now_ns), counter.time_code, counter.up
        self._registers.update(values)
        self._follow_registers()
        if was_running and counter.time_code and self._graded:
            if counter.up != old_up:
                self._violations.add("gradation reversed mid-ramp")
            if counter.time_code != old_code:
                self._violations.add("gradation time changed mid-ramp")

    def _preload(self, values: Mapping[int, int]) -> None:
        self._registers.update(values)
        self._follow_registers()
        self._gradation.finish()

    def _follow_registers(self) -> None:
        modes = {led: self._registers[led] & MODE for led in self.leds}
        self._graded = {led for led, mode in modes.items() if mode == GRADATION}
        # Inferred: the cycle starts, lit, with the first output; later ones join in phase.
        if BLINK not in modes.values():
            self._blink_start_ns = None
        elif self._blink_start_ns is None:
            self._blink_start_ns = 0 if "blink-runs-free" in self._readings else self.now_ns
        timing = self._timing()
        on_ms, period_ms = BLINK_ON_AND_PERIOD_MS[timing.blink_code]
        self._blink_on_ns, self._blink_period_ns = on_ms * MS, period_ms * MS
        held = "counter-waits-for-an-output" in self._readings and not self._graded
        held |= "counter-stops-in-shutdown" in self._readings and self._shut_down()
        self._gradation.steer(self.now_ns, timing.ramp_code, timing.up, held=held)

    def _forced_mode(self) -> int | None:
        return (None, 1, 2, 0)[self._registers[COMMAND] >> self.force_shift & 3]

    def _dropout_delay_ns(self) -> int:
        return 400_000

    def _run_timers(self) -> None:
        if self._blink_start_ns is not None and not self._blink_phase_ns():
            self._pump.reset()

    def _led_currents(self, blink_lit: bool, count: int) -> list[float]:
        # Inferred: gradation scales the level by the count. A strong pull-down shows as 0 mA,
        # since only the board's resistor sets its current.
        currents = []
        for led in self.leds:
            value = self._registers[led]
            ma = self.level_ma[value & LEVEL]
            if value & MODE == BLINK and not blink_lit:
                ma = 0.0
            elif value & MODE == GRADATION and self._gradation.time_code:
                ma *= count / TOP
            currents.append(ma)
        return currents

    def _blink_phase_ns(self) -> int:
        if self._blink_start_ns is None:
            return 0
        return (self.now_ns - self._blink_start_ns) % self._blink_period_ns

    def _programmed(self) -> Currents:
        blink_lit = self._blink_phase_ns() < self._blink_on_ns
        return self._light(blink_lit, self._gradation.count(self.now_ns))

    def _peaks(self) -> Currents:
        return self._light(True, TOP if self._gradation.up else self._gradation.count(self.now_ns))

    def _next_one_shot_ns(self) -> int:
        """The next timer other than the blink, which alone has no end."""
        return self._gradation.next_step_ns(self.now_ns) if self._graded else NEVER

    def _next_timer_ns(self) -> int:
        other_ns = min(self._next_one_shot_ns(), super()._next_timer_ns())
        if self._blink_start_ns is None:
            return other_ns
        phase_ns = self._blink_phase_ns()
        edge_ns = self._blink_on_ns if phase_ns < self._blink_on_ns else self._blink_period_ns
        return min(self.now_ns + edge_ns - phase_ns, other_ns)

    def _skip_ahead(self, until_ns: int) -> None:
        if self._blink_start_ns is None or self._blink_phase_ns() or self._pump.supply:
            return
        start_ns, on_ns, period_ns = self.now_ns, self._blink_on_ns, self._blink_period_ns
        cycles = (until_ns - start_ns) // period_ns
        if not cycles or self._next_one_shot_ns() != NEVER:
            return
        lit, dark = self._currents, self._light(False, self._gradation.count(start_ns))
        edges = ((on_ns, dark), (period_ns, lit))

        def moment(index: int) -> tuple[int, Currents]:
            offset_ns, currents = edges[index % 2]
            return start_ns + index // 2 * period_ns + offset_ns, currents

        if lit != dark:
            self._history.add(Run(2 * cycles, moment))
        self.now_ns += cycles * period_ns


def linear_dac_ma(full_scale_ma: float, top_code: int) -> tuple[float, ...]:
    """Inferred: each current is full scale x code / top code."""
    return tuple(full_scale_ma * code / top_code for code in range(top_code + 1))
