"""ledd as leddctl sees it: calls, signals, and errors that say what to do next."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from ... import names
from ...text import printable
from ..errors import CommandError
from ..input.values import Amount
from .bus import Bus, ErrorReply, Signal
from .snapshot import Properties, Snapshot, chip_names, unwrapped

_FOR_ROOT = ("Reload", "Reset", "SetPumpMode")
_FEW_NAMES = r"[\w-]+(,[\w-]+){0,2}"
_HINTS = {
    "Offline": "`leddctl status` shows the chips and lights",
    "OverBudget": "`leddctl status` shows what each chip draws",
}


class AbsentError(CommandError):
    """ledd is not on the bus, or has left it."""


def _explained(error: ErrorReply, member: str, bus: str) -> CommandError:
    kind, text = error.name.rpartition(".")[2], printable(str(error))
    if kind in ("ServiceUnknown", "NameHasNoOwner"):
        advice = "try `systemctl start ledd`, or add --session if ledd runs on the session bus"
        if bus == "session":
            advice = "start `ledd --session`, or leave out --session for the system's ledd"
        return AbsentError(f"ledd is not running on the {bus} bus: {advice}")
    if kind == "NoReply":
        return AbsentError("ledd left the bus before it answered; see `journalctl -u ledd`")
    if ".Spawn." in error.name or ".systemd1." in error.name or kind == "TimedOut":
        return AbsentError(f"ledd did not start: {text}; see `journalctl -u ledd`")
    # The bus's own refusal is a dump of the message; ledd's own names the cause.
    if kind == "AccessDenied" and not text.startswith("request "):
        if member in _FOR_ROOT:
            return CommandError("permission denied: only root may do this; try sudo")
        cause = f"{text}; " * ("group ledd" in text)
        return CommandError(
            f"permission denied: {cause}join the group ledd (`sudo usermod -aG ledd $USER`) "
            "and log in again, or use sudo"
        )
    return CommandError(f"{text}; {_HINTS[kind]}" if kind in _HINTS else text)


class Client:
    """Calls ledd, and turns each error into a CommandError that says what to do next.

    After `listen`, calls go to one run of ledd, by its unique name, and so start no other. They
    move on to the next run once `signals` has given its NameOwnerChanged."""

    def __init__(self, *, session: bool, address: str | None = None, timeout_s: float = 25) -> None:
        self._kind = kind = "session" if session else "system"
        try:
            self._bus = Bus(address or kind.upper(), timeout_s)
        except ConnectionError as error:
            hint = "add --session for the session bus"
            hint = "leave out --session for the system's ledd" if session else hint
            problem = f"cannot reach the {kind} bus: {printable(str(error))}"
            raise CommandError(f"{problem}; {hint}, or try `leddctl sandbox`") from None
        self.is_present = True
        self._destination = names.BUS_NAME
        self._callers: dict[str, str] = {}

    def _call(self, to: str, path: str, interface: str, member: str, *body: object) -> Any:
        try:
            return self._bus.call(to, path, interface, member, *body)
        except ErrorReply as error:
            raise _explained(error, member, self._kind) from None

    def call(self, path: str, interface: str, member: str, *body: object) -> Any:
        """`body` begins with its signature."""
        return self._call(self._destination, path, interface, member, *body)

    def _call_bus(self, member: str, argument: str) -> Any:
        return self._call(names.DBUS, names.DBUS_PATH, names.DBUS, member, "s", argument)

    def call_manager(self, member: str, *body: object) -> Any:
        return self.call(names.ROOT_PATH, names.MANAGER, member, *body)

    def call_group(self, group: Properties, member: str, *body: object) -> Any:
        interface = names.COLOR if member == "PlayColors" else names.GROUP
        return self.call(names.group_path(group["Name"]), interface, member, *body)

    def level(self, group: Properties, amount: Amount) -> int:
        """For an amount that is not a change."""
        if amount.unit in ("%", "ma"):
            member = "LevelForPercent" if amount.unit == "%" else "LevelForMilliamps"
            return int(self.call_group(group, member, "d", amount.number))
        name, top = group["Name"], group["MaxBrightness"]
        if (level := amount.level(group["Brightness"], top)) > top:
            raise CommandError(f"the level is {level}, but group {name} goes from 0 to {top}")
        return level

    def set(self, group: Properties, name: str, signature: str, value: object) -> None:
        interface = names.COLOR if name == "Color" else names.GROUP
        body = "ssv", interface, name, (signature, value)
        self.call(names.group_path(group["Name"]), names.PROPERTIES, "Set", *body)

    def manager_property(self, name: str) -> Any:
        return self.call(names.ROOT_PATH, names.PROPERTIES, "Get", "ss", names.MANAGER, name)[1]

    def _properties(self, path: str, interface: str) -> Properties:
        return unwrapped(self.call(path, names.PROPERTIES, "GetAll", "s", interface))

    def board(self, groups: str = "*", having: str = "Name") -> Snapshot:
        """At least these groups and their chips. A few names are far quicker than the board."""
        if re.fullmatch(_FEW_NAMES, groups, re.ASCII):
            try:
                found = {n: self._properties(names.group_path(n), "") for n in groups.split(",")}
                if all(group["Name"] == n and having in group for n, group in found.items()):
                    paths = {c: names.chip_path(c) for g in found.values() for c in chip_names(g)}
                    chips = {c: self._properties(path, names.CHIP) for c, path in paths.items()}
                    return Snapshot(found, chips)
            except CommandError as error:
                # For a wrong name, the whole board gives a better message.
                if not isinstance(error.__context__, ErrorReply) or isinstance(error, AbsentError):
                    raise
        return Snapshot.of(self.call(names.ROOT_PATH, names.OBJECT_MANAGER, "GetManagedObjects"))

    def groups(self, text: str, having: str = "Name") -> list[Properties]:
        return self.board(text, having).select_groups(text, having)

    def caller(self, name: str) -> str:
        """A connection as "program[pid]", or by its bus name if it has left."""
        if name not in self._callers:
            self._callers[name] = name
            with suppress(CommandError, OSError):
                pid = self._call_bus("GetConnectionUnixProcessID", name)
                with open(f"/proc/{pid}/comm", errors="replace") as file:
                    program = file.read().rstrip("\n")
                self._callers[name] = f"{program}[{pid}]"
        return self._callers[name]

    def listen(self, *members: str) -> None:
        """For these signals of ledd's, or all; and for NameOwnerChanged, as ledd comes and goes."""
        owner = f"sender='{names.DBUS}',member='NameOwnerChanged',arg0='{names.BUS_NAME}'"
        self._call_bus("AddMatch", f"type='signal',{owner}")
        self.manager_property("Version")  # starts ledd, where the bus can
        self._destination = self._call_bus("GetNameOwner", names.BUS_NAME)
        self._bus.signals.clear()
        for only in [f",member='{member}'" for member in members] or [""]:
            self._call_bus("AddMatch", f"type='signal',sender='{names.BUS_NAME}'{only}")

    def signals(
        self, readers: Mapping[int, Callable[[], object]], timeout_s: float | None = None
    ) -> Iterator[Signal]:
        """Waits as `Bus.wait` does, and gives what has come, which may be nothing."""
        self._bus.wait(readers, timeout_s)
        while self._bus.signals:
            signal = self._bus.signals.popleft()
            if signal.sender == names.DBUS and signal.member == "NameOwnerChanged":
                self.is_present = bool(signal.body[2])
                self._destination = signal.body[2] or self._destination
                yield signal
            elif signal.sender == self._destination:
                yield signal

    def has_queued(self, member: str) -> bool:
        return any(signal.member == member for signal in self._bus.signals)

    def has_left(self) -> bool:
        """A ledd that is exiting stops each request as a caller would, but answers no more."""
        try:
            self.manager_property("Version")
        except AbsentError:
            return True
        return False

    def wait_for(self, ids: Collection[int]) -> None:
        """Needs `listen("EffectEnded")` before the requests were made."""
        reasons: dict[int, str] = {}
        while len(reasons) < len(ids) and self.is_present:
            for signal in self.signals({}):
                if not self.is_present:
                    break
                if signal.member == "EffectEnded" and signal.body[0] in ids:
                    reasons[signal.body[0]] = signal.body[1]
        if len(reasons) < len(ids) or ("stopped" in reasons.values() and self.has_left()):
            raise AbsentError("ledd left the bus before the effect ended")
        if "failed" in reasons.values():
            raise CommandError(f"the effect failed; {_HINTS['Offline']}")

    def stop_quietly(self, ids: Collection[int]) -> None:
        """Any of them may have ended already."""
        for id in ids:
            with suppress(CommandError):
                self.call_manager("Stop", "u", id)
