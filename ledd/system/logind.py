"""logind's signals and its delay locks for sleep and shutdown.

They have a connection of their own, which no reload and no flood of calls holds up."""

import asyncio
import logging
import os
from collections.abc import Callable
from typing import Any

from ..bus.connection import BusError, Connection
from ..callbacks import spawn
from ..log import log
from ..names import DBUS

_NAME, _PATH = "org.freedesktop.login1", "/org/freedesktop/login1"
_MANAGER = f"{_NAME}.Manager"
_RULES = [f"interface='{_MANAGER}',member='PrepareFor{event}'" for event in ("Sleep", "Shutdown")]
_ABSENT = f"{DBUS}.Error.ServiceUnknown", f"{DBUS}.Error.NameHasNoOwner"


class Logind:
    """A lock that is granted too late is let go at once. A logind that appears counts as waking."""

    def __init__(self, on_prepare: Callable[[str, bool], None]) -> None:
        self._on_prepare = on_prepare
        self._lock_fds: list[int] = []
        self._asking: asyncio.Task[None] | None = None

    async def connect(self, *, session: bool) -> None:
        """Raises BusError."""
        self._bus = await Connection.open(session=session)
        self._bus.stream.takes_fds = True
        await self._bus.follow(_NAME, _RULES, self._take)

    def _take(self, signal: Any) -> None:
        # A broadcast reaches us only through our rules, but anyone can address us.
        if signal.destination:
            return
        if signal.member.startswith("PrepareFor") and signal.signature == "b":
            self._on_prepare(signal.member, signal.body[0])
        elif signal.member == "NameOwnerChanged" and signal.body[2]:
            self._on_prepare("PrepareForSleep", False)

    def renew_locks(self) -> asyncio.Event:
        """The event is set once logind has answered for the lock on sleep."""
        answered = asyncio.Event()
        self._asking = spawn(self._ask(answered))
        self._asking.add_done_callback(lambda task: answered.set())
        return answered

    def release_locks(self) -> None:
        self._asking = None
        while self._lock_fds:
            os.close(self._lock_fds.pop())

    async def _ask(self, answered: asyncio.Event) -> None:
        old_fds = list(self._lock_fds)
        try:
            # logind grants one lock for both only to a user who is logged in.
            for event in ("sleep", "shutdown"):
                body = "ssss", event, "ledd", "Ends flashes and switches lights off", "delay"
                if not (fds := await self._bus.call(_NAME, _PATH, _MANAGER, "Inhibit", *body)):
                    raise BusError("", "its descriptor did not arrive")
                if asyncio.current_task() is not self._asking:
                    return os.close(fds[0])
                self._lock_fds += fds
                answered.set()
        except BusError as error:
            message = "no delay lock from logind, so sleep and shutdown will not wait for ledd: %s"
            log.log(logging.DEBUG if error.name in _ABSENT else logging.WARNING, message, error)
        for fd in old_fds if asyncio.current_task() is self._asking else ():
            self._lock_fds.remove(fd)
            os.close(fd)
