"""A blocking D-Bus connection, on jeepney. It knows nothing of ledd."""

import select
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import jeepney
from jeepney import HeaderFields, MessageType
from jeepney.io.blocking import open_dbus_connection

from ..errors import CommandError

_LOST = "the connection to the bus was lost"


class ErrorReply(Exception):
    """The answer to a call was the D-Bus error `name`."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


class Signal(NamedTuple):
    """A D-Bus signal. A variant in its body is a pair: signature and value."""

    sender: str
    path: str
    member: str
    body: tuple[Any, ...]


class Bus:
    """One call at a time. Signals that arrive meanwhile queue up in `signals`, in order."""

    def __init__(self, address: str, timeout_s: float) -> None:
        """`address` may be "SESSION" or "SYSTEM". Raises ConnectionError."""
        try:
            self._connection = open_dbus_connection(address, auth_timeout=timeout_s)
        except KeyError as variable:
            raise ConnectionError(f"{variable.args[0]} is not set") from None
        except (OSError, ValueError, RuntimeError, jeepney.DBusErrorResponse) as error:
            raise ConnectionError(getattr(error, "strerror", None) or str(error)) from None
        self._timeout_s = timeout_s
        self.signals: deque[Signal] = deque()

    def _receive(self, timeout_s: float) -> Any:
        message = self._connection.receive(timeout=timeout_s)
        header = message.header
        if header.message_type is MessageType.signal:
            keys = HeaderFields.sender, HeaderFields.path, HeaderFields.member
            sender, path, member = map(header.fields.get, keys)
            self.signals.append(Signal(sender, path, member, message.body))
        elif header.message_type is MessageType.method_call:
            # Tools such as `busctl tree` call every peer, and would wait for an answer.
            unknown = "org.freedesktop.DBus.Error.UnknownObject"
            self._connection.send(jeepney.new_error(message, unknown, "s", ("no objects here",)))
        return message

    def call(self, to: str, path: str, interface: str, member: str, *body: Any) -> Any:
        """`body` begins with its signature. Returns the answer's first value, or None."""
        signature, *values = body or [None]
        address = jeepney.DBusAddress(path, to, interface)
        call = jeepney.new_method_call(address, member, signature, tuple(values))
        serial = next(self._connection.outgoing_serial)
        deadline_s = time.monotonic() + self._timeout_s
        try:
            self._connection.send(call, serial=serial)
            while True:
                reply = self._receive(deadline_s - time.monotonic())
                if reply.header.fields.get(HeaderFields.reply_serial) == serial:
                    break
        except TimeoutError:
            raise CommandError(f"no answer in {self._timeout_s} s; is ledd stuck?") from None
        except OSError:
            raise CommandError(_LOST) from None
        first = reply.body[0] if reply.body else None
        if reply.header.message_type is MessageType.error:
            name = reply.header.fields[HeaderFields.error_name]
            raise ErrorReply(name, str(first or name))
        return first

    def _receive_all(self) -> None:
        try:
            with suppress(TimeoutError):
                while True:
                    self._receive(0)
        except OSError:
            if not self.signals:  # those that came before the loss still count
                raise CommandError(_LOST) from None

    def wait(self, readers: Mapping[int, Callable[[], object]], timeout_s: float | None) -> None:
        """Until a signal is queued, a reader has been called, or the time is up."""
        self._receive_all()
        watched = [self._connection.sock, *readers]
        ready, _, _ = select.select(watched, [], [], 0 if self.signals else timeout_s)
        for descriptor in readers.keys() & ready:
            readers[descriptor]()
        self._receive_all()
