"""One adapter: its C thread, its reports, and keeping its device open."""

import asyncio
import os
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from ..callbacks import Backoff, RunBatch, Timer
from ._native import ffi, lib
from .client import ClientOwner, I2cClient

_FIRST_REOPEN_S = 0.05
# Longer than the 1 s after which most adapters report a stuck bus themselves.
STALL_S = 2.0
_SECOND_LOOK_S = 0.5


class AdapterBusyError(OSError):
    """Another ledd holds the adapter."""


class Device(Protocol):
    """Where an adapter's bytes go."""

    simulated: bool

    def open(self, on_removed: Callable[[], None]) -> tuple[int, bool]:
        """A new descriptor, and whether it takes batches. Raises OSError."""

    def open_another(self) -> int:
        """A further descriptor on the device that is open. Raises OSError."""

    def close(self) -> None: ...

    def is_named(self, bus: str) -> bool: ...


class Adapter:
    """An I2C bus and its thread. While no chip answers, its device is opened anew now and then."""

    def __init__(self, device: Device, run_batch: RunBatch, *, traces: bool) -> None:
        self.device = device
        self.clients: dict[int, I2cClient] = {}
        self.problem: str | None = None  # why the device is not open
        self._event_fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self.native: Any = lib.ledd_adapter_new(self._event_fd, traces)
        if not self.native:
            raise OSError("cannot start an engine thread")
        asyncio.get_running_loop().add_reader(self._event_fd, run_batch, self._take_report)
        self._report = ffi.new("struct ledd_report *")
        self._trace = ffi.new("struct ledd_trace *") if traces else None
        self._reopen_timer = Backoff(self.open_again, _FIRST_REOPEN_S)
        self._stall_timer = Timer(self._check_stall)
        if isinstance(error := self._open(), AdapterBusyError):
            self.close()
            raise error

    def add_client(self, spec: Mapping[str, object], owner: ClientOwner) -> I2cClient:
        client = I2cClient(self.native, spec, owner, self._watch_for_stall)
        self.clients[client.id] = client
        return client

    def remove_client(self, client: I2cClient) -> None:
        self.clients.pop(client.id).close()

    def _open(self) -> OSError | None:
        transport = lib.LEDD_SIMULATED if self.device.simulated else lib.LEDD_I2C_DEV
        try:
            fd, batches = self.device.open(on_removed=self.open_again)
        except OSError as error:
            self.problem = error.strerror
            self.device.close()
            lib.ledd_adapter_attach(self.native, transport, -1, False, error.errno or 0)
            return error
        self.problem = None
        lib.ledd_adapter_attach(self.native, transport, fd, batches, 0)
        return None

    def open_again(self) -> None:
        self._reopen_timer.cancel()
        self._open()
        self._reopen_while_silent()

    def _reopen_while_silent(self) -> None:
        """When no chip answers, the adapter itself may have gone and come back."""
        if not self.problem and any(client.online for client in self.clients.values()):
            self._reopen_timer.reset()
        else:
            self._reopen_timer.again()

    def stalled_s(self) -> float:
        return int(lib.ledd_adapter_stalled_ns(self.native)) / 1e9

    def _watch_for_stall(self) -> None:
        if not self._stall_timer.is_set:
            self._stall_timer.set(STALL_S - _SECOND_LOOK_S)

    def _has_waiting_calls(self) -> bool:
        return any(client.waiting for client in self.clients.values())

    def _check_stall(self, looked_before: bool = False) -> None:
        if self.stalled_s() <= STALL_S / 2:
            if self._has_waiting_calls():
                self._watch_for_stall()
        elif looked_before:
            for client in self.clients.values():
                client.give_up()
        else:
            # If the whole process was frozen, the thread has yet to get its turn.
            self._stall_timer.set(_SECOND_LOOK_S, True)

    def _take_report(self) -> None:
        os.eventfd_read(self._event_fd)
        while self._trace and lib.ledd_adapter_take_trace(self.native, self._trace):
            if client := self.clients.get(self._trace.chip_id):
                client.owner.traced(self._trace)
        report = self._report
        while lib.ledd_adapter_take_report(self.native, report):
            client = self.clients[report.chip_id]
            was_online = client.online
            client.take(report)
            if client.online != was_online:
                self._reopen_while_silent()
            # An idle daemon keeps no timer, so it never wakes.
            if not client.waiting and not self._has_waiting_calls():
                self._stall_timer.cancel()

    def close(self) -> None:
        self._reopen_timer.cancel()
        self._stall_timer.cancel()
        asyncio.get_running_loop().remove_reader(self._event_fd)
        self.device.close()
        # Freeing waits for the thread, so one that is stuck in the kernel is left to itself.
        if self.stalled_s() < STALL_S / 2:
            lib.ledd_adapter_free(self.native)
            os.close(self._event_fd)
