"""LTC3220 and -1: eighteen universal outputs, a shutdown bit and a reset pin."""

from math import inf
from typing import ClassVar

from ..history import Currents
from ..limits import Output, Ratings
from .pump import PumpRatings
from .universal import COMMAND, LEVEL, Timing, UniversalChip, linear_dac_ma

TIMING = 0x13
SHUTDOWN, FORCE_PUMP = 0x08, 0x06


class Ltc3220(UniversalChip):
    """Shutdown keeps its registers, and the RST pin clears them."""

    addresses = (0x1C,)
    slowest_periods_ms = (410, 820, 1640)
    force_shift = 1
    pump_ratings = PumpRatings((0.6, 3.6, 4.1), (inf, 4.6, 5.1), soft_start_ns=150_000)
    leds = range(1, 19)
    ratings = Ratings(
        tuple(Output(str(led), continuous_ma=25, dropout_volts=0.12) for led in leds),
        continuous_ma=360,
    )
    idle_pins: ClassVar = {"rst": 1}
    register_count = 20
    sub_address_mask = 0x1F
    reserved_bits: ClassVar = {COMMAND: 0xF0, TIMING: 0xE0}
    quick_write_bit = 0x01
    level_ma = (0.0, 0.395, *linear_dac_ma(20.0, 63)[2:])

    def _timing(self) -> Timing:
        value = self._registers[TIMING]
        return Timing(blink_code=value >> 3 & 3, ramp_code=value >> 1 & 3, up=bool(value & 1))

    def _light(self, blink_lit: bool, count: int) -> Currents:
        if self._registers[COMMAND] & SHUTDOWN or not self._pins["rst"]:
            return self._dark
        return tuple(self._led_currents(blink_lit, count))

    def _shut_down(self) -> bool:
        command = self._registers[COMMAND]
        # Inferred: a forced pump stays on, since it is meant to supply other loads.
        in_use = command & FORCE_PUMP or any(self._registers[led] & LEVEL for led in self.leds)
        return bool(command & SHUTDOWN) or not in_use

    def _answers(self) -> bool:
        return bool(self._pins["rst"])

    def _pin_changed(self, pin: str) -> None:
        self._reset()


class Ltc3220Dash1(Ltc3220):
    addresses = (0x1D,)
