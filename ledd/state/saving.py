"""Decides when levels are saved: soon after a change, but seldom, to spare flash memory."""

import asyncio
import logging

from ..text import printable
from .state_file import Light, StateFile

log = logging.getLogger("ledd")
_QUIET_S = 1.0  # lets a slider come to rest
_INTERVAL_S = 5.0


class Saver:
    """Follows the groups' confirmed settings, and writes them off the event loop."""

    def __init__(self, file: StateFile, loaded: dict[str, Light]) -> None:
        self._file = file
        # Groups that the board lacks keep their entries, for when they are back.
        self.lights = loaded
        # A default that nobody has changed is not saved, so the board file can still change it.
        self._seen = dict[str, Light]()
        self._is_saved = True
        self._loop = asyncio.get_running_loop()
        self._next_save_s = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._writing: asyncio.Future[bool] | None = None
        self._has_warned = False

    def note(self, name: str, light: Light) -> None:
        if light != self._seen.setdefault(name, light):
            self.lights[name] = self._seen[name] = light
            self._is_saved = False
            self._plan_save()

    def _plan_save(self) -> None:
        if not self._timer:
            when_s = max(self._loop.time() + _QUIET_S, self._next_save_s)
            self._timer = self._loop.call_at(when_s, self._start_save)

    def _start_save(self) -> None:
        self._timer = None
        if self._writing and not self._writing.done():
            self._plan_save()
            return
        self._is_saved = True
        self._next_save_s = self._loop.time() + _INTERVAL_S
        self._writing = self._loop.run_in_executor(None, self._write, dict(self.lights))

    def _write(self, lights: dict[str, Light]) -> bool:
        try:
            self._file.save(lights)
        except OSError as error:
            if not self._has_warned:
                log.warning(
                    "cannot save levels to %s: %s", printable(self._file.path), error.strerror
                )
            self._has_warned = True
            return False
        self._has_warned = False
        return True

    async def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        last_save_worked = await self._writing if self._writing else True
        if not self._is_saved or not last_save_worked:
            await self._loop.run_in_executor(None, self._write, dict(self.lights))
