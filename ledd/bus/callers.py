"""Who is calling: each connection's user, and when it leaves the bus."""

from collections.abc import Callable
from typing import Any

from ..caller import Caller
from ..names import DBUS
from .connection import Connection, bus_call, owner_rule
from .library import MessageType

_GONE = f"{DBUS}.Error.NameHasNoOwner"


def succeeded(reply: Any) -> bool:
    return reply is not None and reply.message_type is MessageType.METHOD_RETURN


class Callers:
    """Asks the bus once about each caller, and forgets it when it leaves."""

    def __init__(self, connection: Connection, on_left: Callable[[Caller], None]) -> None:
        self._connection = connection
        self._on_left = on_left
        self.known: dict[str, Caller] = {}

    def look_up(self, name: str, proceed: Callable[[Caller], None]) -> None:
        caller = self.known[name] = Caller(name)

        def watched(reply: Any) -> None:
            caller.is_watched = succeeded(reply)

        def identified(reply: Any) -> None:
            if succeeded(reply):
                credentials = {key: variant.value for key, variant in reply.body[0].items()}
                caller.uid = credentials.get("UnixUserID")
                caller.gids = credentials.get("UnixGroupIDs")
            if reply is None or reply.error_name == _GONE:
                caller.is_present = False
            proceed(caller)
            if caller.uid is None or not caller.is_watched:
                self._forget(name)

        # In this order, no moment of leaving can be missed.
        self._connection.call_then(bus_call("AddMatch", "s", owner_rule(name)), watched)
        self._connection.call_then(bus_call("GetConnectionCredentials", "s", name), identified)

    def _forget(self, name: str) -> None:
        caller = self.known.pop(name, None)
        if caller and caller.is_watched:
            self._connection.send(bus_call("RemoveMatch", "s", owner_rule(name)))

    def take_signal(self, message: Any) -> None:
        if message.sender != DBUS or message.member != "NameOwnerChanged":
            return
        name, _, new_owner = message.body
        if not new_owner and (caller := self.known.get(name)):
            caller.is_present = False
            self._forget(name)
            self._on_left(caller)
