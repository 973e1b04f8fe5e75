"""LTC3209-1 and -2: one three-byte frame, and no timer of any kind."""

from math import inf
from typing import ClassVar

from ..history import Currents
from ..limits import MS, NEVER, Output, Ratings
from .ltc import LtcChip
from .pump import PumpRatings

REGA, REGB, REGC = range(3)
FORCE_PUMP, TEST_BITS, CAMERA_HIGH, DROP_2MS, AUX_LEVEL = 0xC0, 0x30, 0x08, 0x04, 0x03

REFERENCE_VOLTS = 1.23
MAIN_GAIN, AUX_GAIN = 550, 272


def _ratings(main_leds: int, camera_leds: int, camera_max_ma: float) -> Ratings:
    outputs = (
        Output("main", main_leds, 31, 31),
        Output("cam", camera_leds, camera_max_ma, camera_max_ma, dropout_volts=0.4),
        Output("aux", 1, 30, 30),
    )
    return Ratings(outputs, continuous_ma=300, pulsed_ma=600)


class Ltc3209(LtcChip):
    """What the -1 and the -2 share. Only a whole frame changes the light."""

    pump_ratings = PumpRatings((0.5, 2.7, 3.2), (inf, 4.6, 5.1), soft_start_ns=125_000)
    addresses = (0x1B,)
    idle_pins: ClassVar = {"camhl": 0}
    message_length = 3
    camera_gain: ClassVar[int]

    def _reset(self) -> None:
        self._registers = dict.fromkeys((REGA, REGB, REGC), 0)
        self._held = {}
        self._pump.reset()

    def _hold(self, message: bytes) -> None:
        if message[REGC] & TEST_BITS:
            self._violations.add("test bits set in REGC", f"{message[REGC]:02X}")
        self._held = dict(enumerate(message[:3]))

    def _high_selected(self) -> bool:
        return bool(self._registers[REGC] & CAMERA_HIGH or self._pins["camhl"])

    def _flashing(self) -> bool:
        return self._high_selected() and self._registers[REGB] >> 4 > self._registers[REGB] & 0x0F

    def _forced_mode(self) -> int | None:
        return (None, 1, 2, 2)[self._registers[REGC] >> 6]

    def _dropout_delay_ns(self) -> int:
        options = self._registers[REGC]
        if not self._registers[REGA] and not self._registers[REGB]:
            return NEVER // 2  # AUX alone is not watched for dropout
        by_pin = self._pins["camhl"] and not options & CAMERA_HIGH
        return 2 * MS if options & DROP_2MS or by_pin else 150 * MS

    def _programmed(self) -> Currents:
        main, camera, options = self._registers.values()
        camera = camera >> 4 if self._high_selected() else camera & 0x0F
        reference_ma = REFERENCE_VOLTS / self._wiring.rref_kohm
        # Inferred: each current is full scale x code / top code.
        main_ma, aux_ma = MAIN_GAIN * main / 255, AUX_GAIN * (options & AUX_LEVEL) / 3
        return tuple(reference_ma * x for x in (main_ma, self.camera_gain * camera / 15, aux_ma))

    def _shut_down(self) -> bool:
        # Inferred: a forced pump stays on, since it is meant to supply other loads.
        main, camera, options = self._registers.values()
        return not (main or camera or options & (AUX_LEVEL | FORCE_PUMP))


class Ltc3209Dash1(Ltc3209):
    ratings = _ratings(main_leds=6, camera_leds=1, camera_max_ma=500)
    camera_gain = 7900


class Ltc3209Dash2(Ltc3209):
    ratings = _ratings(main_leds=5, camera_leds=2, camera_max_ma=250)
    camera_gain = 3950
