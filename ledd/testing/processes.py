"""Starts and stops a private bus and a daemon. Not public."""

import os
import select
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from subprocess import DEVNULL, PIPE
from xml.sax.saxutils import escape

_START_TIMEOUT_S = 60
_STOP_TIMEOUT_S = 20
_POLL_S = 0.05
# This very package, also where only a launcher put it on the path, as `make install` does.
_PARENT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
_LAUNCH = "import sys; sys.path.insert(0, sys.argv.pop(1)); import ledd.__main__"
_LEDD_COMMAND = sys.executable, "-P", "-c", _LAUNCH, _PARENT
# No service directories: nothing on this bus is started by activation.
_BUS_CONFIG = """<busconfig>
  <type>session</type>
  <listen>unix:path={path}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
  <limit name="max_replies_per_connection">50000</limit>
</busconfig>
"""


class StartError(RuntimeError):
    """The bus or the daemon did not come up. The text has the daemon's log."""


def stop(process: "subprocess.Popen[bytes]") -> int:
    process.terminate()
    try:
        return process.wait(_STOP_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()


@contextmanager
def _ended_with_us(process: "subprocess.Popen[bytes]") -> Iterator[None]:
    """Ends the process if this one is killed meanwhile, which closes the pipe with no line."""
    command = ["/bin/sh", "-c", 'read -r line || kill "$0"', str(process.pid)]
    with subprocess.Popen(command, stdin=PIPE, start_new_session=True) as guard:
        try:
            yield
        finally:
            guard.communicate(b"\n")


def start_bus(directory: str) -> tuple["subprocess.Popen[bytes]", str]:
    """The process and its address."""
    config = Path(directory, "bus.conf")
    config.write_text(_BUS_CONFIG.format(path=escape(f"{directory}/bus")), encoding="utf-8")
    command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={config}"]
    try:
        process = subprocess.Popen(command, stdout=PIPE, stderr=DEVNULL, start_new_session=True)
    except FileNotFoundError:
        raise StartError("dbus-daemon is not installed") from None
    assert process.stdout
    with process.stdout:
        address = process.stdout.readline().decode().strip()
    if not address:
        raise StartError(f"dbus-daemon did not start (exit status {process.wait()})")
    return process, address


def bus_environment(address: str) -> dict[str, str]:
    """Both names lead to the private bus, so that nothing can reach the machine's own."""
    return {"DBUS_SESSION_BUS_ADDRESS": address, "DBUS_SYSTEM_BUS_ADDRESS": address}


def start_daemon(
    arguments: Sequence[str], environment: Mapping[str, str], log_path: str
) -> "subprocess.Popen[bytes]":
    """Returns once ledd has its name on the bus."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify, open(log_path, "ab") as log:
        notify.bind("")
        address = "@" + notify.getsockname()[1:].decode()
        command, env = [*_LEDD_COMMAND, *arguments], {**os.environ, **environment}
        env["NOTIFY_SOCKET"] = address
        process = subprocess.Popen(
            command, env=env, stdin=DEVNULL, stderr=log, start_new_session=True
        )
        # Polled, because some builds of Python have no os.pidfd_open.
        deadline_s = time.monotonic() + _START_TIMEOUT_S
        while process.poll() is None and time.monotonic() < deadline_s:
            if select.select([notify], [], [], _POLL_S)[0] and b"READY=1" in notify.recv(4096):
                return process
    status = stop(process)
    with open(log_path, encoding="utf-8", errors="replace") as text:
        raise StartError(f"ledd did not start (exit status {status}):\n{text.read()}")


class PrivateBus:
    """A bus and a directory that last as long as `stack`, and a daemon that ends with them."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self.directory = stack.enter_context(tempfile.TemporaryDirectory(prefix="ledd-"))
        self.log_path = Path(self.directory, "ledd.log")
        bus, self.address = start_bus(self.directory)
        stack.callback(stop, bus)
        stack.enter_context(_ended_with_us(bus))

    def run_daemon(self, board: str | os.PathLike[str] | None, *flags: str) -> None:
        """`board` is a board file's text, or a Path to one."""
        if isinstance(text := board, str):
            (board := Path(self.directory, "board.toml")).write_text(text, encoding="utf-8")
        config = [] if board is None else ["--config", os.fspath(board)]
        arguments = ["--session", *flags, *config]
        daemon = start_daemon(arguments, bus_environment(self.address), str(self.log_path))
        self._stack.callback(stop, daemon)
