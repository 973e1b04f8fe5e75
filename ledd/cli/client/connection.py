"""leddctl's side of the bus: calls, signals, and errors that say what to do next."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Collection
from pathlib import Path
from typing import Any

from ... import names
from ...bus.connection import BusError, Connection
from ...bus.library import Variant
from ...text import printable
from ..errors import CommandError
from ..input.values import Amount
from .snapshot import Properties, Snapshot

_CALL_TIMEOUT_S = 25
_ABSENT = ("ServiceUnknown", "NameHasNoOwner", "NoReply")
_FOR_ROOT = ("Reload", "Reset", "SetPumpMode")
_HINTS = {
    "Offline": "`leddctl status` shows the chips",
    "OverBudget": "`leddctl status` shows what each chip draws",
}


class AbsentError(CommandError):
    """ledd is not on the bus, or has left it."""


def _other_bus_hint(session: bool) -> str:
    if session:
        return "start `ledd --session`, or leave out --session for the system's ledd"
    return "try `systemctl start ledd`, or add --session if ledd runs on the session bus"


def _explained(error: BusError, member: str, session: bool) -> CommandError:
    kind, text = error.name.rpartition(".")[2], printable(str(error))
    if kind in _ABSENT:
        bus = "session" if session else "system"
        return AbsentError(f"ledd is not running on the {bus} bus: {_other_bus_hint(session)}")
    if ".Spawn." in error.name or ".systemd1." in error.name or kind == "TimedOut":
        return AbsentError(f"ledd did not start: {text}; see `journalctl -u ledd`")
    # The bus's own refusal is a dump of the message; ledd's names the request.
    if kind == "AccessDenied" and not text.startswith("request "):
        if member in _FOR_ROOT:
            return CommandError("permission denied: only root may do this; try sudo")
        return CommandError(
            "permission denied: join the group ledd (`sudo usermod -aG ledd $USER`) "
            "and log in again, or use sudo"
        )
    return CommandError(f"{text}; {_HINTS[kind]}" if kind in _HINTS else text)


class Client:
    """Calls ledd, and turns each error into a CommandError that says what to do next."""

    def __init__(self, connection: Connection, *, session: bool) -> None:
        self.connection = connection
        self.on_signal: Callable[[Any], None] = lambda message: None
        self.changed = asyncio.Event()  # set by each signal, and by the loss of the bus
        self.is_present = True
        self._session = session
        self._destination = names.BUS_NAME
        self._endings: dict[int, str] | None = None
        self._callers: dict[str, str] = {}
        connection.lost.add_done_callback(lambda _: self.changed.set())

    async def _call(self, to: str, path: str, interface: str, member: str, *body: Any) -> Any:
        try:
            async with asyncio.timeout(_CALL_TIMEOUT_S):
                reply = await self.connection.call(to, path, interface, member, *body)
        except BusError as error:
            raise _explained(error, member, self._session) from None
        except TimeoutError:
            raise CommandError(f"no answer in {_CALL_TIMEOUT_S} s; is ledd stuck?") from None
        return reply[0] if reply else None

    async def call(self, path: str, interface: str, member: str, *body: object) -> Any:
        """`body` begins with its signature."""
        return await self._call(self._destination, path, interface, member, *body)

    async def _call_bus(self, member: str, argument: str) -> Any:
        return await self._call(names.DBUS, names.DBUS_PATH, names.DBUS, member, "s", argument)

    async def call_manager(self, member: str, *body: object) -> Any:
        return await self.call(names.ROOT_PATH, names.MANAGER, member, *body)

    async def call_group(self, group: Properties, member: str, *body: object) -> Any:
        return await self.call(names.group_path(group["Name"]), names.GROUP, member, *body)

    async def level(self, group: Properties, amount: Amount) -> int:
        if amount.unit == "%":
            percent = amount.percent(group["Percent"])
            return int(await self.call_group(group, "LevelForPercent", "d", percent))
        if amount.unit == "ma":
            return int(await self.call_group(group, "LevelForMilliamps", "d", amount.number))
        name, top = group["Name"], group["MaxBrightness"]
        if (level := amount.steps(group["Brightness"], top)) > top:
            raise CommandError(f"the level is {level}, but group {name} goes from 0 to {top}")
        return level

    async def set(self, group: Properties, name: str, signature: str, value: object) -> None:
        interface = names.COLOR if name == "Color" else names.GROUP
        body = "ssv", interface, name, Variant(signature, value)
        await self.call(names.group_path(group["Name"]), names.PROPERTIES, "Set", *body)

    async def manager_property(self, name: str) -> Any:
        body = "ss", names.MANAGER, name
        return (await self.call(names.ROOT_PATH, names.PROPERTIES, "Get", *body)).value

    async def board(self) -> Snapshot:
        return Snapshot(await self.call(names.ROOT_PATH, names.OBJECT_MANAGER, "GetManagedObjects"))

    async def caller(self, name: str) -> str:
        """A connection as "program[pid]", or by its bus name if it has left."""
        if name not in self._callers:
            self._callers[name] = name
            with contextlib.suppress(CommandError, OSError):
                pid = await self._call_bus("GetConnectionUnixProcessID", name)
                program = Path(f"/proc/{pid}/comm").read_text(errors="replace").rstrip("\n")
                self._callers[name] = f"{program}[{pid}]"
        return self._callers[name]

    async def keep_to_this_one(self) -> None:
        """From now on, calls go to the ledd that runs now, and start no other."""
        await self.manager_property("Version")  # starts ledd, where the bus can
        self._destination = await self._call_bus("GetNameOwner", names.BUS_NAME)

    async def listen(self, *, for_endings: bool = False) -> None:
        self._endings = {} if for_endings else None
        owner = f"sender='{names.DBUS}',member='NameOwnerChanged',arg0='{names.BUS_NAME}'"
        await self._call_bus("AddMatch", f"type='signal',{owner}")
        await self.keep_to_this_one()
        self.connection.on_signal = self._take_signal
        only = ",member='EffectEnded'" * for_endings
        await self._call_bus("AddMatch", f"type='signal',sender='{names.BUS_NAME}'{only}")

    def _take_signal(self, message: Any) -> None:
        if message.sender == names.DBUS and message.member == "NameOwnerChanged":
            self.is_present = bool(message.body[2])
            # Ids mean nothing to the next ledd, so whoever waits for one stays with the last.
            if self._endings is None:
                self._destination = message.body[2] or self._destination
            else:
                self.is_present = False
        elif message.sender != self._destination:
            return
        elif message.member == "EffectEnded" and self._endings is not None:
            self._endings[message.body[0]] = message.body[1]
        self.on_signal(message)
        self.changed.set()

    async def next_change(self, timeout_s: float | None = None) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self.changed.wait()
        self.changed.clear()
        if self.connection.lost.done():
            raise CommandError("the connection to the bus was lost")

    async def wait_for(self, ids: Collection[int]) -> None:
        """Needs `listen(for_endings=True)` before the requests were made."""
        assert self._endings is not None
        while not self._endings.keys() >= set(ids):
            if not self.is_present:
                raise AbsentError("ledd left the bus before the effect ended")
            await self.next_change()
        if any(self._endings[id] == "failed" for id in ids):
            raise CommandError(f"the effect failed; {_HINTS['Offline']}")

    async def stop_quietly(self, ids: Collection[int]) -> None:
        """Any of them may have ended already."""
        for id in ids:
            with contextlib.suppress(CommandError):
                await self.call_manager("Stop", "u", id)


@contextlib.asynccontextmanager
async def connect(*, session: bool, address: str | None = None) -> AsyncIterator[Client]:
    try:
        connection = await Connection.open(session=session, address=address)
    except BusError as error:
        hint = (
            "leave out --session for the system's ledd"
            if session
            else "add --session for the session bus"
        )
        raise CommandError(f"{printable(str(error))}; {hint}, or try `leddctl sandbox`") from None
    try:
        yield Client(connection, session=session)
    finally:
        connection.close()
