"""Takes each call to the member that it names, and answers it exactly once."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..callbacks import Done, Timer
from ..caller import ANONYMOUS, Caller
from ..errors import AccessDenied, CallError, Failed, InvalidArgs, LimitsExceeded
from ..log import log
from ..text import near_miss, quoted
from . import standard
from .access import Access, BusAccess, is_administrator
from .callers import Callers
from .connection import Connection
from .interface import Method
from .standard import UnknownInterface, UnknownMethod, UnknownObject
from .tree import Node, ObjectTree

_MAX_UNANSWERED = 256
_THROTTLE_S = 0.01

Gate = Access | BusAccess | None  # with None, anyone may make any call that is not root's


class Hooks(NamedTuple):
    new_call: Callable[[Caller, Done], object]  # makes each method's and setter's first argument
    before_call: Callable[[str], None]  # gets its path
    on_left: Callable[[Caller], None]


class Dispatcher:
    """Runs one caller's calls in their order, and turns each CallError into an error reply."""

    def __init__(self, bus: Connection, objects: ObjectTree, access: Gate, hooks: Hooks) -> None:
        self._connection, self._objects, self._access = bus, objects, access
        self._new_call, self._before_call, on_left = hooks
        self._callers = Callers(bus, on_left)
        # While the bus or polkit is asked about a caller, its calls wait, and keep their order.
        self._waiting: dict[str, list[Any]] = {}
        self._unanswered = 0
        self._throttle = Timer(self._end_throttle)
        bus.on_call, bus.on_signal = self._take_call, self._take_signal

    def _take_signal(self, message: Any) -> None:
        self._callers.take_signal(message)
        if isinstance(self._access, Access):
            self._access.take_signal(message)

    def _end_throttle(self) -> None:
        self._throttle.cancel()
        self._connection.stream.pause("behind", False)

    def _take_call(self, message: Any) -> None:
        self._unanswered += 1
        # A flood waits in the bus while the chips catch up, but a stuck chip must not stop us.
        if not self._unanswered % _MAX_UNANSWERED and not self._throttle.is_set:
            self._connection.stream.pause("behind", True)
            self._throttle.set(_THROTTLE_S)
        self._serve(message, self._callers.known.get(message.sender))

    def _resume(self, caller: Caller, refusal: str | None = None) -> None:
        for message in self._waiting.pop(caller.name):
            self._serve(message, caller, refusal)

    def _serve(self, message: Any, caller: Caller | None, refusal: str | None = None) -> None:
        if message.sender in self._waiting:
            self._waiting[message.sender].append(message)
            return
        try:
            self._before_call(message.path)
            node, method = self._route(message)
            if not node and method is not standard.SET:
                result = method.run(self._objects, message.path, *message.body)
                self._answer(message, method.result_signature, [result], None)
            elif not node and not self._access:
                self._set(message)
            elif not caller:
                self._waiting[message.sender] = [message]
                self._callers.look_up(message.sender, self._resume)
            elif not self._may_run(message, method, caller, refusal):
                self._waiting[message.sender] = [message]
            elif node:
                self._run(message, node, method, caller)
            else:
                self._set(message)
        except CallError as error:
            self._answer(message, "", [], error)
        except Exception:
            log.exception("internal error in %s", message.member)
            self._answer(message, "", [], Failed("internal error: see ledd's log"))

    def _route(self, message: Any) -> tuple[Node | None, Method]:
        if not (node := self._objects.by_path.get(message.path)):
            return self._find(message)
        key = message.interface, message.member, message.signature
        if not (route := node.routes.get(key)):
            route = node.routes[key] = self._find(message)
        return route

    def _find(self, message: Any) -> tuple[Node | None, Method]:
        """The node is None for a method of the standard interfaces."""
        path, wanted, member = message.path, message.interface, message.member
        node = self._objects.by_path.get(path)
        if not node and not self._objects.children(path) and member not in standard.PEER.methods:
            raise UnknownObject(f"there is no such object{near_miss(path, self._objects.by_path)}")
        searched = []
        shared = standard.standard_interfaces(self._objects, path)
        for owner, interfaces in (None, shared), (node, node.interfaces if node else {}):
            for name, interface in interfaces.items():
                if wanted and name != wanted:
                    continue
                searched.append(interface)
                if method := interface.methods.get(member):
                    if message.signature != (signature := "".join(method.arguments.values())):
                        given = quoted(message.signature)
                        raise InvalidArgs(f'{member} takes "{signature}", not {given}')
                    return owner, method
        if not searched:
            raise UnknownInterface(f"this object has no interface {quoted(wanted)}")
        known = [name for interface in searched for name in interface.methods]
        raise UnknownMethod(f"there is no method {quoted(member)}{near_miss(member, known)}")

    def _set(self, message: Any) -> None:
        call = self._new_call(ANONYMOUS, partial(self._answer, message, "", []))
        standard.SET.run(self._objects, message.path, *message.body, call)

    def _may_run(self, message: Any, method: Method, caller: Caller, refusal: str | None) -> bool:
        """False while polkit is being asked. Raises if the caller may not."""
        if caller.uid is None and caller.is_present:
            raise LimitsExceeded("the bus is too busy to say who is calling: try again")
        if isinstance(self._access, BusAccess):
            if not method.is_open:
                self._access.check(caller, message.member, root_only=method.root_only)
            return True
        # The bus policy says the same; this holds on a bus that lacks it.
        if method.root_only and not is_administrator(caller):
            raise AccessDenied(f"only root may call {message.member}")
        if not self._access or method.is_open:
            return True
        if refusal is None and (refusal := self._access.refusal(caller)) is None:
            self._access.ask_polkit(caller, partial(self._resume, caller))
            return False
        if refusal:
            raise AccessDenied(refusal)
        return True

    def _run(self, message: Any, node: Node, method: Method, caller: Caller) -> None:
        results: list[object] = []
        done = partial(self._answer, message, method.result_signature, results)
        results.append(method.run(self._new_call(caller, done), node.target, *message.body))

    def _answer(
        self, message: Any, signature: str, results: list[object], error: CallError | None
    ) -> None:
        if error:
            self._connection.reply_error(message, error.error_name, str(error))
        else:
            self._connection.reply(message, signature, results if signature else ())
        self._unanswered -= 1
        if self._throttle.is_set and not self._unanswered:
            self._end_throttle()
