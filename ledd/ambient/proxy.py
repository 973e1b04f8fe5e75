"""iio-sensor-proxy as a light sensor."""

import asyncio
from typing import Any

from ..bus.connection import BusError, Connection
from ..callbacks import spawn, wait_at_most
from ..config.model import SENSOR_PROXY
from ..names import DBUS, PROPERTIES
from .sensor import Listener, Sensor

_NAME, _PATH = "net.hadess.SensorProxy", "/net/hadess/SensorProxy"
_ANSWER_S = 5.0  # a newer proxy answers a claim only once it has a reading
_RETRY_S = 10.0


class ProxySensor(Sensor):
    """Each claim has a connection of its own, and ends with it. The proxy signals only changes."""

    def __init__(self, *, session: bool) -> None:
        super().__init__(SENSOR_PROXY)
        self._session = session
        self._task: asyncio.Task[None] | None = None
        self._owner = ""
        self._properties: dict[str, Any] = {}
        self._is_lost = asyncio.Event()

    def listen(self, listener: Listener, listens: bool) -> None:
        super().listen(listener, listens)
        if self._listeners and not self._task:
            self._task = spawn(self._follow())
        elif self._task and not self._listeners:
            self._task.cancel()
            self._task, self._properties = None, {}

    def _read(self) -> None:
        if isinstance(lux := self._properties.get("LightLevel"), float):
            self._take(lux)

    def _update(self, variants: dict[str, Any]) -> None:
        self._properties |= {name: variant.value for name, variant in variants.items()}
        if self._properties.get("HasAmbientLight") is not True:
            self._is_lost.set()
        self._plan()

    def _take_signal(self, message: Any) -> None:
        if message.sender == DBUS and message.member == "NameOwnerChanged":
            self._is_lost.set()
        elif (message.sender, message.signature) == (self._owner, "sa{sv}as"):
            # One that has found its sensor only now has forgotten the claim.
            self._update(message.body[1]) if self._properties else self._is_lost.set()

    async def _claim(self, bus: Connection) -> str:
        """Returns why it has failed, or has ended."""
        try:
            async with asyncio.timeout(_ANSWER_S):
                [self._owner] = await bus.call_bus("GetNameOwner", "s", _NAME)
                await bus.call(self._owner, _PATH, _NAME, "ClaimLight")
                [variants] = await bus.call(self._owner, _PATH, PROPERTIES, "GetAll", "s", _NAME)
        except (BusError, TimeoutError) as error:
            return str(error) or "it does not answer"
        self._is_lost.clear()
        self._update(variants)
        if self._is_lost.is_set():
            self._is_lost.clear()
            return "it has no light sensor"
        await self._is_lost.wait()
        return "it has stopped, or lost its sensor"

    async def _follow(self) -> None:
        bus = await Connection.open(session=self._session)
        try:
            rule = f"path='{_PATH}',member='PropertiesChanged'"
            await bus.follow(_NAME, [rule], self._take_signal)
            while True:
                self._is_lost.clear()
                problem = await self._claim(bus)
                self._properties = {}
                self._take(problem)
                await wait_at_most(_RETRY_S, self._is_lost.wait())
        finally:
            bus.close()
