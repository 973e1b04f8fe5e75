"""The socket to the bus: whole messages in, bytes out, and bounded queues both ways.

It is ours because both libraries drop the connection when the socket is full or when one message
upsets them, and dbus-next reads without end while messages keep coming."""

import asyncio
import os
import socket
import struct
from collections.abc import Callable

_READ_BYTES = 16 * 1024  # for each turn of the event loop, so that a flood starves nothing else
_CONGESTED_BYTES = 256 * 1024
_FIXED_HEADER_BYTES = 16
_LENGTHS = {ord("l"): struct.Struct("<4xI4xI"), ord("B"): struct.Struct(">4xI4xI")}


class Stream:
    """The socket, which is read only while nobody has a reason to pause it."""

    def __init__(self, link: socket.socket, on_message: Callable[[bytearray, int], None]) -> None:
        """`on_message` gets each message's bytes, and how many of them are its header."""
        self._socket = link
        self._on_message = on_message
        self.on_congestion: Callable[[bool], None] = lambda is_congested: None
        self.takes_fds = False  # or else the kernel closes them
        self.fds: list[int] = []  # of the message that is being taken, and closed after it
        self._loop = asyncio.get_running_loop()
        self.lost: asyncio.Future[None] = self._loop.create_future()
        self.is_congested = False
        self._incoming = bytearray()
        self._outgoing = bytearray()
        self._pauses: set[str] = set()
        self._is_writing = False  # the socket is full, and the event loop watches it
        self._will_write = False
        self._loop.add_reader(link, self._read)

    def close(self) -> None:
        if not self.lost.done():
            self.pause("closed", True)
            self.lost.set_result(None)
            self._loop.remove_writer(self._socket)
            self._socket.close()

    def pause(self, reason: str, paused: bool) -> None:
        """While there is any reason to pause, messages wait in the bus."""
        was_paused = bool(self._pauses)
        (self._pauses.add if paused else self._pauses.discard)(reason)
        if self._pauses and not was_paused:
            self._loop.remove_reader(self._socket)
        elif was_paused and not self._pauses:
            self._loop.add_reader(self._socket, self._read)
            self._loop.call_soon(self._take_messages)

    def _read(self) -> None:
        fds = None
        try:
            if self.takes_fds:
                data, fds, *_ = socket.recv_fds(self._socket, _READ_BYTES, 1)
            else:
                data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            return self.close()
        if not data:
            return self.close()
        if fds:  # they belong to the last message, since a read ends where descriptors come
            self._incoming += data[:-1]
            self._take_messages()
            data, self.fds = data[-1:], self.fds + fds
        self._incoming += data
        self._take_messages()

    def _take_messages(self) -> None:
        incoming = self._incoming
        while len(incoming) >= _FIXED_HEADER_BYTES and not self._pauses:
            body_bytes, field_bytes = _LENGTHS[incoming[0]].unpack_from(incoming)
            header_bytes = (_FIXED_HEADER_BYTES + field_bytes + 7) & ~7
            size = header_bytes + body_bytes
            if len(incoming) < size:
                break
            frame = incoming[:size]
            del incoming[:size]
            self._on_message(frame, header_bytes)
            while self.fds:
                os.close(self.fds.pop())

    def send(self, frame: bytearray) -> None:
        if self.lost.done():
            return
        self._outgoing += frame
        if self._is_writing:
            if len(self._outgoing) > _CONGESTED_BYTES and not self.is_congested:
                self.is_congested = True
                self.on_congestion(True)
        elif not self._will_write:
            # One system call for all that this turn of the event loop sends.
            self._will_write = True
            self._loop.call_soon(self.write)

    def in_one_write(self, work: Callable[[], None]) -> None:
        """What `work` sends goes out as soon as it returns, a turn of the event loop earlier."""
        self._will_write = True
        try:
            work()
        finally:
            self.write()

    def write(self) -> None:
        """Writes what the socket takes now, and the rest when it can."""
        self._will_write = False
        if not self._outgoing or self.lost.done():
            return
        try:
            del self._outgoing[: self._socket.send(self._outgoing)]
        except BlockingIOError:
            pass
        except OSError:
            return self.close()
        if self._outgoing and not self._is_writing:
            self._loop.add_writer(self._socket, self.write)
        elif self._is_writing and not self._outgoing:
            self._loop.remove_writer(self._socket)
        self._is_writing = bool(self._outgoing)
        if self.is_congested and not self._outgoing:
            self.is_congested = False
            self.on_congestion(False)
