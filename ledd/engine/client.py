"""One chip in the C core: submissions, and their answers once they are written."""

import errno
import itertools
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from ..callbacks import contained
from ._native import ffi, lib
from .timeline import Change, checked, native_changes

Written = Callable[[bool], None]  # True if the chip took the write


Spec = Mapping[str, object]
_chip_ids = itertools.count(1)
# The structs of these names in native/ledd.h, which says what they hold.
Report = Any
Status = Any
Trace = Any


class ClientOwner(Protocol):
    """Hears of a report before the calls that it answers, and again after them."""

    def before_answers(self, report: Report) -> None: ...
    def after_answers(self, report: Report) -> None: ...
    def traced(self, trace: Trace) -> None: ...


class I2cClient:
    """One address on one adapter. Each submission is answered once, and in order."""

    def __init__(
        self, adapter: Any, spec: Spec, owner: ClientOwner, on_wait: Callable[[], None]
    ) -> None:
        self._on_wait = on_wait
        self.id = chip_id = next(_chip_ids)
        self.owner = owner
        self.online = True
        self.waiting: deque[tuple[int, Written]] = deque()
        native = ffi.new("struct ledd_chip_spec *", spec)
        self._chip: Any = lib.ledd_chip_new(adapter, chip_id, native)
        if not self._chip:
            raise ValueError("the engine refused a chip's description")

    def respecify(self, spec: Spec) -> None:
        checked(lib.ledd_chip_respecify(self._chip, ffi.new("struct ledd_chip_spec *", spec)))

    def _await(self, seqno: int, written: Written) -> None:
        self.waiting.append((checked(seqno), written))
        self._on_wait()

    def submit(self, changes: Sequence[Change], settings: bytes | None, written: Written) -> None:
        keep: list[object] = []
        native = native_changes(changes, keep)
        seqno = lib.ledd_chip_submit(self._chip, native, len(changes), settings or ffi.NULL)
        self._await(seqno, written)

    def resend(self, written: Written, *, set_up: bool) -> None:
        self._await(lib.ledd_chip_resend(self._chip, set_up), written)

    def strobe(self, strobe: Mapping[str, object], guard_fd: int, written: Written) -> None:
        native = ffi.new("struct ledd_strobe *", strobe)
        self._await(lib.ledd_chip_strobe(self._chip, native, guard_fd), written)

    def end_strobe(self) -> None:
        lib.ledd_chip_end_strobe(self._chip)

    def give_up(self) -> None:
        lib.ledd_chip_give_up(self._chip, errno.ETIMEDOUT)

    def status(self) -> Status:
        status: Status = ffi.new("struct ledd_status *")
        lib.ledd_chip_status(self._chip, status)
        return status

    def take(self, report: Report) -> None:
        self.online = report.online
        contained(self.owner.before_answers, report)
        written, failed = report.written_seqno, report.failed_seqno
        waiting, answered = self.waiting, max(written, failed)
        while waiting and waiting[0][0] <= answered:
            seqno, answer = waiting.popleft()
            # A chip that failed and came back before we looked has still failed its callers.
            contained(answer, seqno > failed or seqno <= written < failed)
        contained(self.owner.after_answers, report)

    def close(self) -> None:
        """Calls that still wait fail. The client must not be used afterwards."""
        while self.waiting:
            self.waiting.popleft()[1](False)
        lib.ledd_chip_free(self._chip)
        self._chip = None
