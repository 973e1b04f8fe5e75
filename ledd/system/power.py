"""Puts the board to rest before the system sleeps or shuts down, and wakes it afterwards."""

import asyncio

from ..bus.connection import BusError, Connection
from ..callbacks import contained, log_failure, wait_at_most
from ..log import log
from ..names import PROPERTIES
from .logind import Logind
from .rest import Rest

_SYSTEMD = "org.freedesktop.systemd1"
_SYSTEMD_ANSWERS_S = 2.0
_LOCK_WAIT_S = 0.25


class PowerWatch:
    """Each signal from logind takes over at once from whatever the last one began."""

    def __init__(self, rest: Rest) -> None:
        self._rest = rest
        self._logind = Logind(self._prepare)
        self._shuts_down = self._is_closed = False
        self._work: asyncio.Task[None] | None = None

    async def start(self, *, session: bool) -> None:
        """Without logind it only waits for one to appear."""
        try:
            await self._logind.connect(session=session)
        except BusError as error:
            return log.warning("sleep will go unnoticed: %s", error)
        if not self._work:
            self._logind.renew_locks()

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
        self._logind.release_locks()

    async def _wake(self) -> None:
        # logind refuses a lock once the next sleep has begun, which would then leave the light on.
        await wait_at_most(_LOCK_WAIT_S, self._logind.renew_locks().wait())
        if self._rest.state != "on":
            contained(self._rest.resume)

    def close(self) -> None:
        """The exit has the last word on the light. The locks go with the process."""
        self._is_closed = True
        if self._work:
            self._work.cancel()


async def is_shutting_down(connection: Connection) -> bool:
    """Whether systemd stops ledd as part of a shutdown. One that is forced bypasses logind."""
    where = _SYSTEMD, "/org/freedesktop/systemd1", PROPERTIES, "Get"
    try:
        async with asyncio.timeout(_SYSTEMD_ANSWERS_S):
            # Asking one that is not there would have the bus try to start it.
            if not (await connection.call_bus("NameHasOwner", "s", _SYSTEMD))[0]:
                return False
            [state] = await connection.call(*where, "ss", f"{_SYSTEMD}.Manager", "SystemState")
    except (BusError, TimeoutError):
        return False
    return bool(state.value == "stopping")
