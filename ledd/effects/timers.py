"""A chip's one blink timer and one gradation counter, and which groups may use them now."""

import asyncio
import math
import time
from typing import TYPE_CHECKING, NamedTuple

from ..chips.parts import BlinkRate, RampTime, Timers
from ..engine.timeline import MS_NS, NEVER_NS, Handover, Segment
from .errors import ignore_outcome
from .plan import Effect
from .request import Layer, layer_times_ns

if TYPE_CHECKING:
    from .chip import Chip
    from .group import Group

_BLINK_TOLERANCE = 0.02
_RAMP_TOLERANCE = 0.05


class Lease(NamedTuple):
    layer: Layer
    handover: Handover  # its code is a level, which each lane turns into its own code


def _is_near(actual_ns: int, nominal_ms: float, tolerance: float) -> bool:
    return abs(actual_ns - nominal_ms * MS_NS) <= tolerance * nominal_ms * MS_NS


def _blink_effect(rate: BlinkRate, peak: int) -> Effect:
    on_ns, period_ns = rate.on_ms * MS_NS, rate.period_ms * MS_NS
    segments = Segment(on_ns, peak, peak), Segment(period_ns - on_ns, 0, 0)
    return Effect("blink", segments, loops=True, peak=peak, cycle_ns=period_ns)


class BlinkTimer:
    def __init__(self, chip: "Chip", timers: Timers) -> None:
        self._chip = chip
        self._timers = timers
        self._rate = timers.blink_rates[0]
        self._epoch_ns = 0  # when one of its cycles began, as far as can be known
        self.users: set[Group] = set()

    def offer(self, group: "Group", layer: Layer) -> BlinkRate | str:
        """The rate at which the timer could play this layer now, or why it cannot."""
        effect, options = layer.effect, layer.request.options
        matches = [
            rate
            for rate in self._timers.blink_rates
            if len(effect.segments) == 2
            and _is_near(effect.segments[0].duration_ns, rate.on_ms, _BLINK_TOLERANCE)
            and _is_near(
                effect.segments[1].duration_ns, rate.period_ms - rate.on_ms, _BLINK_TOLERANCE
            )
        ]
        if not matches:
            times = [f"{r.on_ms}/{r.period_ms - r.on_ms}" for r in self._timers.blink_rates]
            return f"it blinks only at {', '.join(times)} ms on/off"
        if options.sync:
            return "its timer cannot follow the common clock"
        if not self.users - {group}:
            return matches[0]
        if matches[0] != self._rate:
            return "its one blink timer runs other times for another group"
        in_phase = (layer.start_ns - self._epoch_ns) % (self._rate.period_ms * MS_NS) == 0
        if not in_phase and (options.repeat or not layer.is_new):
            return "its one blink timer is in another phase, for another group"
        return self._rate

    def _start(self, rate: BlinkRate, epoch_ns: int) -> None:
        self._rate, self._epoch_ns = rate, epoch_ns
        self._chip.assign({self._timers.blink_field: rate.code})

    def lease(self, group: "Group", layer: Layer, rate: BlinkRate, now_ns: int) -> Lease:
        layer.effect = effect = _blink_effect(rate, layer.effect.peak)
        period_ns, options = effect.cycle_ns, layer.request.options
        if layer.is_new:
            _, layer.end_ns = layer_times_ns(effect, options, layer.start_ns)
        restarts = not self.users
        if restarts:
            # A returning blink is timed in software up to its next cycle, to stay in phase.
            wait_ns = 0 if layer.is_new else (layer.start_ns - now_ns) % period_ns
            self._start(rate, layer.start_ns if layer.is_new else now_ns + wait_ns)
        layer.start_ns -= (layer.start_ns - self._epoch_ns) % period_ns
        self.users.add(group)
        # After the last cycle, leave in the dark, before a fast oscillator lights it once more.
        early_ns = effect.segments[1].duration_ns // 2 if options.repeat else 0
        until_ns = layer.end_ns if layer.end_ns == NEVER_NS else layer.end_ns - early_ns
        bits = self._timers.blink_bits
        handover = Handover(self._epoch_ns, until_ns, effect.peak, bits, restarts, False)
        on_ns, phase_ns = rate.on_ms * MS_NS, (now_ns - self._epoch_ns) % period_ns
        if layer.is_new and not restarts and phase_ns > on_ns // 2:
            # A blink starts lit, even if the timer that it joins is dark or about to be.
            handover = handover._replace(lit_until_ns=now_ns + min(on_ns, period_ns - phase_ns))
        return Lease(layer, handover)

    def stand_in(self, group: "Group", layer: Layer, now_ns: int) -> Lease:
        """The nearest blink to an endless effect, or the one that already runs."""
        effect = layer.effect
        lit_ns = sum(s.duration_ns * (s.from_rung + s.to_rung) / 2 for s in effect.segments)
        duty = max(lit_ns / max(effect.peak, 1) / effect.cycle_ns, 0.001)

        def distance(rate: BlinkRate) -> float:
            ratios = rate.period_ms * MS_NS / effect.cycle_ns, rate.on_ms / rate.period_ms / duty
            return sum(abs(math.log(ratio)) for ratio in ratios)

        if not self.users:
            self._start(min(self._timers.blink_rates, key=distance), now_ns)
        self.users.add(group)
        handover = Handover(0, NEVER_NS, effect.peak, self._timers.blink_bits, False, False)
        return Lease(layer, handover)


class RampCounter:
    """Inferred: an output is its level times the counter, which runs from one end to the other."""

    def __init__(self, chip: "Chip", timers: Timers) -> None:
        self._chip = chip
        self._timers = timers
        self._is_up = False
        self._time: RampTime | None = None
        self._started_ns = self._free_ns = 0
        self._raised: set[Group] = set()
        self._rewind_timer: asyncio.TimerHandle | None = None

    def offer(self, layer: Layer, now_ns: int) -> RampTime | str:
        """The time in which the counter could play this fade now, or why it cannot."""
        effect, times = layer.effect, self._timers.ramp_times
        matches = [t for t in times if _is_near(effect.cycle_ns, t.ramp_ms, _RAMP_TOLERANCE)]
        if not times or self._chip.config.refresh_ms:
            return "its ramps are off, by enu_ramp_ms or refresh_ms"
        if not matches:
            return f"it ramps only in {', '.join(str(t.ramp_ms) for t in times)} ms"
        if bool(effect.origin) == bool(effect.target) or effect.blend or not layer.is_new:
            return "it ramps only between dark and a level"
        if not effect.chip_may_shape:
            return "its ramps are linear"
        rises = not effect.origin
        if now_ns >= self._free_ns:
            if rises != self._is_up:
                return matches[0]
            return "its one counter is at the other end: it ramps up and down in turn"
        not_yet_moving = now_ns < self._started_ns + matches[0].lead_ms * MS_NS
        if matches[0] == self._time and rises == self._is_up and not_yet_moving:
            return matches[0]
        return f"its one counter is busy for another {(self._free_ns - now_ns) // MS_NS + 1} ms"

    def _run(self, time_: RampTime, now_ns: int, *, up: bool) -> None:
        self._is_up, self._time = up, time_
        self._started_ns, self._free_ns = now_ns, now_ns + time_.max_period_ms * MS_NS
        self._raised.clear()
        self._chip.assign({self._timers.ramp_field: time_.code, self._timers.up_field: int(up)})

    def lease(self, group: "Group", layer: Layer, time_: RampTime, now_ns: int) -> Lease:
        effect = layer.effect
        if now_ns >= self._free_ns:
            self._run(time_, now_ns, up=not effect.origin)
        if self._is_up:
            self._raised.add(group)
        still = Segment(int(time_.lead_ms * MS_NS), effect.origin, effect.origin)
        moving = Segment(time_.ramp_ms * MS_NS, effect.origin, effect.target)
        layer.start_ns = self._started_ns
        layer.effect = effect._replace(
            segments=(still, moving),
            cycle_ns=still.duration_ns + moving.duration_ns,
            perceptual=False,
        )
        until_ns = min(self._free_ns, layer.end_ns)
        return Lease(layer, Handover(0, until_ns, effect.peak, self._timers.ramp_bits, False, True))

    def rewind_if_idle(self, now_ns: int, *, at_exit: bool = False) -> None:
        """Once all that it raised is dark again, the counter goes down for the next ramp up."""
        if not self._is_up or not self._time:
            return
        if not at_exit and any(g.showing.layer or g.showing.level for g in self._raised):
            return
        self.cancel()
        if now_ns >= self._free_ns or at_exit:
            self._run(self._time, now_ns, up=False)
            self._time = None  # nobody may join a rewind
        else:
            wait_s = (self._free_ns - now_ns) / 1e9
            self._rewind_timer = asyncio.get_running_loop().call_later(wait_s, self._rewind_now)

    def _rewind_now(self) -> None:
        self.rewind_if_idle(time.monotonic_ns())
        self._chip.flush(ignore_outcome)

    def forget(self, group: "Group") -> None:
        self._raised.discard(group)

    def cancel(self) -> None:
        if self._rewind_timer:
            self._rewind_timer.cancel()
            self._rewind_timer = None
