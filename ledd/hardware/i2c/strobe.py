"""A chip's flash: whether one burns, and the cool-down after it."""

import asyncio
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol

from ...callbacks import Done, Timer
from ...config.model import ChipConfig, FlashConfig
from ...engine.adapter import Adapter
from ...engine.client import I2cClient
from ...engine.guard import Guard
from ...engine.timeline import MS_NS
from ...errors import CallError, Failed, Offline, check_range
from ...state.notes import Notes
from ..device import Burst
from .chip_spec import masks_and_bits

_REST_PER_FLASH = 9  # the datasheets' duty of 10%
_MIN_REST_NS = 100 * MS_NS  # faster strobes would merge into steady light


class _Chip(Protocol):
    config: ChipConfig
    client: I2cClient
    adapter: Adapter

    def offline_error(self) -> Offline: ...


class Strobe:
    """One strobe at a time. The adapter's thread or the guard ends it, with no help from here."""

    def __init__(self, chip: _Chip, notes: Notes, on_ready_changed: Callable[[], None]) -> None:
        self.guard = Guard(chip.adapter.device, partial(self.stop, "failed"))
        self._chip = chip
        self._notes = notes
        self._note = f"cool-down-{chip.config.bus}-{chip.config.address:02x}"
        self._on_ready_changed = on_ready_changed
        self._on_end: Callable[[], None] | None = None
        self.led_ma = 0.0  # while one burns
        self.was_lit = False
        self.was_cut = False  # by the chip: known only after the poll that follows the strobe
        self._end_reason = "finished"
        self.ready_ns: int = notes.read(self._note) or 0
        self._cooling_timer = Timer(self._announce_readiness)
        self._over = asyncio.Event()
        if not self.is_ready():
            self._announce_readiness()

    @property
    def is_active(self) -> bool:
        return self._on_end is not None

    def is_ready(self) -> bool:
        return not self.is_active and time.monotonic_ns() >= self.ready_ns

    def end_reason(self) -> str:
        return "failed" if self.was_cut else self._end_reason

    def current_for(self, config: FlashConfig, milliamps: int) -> float:
        flash, most_ma = self._chip.config.driver.flash, math.ceil(config.limit_ma)
        assert flash
        lowest_ma = math.ceil(flash.dac.milliamps(flash.lowest_code))
        check_range("the current in mA", milliamps, min(lowest_ma, most_ma), most_ma)
        code = flash.dac.code_within(milliamps) if milliamps < config.limit_ma else config.max_code
        return flash.dac.milliamps(min(code, config.max_code))

    def start(self, burst: Burst, done: Done, on_end: Callable[[], None]) -> None:
        ms, led_ma, max_codes, fires = burst
        driver, guard_fd = self._chip.config.driver, self.guard.socket_fd()
        assert driver.flash
        code = driver.flash.dac.code_within(led_ma)
        mask, bits = masks_and_bits(driver, driver.flash.assignments(code, ms, fires=fires))
        channels = sorted({output.channel for output in driver.outputs.values()})
        limits = [max_codes.get(channel, 0xFFFF) for channel in channels]
        fields = {"duration_ns": ms * MS_NS, "mask": mask, "bits": bits, "max_codes": limits}
        # Noted first, so that no crash can come between the flash and its cool-down.
        self._cool_until(time.monotonic_ns() + ms * MS_NS, ms * MS_NS)
        self._chip.client.strobe(fields, guard_fd, lambda written: done(self._failure(written)))
        self._on_end, self.led_ma = on_end, led_ma if fires else 0.0
        self._end_reason, self.was_cut = "finished", False
        self._over.clear()

    def _failure(self, written: bool) -> CallError | None:
        name = self._chip.config.name
        if not written:
            return self._chip.offline_error()
        if not self.was_lit and self.was_cut:
            return Failed(f"the strobe on chip {name} was cut before it was lit: try again")
        if not self.was_lit:
            return Offline(f"the strobe was over before chip {name} could take it")
        return None

    def _cool_until(self, off_ns: int, burned_ns: int | None) -> None:
        rest_ns = 0 if burned_ns is None else max(_REST_PER_FLASH * burned_ns, _MIN_REST_NS)
        self.ready_ns = off_ns + rest_ns
        self._notes.write(self._note, self.ready_ns)

    def stop(self, reason: str) -> None:
        if self.is_active:
            self._end_reason = reason
            self._chip.client.end_strobe()

    async def wait_until_over(self) -> None:
        if self.is_active:
            await self._over.wait()

    def ended(self, on_ns: int, off_ns: int) -> None:
        """The cool-down follows from how long it really burned."""
        self._cool_until(off_ns, off_ns - on_ns if on_ns else None)
        on_end, self._on_end, self.led_ma = self._on_end, None, 0.0
        assert on_end
        self._over.set()
        on_end()
        self._announce_readiness()

    def _announce_readiness(self) -> None:
        if (wait_s := (self.ready_ns - time.monotonic_ns()) / 1e9) > 0:
            self._cooling_timer.set(wait_s)
        self._on_ready_changed()

    def close(self) -> None:
        self.guard.follow(None)
        self._over.set()
        self._cooling_timer.cancel()
