"""What the LTC chips share: a write-only serial port, and a charge pump."""

import errno
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from ..history import Currents
from ..limits import Wiring
from .chip import Chip, Message, hex_bytes
from .pump import GAINS, Pump, PumpRatings, Supply


class LtcChip(Chip):
    """Messages fill holding latches, and STOP loads them all at once."""

    message_length: ClassVar[int]

    pump_ratings: ClassVar[PumpRatings]

    _held: dict[int, int]

    def __init__(self, now_ns: int, wiring: Wiring | None = None) -> None:
        self._pump = Pump(self.pump_ratings)
        super().__init__(now_ns, wiring)

    def set_supply(self, now_ns: int, battery_volts: float, forward_volts: float) -> None:
        """From now on its currents depend on its charge pump."""
        self.advance(now_ns)
        self._pump.supply = Supply(battery_volts, forward_volts)
        self._excuse()

    def pump(self, now_ns: int) -> tuple[float, bool]:
        """Its gain, and whether that is forced."""
        self.advance(now_ns)
        return GAINS[self._pump.mode], self._pump.forced is not None

    def _load_and_dropout(self, currents: Currents) -> tuple[float, float]:
        lit = [(out, ma) for out, ma in zip(self.ratings.outputs, currents, strict=True) if ma]
        load_ma = sum(output.leds * ma for output, ma in lit)
        return load_ma, max((output.dropout_volts for output, _ in lit), default=0)

    def _drive(self) -> Currents:
        currents = self._programmed()
        if not self._pump.supply:
            return currents
        share = self._pump.share(*self._load_and_dropout(currents))
        return tuple(ma * share for ma in currents)

    def _observe(self, by_host: bool) -> None:
        self._pump.forced = self._forced_mode()
        if self._pump.supply:
            load = self._load_and_dropout(self._programmed())
            self._pump.follow(self.now_ns, *load, self._dropout_delay_ns())
        super()._observe(by_host)

    def _next_timer_ns(self) -> int:
        return self._pump.steps_up_ns

    def _pin_changed(self, pin: str) -> None:
        if not self._pins[pin]:
            self._pump.reset()

    def _exchange(self, messages: Sequence[Message]) -> bytes:
        complete = True
        try:
            for message in messages:
                if isinstance(message, int):
                    self._violations.add("read of a write-only chip")
                    raise OSError(errno.ENXIO, "the chip is write-only")
                complete = len(message) >= self.message_length
                if len(message) != self.message_length:
                    size = f"{'long' if complete else 'short'} message of {len(message)} bytes"
                    self._violations.add(f"{size}, not {self.message_length}", hex_bytes(message))
                if complete:
                    self._hold(message)  # inferred: surplus bytes are dropped
        finally:
            if complete:  # the chip ignores a STOP in the middle of a message
                held, self._held = self._held, {}
                self._load(held)
                self._pump.reset()
                self._observe(by_host=True)
        return b""

    @abstractmethod
    def _programmed(self) -> Currents:
        """The currents at `now_ns`, if the pump keeps up."""

    @abstractmethod
    def _forced_mode(self) -> int | None: ...

    @abstractmethod
    def _dropout_delay_ns(self) -> int: ...

    @abstractmethod
    def _hold(self, message: bytes) -> None: ...

    def _load(self, values: Mapping[int, int]) -> None:
        self._registers.update(values)
