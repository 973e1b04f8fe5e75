"""One kernel light in the C core: submissions, their answers, and word of others' writes."""

import asyncio
import errno
import os
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from ..callbacks import RunBatch, contained
from ..sysfs import Shape, is_real
from ._native import ffi, lib
from .file_watch import MODIFIED, FileWatch
from .timeline import MS_NS, Change, checked, native_changes

# Each write to a backlight is a uevent, which wakes udev and every desktop.
_BACKLIGHT_GAP_NS = 1000 * MS_NS // 60 + 1
_MIN_STEP_NS = 4 * MS_NS
_WATCHED = "brightness", "actual_brightness", "brightness_hw_changed", "multi_intensity", "trigger"
_QUIET_S = 0.03  # merges the announcements of our own writes to a backlight

Answer = Callable[[int], None]  # gets 0, or an errno


def step_ns(shape: Shape) -> int:
    """The least time between two steps of a ramp."""
    return _BACKLIGHT_GAP_NS if shape.is_backlight else _MIN_STEP_NS


class LightOwner(Protocol):
    def found(self) -> None:
        """Someone else has set the level, and every timeline has ended."""

    def failed(self, error: int) -> None: ...
    def look(self) -> None: ...


class LightClient:
    """Each submission is answered once, and in order."""

    def __init__(self, directory: str, shape: Shape, owner: LightOwner, run_batch: RunBatch):
        """Raises OSError."""
        self.directory, self.is_in_sysfs = directory, is_real(directory)
        self.waiting: deque[tuple[int, Answer]] = deque()
        self._owner, self._owes_look = owner, False
        self._count = len(shape.colors) or 1
        self._loop = asyncio.get_running_loop()
        self._directory_fd = os.open(directory, os.O_PATH | os.O_DIRECTORY)
        self.inode = os.fstat(self._directory_fd).st_ino
        self._event_fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        # inotify hears the kernel's own announcements, and also most writes by other programs.
        self._watch = FileWatch(lambda events: owner.look(), _QUIET_S)
        self._watch.add([f"{directory}/{name}" for name in _WATCHED], MODIFIED)
        fds, sizes = (self._directory_fd, self._watch.fd), (shape.max_brightness, len(shape.colors))
        timing = shape.is_backlight, _MIN_STEP_NS, _BACKLIGHT_GAP_NS * shape.is_backlight
        native = ffi.new("struct ledd_light_spec *", (*fds, *sizes, *timing))
        self._light: Any = lib.ledd_light_new(self._event_fd, native)
        if not self._light:
            self._watch.close()
            raise OSError(0, "cannot start a thread for it")
        self._report = ffi.new("struct ledd_light_report *")
        self._loop.add_reader(self._event_fd, run_batch, self._take_report)

    def submit(self, changes: list[Change], answer: Answer, *, overrules: bool) -> None:
        keep: list[object] = []
        native = native_changes(changes, keep)
        seqno = lib.ledd_light_submit(self._light, native, len(changes), overrules)
        self.waiting.append((checked(seqno), answer))

    def look(self) -> int:
        """1 if someone else has set the level, 0 if not, or a negative errno."""
        result: int = lib.ledd_light_look(self._light)
        self._owes_look = result == -errno.EAGAIN  # for its trigger, which the thread never reads
        return result

    def codes(self) -> list[int]:
        lib.ledd_light_report(self._light, self._report, False)
        return list(ffi.unpack(self._report.codes, self._count))

    def _take_report(self) -> None:
        os.eventfd_read(self._event_fd)
        report, waiting = self._report, self.waiting
        lib.ledd_light_report(self._light, report, True)
        answered, failed, error = report.answered_seqno, report.failed_seqno, report.error
        if report.found:
            contained(self._owner.found)
        if error:
            contained(self._owner.failed, error)
        while waiting and waiting[0][0] <= answered:
            seqno, answer = waiting.popleft()
            contained(answer, error if seqno <= failed else 0)
        if self._owes_look and not error:
            contained(self._owner.look)

    def close(self, error: int) -> None:
        """Calls that still wait fail with `error`."""
        self._watch.close()
        self._loop.remove_reader(self._event_fd)
        while self.waiting:
            self._loop.call_soon(self.waiting.popleft()[1], error)
        threading.Thread(target=self._free, daemon=True).start()  # it may be in a long write

    def _free(self) -> None:
        lib.ledd_light_free(self._light)
        os.close(self._event_fd)
        os.close(self._directory_fd)
