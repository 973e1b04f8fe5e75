"""Who may change things on the system bus: root, one Unix group, and whoever polkit allows."""

import asyncio
import grp
import os
import pwd
from collections.abc import Callable
from typing import Any, NoReturn
from weakref import WeakKeyDictionary, WeakSet

from ..caller import Caller
from ..errors import AccessDenied
from ..log import log
from .callers import succeeded
from .connection import Connection, bus_call, method_call, owner_rule
from .library import Variant

_POLKIT = "org.freedesktop.PolicyKit1"
_AUTHORITY, _AUTHORITY_PATH = f"{_POLKIT}.Authority", "/org/freedesktop/PolicyKit1/Authority"
_CHANGED_RULE = f"type='signal',sender='{_POLKIT}',interface='{_AUTHORITY}',member='Changed'"
_POLKIT_TIMEOUT_S = 5
_GROUP, _ACTION = "ledd", "org.ledd.change-light"  # as in systemd/ and dbus/
_NEEDS = f"this needs the active local login, the group {_GROUP} or root"
_NO_POLKIT_STEP = "install the package ledd-no-polkit, or run `make install POLKIT=no`"
# On a session bus the daemon's own user is as good as root.
_ADMINISTRATORS = 0, os.geteuid()


def is_administrator(caller: Caller) -> bool:
    return caller.uid in _ADMINISTRATORS


def _is_member(uid: int, gids: list[int] | None) -> bool:
    try:
        if gids is None:  # an old bus, whose own policy goes by the user database too
            user = pwd.getpwuid(uid)
            gids = os.getgrouplist(user.pw_name, user.pw_gid)
        return grp.getgrnam(_GROUP).gr_gid in gids
    except KeyError:
        return False


class BusAccess:
    """For --no-polkit: the bus's policy has refused strangers, until one proves that it has not."""

    def __init__(self) -> None:
        self._members: WeakSet[Caller] = WeakSet()
        self._trusts_bus = True

    def check(self, caller: Caller, member: str, *, root_only: bool) -> None:
        """Raises AccessDenied."""
        if caller.uid is None:
            if not self._trusts_bus:
                raise AccessDenied("the sender left before the bus could say who it was")
        elif is_administrator(caller):
            return
        elif root_only:
            self._distrust(caller, f"only root may call {member}")
        elif caller in self._members or _is_member(caller.uid, caller.gids):
            self._members.add(caller)
        else:
            self._distrust(caller, f"this needs the group {_GROUP} or root")

    def _distrust(self, caller: Caller, refusal: str) -> NoReturn:
        if self._trusts_bus:
            log.error(
                f"the bus let a call from user {caller.uid} through, so it lacks the policy that "
                "--no-polkit needs; until ledd restarts, every caller must wait for its reply. "
                f"To put the policy in place, {_NO_POLKIT_STEP}"
            )
        self._trusts_bus = False
        raise AccessDenied(refusal)


class Access:
    """Keeps each caller's verdict until polkit announces a change, or comes or goes."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._verdicts: WeakKeyDictionary[Caller, str] = WeakKeyDictionary()
        self._hears_of_changes = True
        self._has_warned = False
        for rule in _CHANGED_RULE, owner_rule(_POLKIT):
            connection.call_then(bus_call("AddMatch", "s", rule), self._subscribed)

    def _subscribed(self, reply: Any) -> None:
        self._hears_of_changes &= succeeded(reply)

    def take_signal(self, message: Any) -> None:
        # Anyone can send these, but that only makes us ask again.
        if message.member == "Changed" or message.body[:1] == [_POLKIT]:
            self._verdicts = WeakKeyDictionary()

    def refusal(self, caller: Caller) -> str | None:
        """Empty if the caller may change things; None if only polkit can tell."""
        if (verdict := self._verdicts.get(caller)) is not None:
            return verdict
        if caller.uid is None:
            if not self._has_warned:  # nobody is left to read the error
                log.warning(
                    "refused a call whose sender left before the bus could say who it was; "
                    "a caller must wait for its reply (dbus-send: --print-reply). To serve "
                    f"root and the group {_GROUP} without that, {_NO_POLKIT_STEP}"
                )
            self._has_warned = True
            return _NEEDS
        if is_administrator(caller) or _is_member(caller.uid, caller.gids):
            return self._verdicts.setdefault(caller, "")
        return None

    def ask_polkit(self, caller: Caller, on_verdict: Callable[[str], None]) -> None:
        """`on_verdict` is called once, and later. A failure refuses, but is not kept."""
        verdicts = self._verdicts  # if a change overtakes the answer, it goes to the old table

        def settle(reply: Any) -> None:
            if timeout.cancelled():  # the other of the reply and the time-out came first
                return
            timeout.cancel()
            if succeeded(reply) and reply.signature == "(bba{ss})":
                verdict = "" if reply.body[0][0] else _NEEDS
                if self._hears_of_changes:
                    verdicts[caller] = verdict
            else:
                cause = (reply and reply.error_name) or "no answer"
                verdict = f"{_NEEDS}, and polkit cannot say who is logged in ({cause})"
            on_verdict(verdict)

        subject = ["system-bus-name", {"name": Variant("s", caller.name)}]
        body: Any = "(sa{sv})sa{ss}us", subject, _ACTION, {}, 0, ""  # 0: no password prompt
        message = method_call(_POLKIT, _AUTHORITY_PATH, _AUTHORITY, "CheckAuthorization", *body)
        timeout = asyncio.get_running_loop().call_later(_POLKIT_TIMEOUT_S, settle, None)
        self._connection.call_then(message, settle)
