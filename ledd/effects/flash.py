"""A chip's strobes: their limits, the cool-down, and room for them in the pulsed budget.

The engine's thread ends each strobe. Nothing here is needed for that."""

import asyncio
import math
import time
from typing import TYPE_CHECKING

from ..chips.parts import Flash
from ..config.model import FlashConfig
from ..config.scale import Lane
from ..engine.timeline import MS_NS
from . import budget
from .chip_spec import masks_and_bits
from .errors import CoolingDown, Done, NotSupported, Offline, OverBudget, Refusal, check_range
from .request import Request

if TYPE_CHECKING:
    from .chip import Chip
    from .group import Group

_REST_PER_FLASH = 9  # the datasheets' duty of 10%
_MIN_REST_NS = 100 * MS_NS  # faster strobes would merge into steady light


def max_milliamps(config: FlashConfig) -> int:
    return math.ceil(config.limit_ma)


def _flash_code(flash: Flash, config: FlashConfig, milliamps: int) -> int:
    lowest_ma = math.ceil(flash.law.milliamps(flash.lowest_code))
    check_range(
        "the current in mA", milliamps, min(lowest_ma, max_milliamps(config)), max_milliamps(config)
    )
    if milliamps >= config.limit_ma:
        return config.max_code
    return min(flash.law.code_within(milliamps), config.max_code)


def _max_codes(chip: "Chip", flashing: "Group", room_ma: float) -> list[int]:
    """A limit for each channel that holds the other LEDs within the room, whatever is asked."""
    max_codes = [0xFFFF] * len({output.channel for output in chip.config.driver.outputs.values()})
    if budget.fits(chip.config.budget_ma, room_ma):
        return max_codes
    peaks: dict[Lane, int] = {}
    for group in chip.groups:
        if group.config.gpo:
            room_ma -= budget.worst_ma(group, chip)  # a signal is never dimmed
        elif group is not flashing:
            lane_peaks = zip(group.scale.lanes, *group.peak_codes(), strict=True)
            peaks |= {lane: max(codes) for lane, *codes in lane_peaks if lane.led.chip == chip.name}
    if not budget.fits(0, room_ma):
        raise OverBudget(
            f"chip {chip.name} would draw {chip.config.pulsed_budget_ma - room_ma:.1f} mA, "
            f"but its pulsed budget is {chip.config.pulsed_budget_ma:.1f} mA"
        )

    def limits(share: float) -> dict[Lane, int]:
        """Up to a half, from dark to what is asked for now; from there on, to each maximum."""
        return {
            lane: int(peak * min(2 * share, 1) + (lane.led.max_code - peak) * max(2 * share - 1, 0))
            for lane, peak in peaks.items()
        }

    def load_at(share: float) -> float:
        return sum(lane.milliamps(code) for lane, code in limits(share).items())

    for lane, code in limits(budget.largest_share(load_at, room_ma)).items():
        max_codes[lane.led.output.channel] = code
    return max_codes


class Strobes:
    def __init__(self, chip: "Chip") -> None:
        self._chip = chip
        self.request: Request | None = None
        self.milliamps = 0.0  # of all its LEDs, while one burns
        self.was_lit = False
        self.was_cut = False  # by the chip: known only after the poll that follows the strobe
        self._reason = "finished"
        self._ready_ns = 0
        self._cooling_timer: asyncio.TimerHandle | None = None
        self._over = asyncio.Event()

    @property
    def is_ready(self) -> bool:
        return not self.request and time.monotonic_ns() >= self._ready_ns

    def start(
        self, request: Request, group: "Group", milliamps: int, ms: int, done: Done, *, fires: bool
    ) -> None:
        """With `fires` false the current is only armed, for the CAMHL pin to select."""
        chip, config = self._chip, group.config.flash
        flash = chip.config.driver.flash
        assert config and flash
        if not fires and not config.camhl_pin:
            raise NotSupported(f"group {group.name} has no camhl_pin = true in the board file")
        code = _flash_code(flash, config, milliamps)
        check_range("the time in ms", ms, 1, config.max_ms)
        if not group.own.enabled:
            raise NotSupported(f"group {group.name} is blanked: set Enabled first")
        chip.require_ready()
        if not self.is_ready:
            wait_ms = max(math.ceil((self._ready_ns - time.monotonic_ns()) / MS_NS), 1)
            raise CoolingDown(f"the flash of group {group.name} is cooling down: wait {wait_ms} ms")

        flash_ma = flash.law.milliamps(code) * sum(lane.led_count for lane in group.scale.lanes)
        # While armed, the pin may as well leave the torch on.
        own_ma = flash_ma if fires else max(flash_ma, budget.worst_ma(group, chip))
        max_codes = _max_codes(chip, group, chip.config.pulsed_budget_ma - own_ma)
        mask, bits = masks_and_bits(chip.config.driver, flash.assignments(code, ms, fires=fires))

        def answer(written: bool) -> None:
            error: Refusal | None = None
            if not written:
                error = chip.offline_error()
            elif not self.was_lit:
                error = Offline(f"the strobe was over before chip {chip.name} could take it")
            request.was_refused = bool(error)
            chip.events.group_changed.emit(group)
            done(error)

        self.request = group.strobe = request
        self.milliamps = flash_ma if fires else 0.0
        self._reason, self.was_cut = "finished", False
        self._over.clear()
        self._ready_ns = time.monotonic_ns() + (1 + _REST_PER_FLASH) * ms * MS_NS
        chip.events.strobe_changed.emit()
        strobe = {"duration_ns": ms * MS_NS, "mask": mask, "bits": bits, "max_codes": max_codes}
        chip.port.strobe(strobe, answer)

    def stop(self, reason: str) -> None:
        if self.request:
            self._reason = reason
            self._chip.port.end_strobe()

    async def wait_until_over(self) -> None:
        if self.request:
            await self._over.wait()

    def ended(self, on_ns: int, off_ns: int) -> None:
        """The cool-down follows from how long it really burned."""
        chip, request = self._chip, self.request
        assert request and request.source
        group, reason = request.source, self._reason
        rest_ns = max(_REST_PER_FLASH * (off_ns - on_ns), _MIN_REST_NS) if on_ns else 0
        self._ready_ns = off_ns + rest_ns
        self.request = group.strobe = None
        self.milliamps = 0.0
        self._over.set()
        self._announce_readiness()
        chip.events.strobe_changed.emit()

        def announce(error: Refusal | None) -> None:
            if not request.was_refused:
                chip.events.effect_ended.emit(request, "failed" if self.was_cut else reason)

        chip.flush(announce)

    def _announce_readiness(self) -> None:
        wait_s = (self._ready_ns - time.monotonic_ns()) / 1e9
        if wait_s > 0:
            loop = asyncio.get_running_loop()
            self._cooling_timer = loop.call_later(wait_s, self._announce_readiness)
        for flashing in self._chip.groups:
            if flashing.config.flash:
                self._chip.events.group_changed.emit(flashing)

    def close(self) -> None:
        if self._cooling_timer:
            self._cooling_timer.cancel()
