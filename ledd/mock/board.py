"""The board: which chip is where, how its adapters behave, and the calls that tests make."""

import errno
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

from .chips.chip import Chip, Message, hex_bytes, require_known
from .chips.ltc3207 import Ltc3207, Ltc3207Dash1
from .chips.ltc3209 import Ltc3209Dash1, Ltc3209Dash2
from .chips.ltc3220 import Ltc3220, Ltc3220Dash1
from .chips.mp3313 import Mp3313
from .history import KEPT_ENTRIES
from .limits import KEPT_VIOLATIONS, Wiring

MODELS: dict[str, type[Chip]] = {
    "ltc3207": Ltc3207,
    "ltc3207-1": Ltc3207Dash1,
    "ltc3209-1": Ltc3209Dash1,
    "ltc3209-2": Ltc3209Dash2,
    "ltc3220": Ltc3220,
    "ltc3220-1": Ltc3220Dash1,
    "mp3313": Mp3313,
}
LARGEST_ERRNO = 4095

Place = tuple[str, int]  # bus, address


def _model(name: str, address: int, wiring: Wiring) -> type[Chip]:
    """Checks the driver's idea of the chip against ours."""
    require_known("model", name, MODELS)
    allowed = [f"{option:#04x}" for option in MODELS[name].addresses]
    require_known(f"{name} address", f"{address:#04x}", allowed)
    for outputs in (wiring.strong_pull_down, wiring.limits_ma, wiring.flash_limits_ma):
        for output in outputs or ():
            require_known("output", output, MODELS[name].output_names())
    return MODELS[name]


class Adapter:
    """A simulated I2C controller: which transfers it refuses, and how long the others take."""

    batches = True  # False for one that has only SMBus
    refuse_batches = 0  # the errno of one that claims batches, and refuses the longer ones
    longest_batch = 1
    clock_hz = 0  # delays each reply by its time on the wire
    stuck = False  # holds transfers until it is False again

    def refusal(self, messages: Sequence[Message]) -> int:
        """The errno with which the transfer is turned down before it reaches the wire, or 0."""
        if sum(isinstance(message, bytes) for message in messages) < 2:
            return 0
        if not self.batches:
            return errno.EOPNOTSUPP
        return self.refuse_batches if len(messages) > self.longest_batch else 0

    def wire_time_ns(self, messages: Sequence[Message]) -> int:
        if not self.clock_hz or self.refusal(messages):
            return 0
        # A START and an address for each message, nine clocks for each byte, and one STOP.
        clocks = 1 + sum(10 + 9 * (m if isinstance(m, int) else len(m)) for m in messages)
        return clocks * 1_000_000_000 // self.clock_hz


class Slot:
    """One chip's connection to its bus: what goes wrong there, and what was sent over it."""

    def __init__(self, name: str, chip: Chip) -> None:
        self.name = name
        self.chip = chip
        self.present = True
        self.log: deque[tuple[int, Sequence[Message], int]] = deque(maxlen=KEPT_ENTRIES)
        self._error = self._skip = self._count = self._applied = 0

    def fail(
        self, now_ns: int, error: int, *, skip: int = 0, count: int = 1, applied: int = 0
    ) -> None:
        """After `skip` transfers, fail `count`; the first `applied` messages of each latch."""
        if not isinstance(count, int) or count < 0:
            raise ValueError(f"count must be a whole number from 0, not {count!r}")
        if error not in range(bool(count), LARGEST_ERRNO + 1):
            raise ValueError(f"errno must be a whole number in 1..{LARGEST_ERRNO}, not {error!r}")
        self._error, self._skip, self._count, self._applied = int(error), skip, count, applied

    def set_present(self, now_ns: int, present: bool) -> None:
        """An absent chip does not answer, but its outputs carry on."""
        self.present = present

    def transfers(self, now_ns: int, since_ns: int) -> list[tuple[int, list[str], int, int]]:
        """What was sent to the chip's address, whether or not it arrived."""
        transfers = []
        for time_ns, messages, error in takewhile(lambda e: e[0] >= since_ns, reversed(self.log)):
            writes = [hex_bytes(message) for message in messages if isinstance(message, bytes)]
            transfers.append((time_ns, writes, len(messages) - len(writes), error))
        return transfers[::-1]

    def transfer(self, now_ns: int, messages: Sequence[Message], refusal: int) -> tuple[int, bytes]:
        self.chip.advance(now_ns)
        error, data = (refusal, b"") if refusal else self._deliver(now_ns, messages)
        self.log.append((self.chip.now_ns, messages, error))
        return error, data

    def violations(self, now_ns: int) -> list[str]:
        return [f"{self.name}: {text}" for text in self.chip.violations(now_ns)]

    def _deliver(self, now_ns: int, messages: Sequence[Message]) -> tuple[int, bytes]:
        error = 0
        if self._skip:
            self._skip -= 1
        elif self._count:
            self._count -= 1
            error, messages = self._error, messages[: self._applied]
        if not self.present:
            return error or errno.ENXIO, b""
        try:
            data = self.chip.transfer(now_ns, messages) if messages else b""
        except OSError:
            return error or errno.ENXIO, b""
        return error, b"" if error else data


class Board:
    """The simulated chips and adapters. Its caller supplies the time."""

    def __init__(self) -> None:
        self.adapters: defaultdict[str, Adapter] = defaultdict(Adapter)
        self._slots: dict[Place, Slot] = {}
        self._removed_chips_violations: deque[str] = deque(maxlen=KEPT_VIOLATIONS)

    def transfer(
        self, now_ns: int, bus: str, address: int, messages: Sequence[Message]
    ) -> tuple[int, bytes]:
        """Carry out one transfer, and return its errno and the bytes read."""
        refusal = self.adapters[bus].refusal(messages)
        if slot := self._slots.get((bus, address)):
            return slot.transfer(now_ns, messages, refusal)
        return refusal or errno.ENXIO, b""

    def control(self, name: str, now_ns: int, *arguments: Any, **keywords: Any) -> Any:
        """Calls the board's method of this name, or else that of the named chip or its slot."""
        target: object = self
        if not hasattr(self, name):
            slot, arguments = self._slot(arguments[0]), arguments[1:]
            target = slot if hasattr(slot, name) else slot.chip
        return getattr(target, name)(now_ns, *arguments, **keywords)

    def define(self, now_ns: int, chips: Sequence[Mapping[str, Any]]) -> None:
        """Puts chips beside those already there. One of that model in that place keeps its state.

        Each has `name`, `model`, `bus` and `address`, and may have the fields of `Wiring`."""
        new: dict[Place, tuple[str, type[Chip], Wiring]] = {}
        for given in map(dict, chips):
            name, model, bus, address = map(given.pop, ("name", "model", "bus", "address"))
            new[bus, address] = name, _model(model, address, Wiring(**given)), Wiring(**given)
        if len(names := {name for name, _, _ in new.values()}) < len(chips):
            raise ValueError("each chip needs a name of its own, and an address of its own")
        for place, slot in list(self._slots.items()):
            if not (type(slot.chip) is new[place][1] if place in new else slot.name not in names):
                self._removed_chips_violations += self._slots.pop(place).violations(now_ns)
        for place, (name, model, wiring) in new.items():
            slot = self._slots.setdefault(place, Slot(name, model(now_ns, wiring)))
            slot.name = name
            slot.chip.rewire(now_ns, wiring)

    def configure_adapter(self, now_ns: int, bus: str, **settings: int) -> None:
        for name, value in settings.items():
            require_known("setting", name, vars(Adapter))
            setattr(self.adapters[bus], name, value)

    def violations(self, now_ns: int, chip: str | None = None) -> list[str]:
        """The first violation of each kind, on one chip or on all."""
        if chip is not None:
            return self._slot(chip).violations(now_ns)
        current = [text for slot in self._slots.values() for text in slot.violations(now_ns)]
        return [*self._removed_chips_violations, *current]

    def clear_violations(self, now_ns: int) -> None:
        self._removed_chips_violations.clear()
        for slot in self._slots.values():
            slot.chip.clear_violations(now_ns)

    def _slot(self, name: str) -> Slot:
        by_name = {slot.name: slot for slot in self._slots.values()}
        require_known("chip", name, by_name)
        return by_name[name]
