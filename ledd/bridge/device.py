"""One LED or backlight of the kernel, through the bridge module or through uleds."""

import contextlib
import errno
import os
import struct
from abc import ABC, abstractmethod
from typing import NamedTuple

from ..callbacks import Timer
from ..log import log
from ..sysfs import BRIDGE_NODES, ROOT

_BRIDGE, _ULEDS = BRIDGE_NODES

# As in native/bridge/ledd_bridge.c.
_SETUP, _REQUEST, _REPORT = struct.Struct("64s3I"), struct.Struct("3I"), struct.Struct("3I")
_KINDS = {"": 0, "linear": 1, "non-linear": 2, "multicolor": 3}
_ASKED_LEVEL, _ASKED_POWER = 1, 2
_REASONS: dict[int | None, str] = {
    errno.EEXIST: "another device has its name",
    errno.EINVAL: "the loaded module is too old for it; a new one is used from the next boot",
    errno.EOPNOTSUPP: "the kernel lacks CONFIG_LEDS_CLASS_MULTICOLOR",
}

_ULEDS_SETUP, _ULEDS_LEVEL = struct.Struct("64si"), struct.Struct("i")
# udev gives us a new LED's brightness file a moment after it appears.
_RETRY_DELAYS_S = (0.05, 0.1, 0.2, 0.5, 1, 2, 4, 8)


class Identity(NamedTuple):
    """What cannot change about a device without registering it anew."""

    subsystem: str
    name: str
    max_level: int
    kind: str = ""  # a backlight's scale, or "multicolor"

    @property
    def path(self) -> str:
        return f"{ROOT}/sys/class/{self.subsystem}/{self.name}"


class Asked(NamedTuple):
    """Which of a device's values someone has set."""

    level: bool = False
    power: bool = False


class Device(ABC):
    """A registered device. It exists for as long as any process holds its descriptor."""

    driver: str
    # Whether a report leaves a trigger alone, and can correct a level that was refused.
    reports_quietly: bool

    def __init__(self, identity: Identity, fd: int) -> None:
        self.identity, self.fd = identity, fd
        self.level = 0  # this and the next are the kernel's, as far as we have heard
        self.is_on = True

    def take_request(self) -> Asked:
        """Reads the kernel's state, and says what has been set since the last time."""
        try:
            return self._take(os.read(self.fd, _REQUEST.size))
        except BlockingIOError:
            return Asked()

    @abstractmethod
    def _take(self, data: bytes) -> Asked: ...

    @abstractmethod
    def report(self, level: int, is_on: bool, actual_level: int) -> None:
        """Tells the kernel what the light does. This never comes back as a request."""

    def close(self) -> None:
        os.close(self.fd)


class BridgeDevice(Device):
    """A device of the module ledd_bridge."""

    driver = "ledd-bridge"
    reports_quietly = True
    _was_read = False

    def _take(self, data: bytes) -> Asked:
        self.level, is_on, asked = _REQUEST.unpack(data)
        self.is_on = bool(is_on)
        # A backlight that was switched off before a restart stays off.
        stays_off, self._was_read = not (is_on or self._was_read), True
        return Asked(bool(asked & _ASKED_LEVEL), bool(asked & _ASKED_POWER) or stays_off)

    def report(self, level: int, is_on: bool, actual_level: int) -> None:
        os.write(self.fd, _REPORT.pack(level, is_on, actual_level))


class UledsDevice(Device):
    """An LED of the kernel's uleds, which takes a report only as a write to its sysfs file."""

    driver = "uleds"
    reports_quietly = False

    def __init__(self, identity: Identity, fd: int, *, is_new: bool = False) -> None:
        super().__init__(identity, fd)
        self._path = f"{ROOT}/sys/devices/virtual/misc/uleds/{identity.name}/brightness"
        self._is_writable = True
        self._echo = 0 if is_new else None  # a new LED reads 0 although nobody set it
        self._unreported: int | None = None
        self._retry_delays_s = iter(_RETRY_DELAYS_S)
        self._retry_timer = Timer(self._write)
        if not is_new:
            with contextlib.suppress(OSError), open(self._path, "rb") as file:
                self.level = int(file.read())

    def _take(self, data: bytes) -> Asked:
        [self.level] = _ULEDS_LEVEL.unpack(data)
        echo, self._echo = self._echo, None
        if self.level != echo:
            self._unreported = None
        return Asked(level=self.level != echo)

    def report(self, level: int, is_on: bool, actual_level: int) -> None:
        self._unreported = None if level == self.level else level
        if not self._retry_timer.is_set:
            self._write()

    def _write(self) -> None:
        if self._unreported is None or not self._is_writable:
            return
        try:
            with open(self._path, "r+b", buffering=0) as file:
                file.write(b"%d" % self._unreported)
        except OSError as error:
            if delay_s := next(self._retry_delays_s, None):
                self._retry_timer.set(delay_s)
            else:
                self._is_writable = False
                message = "the kernel will not see levels set over D-Bus: %s: %s"
                log.warning(message, self._path, error.strerror)
            return
        self.level = self._echo = self._unreported
        self._unreported = None

    def close(self) -> None:
        self._retry_timer.cancel()
        super().close()


def _open(node: str, setup: bytes) -> int:
    fd = os.open(node, os.O_RDWR | os.O_CLOEXEC | os.O_NONBLOCK)
    try:
        os.write(fd, setup)
    except OSError as error:
        os.close(fd)
        raise OSError(error.errno, _REASONS.get(error.errno, error.strerror), node) from None
    return fd


def register(identity: Identity, level: int) -> Device:
    """A new device, from the bridge or else from uleds. Raises OSError, with a reason for users."""
    # uleds, and the bridge on an older kernel, would give the LED another name without a word.
    if os.path.exists(identity.path):
        raise OSError(errno.EEXIST, _REASONS[errno.EEXIST])
    name = identity.name.encode()
    try:
        setup = _SETUP.pack(name, identity.max_level, level, _KINDS[identity.kind])
        return BridgeDevice(identity, _open(_BRIDGE, setup))
    except FileNotFoundError:
        reason = "the module ledd_bridge (package ledd-dkms) is not loaded"
    except OSError as error:
        reason = f"{_BRIDGE}: {error.strerror}"
    if not identity.kind:
        try:
            fd = _open(_ULEDS, _ULEDS_SETUP.pack(name, identity.max_level))
            return UledsDevice(identity, fd, is_new=True)
        except FileNotFoundError:
            reason += ", and uleds is not loaded"
        except OSError as error:
            reason += f", and {_ULEDS}: {error.strerror}"
    raise OSError(errno.ENODEV, reason)
