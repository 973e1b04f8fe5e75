"""A connection to the bus. The library connects, and encodes and decodes the messages."""

import asyncio
import os
import socket
import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from ..callbacks import contained
from ..log import log
from ..names import DBUS, DBUS_PATH
from .decoding import decode, header_only
from .library import BusType, Message, MessageBus, MessageFlag, MessageType
from .stream import Stream
from .templates import Template, is_fixed

# Far above the largest call within the limits. A larger one is refused without being decoded.
MAX_CALL_BYTES = 128 * 1024
_METHOD_CALL = 1
_KNOWN_FLAGS = 0x03
_NO_REPLY = MessageFlag.NO_REPLY_EXPECTED, MessageFlag.NO_REPLY_EXPECTED | MessageFlag.NO_AUTOSTART
_SERIAL, _SERIAL_OFFSET = struct.Struct("<I"), 8  # both libraries encode little-endian
_CONNECT_TIMEOUT_S = 25
_CACHED_REPLIES = 64


class BusError(Exception):
    """An error reply, or the want of a bus."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


@lru_cache(_CACHED_REPLIES)
def _reply_template(destination: str, signature: str) -> Template:
    def build(reply_serial: int, *body: object) -> Any:
        return Message(
            destination,
            message_type=MessageType.METHOD_RETURN,
            reply_serial=reply_serial,
            signature=signature,
            body=list(body),
        )

    return Template("u" + signature, build)


def _report_unless_bus_lost(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """When the bus goes, both libraries leave its error in futures that nobody awaits."""
    future, error = context.get("future"), context.get("exception")
    if not future or isinstance(future, asyncio.Task) or not isinstance(error, OSError | EOFError):
        loop.default_exception_handler(context)


async def library_bus(*, session: bool, address: str | None = None, unix_fds: bool = False) -> Any:
    """The library's own connection. Raises BusError."""
    kind = BusType.SESSION if session else BusType.SYSTEM
    asyncio.get_running_loop().set_exception_handler(_report_unless_bus_lost)
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT_S):
            bus = await MessageBus(address, kind, negotiate_unix_fd=unix_fds).connect()
            # After one more round trip the library holds no half-read greeting.
            await bus.call(Message(DBUS, DBUS_PATH, DBUS, "GetId"))
            return bus
    except Exception as error:  # the libraries share no base class for their errors
        reason = getattr(error, "strerror", None) or str(error) or "no answer"
        text = f"cannot reach the {kind.name.lower()} bus: {reason}"
        raise BusError(f"{DBUS}.Error.NoServer", text) from None


class Connection:
    """Sends and takes whole messages. No message, however odd, costs the connection."""

    def __init__(self, bus_socket: socket.socket, unique_name: str) -> None:
        self.unique_name = unique_name
        self.on_call: Callable[[Any], None] = self._refuse_call
        self.on_signal: Callable[[Any], None] = lambda message: None
        self.on_congestion: Callable[[bool], None] = lambda congested: None
        self.stream = Stream(bus_socket, self._take, lambda state: self.on_congestion(state))
        self.lost = self.stream.lost
        self.lost.add_done_callback(self._abandon_calls)
        self._loop = asyncio.get_running_loop()
        self._serial = 100  # the library used the first few
        self._replies: dict[int, Callable[[Any], None]] = {}
        self._last_answered = ""

    @classmethod
    async def open(cls, *, session: bool, address: str | None = None) -> "Connection":
        """Raises BusError."""
        # dbus-broker puts a descriptor into a caller's credentials, and drops a connection that
        # takes none. The stream never asks for them, so the kernel closes them.
        bus = await library_bus(session=session, address=address, unix_fds=True)
        loop = asyncio.get_running_loop()
        loop.remove_reader(bus._fd)
        loop.remove_writer(bus._fd)
        bus_socket = socket.socket(fileno=os.dup(bus._fd))
        bus_socket.setblocking(False)
        bus._stream.close()
        bus._sock.close()
        return cls(bus_socket, bus.unique_name)

    def close(self) -> None:
        self.stream.close()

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
            contained(on_reply, message)
        return None

    def _refuse_undecoded(self, frame: bytearray, header_bytes: int, name: str, text: str) -> None:
        try:
            if frame[1] == _METHOD_CALL:
                self.reply_error(header_only(frame[:header_bytes]), f"{DBUS}.Error.{name}", text)
        except Exception:
            log.debug("dropped a message whose header cannot be decoded")

    def _refuse_call(self, message: Any) -> None:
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
        if call.sender == self._last_answered and is_fixed(signature):
            self.send_encoded(_reply_template(call.sender, signature).fill((call.serial, *body)))
        else:
            self.send(Message.new_method_return(call, signature, list(body)))
        self._last_answered = call.sender

    def reply_error(self, call: Any, name: str, text: str) -> None:
        if call.flags not in _NO_REPLY:
            self.send(Message.new_error(call, name, text))

    def emit(self, path: str, interface: str, member: str, signature: str, *body: object) -> None:
        self.send(Message.new_signal(path, interface, member, signature, list(body)))

    def call_then(self, message: Any, on_reply: Callable[[Any], None]) -> None:
        """`on_reply` gets the reply or error message, or None if the bus is lost."""
        self.send(message)
        if self.lost.done():
            self._loop.call_soon(on_reply, None)
        else:
            self._replies[self._serial] = on_reply

    async def call(
        self,
        destination: str,
        path: str,
        interface: str | None,
        member: str,
        signature: str = "",
        *body: object,
    ) -> list[Any]:
        """The reply's body. Raises BusError."""
        future: asyncio.Future[Any] = self._loop.create_future()
        message = Message(
            destination, path, interface, member, signature=signature, body=list(body)
        )
        self.call_then(message, lambda reply: None if future.done() else future.set_result(reply))
        reply = await future
        if reply is None:
            raise BusError(f"{DBUS}.Error.Disconnected", "the connection to the bus was lost")
        if reply.message_type is MessageType.ERROR:
            raise BusError(reply.error_name, str(reply.body[0]) if reply.body else reply.error_name)
        return list(reply.body)

    async def call_bus(self, member: str, signature: str = "", *body: object) -> list[Any]:
        return await self.call(DBUS, DBUS_PATH, DBUS, member, signature, *body)
