"""Decides when levels are saved: soon after a change, but seldom, to spare flash memory."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..callbacks import Timer
from ..log import log
from ..text import printable
from .state_file import Light, Preference, StateFile

_REST_S = 1.0  # lets a slider come to rest
_BLINK_REST_S = 5.0  # longer than a kernel trigger leaves a light lit
_INTERVAL_S = 5.0
_MAX_RETRY_S = 60.0


class _Moving(NamedTuple):
    light: Light
    rests_s: float  # when it will have come to rest
    edges: int  # between lit and dark, since it last did


class Saver:
    """Saves each level that has come to rest, off the event loop, until the save has worked."""

    def __init__(self, file: StateFile) -> None:
        self.file = file
        # Groups that the board lacks keep their entries, for when they are back.
        self.lights, self.preferences = file.load(), file.preferences
        # A default that nobody has changed is not saved, so the board file can still change it.
        self._rested: dict[str, Light] = {}
        self._moving: dict[str, _Moving] = {}
        self._is_saved = True
        self._loop = asyncio.get_running_loop()
        self._next_save_s = self._due_s = 0.0
        self._interval_s = _INTERVAL_S
        self._timer = Timer(self._save_when_due)
        self._writing: asyncio.Future[bool] | None = None
        self._has_warned = False

    def note(self, name: str, light: Light, *, may_blink: bool = False) -> None:
        """`may_blink` if the level may be a kernel trigger's."""
        before = self._moving.get(name)
        last = before.light if before else self._rested.setdefault(name, light)
        if light != last:
            edges = (before.edges if before else 0) + (bool(light.percent) != bool(last.percent))
            rests_s = self._loop.time() + (_BLINK_REST_S if may_blink else _REST_S)
            self._moving[name] = _Moving(light, rests_s, edges * may_blink)
            if not self._timer.is_set or rests_s < self._due_s:
                self._plan()

    def note_preference(self, name: str, preference: Preference) -> None:
        self.preferences[name], self._is_saved = preference, False
        self._next_save_s = max(self._next_save_s, self._loop.time() + _REST_S)
        self._plan()

    def _plan(self) -> None:
        self._timer.cancel()
        times_s = [moving.rests_s for moving in self._moving.values()]
        times_s += [self._next_save_s] * (not self._is_saved and not self._writing)
        if times_s:
            self._due_s = min(times_s)
            self._timer.set(self._due_s - self._loop.time())

    def _take(self, has_rested: Callable[[_Moving], bool]) -> None:
        for name in [name for name, moving in self._moving.items() if has_rested(moving)]:
            if (light := self._moving.pop(name).light) != self._rested[name]:
                self.lights[name] = self._rested[name] = light
                self._is_saved = False

    def _save_when_due(self) -> None:
        now_s = self._loop.time() + 0.001
        self._take(lambda moving: moving.rests_s <= now_s)
        if not self._is_saved and not self._writing and now_s >= self._next_save_s:
            self._is_saved = True
            self._writing = self._loop.run_in_executor(None, self._write, dict(self.lights))
            self._writing.add_done_callback(partial(self._written, now_s))
        self._plan()

    def _written(self, began_s: float, writing: "asyncio.Future[bool]") -> None:
        self._writing, has_worked = None, writing.result()
        self._is_saved &= has_worked
        wait_s = _INTERVAL_S if has_worked else self._interval_s
        self._next_save_s = max(self._next_save_s, began_s + wait_s)
        self._interval_s = _INTERVAL_S if has_worked else min(2 * self._interval_s, _MAX_RETRY_S)
        self._plan()

    def _write(self, lights: dict[str, Light]) -> bool:
        try:
            self.file.save(lights)
        except OSError as error:
            if not self._has_warned:
                log.warning(printable(f"cannot save levels to {self.file.path}: {error.strerror}"))
            self._has_warned = True
            return False
        self._has_warned = False
        return True

    async def close(self) -> None:
        self._take(lambda moving: moving.edges < 2)
        self._moving = {}
        has_worked = await self._writing if self._writing else True
        self._timer.cancel()
        if not (self._is_saved and has_worked):
            await self._loop.run_in_executor(None, self._write, dict(self.lights))
