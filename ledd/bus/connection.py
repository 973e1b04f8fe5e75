"""A connection to the bus. The library finds the bus, and encodes and decodes the messages."""

import asyncio
import errno
import os
import socket
import struct
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import lru_cache, partial
from typing import Any

from ..callbacks import contained, resolver
from ..log import log
from ..names import DBUS, DBUS_PATH
from ..text import quoted
from .decoding import decode, header_only
from .library import Message, MessageType, addresses, constants
from .stream import Stream
from .templates import Template, is_fixed

# Far above the largest call within the limits. A larger one is refused without being decoded.
MAX_CALL_BYTES = 128 * 1024

_METHOD_CALL = 1
_KNOWN_FLAGS = 0x03
_NO_REPLY = constants.MessageFlag(1), constants.MessageFlag(3)
_SERIAL, _SERIAL_OFFSET = struct.Struct("<I"), 8  # both libraries encode little-endian
_CONNECT_TIMEOUT_S, _CONNECT_AGAIN_S = 25, 0.05
_CACHED_REPLIES = 64


class BusError(Exception):
    """An error reply, or the want of a bus."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


def method_call(to: str, path: str, interface: str, member: str, *body: Any) -> Any:
    """`body` begins with its signature."""
    signature, *values = body or [""]
    return Message(to, path, interface, member, signature=signature, body=values)


bus_call = partial(method_call, DBUS, DBUS_PATH, DBUS)


def owner_rule(name: str) -> str:
    # One rule for each name: a rule for all would wake us for every client of the bus.
    return f"type='signal',sender='{DBUS}',member='NameOwnerChanged',arg0='{name}'"


def _reply(to: str, signature: str, serial: int, *body: object, error: str | None = None) -> Any:
    kind = MessageType.ERROR if error else MessageType.METHOD_RETURN
    fields = {"message_type": kind, "error_name": error, "reply_serial": serial}
    return Message(to, **fields, signature=signature, body=list(body))


@lru_cache(_CACHED_REPLIES)
def _reply_template(to: str, signature: str) -> Template:
    return Template("u" + signature, partial(_reply, to, signature))


async def _log_in(address: str) -> socket.socket:
    """To the first of its sockets that takes us."""
    problem = OSError("its address names no Unix socket")
    for _, keys in addresses.parse_address(address):
        if not (path := keys.get("path") or ("abstract" in keys and "\0" + keys["abstract"])):
            continue
        with ExitStack() as stack:
            link = stack.enter_context(socket.socket(socket.AF_UNIX))
            link.setblocking(False)
            while (error := link.connect_ex(path)) == errno.EAGAIN:  # its queue is full
                await asyncio.sleep(_CONNECT_AGAIN_S)
            if error:
                problem = OSError(os.strerror(error))
                continue
            # dbus-broker drops a connection that takes no descriptors, as credentials hold one.
            user, answers = str(os.geteuid()).encode().hex(), b""
            link.send(f"\0AUTH EXTERNAL {user}\r\nNEGOTIATE_UNIX_FD\r\n".encode())
            while not answers.endswith(b"\nAGREE_UNIX_FD\r\n"):
                more = await asyncio.get_running_loop().sock_recv(link, 256)
                if not more or b"ERROR" in (answers := answers + more):
                    said = answers.decode(errors="replace").partition("\r")[0]
                    raise OSError(f"the login failed at {quoted(said)}" if more else "it hung up")
            link.send(b"BEGIN\r\n")
            stack.pop_all()
        return link
    raise problem


class Connection:
    """Sends and takes whole messages. No message, however odd, costs the connection."""

    def __init__(self, link: socket.socket) -> None:
        self.unique_name = ""
        self.on_call: Callable[[Any], None] = self._refuse_call
        self.on_signal: Callable[[Any], None] = lambda message: None
        self.stream = Stream(link, self._take)
        self.lost, self.close = self.stream.lost, self.stream.close
        self.lost.add_done_callback(self._abandon_calls)
        self._loop = asyncio.get_running_loop()
        self._serial = 0
        self._replies: dict[int, Callable[[Any], None]] = {}
        self._last_answered = ""

    @classmethod
    async def open(cls, *, session: bool, address: str | None = None) -> "Connection":
        """Raises BusError."""
        kind = constants.BusType.SESSION if session else constants.BusType.SYSTEM
        try:
            with ExitStack() as stack:
                async with asyncio.timeout(_CONNECT_TIMEOUT_S):
                    connection = cls(await _log_in(address or addresses.get_bus_address(kind)))
                    stack.callback(connection.close)
                    [connection.unique_name] = await connection.call_bus("Hello")
                stack.pop_all()
        except Exception as error:  # the libraries share no base class for their errors
            reason = getattr(error, "strerror", None) or str(error) or "no answer"
            text = f"cannot reach the {kind.name.lower()} bus: {reason}"
            raise BusError(f"{DBUS}.Error.NoServer", text) from None
        return connection

    def _abandon_calls(self, lost: object) -> None:
        while self._replies:
            self._replies.pop(next(iter(self._replies)))(None)

    def _take(self, frame: bytearray, header_bytes: int) -> None:
        frame[2] &= _KNOWN_FLAGS
        is_call = frame[1] == _METHOD_CALL
        if len(frame) > MAX_CALL_BYTES and is_call:
            text = f"the call is {len(frame)} bytes, but the limit is {MAX_CALL_BYTES}"
            return self._refuse_undecoded(frame, header_bytes, "LimitsExceeded", text)
        try:
            message = decode(frame, header_bytes)
        except Exception:  # whatever the library cannot decode must not cost the connection
            text = "the call's arguments cannot be decoded"
            return self._refuse_undecoded(frame, header_bytes, "InvalidArgs", text)
        if is_call:
            self.on_call(message)
        elif message.message_type is MessageType.SIGNAL:
            contained(self.on_signal, message)
        elif on_reply := self._replies.pop(message.reply_serial, None):
            if message.signature == "h":  # the caller gets the descriptor itself, if it has come
                message.body, self.stream.fds = self.stream.fds, []
            contained(on_reply, message)

    def _refuse_undecoded(self, frame: bytearray, header_bytes: int, name: str, text: str) -> None:
        try:
            if frame[1] == _METHOD_CALL:
                self.reply_error(header_only(frame[:header_bytes]), f"{DBUS}.Error.{name}", text)
        except Exception:
            log.debug("dropped a message whose header cannot be decoded")

    def _refuse_call(self, message: Any) -> None:
        if message.member == "Ping":
            return self.reply(message)
        self.reply_error(message, f"{DBUS}.Error.UnknownObject", "this client has no objects")

    def send(self, message: Any) -> None:
        self.send_encoded(bytearray(message._marshall(False)))

    def send_encoded(self, frame: bytearray) -> None:
        self._serial = self._serial % 0xFFFFFFFF + 1
        _SERIAL.pack_into(frame, _SERIAL_OFFSET, self._serial)
        self.stream.send(frame)

    def reply(self, call: Any, signature: str = "", body: Sequence[object] = ()) -> None:
        if call.flags in _NO_REPLY:
            return
        # A caller's first call may well be its last, and a template costs more than one message.
        if call.sender == self._last_answered and (not signature or is_fixed(signature)):
            self.send_encoded(_reply_template(call.sender, signature).fill((call.serial, *body)))
        else:
            self.send(_reply(call.sender, signature, call.serial, *body))
        self._last_answered = call.sender

    def reply_error(self, call: Any, name: str, text: str) -> None:
        if call.flags not in _NO_REPLY:
            self.send(_reply(call.sender, "s", call.serial, text, error=name))

    def emit(self, path: str, interface: str, member: str, signature: str, *body: object) -> None:
        self.send(Message.new_signal(path, interface, member, signature, list(body)))

    def call_then(self, message: Any, on_reply: Callable[[Any], None]) -> None:
        """`on_reply` gets the reply or error message, or None if the bus is lost."""
        self.send(message)
        if self.lost.done():
            self._loop.call_soon(on_reply, None)
        else:
            self._replies[self._serial] = on_reply

    async def call(self, *call: Any) -> list[Any]:
        """Takes what `method_call` does, and returns the reply's body. Raises BusError."""
        future: asyncio.Future[Any] = self._loop.create_future()
        self.call_then(method_call(*call), resolver(future))
        if (reply := await future) is None:
            raise BusError(f"{DBUS}.Error.Disconnected", "the connection to the bus was lost")
        if reply.message_type is MessageType.ERROR:
            raise BusError(reply.error_name, str(reply.body[0]) if reply.body else reply.error_name)
        return list(reply.body)

    async def call_bus(self, member: str, *body: object) -> list[Any]:
        return await self.call(DBUS, DBUS_PATH, DBUS, member, *body)

    async def follow(self, name: str, rules: Sequence[str], take: Callable[[Any], None]) -> None:
        """Listens to the signals of this service that match a rule, and to its coming and going."""
        self.on_signal = take
        for rule in *(f"type='signal',sender='{name}',{rule}" for rule in rules), owner_rule(name):
            await self.call_bus("AddMatch", "s", rule)
