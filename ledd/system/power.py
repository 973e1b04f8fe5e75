"""Puts the board to rest before the system sleeps or shuts down, and wakes it afterwards."""

import asyncio
import contextlib
import logging
import os

from ..bus.connection import BusError, Connection
from ..callbacks import contained, log_failure
from ..log import log
from .logind import Logind
from .rest import Rest

_SYSTEMD = "org.freedesktop.systemd1"
_SYSTEMD_ANSWERS_S = 2.0
_LOCK_WAIT_S = 0.25
_ABSENT = ("org.freedesktop.DBus.Error.ServiceUnknown", "org.freedesktop.DBus.Error.NameHasNoOwner")


class _Locks:
    """logind's delay locks. One that is granted too late is let go at once."""

    def __init__(self, logind: Logind) -> None:
        self._logind = logind
        self._fds: list[int] = []
        self._asking: asyncio.Task[None] | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    def renew(self) -> asyncio.Event:
        """The event is set once logind has answered for the lock on sleep."""
        answered = asyncio.Event()
        self._asking = asyncio.create_task(log_failure(self._ask(answered)))
        self._tasks.add(self._asking)
        self._asking.add_done_callback(self._tasks.discard)
        self._asking.add_done_callback(lambda task: answered.set())
        return answered

    def release(self) -> None:
        self._asking = None
        while self._fds:
            os.close(self._fds.pop())

    async def _ask(self, answered: asyncio.Event) -> None:
        old_fds = list(self._fds)
        try:
            # logind grants one lock for both only to a user who is logged in.
            for event in ("sleep", "shutdown"):
                fd = await self._logind.take_lock(event)
                if asyncio.current_task() is not self._asking:
                    os.close(fd)
                    return
                self._fds.append(fd)
                answered.set()
        except BusError as error:
            message = "no delay lock from logind, so sleep and shutdown will not wait for ledd: %s"
            log.log(logging.DEBUG if error.name in _ABSENT else logging.WARNING, message, error)
        for fd in old_fds if asyncio.current_task() is self._asking else ():
            self._fds.remove(fd)
            os.close(fd)


class PowerWatch:
    """Each signal from logind takes over at once from whatever the last one began."""

    def __init__(self, rest: Rest) -> None:
        self._rest = rest
        self._logind = Logind(self._prepare, lambda: self._prepare("PrepareForSleep", False))
        self._locks = _Locks(self._logind)
        self._shuts_down = self._is_closed = False
        self._work: asyncio.Task[None] | None = None

    async def start(self, *, session: bool) -> None:
        """Without logind it only waits for one to appear."""
        try:
            await self._logind.connect(session=session)
        except BusError as error:
            log.warning("sleep will go unnoticed: %s", error)
            return
        if not self._work:
            self._locks.renew()

    def _prepare(self, member: str, starts: bool) -> None:
        if member == "PrepareForShutdown":
            self._shuts_down = starts
        if self._work:
            self._work.cancel()
        if not self._is_closed:
            work = self._power_down if starts or self._shuts_down else self._wake
            self._work = asyncio.create_task(work())

    async def _power_down(self) -> None:
        await log_failure(self._rest.power_down("shutdown" if self._shuts_down else "sleep"))
        self._locks.release()

    async def _wake(self) -> None:
        # logind refuses a lock once the next sleep has begun, which would then leave the light on.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_LOCK_WAIT_S):
                await self._locks.renew().wait()
        if self._rest.state != "on":
            contained(self._rest.resume)

    def close(self) -> None:
        """The exit has the last word on the light. The locks go with the process."""
        self._is_closed = True
        if self._work:
            self._work.cancel()


async def is_shutting_down(connection: Connection) -> bool:
    """Whether systemd stops ledd as part of a shutdown. One that is forced bypasses logind."""
    where = _SYSTEMD, "/org/freedesktop/systemd1", "org.freedesktop.DBus.Properties"
    try:
        async with asyncio.timeout(_SYSTEMD_ANSWERS_S):
            # Asking one that is not there would have the bus try to start it.
            if not (await connection.call_bus("NameHasOwner", "s", _SYSTEMD))[0]:
                return False
            [state] = await connection.call(
                *where, "Get", "ss", f"{_SYSTEMD}.Manager", "SystemState"
            )
    except (BusError, TimeoutError):
        return False
    return bool(state.value == "stopping")
