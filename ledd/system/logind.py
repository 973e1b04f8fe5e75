"""logind's delay locks for sleep and shutdown, on a connection of their own.

A lock is a descriptor, and a connection that takes descriptors leaks those that strangers send
to it. This one has no name and no objects."""

import os
from collections.abc import Callable
from typing import Any

from ..bus.connection import BusError, library_bus
from ..bus.library import Message, MessageType
from ..names import DBUS, DBUS_PATH

_NAME = "org.freedesktop.login1"
_PATH = "/org/freedesktop/login1"
_MANAGER = f"{_NAME}.Manager"
_RULES = (
    f"type='signal',sender='{_NAME}',interface='{_MANAGER}',member='PrepareForSleep'",
    f"type='signal',sender='{_NAME}',interface='{_MANAGER}',member='PrepareForShutdown'",
    f"type='signal',sender='{DBUS}',member='NameOwnerChanged',arg0='{_NAME}'",
)


class Logind:
    """Takes delay locks, and passes on only the signals that logind itself broadcasts."""

    def __init__(
        self, on_prepare: Callable[[str, bool], None], on_appeared: Callable[[], None]
    ) -> None:
        self._on_prepare = on_prepare
        self._on_appeared = on_appeared
        self._bus: Any = None

    async def connect(self, *, session: bool) -> None:
        """Raises BusError."""
        self._bus = await library_bus(session=session, unix_fds=True)
        self._bus.add_message_handler(self._take)
        for rule in _RULES:
            await self._call(Message(DBUS, DBUS_PATH, DBUS, "AddMatch", signature="s", body=[rule]))

    async def _call(self, message: Any) -> Any:
        try:
            reply = await self._bus.call(message)
        except Exception as error:  # the libraries pass on whatever the socket raised
            raise BusError(f"{DBUS}.Error.Disconnected", str(error) or "no answer") from None
        if reply is None or reply.message_type is MessageType.ERROR:
            name = reply.error_name if reply else f"{DBUS}.Error.Disconnected"
            raise BusError(name, str(reply.body[0]) if reply and reply.body else name)
        return reply

    async def take_lock(self, event: str) -> int:
        """A descriptor: "sleep" or "shutdown" waits until it is closed. Raises BusError."""
        body = [event, "ledd", "Ends flashes and switches lights off", "delay"]
        message = Message(_NAME, _PATH, _MANAGER, "Inhibit", signature="ssss", body=body)
        reply = await self._call(message)
        return int(reply.unix_fds[reply.body[0]])

    def _take(self, message: Any) -> None:
        if message.message_type not in (MessageType.SIGNAL, MessageType.METHOD_CALL):
            return
        for fd in message.unix_fds:
            os.close(fd)
        # A broadcast reaches us only through the rules above, but anyone can address us.
        if message.message_type is not MessageType.SIGNAL or message.destination:
            return
        if message.member.startswith("PrepareFor") and message.signature == "b":
            self._on_prepare(message.member, message.body[0])
        elif message.member == "NameOwnerChanged" and message.body[2]:
            self._on_appeared()
