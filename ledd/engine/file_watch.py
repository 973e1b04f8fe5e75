"""inotify, so that waiting for a file costs no wake-up."""

import asyncio
import contextlib
import os
from collections.abc import Callable, Iterable

from ..callbacks import Timer
from ._native import lib

MODIFIED, ATTRIBUTES, MOVED_IN, CREATED, DELETED = 0x2, 0x4, 0x80, 0x100, 0x400


class FileWatch:
    """Passes on the raw events, which hold the names of a directory's files.

    Those within `merge_s` come as one. A path that cannot be watched stays silent."""

    def __init__(self, take: Callable[[bytes], None], merge_s: float = 0) -> None:
        self._take, self._merge_s = take, merge_s
        self._timer = Timer(self._read)
        self.fd = -1

    def add(self, paths: Iterable[str], mask: int) -> None:
        for path in paths:
            self.fd = lib.ledd_watch(self.fd, os.fsencode(path), mask)
        if self.fd >= 0:
            asyncio.get_running_loop().add_reader(self.fd, self._heard)

    def _heard(self) -> None:
        asyncio.get_running_loop().remove_reader(self.fd)
        self._timer.set(self._merge_s)

    def _read(self) -> None:
        asyncio.get_running_loop().add_reader(self.fd, self._heard)
        with contextlib.suppress(BlockingIOError):
            self._take(os.read(self.fd, 65536))

    def close(self) -> None:
        self._timer.cancel()
        if self.fd >= 0:
            asyncio.get_running_loop().remove_reader(self.fd)
            os.close(self.fd)
            self.fd = -1
