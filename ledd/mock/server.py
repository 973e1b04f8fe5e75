"""Serves a board on two sockets. It never blocks on a client, and never wakes while idle."""

import errno
import marshal
import select
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from . import wire
from .board import Board
from .chips.chip import Message

Request = tuple[socket.socket, int, Sequence[Message]]  # its client, and the address


def _send(client: socket.socket, data: bytes) -> None:
    with suppress(OSError):  # a client that has gone is dropped at its next read
        client.sendall(data)


class Server:
    """Serves the board's transfers and its controls on one thread, so nothing needs a lock."""

    def __init__(self, adapter_listener: socket.socket, control_listener: socket.socket) -> None:
        self._board = Board()
        self._buses: dict[socket.socket, str] = {}  # of the clients that have said hello
        self._stuck: list[tuple[str, Request]] = []
        self._on_the_wire: dict[socket.socket, tuple[int, bytes]] = {}  # when due, and the reply
        self._bus_free_ns: dict[str, int] = {}
        self._readers: dict[socket.socket, Callable[[socket.socket], None]] = {
            adapter_listener: partial(self._accept, self._take_packet),
            control_listener: partial(self._accept, self._take_call),
        }

    def run(self, until_readable: Sequence[int]) -> None:
        while True:
            due_ns = min((due_ns for due_ns, _ in self._on_the_wire.values()), default=None)
            timeout_s = due_ns and max(due_ns - time.monotonic_ns(), 0) / 1e9
            # select() takes microseconds; poll and epoll would round each wire time up to 1 ms.
            watched: list[socket.socket | int] = [*until_readable, *self._readers]
            ready = select.select(watched, [], [], timeout_s)[0]
            # Transfers go first: a query would move the chip's clock past the time they carry.
            for client in sorted(ready, key=lambda client: client not in self._buses):
                if not isinstance(client, socket.socket):
                    return
                try:
                    self._readers[client](client)
                except (OSError, EOFError):
                    del self._readers[client]
                    self._buses.pop(client, None)
                    client.close()
            for client, (due_ns, _) in list(self._on_the_wire.items()):
                if due_ns <= time.monotonic_ns():
                    _send(client, self._on_the_wire.pop(client)[1])

    def _accept(self, read: Callable[[socket.socket], None], listener: socket.socket) -> None:
        self._readers[listener.accept()[0]] = read

    def _take_packet(self, client: socket.socket) -> None:
        if not (packet := client.recv(wire.PACKET_BYTES)):
            raise EOFError
        if client not in self._buses:
            bus = self._buses[client] = packet.decode(errors="surrogateescape")
            _send(client, wire.HELLO_REPLY.pack(0, self._board.adapters[bus].batches))
        elif transfer := wire.unpack_transfer(packet):
            self._start(transfer[0], self._buses[client], (client, *transfer[1:]))
        else:
            _send(client, wire.REPLY.pack(errno.EINVAL))

    def _start(self, now_ns: int, bus: str, request: Request) -> None:
        (client, address, messages), adapter = request, self._board.adapters[bus]
        if adapter.stuck:
            return self._stuck.append((bus, request))
        error, data = self._board.transfer(now_ns, bus, address, messages)
        reply = wire.REPLY.pack(error) + data
        if wire_time_ns := adapter.wire_time_ns(messages):
            start_ns = max(min(now_ns, time.monotonic_ns()), self._bus_free_ns.get(bus, 0))
            self._bus_free_ns[bus] = start_ns + wire_time_ns
            self._on_the_wire[client] = start_ns + wire_time_ns, reply
        else:
            _send(client, reply)

    def _take_call(self, client: socket.socket) -> None:
        with client.makefile("rb") as file:
            name, now_ns, arguments, keywords = marshal.load(file)
        try:
            answer = self._board.control(name, now_ns, *arguments, **keywords), ""
        except (ValueError, TypeError, AttributeError) as error:
            answer = None, str(error)
        held, self._stuck = self._stuck, []
        for bus, request in held:
            self._start(now_ns, bus, request)
        # A history can be longer than the socket holds.
        threading.Thread(target=_send, args=(client, marshal.dumps(answer)), daemon=True).start()
