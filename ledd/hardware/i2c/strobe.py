"""A chip's flash: whether one burns, and the cool-down after it."""

import asyncio
import time
from collections.abc import Callable, Mapping
from functools import partial

from ...engine.adapter import Device
from ...engine.client import I2cClient, Written
from ...engine.guard import Guard
from ...engine.timeline import MS_NS

_REST_PER_FLASH = 9  # the datasheets' duty of 10%
_MIN_REST_NS = 100 * MS_NS  # faster strobes would merge into steady light


class Strobe:
    """One strobe at a time. The adapter's thread or the guard ends it, with no help from here."""

    def __init__(
        self, client: I2cClient, device: Device, on_ready_changed: Callable[[], None]
    ) -> None:
        self.guard = Guard(device, partial(self.stop, "failed"))
        self._client = client
        self._on_ready_changed = on_ready_changed
        self._on_end: Callable[[], None] | None = None
        self.milliamps = 0.0  # of all its LEDs, while one burns
        self.was_lit = False
        self.was_cut = False  # by the chip: known only after the poll that follows the strobe
        self.end_reason = "finished"
        self.ready_ns = 0
        self._cooling_timer: asyncio.TimerHandle | None = None
        self._over = asyncio.Event()

    @property
    def is_active(self) -> bool:
        return self._on_end is not None

    @property
    def is_ready(self) -> bool:
        return not self.is_active and time.monotonic_ns() >= self.ready_ns

    def start(
        self,
        duration_ns: int,
        registers: Mapping[str, object],
        milliamps: float,
        written: Written,
        on_end: Callable[[], None],
    ) -> None:
        """`registers` has the other fields of struct ledd_strobe. Raises Failed."""
        fields = {"duration_ns": duration_ns, **registers}
        self._client.strobe(fields, self.guard.socket_fd(), written)
        self._on_end, self.milliamps = on_end, milliamps
        self.end_reason, self.was_cut = "finished", False
        self._over.clear()
        self.ready_ns = time.monotonic_ns() + (1 + _REST_PER_FLASH) * duration_ns

    def stop(self, reason: str) -> None:
        if self.is_active:
            self.end_reason = reason
            self._client.end_strobe()

    async def wait_until_over(self) -> None:
        if self.is_active:
            await self._over.wait()

    def ended(self, on_ns: int, off_ns: int) -> None:
        """The cool-down follows from how long it really burned."""
        rest_ns = max(_REST_PER_FLASH * (off_ns - on_ns), _MIN_REST_NS) if on_ns else 0
        self.ready_ns = off_ns + rest_ns
        on_end, self._on_end, self.milliamps = self._on_end, None, 0.0
        assert on_end
        self._over.set()
        on_end()
        self._announce_readiness()

    def _announce_readiness(self) -> None:
        wait_s = (self.ready_ns - time.monotonic_ns()) / 1e9
        if wait_s > 0:
            loop = asyncio.get_running_loop()
            self._cooling_timer = loop.call_later(wait_s, self._announce_readiness)
        self._on_ready_changed()

    def close(self) -> None:
        self.guard.follow(None)
        if self._cooling_timer:
            self._cooling_timer.cancel()
