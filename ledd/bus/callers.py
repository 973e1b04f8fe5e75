"""Who is calling: each connection's user, and when it leaves the bus."""

from collections.abc import Callable
from typing import Any

from ..caller import Caller
from ..names import DBUS, DBUS_PATH
from .connection import Connection
from .library import Message, MessageType

_GONE = f"{DBUS}.Error.NameHasNoOwner"


def _bus_call(member: str, argument: str) -> Any:
    return Message(DBUS, DBUS_PATH, DBUS, member, signature="s", body=[argument])


def _match_rule(name: str) -> str:
    # One rule for each caller: a rule for all names would wake us for every client of the bus.
    return f"type='signal',sender='{DBUS}',member='NameOwnerChanged',arg0='{name}'"


def _succeeded(reply: Any) -> bool:
    return reply is not None and reply.message_type is MessageType.METHOD_RETURN


class Callers:
    """Asks the bus once about each caller, and forgets it when it leaves."""

    def __init__(self, connection: Connection, on_left: Callable[[Caller], None]) -> None:
        self._connection = connection
        self._on_left = on_left
        self.known: dict[str, Caller] = {}
        # While a caller is looked up, all its calls wait, so that they keep their order.
        self.waiting: dict[str, list[Callable[[Caller], None]]] = {}
        connection.on_signal = self._take_signal

    def when_known(self, name: str, proceed: Callable[[Caller], None]) -> None:
        if name in self.waiting:
            self.waiting[name].append(proceed)
            return
        self.waiting[name] = [proceed]
        caller = self.known[name] = Caller(name)

        def watched(reply: Any) -> None:
            caller.is_watched = _succeeded(reply)

        def identified(reply: Any) -> None:
            caller.uid = reply.body[0] if _succeeded(reply) else None
            if reply is None or reply.error_name == _GONE:
                caller.is_present = False
            for waiter in self.waiting.pop(name):
                waiter(caller)
            if caller.uid is None or not caller.is_watched:
                self._forget(name)

        # In this order, no moment of leaving can be missed.
        self._connection.call_then(_bus_call("AddMatch", _match_rule(name)), watched)
        self._connection.call_then(_bus_call("GetConnectionUnixUser", name), identified)

    def _forget(self, name: str) -> None:
        caller = self.known.pop(name, None)
        if caller and caller.is_watched:
            self._connection.call_then(_bus_call("RemoveMatch", _match_rule(name)), lambda _: None)

    def _take_signal(self, message: Any) -> None:
        if message.sender != DBUS or message.member != "NameOwnerChanged":
            return
        name, _, new_owner = message.body
        if not new_owner and (caller := self.known.get(name)):
            caller.is_present = False
            self._forget(name)
            self._on_left(caller)
