"""Whether a chip's own timers can play a layer, and handing it to them."""

from ..chips.parts import BlinkRate, RampTime
from ..effects import shapes
from ..engine.timeline import MS_NS, NEVER_NS, Offload, Segment, slope_carries
from ..errors import NotSupported
from ..hardware.i2c.timers import BlinkTimer, GradationCounter
from .group import Group
from .request import Layer


def _numbers(group: Group) -> set[int]:
    return {channel for _, channel in group.channels}


def _timers(group: Group) -> tuple[BlinkTimer, GradationCounter] | None:
    """Two chips' oscillators would drift apart, and an output with mode bits has none to spare."""
    chip, *others = group.chips
    if others or not all(led.output.has_timers and not led.lit_bits for led in group.config.leds):
        return None
    return (chip.blink_timer, chip.gradation) if chip.blink_timer and chip.gradation else None


def _blink_offer(timer: BlinkTimer, group: Group, layer: Layer) -> BlinkRate | str:
    on_ns, options = layer.effect.segments[0].duration_ns, layer.request.options
    rate = timer.rate_for(on_ns, layer.effect.cycle_ns - on_ns)
    if isinstance(rate, str):
        return rate
    if options.sync:
        return "its timer cannot follow the common clock"
    if timer.channels <= _numbers(group):
        return rate
    if rate != timer.rate:
        return "its one blink timer runs other times for another group"
    in_phase = (layer.start_ns - timer.epoch_ns) % (rate.period_ms * MS_NS) == 0
    if not in_phase and (options.repeat or not layer.is_new):
        return "its one blink timer is in another phase, for another group"
    return rate


def _ramp_offer(
    counter: GradationCounter, group: Group, layer: Layer, now_ns: int
) -> RampTime | str:
    effect, config = layer.effect, group.chips[0].config
    if config.refresh_ms or not (config.driver.timers and config.driver.timers.ramp_times):
        return "its ramps are off, by enu_ramp_ms or refresh_ms"
    if any(led.follows_enu for led in group.config.leds):
        return "it follows ENU, which would take over the chip's one counter"
    if isinstance(time := counter.time_for(effect.cycle_ns), str):
        return time
    if bool(effect.origin) == bool(effect.target) or effect.blend or not layer.is_new:
        return "it ramps only between dark and a level"
    if not effect.chip_may_shape:
        return "its ramps are linear"
    return counter.why_not(time, now_ns, up=not effect.origin) or time


def _offer(group: Group, layer: Layer, now_ns: int) -> BlinkRate | RampTime | str:
    """The timing with which the chip could play this layer now, or why it cannot."""
    if not (timers := _timers(group)):
        return "the group's outputs are not all on one chip whose timers are in use"
    if layer.effect.kind == "blink":
        return _blink_offer(timers[0], group, layer)
    if layer.effect.kind == "fade" and not layer.effect.is_steady:
        return _ramp_offer(timers[1], group, layer, now_ns)
    return "chips time only blinks and fades"


def slope_plays(group: Group, layer: Layer) -> bool:
    effect = layer.effect
    if effect.loops or not effect.chip_may_shape or effect.blend or group.config.is_rgb:
        return False
    duration_ns, first, last = effect.segments[0]
    ends = zip(group.scale.channels, group.scale.codes(first), group.scale.codes(last), strict=True)
    return all(
        slope_carries(channel.led.output.slope_ms, abs(to_code - from_code), duration_ns)
        for channel, from_code, to_code in ends
    )


def require_hardware(group: Group, layer: Layer, now_ns: int) -> None:
    offer = _offer(group, layer, now_ns)
    if isinstance(offer, str) and not slope_plays(group, layer):
        if group.slope_ms and layer.effect.kind == "fade":
            offer = "its slope is over 10% faster than this fade, or the curve is not its own"
        raise NotSupported(f"the chip of group {group.name} cannot time this now: {offer}")


def leave_timer(group: Group) -> None:
    if group.programmed.offload and (timer := group.chips[0].blink_timer):
        timer.leave(_numbers(group))


def _blink(timer: BlinkTimer, group: Group, layer: Layer, rate: BlinkRate, now_ns: int) -> Offload:
    options, peak = layer.request.options, layer.effect.peak
    layer.effect = shapes.blink(rate.on_ms, rate.period_ms - rate.on_ms, peak, options)
    on_ns, period_ns = rate.on_ms * MS_NS, layer.effect.cycle_ns
    if layer.is_new:
        _, layer.end_ns = shapes.times_ns(layer.effect, options, layer.start_ns)
    restarts = not timer.channels
    # A blink that shows again is timed in software up to its next cycle, to stay in phase.
    next_cycle_ns = now_ns + (layer.start_ns - now_ns) % period_ns
    timer.join(_numbers(group), rate, layer.start_ns if layer.is_new else next_cycle_ns)
    layer.start_ns -= (layer.start_ns - timer.epoch_ns) % period_ns
    # After the last cycle, leave in the dark, before a fast oscillator lights it once more.
    early_ns = (period_ns - on_ns) // 2 if options.repeat else 0
    until_ns = layer.end_ns if layer.end_ns == NEVER_NS else layer.end_ns - early_ns
    offload = Offload(timer.epoch_ns, until_ns, peak, timer.mode_bits, restarts, False)
    phase_ns = (now_ns - timer.epoch_ns) % period_ns
    if layer.is_new and not restarts and phase_ns > on_ns // 2:
        # A blink starts lit, even if the timer that it joins is dark or about to be.
        return offload._replace(lit_until_ns=now_ns + min(on_ns, period_ns - phase_ns))
    return offload


def _ramp(
    counter: GradationCounter, group: Group, layer: Layer, time: RampTime, now_ns: int
) -> Offload:
    effect = layer.effect
    counter.join(_numbers(group), time, now_ns, up=not effect.origin)
    still = Segment(int(time.lead_ms * MS_NS), effect.origin, effect.origin)
    moving = Segment(time.ramp_ms * MS_NS, effect.origin, effect.target)
    layer.start_ns = counter.started_ns
    layer.effect = effect._replace(
        segments=(still, moving), cycle_ns=still.duration_ns + moving.duration_ns, perceptual=False
    )
    return Offload(
        0, min(counter.free_ns, layer.end_ns), effect.peak, counter.mode_bits, False, True
    )


def offload(group: Group, layer: Layer, now_ns: int) -> Offload | None:
    """Gives the layer to a timer if one can play it, and moves the layer's times to the timer's."""
    before = group.programmed
    if before.offload and before.layer is layer and not layer.effect.is_steady:
        counter = group.chips[0].gradation
        was_rewound = before.offload.one_shot and counter and counter.started_ns != layer.start_ns
        return None if was_rewound else before.offload._replace(restarts=False)
    leave_timer(group)
    if layer.request.options.engine == "software" or not (timers := _timers(group)):
        return None
    offer = _offer(group, layer, now_ns)
    if isinstance(offer, BlinkRate):
        return _blink(timers[0], group, layer, offer, now_ns)
    return _ramp(timers[1], group, layer, offer, now_ns) if isinstance(offer, RampTime) else None


def offload_for_sleep(group: Group, layer: Layer, now_ns: int) -> Offload | None:
    """The nearest blink to an endless effect, or the one that already runs."""
    if not (timers := _timers(group)):
        return None
    timer, effect = timers[0], layer.effect
    if group.programmed.layer is not layer:
        leave_timer(group)
    lit_ns = sum(s.duration_ns * (s.from_index + s.to_index) / 2 for s in effect.segments)
    duty = max(lit_ns / max(effect.peak, 1) / effect.cycle_ns, 0.001)
    timer.join(_numbers(group), timer.nearest_rate(effect.cycle_ns, duty), now_ns)
    return Offload(0, NEVER_NS, effect.peak, timer.mode_bits, False, False)
