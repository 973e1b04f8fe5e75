"""A /dev/i2c-N adapter: opening, probing and locking it, and noticing when it goes."""

import errno
import fcntl
import os
from collections.abc import Callable
from functools import partial

from smbus2 import I2cFunc, SMBus

from .adapter import AdapterBusyError
from .file_watch import ATTRIBUTES, DELETED, FileWatch

_NEEDED = I2cFunc.SMBUS_WRITE_BYTE_DATA


def _open_and_probe(path: str) -> tuple[int, bool]:
    bus = SMBus()
    try:
        bus.open(path)
    except OSError as error:
        reason = error.strerror if bus.fd is None else "it is not an I2C adapter"
        bus.close()
        raise OSError(error.errno, f"cannot use {path}: {reason}") from None
    except SystemError:  # Python 3.14 checks the size of an ioctl's buffer
        bus.close()
        raise OSError(errno.ENOSYS, "this Python needs smbus2 0.6 or later") from None
    if not bus.funcs & _NEEDED:
        bus.close()
        raise OSError(errno.EOPNOTSUPP, f"cannot use {path}: it makes no SMBus byte transfers")
    assert bus.fd is not None
    return bus.fd, bool(bus.funcs & I2cFunc.I2C)


class I2cDevice:
    """The device node of an adapter, locked against a second ledd while it is open."""

    simulated = False

    def __init__(self, bus: str, find_paths: Callable[[str], list[str]]) -> None:
        self._bus = bus
        self._find_paths = find_paths
        self._path = ""
        self._lock_fd: int | None = None
        self._watch: FileWatch | None = None

    def is_named(self, bus: str) -> bool:
        return bus == self._bus or [] != self._find_paths(bus) == self._find_paths(self._bus)

    def open(self, on_removed: Callable[[], None]) -> tuple[int, bool]:
        paths = self._find_paths(self._bus)
        if len(paths) != 1:
            problem = "several adapters have" if paths else "no adapter has"
            raise OSError(errno.ENODEV, f"{problem} this name")
        fd, batches = _open_and_probe(paths[0])
        try:
            if self._lock_fd is None or not os.path.sameopenfile(fd, self._lock_fd):
                self.close()
                self._lock(paths[0])
                check = partial(self._check_removal, on_removed)
                self._watch = FileWatch(paths, ATTRIBUTES | DELETED, check)
        except OSError:
            os.close(fd)
            raise
        self._path = paths[0]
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

    def _check_removal(self, on_removed: Callable[[], None], events: bytes) -> None:
        """The kernel cannot finish unplugging an adapter until we let go of it."""
        if self._lock_fd is not None and os.fstat(self._lock_fd).st_nlink == 0:
            self.close()
            on_removed()

    def close(self) -> None:
        if self._watch:
            self._watch.close()
        if self._lock_fd is not None:
            os.close(self._lock_fd)
        self._lock_fd = None
