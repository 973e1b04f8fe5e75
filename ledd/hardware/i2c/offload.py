"""Whether an LTC chip's own timers can play an effect, and handing it to them."""

from collections.abc import Callable, Sequence

from ...chips.parts import BlinkRate, RampTime
from ...config.model import ChipConfig, Led
from ...effects import shapes
from ...effects.options import Options
from ...effects.playback import Playback
from ...engine.timeline import MS_NS, NEVER_NS, Offload, Segment
from .timers import Assign, BlinkTimer, GradationCounter

_Offer = BlinkRate | RampTime | str  # how the chip could play an effect now, or why it cannot


def _numbers(leds: Sequence[Led]) -> set[int]:
    return {led.output.channel for led in leds}


class ChipTimers:
    """A chip's blink timer and gradation counter, as `Timers` of the seam."""

    def __init__(self, config: ChipConfig, assign: Assign, flush: Callable[[], None]) -> None:
        assert config.driver.timers
        self.config = config
        self._blink_timer = BlinkTimer(config.driver.timers, assign)
        self.counter = GradationCounter(config.driver.timers, assign, flush)

    def serves(self, leds: Sequence[Led]) -> bool:
        """Two chips' oscillators would drift, and an output with mode bits has none to spare."""
        name = self.config.name
        return all(led.chip == name and led.output.has_timers and not led.lit_bits for led in leds)

    def _blink_offer(self, leds: Sequence[Led], playback: Playback) -> BlinkRate | str:
        timer, on_ns = self._blink_timer, playback.effect.segments[0].duration_ns
        rate = timer.rate_for(on_ns, playback.effect.cycle_ns - on_ns)
        if isinstance(rate, str):
            return rate
        if playback.options.sync:
            return "its timer cannot follow the common clock"
        if timer.channels <= _numbers(leds):
            return rate
        if rate != timer.rate:
            return "its one blink timer runs other times for another group"
        in_phase = (playback.start_ns - timer.epoch_ns) % (rate.period_ms * MS_NS) == 0
        if not in_phase and (playback.options.repeat or not playback.is_new):
            return "its one blink timer is in another phase, for another group"
        return rate

    def _ramp_offer(self, leds: Sequence[Led], playback: Playback, now_ns: int) -> RampTime | str:
        effect, config = playback.effect, self.config
        if config.refresh_ms or not (config.driver.timers and config.driver.timers.ramp_times):
            return "its ramps are off, by enu_ramp_ms or refresh_ms"
        if any(led.follows_enu for led in leds):
            return "it follows ENU, which would take over the chip's one counter"
        if isinstance(time := self.counter.time_for(effect.cycle_ns), str):
            return time
        if bool(effect.origin) == bool(effect.target) or effect.blend or not playback.is_new:
            return "it ramps only between dark and a level"
        if not effect.chip_may_shape:
            return "its ramps are linear"
        return self.counter.why_not(time, now_ns, up=not effect.origin) or time

    def _offer(self, leds: Sequence[Led], playback: Playback, now_ns: int) -> _Offer:
        if playback.effect.kind == "blink":
            return self._blink_offer(leds, playback)
        if playback.effect.kind == "fade" and not playback.effect.is_steady:
            return self._ramp_offer(leds, playback, now_ns)
        return "chips time only blinks and fades"

    def why_not(self, leds: Sequence[Led], playback: Playback, now_ns: int) -> str:
        offer = self._offer(leds, playback, now_ns)
        return offer if isinstance(offer, str) else ""

    def leave(self, leds: Sequence[Led]) -> None:
        self._blink_timer.channels -= _numbers(leds)

    def _blink(
        self, channels: set[int], playback: Playback, rate: BlinkRate, now_ns: int
    ) -> Offload:
        timer, options, peak = self._blink_timer, playback.options, playback.effect.peak
        playback.effect = shapes.blink(rate.on_ms, rate.period_ms - rate.on_ms, peak, options)
        on_ns, period_ns = rate.on_ms * MS_NS, playback.effect.cycle_ns
        if playback.is_new:
            _, playback.end_ns = shapes.times_ns(playback.effect, options, playback.start_ns)
        restarts = not timer.channels
        # A blink that shows again is timed in software up to its next cycle, to stay in phase.
        next_cycle_ns = now_ns + (playback.start_ns - now_ns) % period_ns
        timer.join(channels, rate, playback.start_ns if playback.is_new else next_cycle_ns)
        playback.start_ns -= (playback.start_ns - timer.epoch_ns) % period_ns
        # After the last cycle, leave in the dark, before a fast oscillator lights it once more.
        early_ns = (period_ns - on_ns) // 2 if options.repeat else 0
        until_ns = NEVER_NS if playback.end_ns == NEVER_NS else max(playback.end_ns - early_ns, 0)
        offload = Offload(timer.epoch_ns, until_ns, peak, timer.mode_bits, restarts, False)
        phase_ns = (now_ns - timer.epoch_ns) % period_ns
        if playback.is_new and not restarts and phase_ns > on_ns // 2:
            # A blink starts lit, even if the timer that it joins is dark or about to be.
            return offload._replace(lit_until_ns=now_ns + min(on_ns, period_ns - phase_ns))
        return offload

    def _ramp(self, channels: set[int], playback: Playback, time: RampTime, now_ns: int) -> Offload:
        counter, effect = self.counter, playback.effect
        counter.join(channels, time, now_ns, up=not effect.origin)
        still = Segment(int(time.lead_ms * MS_NS), effect.origin, effect.origin)
        moving = Segment(time.ramp_ms * MS_NS, effect.origin, effect.target)
        cycle_ns, segments = still.duration_ns + moving.duration_ns, (still, moving)
        playback.start_ns = counter.started_ns
        playback.effect = effect._replace(segments=segments, cycle_ns=cycle_ns, perceptual=False)
        until_ns = min(counter.free_ns, playback.end_ns)
        return Offload(0, until_ns, effect.peak, counter.mode_bits, False, True)

    def play(
        self, leds: Sequence[Led], playback: Playback, now_ns: int, running: Offload | None
    ) -> Offload | None:
        if running:
            was_rewound = running.one_shot and self.counter.started_ns != playback.start_ns
            return None if was_rewound else running._replace(restarts=False)
        if playback.options.engine == "software":
            return None
        offer = self._offer(leds, playback, now_ns)
        if isinstance(offer, BlinkRate):
            return self._blink(_numbers(leds), playback, offer, now_ns)
        if isinstance(offer, RampTime):
            return self._ramp(_numbers(leds), playback, offer, now_ns)
        return None

    def blink_nearest(self, leds: Sequence[Led], playback: Playback, now_ns: int) -> Offload:
        """To an endless effect; or the blink that already runs."""
        timer, effect = self._blink_timer, playback.effect
        lit_ns = sum(s.duration_ns * (s.from_index + s.to_index) / 2 for s in effect.segments)
        duty = max(lit_ns / max(effect.peak, 1) / effect.cycle_ns, 0.001)
        timer.join(_numbers(leds), timer.nearest_rate(effect.cycle_ns, duty), now_ns)
        times_ms = timer.rate.on_ms, timer.rate.period_ms - timer.rate.on_ms
        blink = shapes.blink(*times_ms, effect.peak, Options())
        playback.stand_in = Playback(blink, Options(), timer.epoch_ns)
        return Offload(0, NEVER_NS, effect.peak, timer.mode_bits, False, False)
