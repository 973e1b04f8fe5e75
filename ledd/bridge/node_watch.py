"""Waits for a device node with inotify, so that one that never comes costs no wake-up."""

import asyncio
import ctypes
import os
from collections.abc import Callable, Sequence

_IN_ATTRIB, _IN_MOVED_TO, _IN_CREATE = 0x4, 0x80, 0x100
_READ_BYTES = 4096


class NodeWatch:
    """Calls back when one of these nodes of one directory appears, or udev grants access to it."""

    def __init__(self, paths: Sequence[str], on_change: Callable[[], None]) -> None:
        """Raises OSError."""
        self._names = [os.fsencode(os.path.basename(path)) for path in paths]
        self._on_change = on_change
        libc = ctypes.CDLL(None, use_errno=True)
        directory = os.fsencode(os.path.dirname(paths[0]))
        events = _IN_ATTRIB | _IN_MOVED_TO | _IN_CREATE
        self._fd: int = libc.inotify_init1(os.O_CLOEXEC | os.O_NONBLOCK)
        if self._fd < 0 or libc.inotify_add_watch(self._fd, directory, events) < 0:
            number = ctypes.get_errno()
            if self._fd >= 0:
                os.close(self._fd)
            raise OSError(number, os.strerror(number))
        asyncio.get_running_loop().add_reader(self._fd, self._read)

    def _read(self) -> None:
        events = os.read(self._fd, _READ_BYTES)
        if any(name in events for name in self._names):
            self._on_change()

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._fd)
        os.close(self._fd)
