"""A connection to the bus that survives floods.

The library connects, and encodes and decodes messages. The socket is ours, because both libraries
drop the connection when it is full or when one message upsets them, and dbus-next reads without
end while messages keep coming."""

import asyncio
import io
import logging
import os
import socket
import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from .library import BusType, Message, MessageBus, MessageFlag, MessageType, Unmarshaller
from .names import DBUS, DBUS_PATH
from .templates import Template, is_fixed

log = logging.getLogger("ledd")
_READ_BYTES = 16 * 1024  # for each turn of the event loop, so that a flood starves nothing else
_CONGESTED_BYTES = 256 * 1024
# Far above the largest call within the limits. A larger one is refused without being decoded.
MAX_CALL_BYTES = 128 * 1024
_FIXED_HEADER_BYTES = 16
_METHOD_CALL = 1
_KNOWN_FLAGS = 0x03
_NO_REPLY = MessageFlag.NO_REPLY_EXPECTED, MessageFlag.NO_REPLY_EXPECTED | MessageFlag.NO_AUTOSTART
_LENGTHS = {ord("l"): struct.Struct("<4xI4xI"), ord("B"): struct.Struct(">4xI4xI")}
_SERIAL, _SERIAL_OFFSET = struct.Struct("<I"), 8  # both libraries encode little-endian
_CONNECT_TIMEOUT_S = 25
_CACHED_REPLIES = 64


class BusError(Exception):
    """An error reply, or the want of a bus."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


def _decode(frame: bytes | bytearray) -> Any:
    return Unmarshaller(io.BytesIO(frame)).unmarshall()


def _header_only(frame: bytearray, header_bytes: int) -> Any:
    header = frame[:header_bytes]
    header[4:8] = bytes(4)
    return _decode(header)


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


async def library_bus(*, session: bool, address: str | None = None, unix_fds: bool = False) -> Any:
    """The library's own connection. Raises BusError."""
    kind = BusType.SESSION if session else BusType.SYSTEM
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT_S):
            return await MessageBus(address, kind, negotiate_unix_fd=unix_fds).connect()
    except Exception as error:  # the libraries share no base class for their errors
        reason = getattr(error, "strerror", None) or str(error) or "no answer"
        text = f"cannot reach the {kind.name.lower()} bus: {reason}"
        raise BusError(f"{DBUS}.Error.NoServer", text) from None


class Connection:
    def __init__(self, bus_socket: socket.socket, unique_name: str) -> None:
        self.unique_name = unique_name
        self.on_call: Callable[[Any], None] = self._refuse_call
        self.on_signal: Callable[[Any], None] = lambda message: None
        self.on_drained: Callable[[], None] = lambda: None
        self.is_congested = False
        self._loop = asyncio.get_running_loop()
        self.lost: asyncio.Future[None] = self._loop.create_future()
        self._socket = bus_socket
        self._incoming = bytearray()
        self._outgoing = bytearray()
        self._serial = 100  # the library used the first few
        self._replies: dict[int, Callable[[Any], None]] = {}
        self._is_paused = False
        self._is_reading = False
        self._is_writing = False
        self._is_corked = False
        self._last_answered = ""
        self._update_reading()

    @classmethod
    async def open(cls, *, session: bool, address: str | None = None) -> "Connection":
        """Raises BusError."""
        bus = await library_bus(session=session, address=address)
        # After one more round trip the library holds no half-read greeting.
        await bus.call(Message(DBUS, DBUS_PATH, DBUS, "GetId"))
        loop = asyncio.get_running_loop()
        loop.remove_reader(bus._fd)
        loop.remove_writer(bus._fd)
        bus_socket = socket.socket(fileno=os.dup(bus._fd))
        bus_socket.setblocking(False)
        bus._stream.close()
        bus._sock.close()
        return cls(bus_socket, bus.unique_name)

    def close(self) -> None:
        if self.lost.done():
            return
        self.lost.set_result(None)
        self._update_reading()
        self._loop.remove_writer(self._socket)
        self._socket.close()
        while self._replies:
            self._replies.popitem()[1](None)

    def set_paused(self, paused: bool) -> None:
        """While paused, messages wait in the bus."""
        self._is_paused = paused
        self._update_reading()

    def _update_reading(self) -> None:
        reads = not (self._is_paused or self.is_congested or self.lost.done())
        if reads and not self._is_reading:
            self._loop.add_reader(self._socket, self._read)
            self._loop.call_soon(self._take_messages)
        elif self._is_reading and not reads:
            self._loop.remove_reader(self._socket)
        self._is_reading = reads

    def _read(self) -> None:
        try:
            data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.close()
            return
        self._incoming += data
        self._take_messages()

    def _take_messages(self) -> None:
        incoming = self._incoming
        while self._is_reading and len(incoming) >= _FIXED_HEADER_BYTES:
            body_bytes, field_bytes = _LENGTHS[incoming[0]].unpack_from(incoming)
            header_bytes = (_FIXED_HEADER_BYTES + field_bytes + 7) & ~7
            size = header_bytes + body_bytes
            if len(incoming) < size:
                break
            frame = incoming[:size]
            del incoming[:size]
            self._take(frame, header_bytes)

    def _take(self, frame: bytearray, header_bytes: int) -> None:
        frame[2] &= _KNOWN_FLAGS
        is_call = frame[1] == _METHOD_CALL
        if len(frame) > MAX_CALL_BYTES and is_call:
            text = f"the call is {len(frame)} bytes, but the limit is {MAX_CALL_BYTES}"
            return self._refuse_undecoded(frame, header_bytes, "LimitsExceeded", text)
        try:
            message = _decode(frame)
        except Exception:  # whatever the library cannot decode must not cost the connection
            text = "the call's arguments cannot be decoded"
            return self._refuse_undecoded(frame, header_bytes, "InvalidArgs", text)
        if is_call:
            self.on_call(message)
        elif message.message_type is MessageType.SIGNAL:
            self.on_signal(message)
        elif on_reply := self._replies.pop(message.reply_serial, None):
            on_reply(message)
        return None

    def _refuse_undecoded(self, frame: bytearray, header_bytes: int, name: str, text: str) -> None:
        try:
            if frame[1] == _METHOD_CALL:
                self.reply_error(_header_only(frame, header_bytes), f"{DBUS}.Error.{name}", text)
        except Exception:
            log.debug("dropped a message whose header cannot be decoded")

    def _refuse_call(self, message: Any) -> None:
        self.reply_error(message, f"{DBUS}.Error.UnknownObject", "this client has no objects")

    def send(self, message: Any) -> None:
        self.send_encoded(bytearray(message._marshall(False)))

    def send_encoded(self, frame: bytearray) -> None:
        self._serial = self._serial % 0xFFFFFFFF + 1
        if self.lost.done():
            return
        _SERIAL.pack_into(frame, _SERIAL_OFFSET, self._serial)
        self._outgoing += frame
        if self._is_writing:
            if len(self._outgoing) > _CONGESTED_BYTES and not self.is_congested:
                self._set_congested(True)
        elif not self._is_corked:
            # One system call for all that this turn of the event loop sends.
            self._is_corked = True
            self._loop.call_soon(self.write)

    def in_one_write(self, work: Callable[[], None]) -> None:
        """What `work` sends goes out as soon as it returns, a turn of the event loop earlier."""
        self._is_corked = True
        try:
            work()
        finally:
            self.write()

    def _set_congested(self, congested: bool) -> None:
        # Only a service stops reading: calls are what makes its queue grow.
        self.is_congested = congested and self.on_call != self._refuse_call
        self._update_reading()

    def write(self) -> None:
        """Writes what the socket takes now, and the rest when it can."""
        self._is_corked = False
        if not self._outgoing or self.lost.done():
            return
        try:
            del self._outgoing[: self._socket.send(self._outgoing)]
        except BlockingIOError:
            pass
        except OSError:
            self.close()
            return
        if self._outgoing and not self._is_writing:
            self._loop.add_writer(self._socket, self.write)
        elif self._is_writing and not self._outgoing:
            self._loop.remove_writer(self._socket)
        self._is_writing = bool(self._outgoing)
        if self.is_congested and not self._outgoing:
            self._set_congested(False)
            self.on_drained()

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
