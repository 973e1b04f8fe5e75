"""The real daemon, without --mock, on adapters that take no time and log each message."""

import compileall
import mmap
import os
import re
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from typing import NamedTuple

from support.boards import board
from support.client import Client

from ledd.testing import processes

HERE = Path(__file__).parent
BUILT = HERE.parents[1] / "build" / "bench"
BASELINES = sys.executable, HERE / "baselines.py"
_ENTRY = struct.Struct("<qBBB3s2x")
_CAPACITY = 1 << 20


def build():
    compileall.compile_dir(HERE.parents[1] / "ledd", quiet=1)  # as an installation does
    BUILT.mkdir(parents=True, exist_ok=True)
    for name, flags in {
        "instant_i2c": ["-shared", "-fPIC", "-ldl"],
        "bare_loop": [],
        "store_service": ["-lsystemd"],
        "caller": ["-lsystemd"],
    }.items():
        source = HERE / f"{name}.c"
        subprocess.run(["cc", "-O2", "-Wall", "-o", BUILT / name, source, *flags], check=True)
    # With no Python command to hand over to, a row cannot time that one by mistake.
    quick = HERE.parents[1] / "native/leddctl/leddctl.c", '-DPYTHON_LEDDCTL=""', "-lsystemd"
    subprocess.run(["cc", "-O2", "-o", BUILT / "leddctl", *quick], check=True)


class Transfer(NamedTuple):
    time_ns: int
    address: int
    is_read: bool
    messages: list


def one_led_groups(chip, count, first=1):
    return {f"g{first + n}": f'leds = "{chip}:{n + 1}"' for n in range(count)}


def processor_ns(pid):
    return sum(int(f.read_text().split()[0]) for f in Path(f"/proc/{pid}/task").glob("*/schedstat"))


def wake_ups(pid):
    return sum(int(f.read_text().split()[2]) for f in Path(f"/proc/{pid}/task").glob("*/schedstat"))


def status_kb(pid, field):
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


class Bench:
    """A private bus, on which ledd and the baseline services take turns."""

    def __init__(self, stack: ExitStack):
        self.dir = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ledd-bench-")))
        bus, self._address = processes.start_bus(str(self.dir))
        stack.callback(processes.stop, bus)
        with (self.dir / "transfers").open("w+b") as file:
            file.truncate(_ENTRY.size * (_CAPACITY + 1))
            self._log = stack.enter_context(mmap.mmap(file.fileno(), 0))
        self.env = {**os.environ, **processes.bus_environment(self._address)}
        self.adapter_env = {"LD_PRELOAD": str(BUILT / "instant_i2c"), "BENCH_LOG": file.name}

    def adapter(self, number=0):
        (path := self.dir / f"i2c-{number}").touch()
        return path

    def chip(self, model, adapter=0, keys=""):
        return f'model = "{model}", bus = "{self.adapter(adapter)}"{keys}'

    @asynccontextmanager
    async def ledd(self, chips, groups, library="dbus-next", **variables):
        """Gives a client, with the daemon's `pid` and `start_s`."""
        (config := self.dir / "board.toml").write_text(board(chips, groups))
        environment = {**self.env, **self.adapter_env, "LEDD_DBUS_LIBRARY": library, **variables}
        arguments, before_s = ["--session", "--config", str(config)], time.monotonic()
        daemon = processes.start_daemon(arguments, environment, str(self.dir / "log"))
        start_s = time.monotonic() - before_s
        client = await Client.open(self._address, signals=False)
        client.pid, client.start_s = daemon.pid, start_s
        try:
            yield client
        finally:
            client.close()
            processes.stop(daemon)

    @contextmanager
    def running(self, *command, says_ready=True):
        with subprocess.Popen(command, env=self.env, stdout=subprocess.PIPE) as process:
            try:
                assert not says_ready or process.stdout.readline()
                yield process
                assert process.poll() is None, f"{command[0]} gave up"
            finally:
                process.kill()

    def numbers(self, *command, env=None, **options):
        environment = {**self.env, **(env or {})}
        output = subprocess.check_output(list(map(str, command)), env=environment, **options)
        return [int(word) for word in output.split()]

    def mark(self):
        return int.from_bytes(self._log[:8], sys.byteorder)

    def transfers(self, since_mark):
        transfers = []
        for index in range(since_mark, self.mark()):
            entry = _ENTRY.unpack_from(self._log, _ENTRY.size * (1 + index % _CAPACITY))
            time_ns, address, is_read, is_first, data = entry
            if is_first or not transfers:
                transfers.append(Transfer(time_ns, address, is_read, []))
            transfers[-1].messages.append(data)
        return transfers
