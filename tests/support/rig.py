"""The real daemon on a private bus, with a simulated board that outlives it."""

import asyncio
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ledd.config.load import load_board
from ledd.mock import client
from ledd.simulation import Simulation
from ledd.testing import processes

from .client import Client, until
from .simulator import Simulator


def process_state(pid):
    """As in ps, with X for one that has gone."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0]
    except (FileNotFoundError, ProcessLookupError):
        return "X"


def build_library(name, directory):
    """One of the C files here, for LD_PRELOAD."""
    flags = ["-shared", "-fPIC", "-Wall", "-Wextra", *os.environ.get("CFLAGS", "").split()]
    source, library = Path(__file__).with_name(f"{name}.c"), directory / f"{name}.so"
    subprocess.run(["cc", *flags, "-o", library, source, "-ldl"], check=True)
    return str(library)


class Rig:
    def __init__(self, board):
        self._stack = ExitStack()
        # Not under tmp_path: a socket's path must be short, and other users must reach the bus.
        self.dir = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="ledd-")))
        self.dir.chmod(0o755)
        self.bus, self.address = processes.start_bus(str(self.dir))
        self._stack.callback(self._end, self.bus)
        self._stack.callback(client.stop_board, client.start_board(str(self.dir)))
        self.sim = self._stack.enter_context(Simulator(str(self.dir)))
        self.env = {**os.environ, **processes.bus_environment(self.address)}
        self.config = self.dir / "board.toml"
        self.config.write_text(board)
        self.mode = ["--mock", "--mock-dir", str(self.dir)]
        self.daemon = None
        self.client = None
        self.wire()

    def wire(self):
        """Puts the board file's chips on the simulated board."""
        simulation = Simulation(str(self.dir))
        simulation.wire(load_board(str(self.config), simulated=True))
        simulation.close()

    @staticmethod
    def _end(process):
        if process.poll() is None:
            process.send_signal(signal.SIGCONT)
            processes.stop(process)

    @property
    def arguments(self):
        return ["--session", "--config", str(self.config), *self.mode]

    async def start(self, *arguments, env=None):
        self.daemon = processes.start_daemon(
            [*self.arguments, *arguments], {**self.env, **(env or {})}, str(self.dir / "log")
        )
        self._stack.callback(self._end, self.daemon)
        self.client = await self.connect()
        return self

    async def connect(self):
        connected = await Client.open(self.address)
        self._stack.callback(connected.close)
        return connected

    async def stop(self, number=signal.SIGTERM):
        self.daemon.send_signal(number)
        return await asyncio.to_thread(self.daemon.wait, 20)

    def guards(self):
        """The process ids of the daemon's flash guards."""
        pid = self.daemon.pid
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return [int(child) for child in children if process_state(child) not in "ZX"]

    def hold_guard(self):
        """A function that signals the one guard, and does nothing once that guard has gone."""
        [guard] = self.guards()
        # Unlike its number, this never comes to mean another. Some Pythons have no pidfd_open.
        handle = os.open(f"/proc/{guard}", os.O_DIRECTORY)

        def send(number):
            with suppress(FileNotFoundError, ProcessLookupError):
                os.stat("status", dir_fd=handle)
                os.kill(guard, number)

        self._stack.callback(os.close, handle)
        self._stack.callback(send, signal.SIGKILL)
        return send

    async def kill_with_guards(self):
        """The guards are frozen first, or they would end the flash."""
        guards = self.guards()
        for guard in guards:
            os.kill(guard, signal.SIGSTOP)
        await self.stop(signal.SIGKILL)
        for guard in guards:
            os.kill(guard, signal.SIGKILL)

    def run(self, *command, env=None, **options):
        environment = {**self.env, **(env or {})}
        return subprocess.run(
            command, env=environment, capture_output=True, text=True, timeout=60, **options
        )

    def ledd(self, *arguments, **options):
        return self.run(sys.executable, "-m", "ledd", *self.arguments, *arguments, **options)

    def busctl(self, verb, *arguments, **options):
        address = f"--address={self.address}"
        return self.run("busctl", address, verb, "org.ledd.Ledd1", *arguments, **options)

    def spawn(self, *command, **options):
        process = subprocess.Popen(command, env=self.env, **options)
        self._stack.enter_context(process)
        self._stack.callback(self._end, process)
        return process

    @contextmanager
    def event_loop_blocked(self):
        """A reload reads the board file on the event loop, and a pipe makes that read wait."""
        text = self.config.read_text()
        self.config.unlink()
        os.mkfifo(self.config)
        self.daemon.send_signal(signal.SIGHUP)
        with self.config.open("w") as pipe:
            self.config.unlink()
            self.config.write_text(text)
            try:
                yield
            finally:
                pipe.write(text)

    def wake_ups(self):
        """How often any of the daemon's threads, or a guard, has been given the processor."""
        tasks = [Path(f"/proc/{pid}/task") for pid in (self.daemon.pid, *self.guards())]
        statuses = [status for task in tasks for status in task.glob("*/status")]
        lines = [line for status in statuses for line in status.read_text().splitlines()]
        return sum(int(line.split()[1]) for line in lines if "ctxt_switches" in line)

    async def falls_quiet(self):
        """Waits until the daemon has finished with the last call, and returns `wake_ups`."""
        for _ in range(50):
            before = self.wake_ups()
            await asyncio.sleep(0.2)
            if self.wake_ups() == before:
                return before
        raise AssertionError("the daemon keeps waking")

    def group(self, name):
        return self.client.group(name)

    def chip(self, name):
        return self.client.chip(name)

    @property
    def manager(self):
        return self.client.manager

    @property
    def log(self):
        path = self.dir / "log"
        return path.read_text() if path.exists() else ""

    def has_warned_of_a_light(self):
        """Whether the log has an error about a flash or a torch that may be lit."""
        return any("error" in line and "may still be" in line for line in self.log.splitlines())

    def ma(self, led):
        chip, output = led.split(":")
        return self.sim.currents(chip)[output]

    def history(self, led, since_ns=0):
        """(ns, mA), beginning with the value at `since_ns`."""
        return self.sim.history(*led.split(":"), since_ns)

    def currents_seen(self, led, since_ns=0):
        return [ma for _, ma in self.history(led, since_ns)]

    def transfers(self, chip, since_ns=0):
        """The messages of each transfer that wrote and succeeded."""
        transfers = self.sim.transfers(chip, since_ns)
        return [t.writes for t in transfers if not t.errno and not t.reads]

    def writes(self, chip, since_ns=0):
        return [message for messages in self.transfers(chip, since_ns) for message in messages]

    async def reaches(self, led, ma, within=0.01):
        await until(lambda: abs(self.ma(led) - ma) <= within, f"{led} at {ma} mA")

    async def changes(self, led, count, since_ns):
        """Waits for this many changes, and returns the history."""
        await until(lambda: len(self.history(led, since_ns)) > count, f"{count} changes of {led}")
        return self.history(led, since_ns)

    def close(self):
        """Fails on anything that no test may cause."""
        with self._stack:
            if self.daemon:
                self._end(self.daemon)
            print(self.log, end="")
            assert self.sim.violations() == []
            assert "Traceback" not in self.log
            assert not self.daemon or self.daemon.returncode in (0, 1, -signal.SIGKILL)


now_ns = time.monotonic_ns
