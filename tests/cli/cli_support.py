"""Runs the installed leddctl on a private bus."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from ledd.testing import processes

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parents[2]
DEMO = (ROOT / "ledd/boards/demo.toml").read_text()
NO_BUS = processes.bus_environment("unix:path=/nonexistent/bus")


def environment(buses):
    path = f"{BIN}:{os.environ['PATH']}"
    kept = {name: value for name, value in os.environ.items() if "COLOR" not in name}
    return {**kept, **buses, "PATH": path, "TERM": "xterm-256color", "LC_ALL": "C.UTF-8"}


def until(condition):
    deadline = time.monotonic() + 30
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


def read_until(pipe, text):
    received = b""
    while text.encode() not in received:
        assert select.select([pipe], [], [], 30)[0], f"no {text!r} in {received!r}"
        received += (more := os.read(pipe.fileno(), 65536))
        assert more, f"ended with no {text!r} in {received!r}"
    return received.decode()


def on_rig(rig):
    return Leddctl(processes.bus_environment(rig.address))


class Leddctl:
    """A line is split at its spaces; further arguments stay whole."""

    def __init__(self, buses=NO_BUS):
        self.env = environment(buses)

    def run(self, line, *more, **options):
        command = ["leddctl", *line.split(), *map(str, more)]
        options = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "env": self.env,
            **options,
        }
        result = subprocess.run(command, stderr=subprocess.PIPE, text=True, timeout=60, **options)
        assert "Traceback" not in result.stderr, result.stderr
        return result

    def __call__(self, line, *more, **options):
        result = self.run(line, *more, **options)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def says(self, line, *more):
        """What a command that succeeds writes to standard error: one line, or nothing."""
        result = self.run(line, *more)
        assert result.returncode == 0 and result.stderr.count("\n") <= 1, result.stderr
        return result.stderr

    def json(self, line, *more):
        return json.loads(self(f"--json {line}", *more))

    def group(self, name):
        return self.json("get", name)[0]

    def fails(self, status, line, *more, **options):
        result = self.run(line, *more, **options)
        assert (result.returncode, result.stdout) == (status, ""), result.stderr
        assert all(line.isprintable() for line in result.stderr.split("\n"))
        return result.stderr

    @contextmanager
    def started(self, line, *more, program="leddctl", **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(
            [program, *line.split(), *more],
            # A shell starts background jobs, such as this suite may be, with SIGINT ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **{"env": self.env, **pipes, **options},
        ) as process:
            try:
                yield process
            finally:
                processes.stop(process)
