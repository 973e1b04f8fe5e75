"""The board: which chip is where, how its adapters behave, and the calls that tests make."""

import errno
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import takewhile
from math import inf
from typing import Any, NamedTuple

from .chips.chip import Chip, Message, hex_bytes, require_known
from .chips.ltc import LtcChip
from .chips.ltc3207 import Ltc3207, Ltc3207Dash1
from .chips.ltc3209 import Ltc3209Dash1, Ltc3209Dash2
from .chips.ltc3220 import Ltc3220, Ltc3220Dash1
from .chips.mp3313 import Mp3313
from .chips.pump import Supply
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
REQUIRED_KEYS = ("name", "model", "bus", "address")
LARGEST_ERRNO = 4095

Place = tuple[str, int]  # bus, address


def _whole(what: str, value: object, most: float = inf) -> int:
    if not isinstance(value, int) or not 0 <= value <= most:
        raise ValueError(f"{what} must be a whole number in 0..{most}, not {value!r}")
    return value


def _amount(what: str, value: object) -> float:
    if not isinstance(value, int | float) or not value >= 0:
        raise ValueError(f"{what} must be a number of 0 or more, not {value!r}")
    return value


class Definition(NamedTuple):
    """One chip to simulate, and where it sits."""

    name: str
    model: type[Chip]
    place: Place
    wiring: Wiring


def _parse_definition(entry: Mapping[str, Any]) -> Definition:
    given = {key: value for key, value in dict(entry).items() if value is not None}
    for key in given:
        require_known("key", key, REQUIRED_KEYS + Wiring._fields)
    if missing := [key for key in REQUIRED_KEYS if key not in given]:
        raise ValueError(f"a chip needs {', '.join(missing)}")
    name, model_name, bus, address = (given.pop(key) for key in REQUIRED_KEYS)
    require_known("model", model_name, MODELS)
    model = MODELS[model_name]
    allowed = [f"{option:#04x}" for option in model.addresses]
    require_known(f"{model_name} address", f"{_whole('address', address):#04x}", allowed)
    wiring = Wiring(**given)
    _amount("budget_ma", wiring.budget_ma)
    if not _amount("rref_kohm", wiring.rref_kohm):
        raise ValueError("rref_kohm must be above 0")
    for output in wiring.strong_pull_down:
        require_known("output", output, model.output_names())
    for limits_ma in (wiring.limits_ma, wiring.flash_limits_ma):
        if limits_ma is not None and not isinstance(limits_ma, Mapping):
            raise ValueError(f"limits must map outputs to mA, not {limits_ma!r}")
        for output, ma in (limits_ma or {}).items():
            require_known("output", output, model.output_names())
            _amount(f"the limit of output {output}", ma)
    return Definition(str(name), model, (str(bus), address), wiring)


class Adapter:
    """A simulated I2C controller: which transfers it refuses, and how long the others take."""

    def __init__(self) -> None:
        self.batches = True
        self.refuse_batches = 0
        self.longest_batch = 1  # of those that `refuse_batches` spares
        self.clock_hz = 0
        self.stuck = False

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
        self.plan_failures(0, skip=0, count=0, applied=0)

    def plan_failures(self, error: int, skip: int, count: int, applied: int) -> None:
        self._error, self._skip, self._count, self._applied = error, skip, count, applied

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

    # The control calls. Each takes the time first, and returns what JSON can carry.
    CALLS = (
        *("define", "configure_adapter", "fail", "set_present", "power_cycle", "set_pin"),
        *("preload", "inject_fault", "clear_fault", "currents", "history", "transfers"),
        *("registers", "low_power", "violations", "clear_violations"),
        *("set_supply", "pump", "take_readings"),
    )

    def __init__(self) -> None:
        self._slots: dict[Place, Slot] = {}
        self._adapters: dict[str, Adapter] = {}
        self._removed_chips_violations: deque[str] = deque(maxlen=KEPT_VIOLATIONS)

    def adapter(self, bus: str) -> Adapter:
        if bus not in self._adapters:
            self._adapters[bus] = Adapter()
        return self._adapters[bus]

    def transfer(
        self, now_ns: int, bus: str, address: int, messages: Sequence[Message]
    ) -> tuple[int, bytes]:
        """Carry out one transfer, and return its errno and the bytes read."""
        refusal = self.adapter(bus).refusal(messages)
        if slot := self._slots.get((bus, address)):
            return slot.transfer(now_ns, messages, refusal)
        return refusal or errno.ENXIO, b""

    def define(self, now_ns: int, chips: Sequence[Mapping[str, Any]]) -> None:
        definitions = [_parse_definition(entry) for entry in chips]
        names = {definition.name for definition in definitions}
        models = {definition.place: definition.model for definition in definitions}
        if not len(names) == len(models) == len(definitions):
            raise ValueError(
                "each chip needs a name of its own, and an address of its own on its bus"
            )
        for place, slot in list(self._slots.items()):
            stays = type(slot.chip) is models[place] if place in models else slot.name not in names
            if not stays:
                self._removed_chips_violations += self._slots.pop(place).violations(now_ns)
        for name, model, place, wiring in definitions:
            if place in self._slots:
                self._slots[place].name = name
                self._slots[place].chip.rewire(now_ns, wiring)
            else:
                self._slots[place] = Slot(name, model(now_ns, wiring))

    def configure_adapter(
        self,
        now_ns: int,
        bus: str,
        batches: bool | None = None,
        refuse_batches: int | None = None,
        clock_hz: int | None = None,
        stuck: bool | None = None,
        longest_batch: int | None = None,
    ) -> None:
        _whole("longest_batch", longest_batch or 0)
        _whole("refuse_batches", refuse_batches or 0, LARGEST_ERRNO)
        _whole("clock_hz", clock_hz or 0)
        adapter = self.adapter(str(bus))
        if batches is not None:
            adapter.batches = bool(batches)
        if refuse_batches is not None:
            adapter.refuse_batches = refuse_batches or 0
        if clock_hz is not None:
            adapter.clock_hz = clock_hz or 0
        if longest_batch is not None:
            adapter.longest_batch = longest_batch
        if stuck is not None:
            adapter.stuck = bool(stuck)

    def fail(
        self, now_ns: int, chip: str, error: int, skip: int = 0, count: int = 1, applied: int = 0
    ) -> None:
        if not _whole("errno", error, LARGEST_ERRNO) and count:
            raise ValueError("errno must be above 0")
        self._slot(chip).plan_failures(
            error, _whole("skip", skip), _whole("count", count), _whole("applied", applied)
        )

    def set_present(self, now_ns: int, chip: str, present: bool) -> None:
        self._slot(chip).present = bool(present)

    def power_cycle(self, now_ns: int, chip: str) -> None:
        self._slot(chip).chip.power_cycle(now_ns)

    def set_pin(self, now_ns: int, chip: str, pin: str, level: float) -> None:
        self._slot(chip).chip.set_pin(now_ns, pin, _amount("level", level))

    def set_supply(
        self, now_ns: int, chip: str, battery_volts: float, forward_volts: float
    ) -> None:
        supply = Supply(
            _amount("battery_volts", battery_volts), _amount("forward_volts", forward_volts)
        )
        self._ltc(chip).set_supply(now_ns, supply)

    def pump(self, now_ns: int, chip: str) -> tuple[float, bool]:
        return self._ltc(chip).pump(now_ns)

    def take_readings(self, now_ns: int, chip: str, readings: Sequence[str]) -> None:
        self._slot(chip).chip.take_readings(now_ns, readings)

    def preload(self, now_ns: int, chip: str, values: Sequence[tuple[int, int]]) -> None:
        self._slot(chip).chip.preload(now_ns, {_whole("register", r): v for r, v in values})

    def inject_fault(self, now_ns: int, chip: str, fault: str, lasting: bool = False) -> None:
        self._slot(chip).chip.inject_fault(now_ns, fault, lasting)

    def clear_fault(self, now_ns: int, chip: str, fault: str) -> None:
        self._slot(chip).chip.clear_fault(now_ns, fault)

    def currents(self, now_ns: int, chip: str) -> dict[str, float]:
        return self._slot(chip).chip.currents(now_ns)

    def history(
        self, now_ns: int, chip: str, output: str, since_ns: int = 0
    ) -> list[tuple[int, float]]:
        return self._slot(chip).chip.history(now_ns, output, since_ns)

    def transfers(
        self, now_ns: int, chip: str, since_ns: int = 0
    ) -> list[tuple[int, list[str], int, int]]:
        recent = takewhile(lambda entry: entry[0] >= since_ns, reversed(self._slot(chip).log))
        transfers = []
        for time_ns, messages, error in recent:
            writes = [hex_bytes(message) for message in messages if isinstance(message, bytes)]
            transfers.append((time_ns, writes, len(messages) - len(writes), error))
        return transfers[::-1]

    def registers(self, now_ns: int, chip: str) -> list[tuple[int, int]]:
        return list(self._slot(chip).chip.registers(now_ns).items())

    def low_power(self, now_ns: int, chip: str) -> bool:
        return self._slot(chip).chip.low_power(now_ns)

    def violations(self, now_ns: int, chip: str | None = None) -> list[str]:
        if chip is not None:
            return self._slot(chip).violations(now_ns)
        current = [text for slot in self._slots.values() for text in slot.violations(now_ns)]
        return [*self._removed_chips_violations, *current]

    def clear_violations(self, now_ns: int) -> None:
        self._removed_chips_violations.clear()
        for slot in self._slots.values():
            slot.chip.clear_violations(now_ns)

    def _ltc(self, name: str) -> LtcChip:
        if not isinstance(chip := self._slot(name).chip, LtcChip):
            raise ValueError(f"chip {name} has no charge pump")
        return chip

    def _slot(self, name: str) -> Slot:
        by_name = {slot.name: slot for slot in self._slots.values()}
        require_known("chip", name, by_name)
        return by_name[name]
