"""An LTC chip's one blink timer and one gradation counter, and which channels use them now."""

import math
from collections.abc import Callable, Iterable, Set

from ...callbacks import Timer
from ...chips.parts import Assignments, BlinkRate, RampTime, Timers
from ...engine.timeline import MS_NS, Change

Assign = Callable[[Assignments], None]  # sets fields of the chip, for its next flush
_BLINK_TOLERANCE = 0.02
_RAMP_TOLERANCE = 0.05


def _is_near(actual_ns: int, nominal_ms: float, tolerance: float) -> bool:
    return abs(actual_ns - nominal_ms * MS_NS) <= tolerance * nominal_ms * MS_NS


class BlinkTimer:
    """Its rate and phase stay as they are for as long as any channel uses it."""

    def __init__(self, timers: Timers, assign: Assign) -> None:
        self._timers, self._assign, self.mode_bits = timers, assign, timers.blink_bits
        self.rate = timers.blink_rates[0]
        self.epoch_ns = 0  # when one of its cycles began, as far as can be known
        self.channels: set[int] = set()

    def rate_for(self, on_ns: int, off_ns: int) -> BlinkRate | str:
        """The rate with these times, or which there are."""
        for rate in self._timers.blink_rates:
            times = (on_ns, rate.on_ms), (off_ns, rate.period_ms - rate.on_ms)
            if all(_is_near(ns, ms, _BLINK_TOLERANCE) for ns, ms in times):
                return rate
        known = [f"{r.on_ms}/{r.period_ms - r.on_ms}" for r in self._timers.blink_rates]
        return f"it blinks only at {', '.join(known)} ms on/off"

    def nearest_rate(self, period_ns: int, duty: float) -> BlinkRate:
        def distance(rate: BlinkRate) -> float:
            ratios = rate.period_ms * MS_NS / period_ns, rate.on_ms / rate.period_ms / duty
            return sum(abs(math.log(ratio)) for ratio in ratios)

        return min(self._timers.blink_rates, key=distance)

    def join(self, channels: Set[int], rate: BlinkRate, epoch_ns: int) -> None:
        """The rate and the phase apply only if the timer is free."""
        if not self.channels:
            self.rate, self.epoch_ns = rate, epoch_ns
            self._assign({self._timers.blink_field: rate.code})
        self.channels |= channels


class GradationCounter:
    """Inferred: an output is its level times the counter, which runs from one end to the other.

    It is never reversed or retimed during a run."""

    def __init__(self, timers: Timers, assign: Assign, flush: Callable[[], None]) -> None:
        self._timers, self._assign, self.mode_bits = timers, assign, timers.ramp_bits
        self.started_ns = self.free_ns = 0
        self.is_up = False
        self._time: RampTime | None = None
        self._raised: dict[int, bool] = {}  # by channel: whether it is still lit
        self._rewind_timer = Timer(flush)
        self.cancel = self._rewind_timer.cancel

    def time_for(self, duration_ns: int) -> RampTime | str:
        """The ramp time that is near this one, or which there are."""
        times = self._timers.ramp_times
        matches = [t for t in times if _is_near(duration_ns, t.ramp_ms, _RAMP_TOLERANCE)]
        known = ", ".join(str(t.ramp_ms) for t in times)
        return matches[0] if matches else f"it ramps only in {known} ms"

    def why_not(self, time: RampTime, now_ns: int, *, up: bool) -> str:
        """Why no channel can start this ramp now; empty if one can."""
        if now_ns >= self.free_ns:
            at_end = "its one counter is at the other end: it ramps up and down in turn"
            return at_end if up == self.is_up else ""
        not_yet_moving = now_ns < self.started_ns + time.lead_ms * MS_NS
        if time == self._time and up == self.is_up and not_yet_moving:
            return ""
        return f"its one counter is busy for another {(self.free_ns - now_ns) // MS_NS + 1} ms"

    def _run(self, time: RampTime, now_ns: int, *, up: bool) -> None:
        self.is_up, self._time = up, time
        self.started_ns, self.free_ns = now_ns, now_ns + time.max_period_ms * MS_NS
        self._raised.clear()
        self._assign({self._timers.ramp_field: time.code, self._timers.up_field: int(up)})

    def join(self, channels: Set[int], time: RampTime, now_ns: int, *, up: bool) -> None:
        if now_ns >= self.free_ns:
            self._run(time, now_ns, up=up)
        if up:
            self._raised |= dict.fromkeys(channels, True)

    def follow(self, changes: Iterable[Change], now_ns: int) -> None:
        """Once all that it raised is dark again, the counter goes down for the next ramp up."""
        for change in changes:
            if change.channel in self._raised:
                self._raised[change.channel] = bool(change.timeline or change.rest_code)
        if any(self._raised.values()):
            return
        self.cancel()
        if now_ns >= self.free_ns:
            self.rewind(now_ns)
        else:
            self._rewind_timer.set((self.free_ns - now_ns) / 1e9)

    def rewind(self, now_ns: int) -> bool:
        """Returns whether it had anywhere to go."""
        time = self._time if self.is_up else None
        if time:
            self._run(time, now_ns, up=False)
        self._time = None  # nobody may join a rewind
        return bool(time)

    def find_bottom(self, now_ns: int) -> None:
        """For a counter that the ENU pin or an earlier board file may have left anywhere."""
        if self._timers.ramp_times:
            self.is_up, self._time = True, self._timers.ramp_times[0]
            self.rewind(now_ns)
