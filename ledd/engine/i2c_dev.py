"""A /dev/i2c-N adapter: opening, probing and locking it, and noticing when it goes."""

import errno
import fcntl
import os
import struct
from collections.abc import Callable
from contextlib import ExitStack

from .adapter import AdapterBusyError
from .file_watch import ATTRIBUTES, DELETED, FileWatch

_I2C_FUNCS, _BATCHES, _BYTE_WRITES = 0x705, 0x1, 0x100000  # linux/i2c-dev.h and linux/i2c.h


def _takes_batches(fd: int) -> bool:
    """Raises OSError. smbus2 could ask too, but would load ctypes for it."""
    try:
        [functions] = struct.unpack("L", fcntl.ioctl(fd, _I2C_FUNCS, struct.pack("L", 0)))
    except OSError as error:
        raise OSError(error.errno, "it is not an I2C adapter") from None
    if not functions & _BYTE_WRITES:
        raise OSError(errno.EOPNOTSUPP, "it makes no SMBus byte transfers")
    return bool(functions & _BATCHES)


class I2cDevice:
    """The device node of an adapter, locked against a second ledd while it is open."""

    simulated = False

    def __init__(self, bus: str, find_paths: Callable[[str], list[str]]) -> None:
        self._bus = bus
        self._find_paths = find_paths
        self._path = ""
        self._lock_fd: int | None = None
        self._watch = FileWatch(self._check_removal)

    def is_named(self, bus: str) -> bool:
        return bus == self._bus or [] != self._find_paths(bus) == self._find_paths(self._bus)

    def open(self, on_removed: Callable[[], None]) -> tuple[int, bool]:
        paths = self._find_paths(self._bus)
        if len(paths) != 1:
            problem = "several adapters have" if paths else "no adapter has"
            raise OSError(errno.ENODEV, f"{problem} this name")
        self._on_removed, [path] = on_removed, paths
        with ExitStack() as stack:
            try:
                stack.callback(os.close, fd := os.open(path, os.O_RDWR))
                batches = _takes_batches(fd)
            except OSError as error:
                raise OSError(error.errno, f"cannot use {path}: {error.strerror}") from None
            if self._lock_fd is None or not os.path.sameopenfile(fd, self._lock_fd):
                self.close()
                self._lock(path)
                self._watch.add(paths, ATTRIBUTES | DELETED)
            stack.pop_all()
        self._path = path
        return fd, batches

    def open_another(self) -> int:
        if self._lock_fd is None:
            raise OSError(errno.ENODEV, "its adapter is not open")
        return os.open(self._path, os.O_RDWR | os.O_CLOEXEC)

    def _lock(self, path: str) -> None:
        # On a descriptor of its own, so that the lock holds while the thread's is replaced.
        self._lock_fd = os.open(path, os.O_RDONLY | os.O_CLOEXEC | os.O_NONBLOCK)
        try:
            fcntl.flock(self._lock_fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise AdapterBusyError(errno.EBUSY, f"{path} is locked by another ledd") from None

    def _check_removal(self, events: bytes) -> None:
        """The kernel cannot finish unplugging an adapter until we let go of it."""
        if self._lock_fd is not None and os.fstat(self._lock_fd).st_nlink == 0:
            self.close()
            self._on_removed()

    def close(self) -> None:
        self._watch.close()
        if self._lock_fd is not None:
            os.close(self._lock_fd)
        self._lock_fd = None
