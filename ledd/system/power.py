"""Puts the board to rest before the system sleeps or shuts down, and wakes it afterwards."""

import asyncio
import logging
import os

from ..bus.connection import BusError, Connection
from ..lights.board import Board
from ..lights.render import Power
from .logind import Logind

log = logging.getLogger("ledd")
_SYSTEMD = "org.freedesktop.systemd1"
_SYSTEMD_ANSWERS_S = 2.0
_ABSENT = ("org.freedesktop.DBus.Error.ServiceUnknown", "org.freedesktop.DBus.Error.NameHasNoOwner")


async def _take_locks(logind: Logind) -> list[int]:
    locks = []
    try:
        # logind grants one lock for both only to a user who is logged in.
        for event in ("sleep", "shutdown"):
            locks.append(await logind.take_lock(event))
    except BusError as error:
        level = logging.DEBUG if error.name in _ABSENT else logging.WARNING
        log.log(
            level,
            "no delay lock from logind, so sleep and shutdown will not wait for ledd: %s",
            error,
        )
    return locks


async def follow_logind(board: Board, *, session: bool) -> None:
    """Runs until it is cancelled. Without logind it only waits for one to appear."""
    signals: asyncio.Queue[tuple[str, bool]] = asyncio.Queue()
    logind = Logind(
        lambda member, starts: signals.put_nowait((member, starts)),
        on_appeared=lambda: signals.put_nowait(("PrepareForSleep", False)),
    )
    try:
        await logind.connect(session=session)
    except BusError as error:
        log.warning("sleep will go unnoticed: %s", error)
        return
    locks = await _take_locks(logind)
    shuts_down = False
    while True:
        member, starts = await signals.get()
        if member == "PrepareForShutdown":
            shuts_down = starts
        rests = starts or shuts_down
        if rests:
            await board.power_down(Power.OFF if shuts_down else Power.SLEEP)
        elif board.arbiter.power is not Power.ON:
            await board.resume()
        old_locks, locks = locks, [] if rests else await _take_locks(logind)
        for lock in old_locks:
            os.close(lock)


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
