"""One chip in the C core: submissions, and their answers once they are written."""

import errno
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ._native import ffi, lib
from .timeline import Change, checked, native_changes

if TYPE_CHECKING:
    from .adapter import Adapter

Written = Callable[[bool], None]  # True if the chip took the write
NO_SLOT: int = lib.LEDD_NO_SLOT
LEVEL: int = lib.LEDD_LEVEL
QUICK: int = lib.LEDD_QUICK
DARK_ONLY: int = lib.LEDD_DARK_ONLY
CHECKED: int = lib.LEDD_CHECKED
WITNESS: int = lib.LEDD_WITNESS
GATED: int = lib.LEDD_GATED


class News(Protocol):
    """struct ledd_news"""

    chip_id: int
    written_ticket: int
    failed_ticket: int
    online: bool
    error: int
    found_id: int
    faults: int
    lost_power: bool
    strobe_ended: bool
    strobe_lit: bool
    strobe_cut: bool
    strobe_on_ns: int
    strobe_off_ns: int


class Status(Protocol):
    """struct ledd_status"""

    registers: Sequence[int]
    known_slots: int
    codes: Sequence[int]
    arrives_ns: Sequence[int]
    sleeps_ns: int
    writes: int
    errors: int


class Trace(NamedTuple):
    messages: list[bytes]
    reads: bool  # the last message is then what was read
    error: int
    dropped_before: int


class PortOwner(Protocol):
    def before_answers(self, news: News) -> None: ...
    def after_answers(self, news: News) -> None: ...
    def traced(self, trace: Trace) -> None: ...


class Port:
    def __init__(
        self, adapter: "Adapter", chip_id: int, spec: Mapping[str, object], owner: PortOwner
    ) -> None:
        self.adapter = adapter
        self.id = chip_id
        self.owner = owner
        self.online = True
        self.waiting: deque[tuple[int, Written]] = deque()
        self._chip: Any = lib.ledd_chip_new(
            adapter.native, chip_id, ffi.new("struct ledd_chip_spec *", spec)
        )
        if not self._chip:
            raise ValueError("the engine refused a chip's description")

    def respecify(self, spec: Mapping[str, object]) -> None:
        checked(lib.ledd_chip_respecify(self._chip, ffi.new("struct ledd_chip_spec *", spec)))

    def _await(self, ticket: int, written: Written) -> None:
        self.waiting.append((checked(ticket), written))
        self.adapter.watch_for_stall()

    def submit(self, changes: Sequence[Change], settings: bytes | None, written: Written) -> None:
        keep: list[object] = []
        native = native_changes(changes, keep)
        ticket = lib.ledd_chip_submit(self._chip, native, len(changes), settings or ffi.NULL)
        self._await(ticket, written)

    def resend(self, written: Written, *, set_up: bool) -> None:
        self._await(lib.ledd_chip_resend(self._chip, set_up), written)

    def strobe(self, strobe: Mapping[str, object], written: Written) -> None:
        native = ffi.new("struct ledd_strobe *", strobe)
        self._await(lib.ledd_chip_strobe(self._chip, native), written)

    def end_strobe(self) -> None:
        lib.ledd_chip_end_strobe(self._chip)

    def give_up(self) -> None:
        lib.ledd_chip_give_up(self._chip, errno.ETIMEDOUT)

    def status(self) -> Status:
        status: Status = ffi.new("struct ledd_status *")
        lib.ledd_chip_status(self._chip, status)
        return status

    def take(self, news: News) -> None:
        self.online = news.online
        self.owner.before_answers(news)
        written, failed = news.written_ticket, news.failed_ticket
        waiting = self.waiting
        while waiting and waiting[0][0] <= max(written, failed):
            ticket, answer = waiting.popleft()
            # A chip that failed and came back before we looked has still failed its callers.
            answer(ticket > failed or ticket <= written < failed)
        self.owner.after_answers(news)

    def close(self) -> None:
        """Calls that still wait fail. The port must not be used afterwards."""
        while self.waiting:
            self.waiting.popleft()[1](False)
        self.adapter.ports.pop(self.id)
        lib.ledd_chip_free(self._chip)
        self._chip = None
