"""Starts a simulated board and talks to it. Every call blocks; times are CLOCK_MONOTONIC ns."""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from . import wire


class Transfer(NamedTuple):
    time_ns: int
    writes: list[str]  # one for each write message, like "05 28"
    reads: int  # the number of read messages
    errno: int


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
    """The board's controls, for one thread at a time. A bad name or value is a ValueError."""

    def __init__(self, directory: str) -> None:
        self._socket = _connect(directory, wire.CONTROL_SOCKET, socket.SOCK_STREAM)
        self._answers = self._socket.makefile("rb")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._answers.close()
        self._socket.close()

    def define(self, chips: Sequence[Mapping[str, Any]]) -> None:
        """Put chips on the board, beside those already there.

        Each has `name`, `model`, `bus` and `address`, and may have `rref_kohm`, `budget_ma`,
        `limits_ma` and `flash_limits_ma` (mA for each LED, by output; an output missing from
        `limits_ma` must stay dark) and `strong_pull_down` (the outputs that may take C0).
        A chip already at that bus and address, of that model, keeps its state.
        """
        self._call("define", chips)

    def currents(self, chip: str) -> dict[str, float]:
        """mA for each LED, by output."""
        return dict(self._call("currents", chip))

    def history(self, chip: str, output: str, since_ns: int = 0) -> list[tuple[int, float]]:
        """(ns, mA): the current at `since_ns`, and each change since."""
        return [(ns, ma) for ns, ma in self._call("history", chip, output, since_ns)]

    def transfers(self, chip: str, since_ns: int = 0) -> list[Transfer]:
        """What was sent to the chip's address, whether or not it arrived."""
        return [Transfer(*entry) for entry in self._call("transfers", chip, since_ns)]

    def registers(self, chip: str) -> dict[int, int]:
        return dict(self._call("registers", chip))

    def preload(self, chip: str, registers: Mapping[int, int]) -> None:
        """Set registers as an earlier program left them. Nothing about it is a violation."""
        self._call("preload", chip, list(registers.items()))

    def low_power(self, chip: str) -> bool:
        return bool(self._call("low_power", chip))

    def violations(self, chip: str | None = None) -> list[str]:
        """The first violation of each kind, on one chip or on all."""
        return list(self._call("violations", chip))

    def clear_violations(self) -> None:
        self._call("clear_violations")

    def inject_fault(self, chip: str, fault: str, lasting: bool = False) -> None:
        """Trip an MP3313's protection: once, or if `lasting` until `clear_fault`."""
        self._call("inject_fault", chip, fault, lasting)

    def clear_fault(self, chip: str, fault: str) -> None:
        self._call("clear_fault", chip, fault)

    def set_present(self, chip: str, present: bool) -> None:
        """An absent chip does not answer, but its outputs carry on."""
        self._call("set_present", chip, present)

    def power_cycle(self, chip: str) -> None:
        self._call("power_cycle", chip)

    def set_pin(self, chip: str, pin: str, level: float) -> None:
        """Drive `camhl`, `enu`, `rst` or `en` to 0 or 1, or `pwm` at a duty of 0..1."""
        self._call("set_pin", chip, pin, level)

    def set_supply(self, chip: str, battery_volts: float, forward_volts: float) -> None:
        """From now on an LTC chip's currents depend on its charge pump."""
        self._call("set_supply", chip, battery_volts, forward_volts)

    def pump(self, chip: str) -> tuple[float, bool]:
        """The charge pump's gain, and whether it is forced."""
        gain, is_forced = self._call("pump", chip)
        return gain, is_forced

    def take_readings(self, chip: str, *readings: str) -> None:
        """Power the chip up again, with these of its `other_readings` of the datasheet."""
        self._call("take_readings", chip, readings)

    def fail(
        self, chip: str, errno: int, *, skip: int = 0, count: int = 1, applied: int = 0
    ) -> None:
        """After `skip` transfers, fail `count`; the first `applied` messages of each latch."""
        self._call("fail", chip, errno, skip, count, applied)

    def configure_adapter(
        self,
        bus: str,
        *,
        batches: bool | None = None,
        refuse_batches: int | None = None,
        clock_hz: int | None = None,
        stuck: bool | None = None,
        longest_batch: int | None = None,
    ) -> None:
        """Change the settings that are given.

        `batches=False` is an SMBus-only adapter. `refuse_batches` is the errno of one that claims
        batches and refuses those of over `longest_batch` messages, and `clock_hz` delays each reply
        by its time on the wire; 0 turns either off.
        `stuck` holds transfers until it is set to False.
        """
        self._call(
            "configure_adapter", bus, batches, refuse_batches, clock_hz, stuck, longest_batch
        )

    def _call(self, name: str, *arguments: object) -> Any:
        self._socket.sendall(json.dumps([name, time.monotonic_ns(), *arguments]).encode() + b"\n")
        line = self._answers.readline()
        if not line.endswith(b"\n"):
            raise ConnectionResetError("the simulated board has gone")
        answer = json.loads(line)
        if "error" in answer:
            raise ValueError(answer["error"])
        return answer["result"]
