"""All adapters, and the one eventfd through which their threads reach the event loop."""

import asyncio
import os
from collections.abc import Callable

from .adapter import Adapter, Device


class AdapterPool:
    """The open adapters: one for each device, however the board file names it."""

    def __init__(
        self,
        new_device: Callable[[str], Device],
        run_batch: Callable[[Callable[[], None]], None],
        *,
        traces: bool,
    ) -> None:
        """`run_batch` is handed the taking of each batch of reports, so it knows when one ends."""
        self._new_device = new_device
        self._traces = traces
        self._adapters: list[Adapter] = []
        self._event_fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        asyncio.get_running_loop().add_reader(self._event_fd, run_batch, self._take_report)

    def adapter(self, bus: str) -> Adapter:
        """The adapter for a board file's `bus`. Raises AdapterBusyError."""
        for adapter in self._adapters:
            if adapter.device.is_named(bus):
                return adapter
        adapter = Adapter(self._new_device(bus), self._event_fd, traces=self._traces)
        self._adapters.append(adapter)
        return adapter

    def close_unused(self) -> None:
        for adapter in [adapter for adapter in self._adapters if not adapter.clients]:
            self._adapters.remove(adapter)
            adapter.close()

    def stalled_s(self) -> float:
        """How long the slowest thread has been stuck."""
        return max((adapter.stalled_s() for adapter in self._adapters), default=0.0)

    def _take_report(self) -> None:
        os.eventfd_read(self._event_fd)
        for adapter in self._adapters:
            adapter.take_report()
