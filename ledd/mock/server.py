"""Serves a board on two sockets. It never blocks on a client, and never wakes while idle."""

import errno
import json
import selectors
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from . import wire
from .board import Board
from .chips.chip import Message, require_known
from .limits import NEVER

LONGEST_REQUEST_BYTES = 1 << 24


class Request(NamedTuple):
    client: socket.socket
    bus: str
    address: int
    messages: Sequence[Message]


class Server:
    """Serves the board's transfers and its controls on one thread, so nothing needs a lock."""

    def __init__(self, adapter_listener: socket.socket, control_listener: socket.socket) -> None:
        self._board = Board()
        # select() takes microseconds; poll and epoll would round each wire time up to 1 ms.
        self._selector = selectors.SelectSelector()
        self._buses: dict[socket.socket, str] = {}  # of the clients that have said hello
        self._stuck: list[Request] = []
        self._on_the_wire: list[tuple[int, socket.socket, bytes]] = []  # due, client, reply
        self._bus_free_ns: dict[str, int] = {}
        self._running = True
        self._listen(adapter_listener, self._await_packet)
        self._listen(control_listener, lambda client: self._await_call(client, b""))

    def stop(self) -> None:
        self._running = False

    def watch(
        self,
        file: socket.socket | int,
        handler: Callable[[], None],
        event: int = selectors.EVENT_READ,
    ) -> None:
        """Call the handler once, when the file is next ready."""
        self._selector.register(file, event, handler)

    def run(self) -> None:
        while self._running:
            timeout_s = None
            if self._on_the_wire:
                timeout_s = (min(due[0] for due in self._on_the_wire) - time.monotonic_ns()) / 1e9
            ready = self._selector.select(timeout_s)
            # Transfers go first: a query would move the chip's clock past the time they carry.
            for key, _ in sorted(ready, key=lambda item: item[0].fileobj not in self._buses):
                self._selector.unregister(key.fileobj)
                key.data()
            self._send_due_replies()

    def _listen(self, listener: socket.socket, serve: Callable[[socket.socket], None]) -> None:
        def accept() -> None:
            self.watch(listener, accept)
            with suppress(BlockingIOError, ConnectionError):
                client, _ = listener.accept()
                client.setblocking(False)
                serve(client)

        listener.setblocking(False)
        self.watch(listener, accept)

    def _drop(self, client: socket.socket) -> None:
        self._buses.pop(client, None)
        client.close()

    def _receive(self, client: socket.socket, most_bytes: int) -> bytes:
        """The next bytes; or none, and the client is dropped."""
        with suppress(OSError):
            if data := client.recv(most_bytes):
                return data
        self._drop(client)
        return b""

    def _await_packet(self, client: socket.socket) -> None:
        self.watch(client, lambda: self._take_packet(client))

    def _take_packet(self, client: socket.socket) -> None:
        if not (packet := self._receive(client, wire.PACKET_BYTES)):
            return
        if client not in self._buses:
            bus = self._buses[client] = packet.decode(errors="surrogateescape")
            self._reply(client, wire.HELLO_REPLY.pack(0, self._board.adapter(bus).batches))
        elif transfer := wire.unpack_transfer(packet):
            sent_ns, address, messages = transfer
            self._start(sent_ns, Request(client, self._buses[client], address, messages))
        else:
            self._reply(client, wire.REPLY.pack(errno.EINVAL))

    def _start(self, now_ns: int, request: Request) -> None:
        client, bus, address, messages = request
        adapter = self._board.adapter(bus)
        if adapter.stuck:
            self._stuck.append(request)
            return
        error, data = self._board.transfer(now_ns, bus, address, messages)
        reply = wire.REPLY.pack(error) + data
        if wire_time_ns := adapter.wire_time_ns(messages):
            start_ns = max(min(now_ns, time.monotonic_ns()), self._bus_free_ns.get(bus, 0))
            self._bus_free_ns[bus] = start_ns + wire_time_ns
            self._on_the_wire.append((start_ns + wire_time_ns, client, reply))
        else:
            self._reply(client, reply)

    def _send_due_replies(self) -> None:
        now_ns = time.monotonic_ns()
        waiting, self._on_the_wire = self._on_the_wire, []
        for due_ns, client, reply in waiting:
            if due_ns <= now_ns:
                self._reply(client, reply)
            else:
                self._on_the_wire.append((due_ns, client, reply))

    def _reply(self, client: socket.socket, reply: bytes) -> None:
        try:
            client.send(reply)
        except BlockingIOError:
            self.watch(client, lambda: self._reply(client, reply), selectors.EVENT_WRITE)
        except OSError:
            self._drop(client)
        else:
            self._await_packet(client)

    def _await_call(self, client: socket.socket, unread: bytes) -> None:
        def receive() -> None:
            if data := self._receive(client, 1 << 16):
                self._await_call(client, unread + data)

        line, newline, rest = unread.partition(b"\n")
        if newline:
            self._answer(client, memoryview(self._call(line)), rest)
        elif len(unread) > LONGEST_REQUEST_BYTES:
            self._drop(client)
        else:
            self.watch(client, receive)

    def _answer(self, client: socket.socket, unsent: memoryview, unread: bytes) -> None:
        def send() -> None:
            try:
                rest = unsent[client.send(unsent) :]
            except BlockingIOError:
                rest = unsent
            except OSError:
                self._drop(client)
                return
            if rest:
                self._answer(client, rest, unread)
            else:
                self._await_call(client, unread)

        self.watch(client, send, selectors.EVENT_WRITE)

    def _call(self, line: bytes) -> bytes:
        """Answer `[name, the caller's time in ns, arguments...]` with a result or an error."""
        try:
            name, now_ns, *arguments = json.loads(line)
            require_known("call", name, Board.CALLS)
            if not isinstance(now_ns, int) or not 0 <= now_ns < NEVER:
                raise ValueError(f"a call's time must be whole nanoseconds, not {now_ns!r}")
            answer = {"result": getattr(self._board, name)(now_ns, *arguments)}
        except (ValueError, TypeError, RecursionError) as error:
            answer = {"error": str(error)}
        else:
            held, self._stuck = self._stuck, []
            for request in held:
                self._start(now_ns, request)
        return json.dumps(answer).encode() + b"\n"
