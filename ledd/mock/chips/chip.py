"""What all simulated chips share: a clock that the caller moves, pins, history and limits."""

import errno
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar

from ..history import Currents, History
from ..limits import NEVER, FlashWatch, Ratings, Violations, Wiring, judge_rise

Message = bytes | int  # the bytes of a write, or the length of a read


def require_known(what: str, name: object, allowed: Collection[str]) -> None:
    if not isinstance(name, str) or name not in allowed:
        raise ValueError(f"unknown {what} {name!r}; allowed: {', '.join(allowed) or 'none'}")


def hex_bytes(data: bytes) -> str:
    return data.hex(" ").upper()


class Chip(ABC):
    """Every public method takes the time, and first catches up with the chip's own timers."""

    ratings: ClassVar[Ratings]
    addresses: ClassVar[tuple[int, ...]]
    idle_pins: ClassVar[Mapping[str, float]]
    # What it can do otherwise, where its datasheet is silent. docs/chips.md has the inferences.
    other_readings: ClassVar[tuple[str, ...]] = ()

    _registers: dict[int, int]

    def __init__(self, now_ns: int, wiring: Wiring | None = None) -> None:
        self.now_ns = now_ns
        self._wiring = wiring or Wiring()
        self._readings: frozenset[str] = frozenset()
        self._pins = dict(self.idle_pins)
        self._violations = Violations()
        self._flash_watch = FlashWatch(self._violations)
        self._history = History()
        self._dark: Currents = (0.0,) * len(self.ratings.outputs)
        self._reset()
        self._currents = self._drive()
        self._excused = self._peaks()  # light that the host did not ask for
        self._history.add((now_ns, self._currents))

    @classmethod
    def output_names(cls) -> list[str]:
        return [output.name for output in cls.ratings.outputs]

    def advance(self, now_ns: int) -> None:
        """Run the chip's timers up to `now_ns`. A time in the past changes nothing."""
        while (due_ns := self._next_timer_ns()) <= now_ns:
            self.now_ns = due_ns
            self._run_timers()
            self._observe(by_host=False)
            self._skip_ahead(now_ns)
        self.now_ns = max(self.now_ns, now_ns)
        self._flash_watch.update(self.now_ns, self._flashing(), by_host=False)

    def transfer(self, now_ns: int, messages: Sequence[Message]) -> bytes:
        """Take messages that end in one STOP, and return the bytes read. A NAK is ENXIO."""
        self.advance(now_ns)
        if not self._answers():
            raise OSError(errno.ENXIO, "the chip is held in reset")
        return self._exchange(messages)

    def currents(self, now_ns: int) -> dict[str, float]:
        self.advance(now_ns)
        return dict(zip(self.output_names(), map(float, self._currents), strict=True))

    def history(self, now_ns: int, output: str, since_ns: int = 0) -> list[tuple[int, float]]:
        require_known("output", output, self.output_names())
        self.advance(now_ns)
        return self._history.changes(self.output_names().index(output), since_ns)

    def registers(self, now_ns: int) -> dict[int, int]:
        self.advance(now_ns)
        return dict(self._registers)

    def low_power(self, now_ns: int) -> bool:
        self.advance(now_ns)
        return self._shut_down()

    def violations(self, now_ns: int) -> list[str]:
        self.advance(now_ns)
        return self._violations.texts()

    def clear_violations(self, now_ns: int) -> None:
        self.advance(now_ns)
        self._violations.clear()

    def rewire(self, now_ns: int, wiring: Wiring) -> None:
        self.advance(now_ns)
        if wiring != self._wiring:
            self._wiring = wiring
            self._excuse()  # a blink that is under way was started under the old limits

    def preload(self, now_ns: int, values: Mapping[int, int]) -> None:
        """Set registers as an earlier program left them, with its ramps finished."""
        for register, value in values.items():
            require_known("register", f"{register:02X}", [f"{r:02X}" for r in self._registers])
            if not isinstance(value, int) or not 0 <= value <= 0xFF:
                raise ValueError(f"register {register:02X} takes 0..255, not {value!r}")
        self.advance(now_ns)
        self._preload(values)
        self._excuse()

    def power_cycle(self, now_ns: int) -> None:
        self.advance(now_ns)
        self._reset()
        self._excuse()

    def take_readings(self, now_ns: int, *readings: str) -> None:
        """Powers up again, as a chip that behaves in these ways."""
        for reading in readings:
            require_known("reading", reading, self.other_readings)
        self._readings = frozenset(readings)
        self.power_cycle(now_ns)

    def set_pin(self, now_ns: int, pin: str, level: float) -> None:
        require_known("pin", pin, self._pins)
        if not (0 <= level <= 1 if pin == "pwm" else level in (0, 1)):
            raise ValueError(f"pin {pin} takes {'0..1' if pin == 'pwm' else '0 or 1'}, not {level}")
        self.advance(now_ns)
        if level != self._pins[pin]:
            self._pins[pin] = level
            self._pin_changed(pin)
            self._observe(by_host=True)

    def inject_fault(self, now_ns: int, fault: str, lasting: bool = False) -> None:
        raise ValueError(f"unknown fault {fault!r}; allowed: none, only the mp3313 reports faults")

    def clear_fault(self, now_ns: int, fault: str) -> None:
        Chip.inject_fault(self, now_ns, fault)

    def _excuse(self) -> None:
        """Whatever the chip now does if it is left alone is no fault of the host's."""
        self._excused = self._peaks()
        self._observe(by_host=False)

    def _observe(self, by_host: bool) -> None:
        before, after, flashing = self._currents, self._drive(), self._flashing()
        self._flash_watch.update(self.now_ns, flashing, by_host)
        if by_host and self._excused != self._dark:
            self._excused = tuple(map(min, self._excused, self._peaks()))
        if after != before:
            self._currents = after
            self._history.add((self.now_ns, after))
            excused = self._dark if by_host else self._excused
            limits = self.ratings, self._wiring, flashing
            judge_rise(self._violations, *limits, zip(before, after, excused, strict=True))

    @abstractmethod
    def _reset(self) -> None:
        """Take the power-on state."""

    @abstractmethod
    def _exchange(self, messages: Sequence[Message]) -> bytes:
        """Act on one transfer, and observe each change that it makes."""

    @abstractmethod
    def _drive(self) -> Currents:
        """The currents at `now_ns`."""

    @abstractmethod
    def _shut_down(self) -> bool: ...

    def _peaks(self) -> Currents:
        """The most that each output would reach if the chip were left alone."""
        return self._drive()

    def _preload(self, values: Mapping[int, int]) -> None:
        self._registers.update(values)

    def _answers(self) -> bool:
        return True

    def _flashing(self) -> bool:
        return False

    def _next_timer_ns(self) -> int:
        """The first time after `now_ns` at which the chip changes by itself."""
        return NEVER

    def _pin_changed(self, pin: str) -> None:  # noqa: B027
        """Act on an edge."""

    def _run_timers(self) -> None:  # noqa: B027
        """Act on what is due at `now_ns`."""

    def _skip_ahead(self, until_ns: int) -> None:  # noqa: B027
        """Move `now_ns` over a regular run of changes, and put the run in the history."""
