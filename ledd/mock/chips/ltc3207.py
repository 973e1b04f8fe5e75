"""LTC3207 and -1: twelve universal outputs, the ENU pin, and a camera with a safety timer."""

from collections.abc import Mapping
from math import inf
from typing import ClassVar

from ..history import Currents
from ..limits import MS, NEVER, Output, Ratings
from .pump import PumpRatings
from .universal import COMMAND, LEVEL, Timing, UniversalChip, linear_dac_ma

CAMERA, ENU_SELECT, TIMING = 0x0D, 0x0E, 0x0F
CAMERA_HIGH, FORCE_PUMP, UP = 0x80, 0x0C, 0x01

CAMERA_MA = linear_dac_ma(425.0, 15)
SAFETY_TIMER_NS = 2100 * MS


class Ltc3207(UniversalChip):
    """Its camera current ends by itself after about 2 s."""

    addresses = (0x1B,)
    other_readings = (*UniversalChip.other_readings, "no-strong-pull-down")
    slowest_periods_ms = (450, 900, 1800)
    force_shift = 2
    pump_ratings = PumpRatings((0.6, 3.6, 4.1), (inf, 4.55, 5.05), soft_start_ns=150_000)
    leds = range(1, 13)
    ratings = Ratings(
        (*(Output(str(led)) for led in leds), Output("cam", 1, 300, 460, dropout_volts=0.45)),
        continuous_ma=350,
        pulsed_ma=600,
    )
    idle_pins: ClassVar = {"camhl": 0, "enu": 0}
    register_count = 16
    sub_address_mask = 0x0F
    reserved_bits: ClassVar = {COMMAND: 0x70}
    quick_write_bit = 0x02
    level_ma = linear_dac_ma(27.5, 63)

    _cut_off_ns = NEVER  # when the safety timer runs out, or ran out

    def _load(self, values: Mapping[int, int]) -> None:
        known = self._graded_without_timer()
        super()._load(values)
        for led in sorted(self._graded_without_timer() - known):
            self._violations.add(f"gradation bit on output {led} with the timer off")

    def _graded_without_timer(self) -> set[int]:
        return set() if self._gradation.time_code else self._graded

    def _follow_registers(self) -> None:
        selection = (self._registers[TIMING] & 0x0F) << 8 | self._registers[ENU_SELECT]
        self._on_enu = {led for led in self.leds if selection >> (led - 1) & 1}
        super()._follow_registers()
        if not (self._high_selected() and self._registers[CAMERA]):
            self._cut_off_ns = NEVER
        elif self._cut_off_ns == NEVER:
            self._cut_off_ns = self.now_ns + SAFETY_TIMER_NS

    def _pin_changed(self, pin: str) -> None:
        super()._pin_changed(pin)
        self._follow_registers()

    def _timing(self) -> Timing:
        # Inferred: ENU takes the one counter from UP once a graded output is selected for it.
        up = self._pins["enu"] if self._graded & self._on_enu else self._registers[COMMAND] & UP
        value = self._registers[TIMING]
        return Timing(blink_code=value >> 6, ramp_code=value >> 4 & 3, up=bool(up))

    def _high_selected(self) -> bool:
        return bool(self._registers[COMMAND] & CAMERA_HIGH or self._pins["camhl"])

    def _camera_code(self) -> int:
        if not self._high_selected():
            return self._registers[CAMERA] & 0x0F
        return self._registers[CAMERA] >> 4 if self.now_ns < self._cut_off_ns else 0

    def _flashing(self) -> bool:
        return self._camera_code() > self._registers[CAMERA] & 0x0F

    def _light(self, blink_lit: bool, count: int) -> Currents:
        currents = self._led_currents(blink_lit, count)
        if not self._pins["enu"]:
            ramping_down = self._graded if self._gradation.time_code else set()
            for led in self._on_enu - ramping_down:
                currents[led - 1] = 0.0
        return (*currents, CAMERA_MA[self._camera_code()])

    def _next_one_shot_ns(self) -> int:
        cut_off_ns = self._cut_off_ns if self._cut_off_ns > self.now_ns else NEVER
        return min(cut_off_ns, super()._next_one_shot_ns())

    def _shut_down(self) -> bool:
        if self._registers[COMMAND] & FORCE_PUMP or self._registers[CAMERA]:
            return False
        disabled = set() if self._pins["enu"] else self._on_enu
        programmed = any(self._registers[led] & LEVEL for led in self.leds if led not in disabled)
        return not programmed and not any(self._programmed())


class Ltc3207Dash1(Ltc3207):
    addresses = (0x1A,)
