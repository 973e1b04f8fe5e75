"""systemd's notify protocol: readiness, status text and the watchdog."""

import contextlib
import os
import socket
from array import array
from collections.abc import Sequence

from ..callbacks import Timer
from ..hardware.i2c.rack import Rack
from ..lights.board import Board

# While a flash burns, a daemon that is frozen together with its guard must be ended soon.
_STROBE_WATCHDOG_US = 2_000_000
_FEEDS_PER_TIMEOUT = 3
_STORE_TIMEOUT_S = 0.5


def _watchdog_us() -> int:
    timeout = os.environ.get("WATCHDOG_USEC", "")
    is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(timeout) if is_ours and timeout.isdecimal() else 0


def tell_systemd(*lines: str, fds: Sequence[int] = ()) -> None:
    """Does nothing outside systemd. Only a descriptor is worth waiting for."""
    if not (address := os.environ.get("NOTIFY_SOCKET", "")):
        return
    address = "\0" + address[1:] if address.startswith("@") else address
    rights = [(socket.SOL_SOCKET, socket.SCM_RIGHTS, array("i", fds))] if fds else []
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.settimeout(_STORE_TIMEOUT_S if fds else 0)
        manager.sendmsg(["\n".join(lines).encode()], rights, 0, address)


class Notifier:
    """Does nothing outside systemd."""

    def __init__(self, board: Board, rack: Rack) -> None:
        self._board, self._rack = board, rack
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._unit_watchdog_us = self._watchdog_us = _watchdog_us() if address else 0
        self._feed_timer = Timer(self._feed)
        self._status = ""
        if address:
            board.events.device_changed.connect(lambda chip: self._update_status())
            board.events.strobe_changed.connect(self._fit_watchdog_to_flash)

    def _update_status(self) -> None:
        chips = self._rack.chips.values()
        online = sum(chip.online for chip in chips)
        parts = [f"{len(self._board.groups)} groups, {online} of {len(chips)} chips online"]
        parts += [f"{chip.name} is offline" for chip in chips if not chip.online]
        parts += [f"{c.name}: {', '.join(c.faults.names)}" for c in chips if c.faults.names]
        if (status := "; ".join(parts)) != self._status:
            self._status = status
            tell_systemd(f"STATUS={status}")

    def ready(self) -> None:
        self._update_status()
        tell_systemd("READY=1")
        self._feed()

    def _feed(self) -> None:
        if not self._watchdog_us:
            return
        interval_s = self._watchdog_us / 1e6 / _FEEDS_PER_TIMEOUT
        # The shortened time is for the event loop alone: an adapter may take 15 s to give up.
        is_shortened = self._watchdog_us != self._unit_watchdog_us
        if is_shortened or self._rack.stalled_s() < interval_s:
            tell_systemd("WATCHDOG=1")
        self._feed_timer.set(interval_s)

    def _fit_watchdog_to_flash(self) -> None:
        wanted_us = self._unit_watchdog_us
        if self._board.is_flashing:
            wanted_us = min(wanted_us, _STROBE_WATCHDOG_US)
        if wanted_us != self._watchdog_us:
            self._watchdog_us = wanted_us
            tell_systemd(f"WATCHDOG_USEC={wanted_us}")
            self._feed()
