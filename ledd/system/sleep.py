"""Puts the board to rest before the system sleeps, and wakes it afterwards."""

import asyncio
import logging
import os

from ..bus.connection import BusError
from ..lights.board import Board
from .logind import Logind

log = logging.getLogger("ledd")
_ABSENT = ("org.freedesktop.DBus.Error.ServiceUnknown", "org.freedesktop.DBus.Error.NameHasNoOwner")


async def _take_lock(logind: Logind) -> int | None:
    try:
        return await logind.take_lock()
    except BusError as error:
        level = logging.DEBUG if error.name in _ABSENT else logging.WARNING
        log.log(level, "no delay lock from logind, so sleep will not wait for ledd: %s", error)
        return None


async def follow_sleep(board: Board, *, session: bool) -> None:
    """Runs until it is cancelled. Without logind it only waits for one to appear."""
    events: asyncio.Queue[bool] = asyncio.Queue()  # True before sleep, False when awake
    logind = Logind(events.put_nowait, on_appeared=lambda: events.put_nowait(False))
    try:
        await logind.connect(session=session)
    except BusError as error:
        log.warning("sleep will go unnoticed: %s", error)
        return
    lock = await _take_lock(logind)
    while True:
        sleeps = await events.get()
        if sleeps:
            await board.suspend()
        elif board.arbiter.suspended:
            await board.resume()
        old_lock, lock = lock, None if sleeps else await _take_lock(logind)
        if old_lock is not None:
            os.close(old_lock)
