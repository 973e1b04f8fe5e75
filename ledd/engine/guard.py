"""Keeps a ledd-guard process running for a chip with a flash. See native/guard/guard.c."""

import asyncio
import contextlib
import os
import socket
import subprocess
import time
from collections.abc import Callable

from ..errors import Failed
from ..log import log
from ..state.notes import guard_note_path
from .adapter import Device

_PROGRAM = os.path.join(os.path.dirname(__file__), "ledd-guard")
_RESPAWN_S = 1.0  # between starts, for a guard that keeps dying


def _new_note(chip: str) -> int:
    if not (path := guard_note_path(chip)):
        return os.open(os.devnull, os.O_WRONLY)
    # A new file, so that an earlier guard that is still leaving cannot speak for this one.
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)


class Guard:
    """One that dies is replaced. One that is let go leaves by itself, once no flash burns."""

    def __init__(self, device: Device, on_lost: Callable[[], None]) -> None:
        self._device = device
        self._on_lost = on_lost
        self._loop = asyncio.get_running_loop()
        self._chip: str | None = None
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None
        self._started_s = 0.0

    def follow(self, chip: str | None) -> None:
        """Guards the chip of this name from now on, or none."""
        if chip != self._chip:
            self._chip = chip
            self.renew()

    def renew(self) -> None:
        """For when its descriptor may be stale, or must let go of an adapter that was unplugged."""
        if self._running:
            self._running[1].close()
            self._running = None
        self._try_start()

    def kill(self) -> None:
        """For one that may be frozen. Only while no flash burns."""
        if self._running:
            self._running[0].kill()
        self.renew()

    def socket_fd(self) -> int:
        """Of a guard that runs. Raises Failed."""
        if not self._running or self._running[0].poll() is not None:
            try:
                self._running = self._start()
            except OSError as error:
                raise Failed(f"chip {self._chip} has no flash guard: {error.strerror}") from None
        return self._running[1].fileno()

    def _try_start(self) -> None:
        try:
            if self._chip:
                self.socket_fd()
        except Failed as error:
            log.warning("%s", error)

    def _start(self) -> tuple[subprocess.Popen[bytes], socket.socket]:
        self._started_s = time.monotonic()
        with contextlib.ExitStack() as theirs, contextlib.ExitStack() as ours:
            theirs.callback(os.close, adapter_fd := self._device.open_another())
            theirs.callback(os.close, note_fd := _new_note(self._chip or ""))
            link, their_link = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            ours.enter_context(link)
            transport = "simulated" if self._device.simulated else "i2c-dev"
            # In a session of its own, nothing that a terminal sends to the daemon reaches it.
            process = subprocess.Popen(
                [_PROGRAM, str(adapter_fd), transport],
                stdin=theirs.enter_context(their_link).fileno(),
                stdout=note_fd,
                stderr=subprocess.PIPE,  # only to see it end
                pass_fds=[adapter_fd],
                start_new_session=True,
            )
            ours.pop_all()
        assert process.stderr
        self._loop.add_reader(process.stderr, self._reap, process, link)
        return process, link

    def _reap(self, process: subprocess.Popen[bytes], link: socket.socket) -> None:
        assert process.stderr
        if os.read(process.stderr.fileno(), 4096):
            return
        self._loop.remove_reader(process.stderr)
        process.stderr.close()
        link.close()
        status = process.wait()
        if self._running == (process, link):
            self._running = None
            if status:
                log.warning(f"chip {self._chip}: its flash guard died ({status}), and is replaced")
            self._on_lost()
            self._loop.call_later(self._started_s + _RESPAWN_S - time.monotonic(), self._try_start)
