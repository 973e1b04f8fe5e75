"""Whether a kernel light is there, and what others have done to it."""

import errno
import os
from abc import abstractmethod
from collections import deque
from collections.abc import Callable

from ... import sysfs
from ...callbacks import Backoff, Done, RunBatch
from ...config.model import KernelLightConfig
from ...engine.light import LightClient
from ...engine.timeline import Change
from ...errors import LimitsExceeded, Offline
from ...log import log
from ...state.notes import Notes
from ...text import printable
from ..device import MAX_WAITING_CALLS, Device, DeviceEvents, Status, Use

_GONE = errno.ENOENT, errno.ENODEV
_FIRST_RETRY_S = 0.5
_HINTS = {
    errno.EBUSY: "; another driver or a camera has it",
    errno.EACCES: "; ledd's user may not write it",
}
Locate = Callable[[KernelLightConfig], str]  # raises OSError

Shared = tuple[DeviceEvents, RunBatch, Notes]  # by all lights


class Port(Device):
    """It is looked for only when a call needs it, or while ledd owes it a write."""

    def __init__(self, config: KernelLightConfig, locate: Locate, shared: Shared) -> None:
        super().__init__(config.pattern)
        self.config, self._locate = config, locate
        self._events, self._run_batch, self._notes = shared
        self.online = False
        self.client: LightClient | None = None
        self._active_trigger = ""  # empty if the light can have none
        self._problem = ""
        self._logged = ""
        # Flushes that wait, because changing a trigger can take long and so needs a thread.
        self._queue: deque[tuple[list[Change], Use, Done]] = deque()
        self._retry_timer = Backoff(self._retry, _FIRST_RETRY_S)

    @property
    @abstractmethod
    def _is_owed_a_write(self) -> bool: ...

    @abstractmethod
    def _arrived(self) -> None: ...

    @abstractmethod
    def _trigger_changed(self) -> None: ...

    @abstractmethod
    def found(self) -> None: ...

    def offline_error(self) -> Offline:
        return Offline(f"{printable(self.name)} {self._problem}")

    def require_ready(self) -> None:
        if not self.client:
            raise self.offline_error()
        if len(self.client.waiting) >= MAX_WAITING_CALLS:
            name = printable(self.name)
            raise LimitsExceeded(f"{MAX_WAITING_CALLS} calls already wait for {name}")

    def _codes(self) -> list[int]:
        return self.client.codes() if self.client else [0] * (len(self.config.shape.colors) or 1)

    def status(self) -> Status:
        codes = self._codes()
        return Status(codes, [0] * len(codes), sum(bool(c) << n for n, c in enumerate(codes)))

    def failed(self, error: int) -> None:
        if error in _GONE:
            self._unbind()
            self._go_offline("is absent: it has been unplugged")
        else:
            self._go_offline(f"takes no write: {os.strerror(error)}{_HINTS.get(error, '')}")

    def _go_offline(self, problem: str) -> None:
        self._problem, was_online, self.online = problem, self.online, False
        if problem != self._logged and not (problem == "is absent" and "absent" in self._logged):
            self._logged = problem
            log.warning("%s", self.offline_error())
        if was_online:
            self._events.device_changed.emit(self)
        self._retry_timer.again()

    def _retry(self) -> None:
        self.look() if self._is_owed_a_write else self._retry_timer.reset()

    def _bind(self) -> None:
        try:
            directory = self._locate(self.config)
            if sysfs.shape_of(directory) != self.config.shape or not self.config.is_there:
                self._events.reshaped.emit(self.name)  # which replaces this object, if it can
                raise OSError(errno.EMEDIUMTYPE, "does not fit the board file: see `ledd --check`")
            self.client = LightClient(directory, self.config.shape, self, self._run_batch)
            self.client.look()
            self._read_trigger(directory)
        except OSError as error:
            self._unbind()
            if not self.is_closed:
                self._go_offline(str(error.strerror))
            return
        self.online, self._logged = True, ""
        self._arrived()
        self._events.device_changed.emit(self)

    def _unbind(self) -> None:
        if client := self.client:
            self.client, self._active_trigger = None, ""
            client.close(errno.ENODEV)

    def _read_trigger(self, directory: str) -> bool:
        """Returns whether it has changed."""
        before = self._active_trigger
        self._active_trigger = sysfs.active_trigger(sysfs.read(directory, "trigger"))
        return self._active_trigger != before

    def look(self) -> None:
        if self._queue:
            return
        if client := self.client:
            try:
                # In sysfs the read fails once it has gone, but elsewhere it may have been moved.
                if not client.is_in_sysfs and os.stat(client.directory).st_ino != client.inode:
                    raise FileNotFoundError(errno.ENOENT, "")
                if (result := client.look()) == -errno.EAGAIN:
                    return
                if result < 0:
                    raise OSError(-result, "")
                if self._read_trigger(client.directory):
                    self._trigger_changed()
                if result:
                    self.found()
                if not self.online:
                    self.online = True
                    self._events.found.emit(self, False)
            except OSError as error:
                self.failed(error.errno or errno.EIO)
        if not self.client and not self.is_closed:
            self._bind()

    def wake(self) -> None:
        """The kernel restores its own lights."""

    def close(self) -> None:
        self.is_closed, self._problem = True, "is no longer on the board"
        self._retry_timer.cancel()
        self._unbind()
