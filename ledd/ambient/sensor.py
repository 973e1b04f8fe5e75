"""A light sensor, which is read only while a group listens: twice a second at most."""

import asyncio
import glob
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

from .. import sysfs
from ..callbacks import Timer, in_thread, spawn
from ..log import log
from ..text import printable
from .rule import PERIOD_S

_MAX_LUX = 1e6  # eight times the sun's
_HEALTHY_READINGS = 20  # after which a new failure is worth a new warning
_LATE_S = 3.0
_MAX_BLOCKED_READS = 4
Listener = Callable[[float | None], bool]  # None for a failure. True asks for another reading


class Sensor(ABC):
    """A failure is one warning, and changes no level."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.lux: float | None = None  # the last good reading
        self._listeners: list[Listener] = []
        self._loop = asyncio.get_running_loop()
        self._timer = Timer(self._tick)
        self._next_s = 0.0
        self._good_readings = _HEALTHY_READINGS

    def listen(self, listener: Listener, listens: bool) -> None:
        others = [other for other in self._listeners if other != listener]
        self._listeners = others + [listener] * listens
        if listens:
            self._plan()
        elif not others:
            self._timer.cancel()

    def _plan(self) -> None:
        if self._listeners and not self._timer.is_set:
            self._timer.set(self._next_s - self._loop.time())

    def _tick(self) -> None:
        self._next_s = self._loop.time() + PERIOD_S
        self._read()

    @abstractmethod
    def _read(self) -> None:
        """Leads to `_take`, now or later."""

    def _take(self, reading: float | str) -> None:
        """A text says why there is no reading."""
        if not isinstance(reading, str) and not 0 <= reading <= _MAX_LUX:
            reading = f"it says {reading:g} lux"
        if isinstance(reading, str):
            if self._good_readings >= _HEALTHY_READINGS and self._listeners:
                message = "light sensor %s gives no reading, so the level stays: %s"
                log.warning(message, printable(self.name), printable(reading))
            lux, self._good_readings = None, 0
        else:
            lux = self.lux = reading
            self._good_readings += 1
        if [listener(lux) for listener in self._listeners].count(True):
            self._plan()


def _directory(name: str) -> str:
    every = f"{sysfs.ROOT}/sys/bus/iio/devices/*"
    if name.startswith("/"):
        found = [name] if os.path.isdir(name) else glob.glob(name)
    else:
        found = [path for path in glob.glob(every) if sysfs.read(path, "name") == name]
    if not (found := sorted(filter(sysfs.light_channel, found))):
        raise FileNotFoundError(0, "no such IIO device measures illuminance")
    return found[0]


def _read_lux(directory: str) -> float:
    channel, read = sysfs.light_channel(directory), partial(sysfs.read, directory)
    if processed := read(f"{channel}_input"):
        return float(processed)
    raw, offset, scale = (read(f"{channel}_{part}") for part in ("raw", "offset", "scale"))
    return (float(raw) + float(offset or 0)) * float(scale or 1)


class IioSensor(Sensor):
    """Each read has a thread, since one may block, and for ever."""

    def __init__(self, name: str, where: str) -> None:
        super().__init__(name)
        self._where = where
        self._found = ""
        self._reads = 0  # under way, those that were given up included
        self._awaited_s: float | None = None  # when the newest began, until it returns

    def _read(self) -> None:
        self._plan()
        now_s = self._loop.time()
        if self._awaited_s is not None:
            if now_s - self._awaited_s < _LATE_S:
                return
            self._take("a read has not returned")
        if self._reads < _MAX_BLOCKED_READS:
            self._awaited_s, self._reads = now_s, self._reads + 1
            spawn(self._await_read(now_s))

    def _work(self) -> float | str:
        try:
            # Its number changes when it comes back, and another sensor may then have the old one.
            if not self._found or self._where not in (self._found, sysfs.read(self._found, "name")):
                self._found = _directory(self._where)
            return _read_lux(self._found)
        except (OSError, ValueError) as error:
            self._found = ""
            return getattr(error, "strerror", None) or "it gives no number"

    async def _await_read(self, began_s: float) -> None:
        try:
            reading = await in_thread(self._work)
        finally:
            self._reads -= 1
        if began_s == self._awaited_s:
            self._awaited_s = None
        if self._loop.time() - began_s < _LATE_S:
            self._take(reading)
