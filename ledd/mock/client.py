"""Starts a simulated board and talks to it. Every call blocks; times are CLOCK_MONOTONIC ns."""

import marshal
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from . import wire


def start_board(directory: str, *, owned: bool = False) -> subprocess.Popen[bytes]:
    """Start a board with no chips. It ends with its stdin, and then removes an owned directory."""
    # The board needs only this copy of ledd and the standard library: -S and -P leave out the rest.
    root = os.path.abspath(os.path.join(__file__, "..", "..", ".."))
    command = [sys.executable, "-S", "-P", "-m", "ledd.mock", os.path.abspath(directory)]
    process = subprocess.Popen(
        [*command, "--owned"] if owned else command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": root},
        start_new_session=True,
    )
    assert process.stdout is not None
    with process.stdout:
        ready = process.stdout.readline() == b"ready\n"
    if not ready:
        stop_board(process)
        raise OSError(f"the simulated board in {directory} did not start; see its stderr")
    return process


def stop_board(process: subprocess.Popen[bytes]) -> None:
    if process.stdin:
        process.stdin.close()
    process.terminate()  # a forked child may still hold the pipe open
    process.wait()


def _connect(directory: str, name: str, kind: int) -> socket.socket:
    sock = socket.socket(socket.AF_UNIX, kind)
    try:
        sock.connect(os.path.join(directory, name))
    except OSError:
        sock.close()
        raise
    return sock


def _exchange(sock: socket.socket, packet: bytes) -> bytes:
    sock.send(packet)
    if not (reply := sock.recv(wire.PACKET_BYTES)):
        raise ConnectionResetError("the simulated board has gone")
    (error,) = wire.REPLY.unpack_from(reply)
    if error:
        raise OSError(error, os.strerror(error))
    return reply


def connect_adapter(directory: str, bus: str) -> tuple[socket.socket, bool]:
    """Open a bus. Returns its socket, and whether it takes batches of writes."""
    sock = _connect(directory, wire.ADAPTER_SOCKET, socket.SOCK_SEQPACKET)
    try:
        _, batches = wire.HELLO_REPLY.unpack(_exchange(sock, bus.encode(errors="surrogateescape")))
    except OSError:
        sock.close()
        raise
    return sock, bool(batches)


def transfer(sock: socket.socket, address: int, *messages: bytes | int) -> bytes:
    """Send messages that end in one STOP; an int reads that many bytes. Returns the bytes read."""
    packet = wire.pack_transfer(time.monotonic_ns(), address, messages)
    return _exchange(sock, packet)[wire.REPLY.size :]


class BoardClient:
    """The board's controls, for one thread at a time. A bad name or value is a ValueError.

    Each is a method of `Board`; or, with a chip's name first, of its `Slot` or its `Chip`."""

    def __init__(self, directory: str) -> None:
        self._socket = _connect(directory, wire.CONTROL_SOCKET, socket.SOCK_STREAM)
        self._answers = self._socket.makefile("rb")

    def close(self) -> None:
        self._answers.close()
        self._socket.close()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._call, name)

    def _call(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        self._socket.sendall(marshal.dumps((name, time.monotonic_ns(), arguments, keywords)))
        try:
            result, error = marshal.load(self._answers)
        except EOFError:
            raise ConnectionResetError("the simulated board has gone") from None
        if error:
            raise ValueError(error)
        return result
