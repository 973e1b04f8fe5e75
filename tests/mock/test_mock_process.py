"""The board as a process: its sockets, its controls and its life."""

import errno
import marshal
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from support.simulator import Simulator

import ledd
from ledd.mock.client import connect_adapter, start_board, stop_board, transfer

KEYS = {"name": "keys", "model": "ltc3220", "bus": "1", "address": 0x1C}
PANEL = {"name": "panel", "model": "mp3313", "bus": "2", "address": 0x36}
LIGHT_ONE = struct.pack("<qBB", 0, 0x1C, 1) + b"\x00\x02\x01\x3f"
SUCCESS = bytes(4)


@pytest.fixture
def directory():
    with tempfile.TemporaryDirectory() as parent:  # short enough for a socket's address
        yield f"{parent}/board"


@pytest.fixture
def board(directory):
    process = start_board(directory)
    with Simulator(directory) as client:
        client.define([KEYS, PANEL])
        yield client
    stop_board(process)
    assert process.returncode == 0


@pytest.fixture
def connect(board, directory):
    sockets = []

    def open_bus(name):
        sockets.append(connect_adapter(directory, name)[0])
        sockets[-1].settimeout(30)
        return sockets[-1]

    yield open_bus
    for sock in sockets:
        sock.close()


def error_of(sock, address, *messages):
    try:
        transfer(sock, address, *messages)
    except OSError as error:
        return error.errno
    return 0


def test_the_wire_format(board, directory):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as sock:
        sock.connect(f"{directory}/i2c")
        sock.send(b"2")
        assert sock.recv(99) == b"\0\0\0\0\x01"
        sent_ns = time.monotonic_ns()
        sock.send(struct.pack("<qBB", sent_ns, 0x36, 3) + bytes.fromhex("0002190A 000119 0101"))
        assert sock.recv(99) == SUCCESS + b"\x0a"
    assert board.transfers("panel") == [(sent_ns, ["19 0A", "19"], 1, 0)]
    assert board.history("panel", "1")[-1][0] == sent_ns
    assert board.transfers("panel", sent_ns + 1) == []


def test_a_malformed_packet_is_refused_and_changes_nothing(board, connect):
    sock = connect("1")
    for packet in (b"x", LIGHT_ONE[:-1], LIGHT_ONE + b"\0", struct.pack("<qBB", 0, 0x1C, 0)):
        sock.send(packet)
        assert sock.recv(99) == struct.pack("<i", errno.EINVAL)
    assert error_of(sock, 0x1C, *[b"\x01\x3f"] * 43) == errno.EINVAL
    assert board.low_power("keys")
    assert error_of(sock, 0x1C, *[b"\x01\x3f"] * 42) == 0


def test_a_missing_or_absent_chip_does_not_answer(board, connect):
    sock = connect("1")
    assert error_of(sock, 0x36, b"\x00", 1) == errno.ENXIO
    transfer(sock, 0x1C, b"\x01\x3f")
    board.set_present("keys", False)
    assert error_of(sock, 0x1C, b"\x01\x00") == errno.ENXIO
    assert board.currents("keys")["1"] == 20
    assert [entry.errno for entry in board.transfers("keys")] == [0, errno.ENXIO]
    board.power_cycle("keys")
    assert board.currents("keys")["1"] == 0


def test_planned_failures(board, connect):
    sock = connect("1")
    board.fail("keys", errno.EIO, skip=1, count=2, applied=1)
    errors = [error_of(sock, 0x1C, bytes([n, 1]), bytes([n + 10, 1])) for n in range(1, 5)]
    assert errors == [0, errno.EIO, errno.EIO, 0]
    assert [r for r, value in board.registers("keys").items() if value] == [1, 2, 3, 4, 11, 14]
    board.fail("keys", errno.EIO, count=9)
    board.fail("keys", errno.EIO, count=0)
    assert error_of(sock, 0x1C, b"\x01\x00") == 0


def test_define_keeps_what_is_the_same_chip(board, connect):
    sock = connect("1")
    transfer(sock, 0x1C, b"\x01\x3f")
    board.fail("keys", errno.EAGAIN)
    board.define([{**KEYS, "name": "pad", "limits_ma": {"1": 20}}])
    assert board.currents("pad")["1"] == 20
    assert [error_of(sock, 0x1C, b"\x02\x3f") for _ in range(2)] == [errno.EAGAIN, 0]
    assert board.violations("panel") == []
    board.define([{**KEYS, "name": "pad", "bus": "3"}])
    assert board.currents("pad")["1"] == 0
    assert error_of(sock, 0x1C, b"\x01\x00") == errno.ENXIO
    assert board.violations() == ["pad: output 2 rose above its limit of 0 mA: 20 mA"]
    board.clear_violations()
    assert board.violations() == []


def test_controls_reach_the_chip(board, connect):
    sock = connect("2")
    board.preload("panel", {0x00: 0x42, 0x11: 0x40})
    assert transfer(sock, 0x36, b"\x00", 1) == b"\x42"
    board.set_pin("panel", "pwm", 0.5)
    assert board.currents("panel")["3"] == pytest.approx(12.5, abs=0.01)
    board.inject_fault("panel", "over-current", lasting=True)
    assert transfer(sock, 0x36, b"\x1f", 1, 1) == b"\x02\x02"
    board.clear_fault("panel", "over-current")
    assert transfer(sock, 0x36, b"\x1f", 1, 1) == b"\x02\x00"


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("currents", ["nope"], "unknown chip 'nope'; allowed: keys, panel"),
        ("history", ["panel", "4"], "allowed: 1, 2, 3"),
        ("set_pin", ["keys", "en", 0], "allowed: rst"),
        ("set_pin", ["panel", "pwm", 2], "0..1"),
        ("inject_fault", ["panel", "smoke"], "allowed: over-voltage, over-current"),
        ("inject_fault", ["keys", "led-open"], "only the mp3313"),
        ("preload", ["keys", {1: 63, 0x14: 0}], "unknown register '14'"),
        ("preload", ["keys", {1: 256}], "0..255"),
        ("fail", ["keys", -5], "errno"),
        ("define", [[{**KEYS, "model": "ltc1"}]], "allowed: ltc3207, "),
        ("define", [[{**KEYS, "address": 0x1D}]], "allowed: 0x1c"),
        ("define", [[{**KEYS, "limits_ma": {"cam": 1}}]], "unknown output 'cam'"),
        ("define", [[{**KEYS, "limit": 1}]], "'limit'"),
        ("define", [[{**KEYS, "name": "a"}, {**KEYS, "name": "b"}]], "of its own"),
    ],
)
def test_a_bad_call_names_what_is_allowed(board, call, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(board, call)(*arguments)
    assert board.low_power("keys")


def test_adapters_that_refuse_batches(board, connect, directory):
    board.configure_adapter("2", batches=False)
    smbus, batches = connect_adapter(directory, "2")
    with smbus:
        assert not batches
        assert error_of(smbus, 0x36, b"\x18\x00", b"\x19\x00") == errno.EOPNOTSUPP
        assert transfer(smbus, 0x36, b"\x19", 1) == b"\xff"
    board.configure_adapter("1", refuse_batches=errno.EINVAL)
    sock = connect("1")
    assert error_of(sock, 0x1C, b"\x01\x01", b"\x02\x01") == errno.EINVAL
    assert board.low_power("keys")
    board.configure_adapter("1", refuse_batches=0)
    assert error_of(sock, 0x1C, b"\x01\x01", b"\x02\x01") == 0


def test_a_stuck_bus_holds_only_its_own_transfers(board, connect):
    board.configure_adapter("1", stuck=True)
    sock, killed = connect("1"), connect("1")
    sock.send(LIGHT_ONE)
    killed.send(LIGHT_ONE)
    killed.close()
    assert transfer(connect("2"), 0x36, b"\x00", 1) == b"\x01"
    assert board.currents("keys")["1"] == 0
    assert select.select([sock], [], [], 0)[0] == []
    released_ns = time.monotonic_ns()
    board.configure_adapter("1", stuck=False)
    assert sock.recv(99) == SUCCESS
    assert board.history("keys", "1")[-1][0] >= released_ns


def test_a_slow_clock_delays_only_its_own_replies(board, connect):
    board.configure_adapter("1", clock_hz=1000)
    sock, start_ns = connect("1"), time.monotonic_ns()
    transfer(sock, 0x1C, b"\x01\x01")
    assert time.monotonic_ns() - start_ns >= 27_000_000  # three bytes of nine clocks
    board.configure_adapter("1", clock_hz=1)
    sock.send(struct.pack("<qBB", time.monotonic_ns(), 0x1C, 42) + b"\x00\x02\x01\x3f" * 42)
    assert transfer(connect("2"), 0x36, b"\x00", 1) == b"\x01"
    assert board.currents("keys")["1"] == 20
    assert select.select([sock], [], [], 0)[0] == []


def test_a_client_that_does_not_read_its_long_answer_delays_nobody(board, connect, directory):
    board.preload("keys", {1: 0x7F})
    with socket.socket(socket.AF_UNIX) as idler:
        idler.connect(f"{directory}/control")
        call = "history", time.monotonic_ns() + 10**14, ("keys", "1"), {}
        idler.sendall(marshal.dumps(call))
        assert idler.recv(1)
        assert transfer(connect("2"), 0x36, b"\x00", 1) == b"\x01"
    assert len(board.history("keys", "1")) >= 50_000


@pytest.mark.parametrize("owned", [False, True])
@pytest.mark.parametrize("ending", ["stdin", "sigterm"])
def test_life_cycle(directory, owned, ending):
    with start_board(directory, owned=owned) as process:
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGHUP)
        with Simulator(directory) as client:
            assert client.violations() == []
            (process.stdin.close if ending == "stdin" else process.terminate)()
            assert process.wait(30) == 0
            with pytest.raises(ConnectionError):
                client.violations()
    assert os.path.exists(directory) != owned


def test_a_directory_is_taken_over_only_from_a_dead_board(directory, capfd):
    with start_board(directory) as first:
        with pytest.raises(OSError, match="did not start"):
            start_board(directory, owned=True)
        assert "another board" in capfd.readouterr().err
        Simulator(directory).close()
        first.kill()
    with start_board(directory), Simulator(directory) as client:
        assert client.violations() == []


def test_the_client_does_not_import_the_models():
    code = "import sys, ledd.mock.client; print(*sorted(m for m in sys.modules if 'ledd.' in m))"
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=Path(ledd.__file__).parents[1]
    )
    assert output.split() == [b"ledd.mock", b"ledd.mock.client", b"ledd.mock.wire"]
