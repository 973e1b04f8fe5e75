"""Turns a group's winning layer into changes for its chips, and chooses who times it."""

from ..chips.parts import BlinkRate, RampTime
from ..config.scale import Codes
from ..engine.timeline import NEVER_NS, Change, slope_carries
from .chip import Chip
from .errors import NotSupported
from .group import Group, Showing
from .request import Layer
from .timers import Lease

_NO_TIMERS = "the group's outputs are not all on one chip with timers"


def _timer_chip(group: Group) -> Chip | None:
    """Two chips' oscillators would drift apart, and an output with mode bits has no room left."""
    usable = all(led.output.has_timers and not led.lit_bits for led in group.config.leds)
    return group.chips[0] if usable and len(group.chips) == 1 else None


def _offer(group: Group, layer: Layer, now_ns: int) -> BlinkRate | RampTime | str:
    chip, kind = _timer_chip(group), layer.effect.kind
    if not chip or not chip.blink_timer or not chip.ramp_counter:
        return _NO_TIMERS
    if kind == "blink":
        return chip.blink_timer.offer(group, layer)
    if kind == "fade" and not layer.effect.is_steady:
        return chip.ramp_counter.offer(layer, now_ns)
    return "chips time only blinks and fades"


def _slope_carries(group: Group, layer: Layer) -> bool:
    effect = layer.effect
    if effect.loops or not effect.chip_may_shape or effect.blend or group.config.is_rgb:
        return False
    duration_ns, first, last = effect.segments[0]
    ends = zip(group.scale.lanes, group.scale.codes(first), group.scale.codes(last), strict=True)
    return all(
        slope_carries(lane.led.output.slope_ms, abs(to_code - from_code), duration_ns)
        for lane, from_code, to_code in ends
    )


def require_hardware(group: Group, layer: Layer, now_ns: int) -> None:
    offer = _offer(group, layer, now_ns)
    if isinstance(offer, str) and not _slope_carries(group, layer):
        if group.has_slope and layer.effect.kind == "fade":
            offer = "its slope is over 10% faster than this fade, or the curve is not its own"
        raise NotSupported(f"the chip of group {group.name} cannot time this now: {offer}")


def release_timers(group: Group) -> None:
    if group.lease and (timer := group.chips[0].blink_timer):
        timer.users.discard(group)
    group.lease = None


def _lease(group: Group, layer: Layer, now_ns: int) -> Lease | None:
    lease = group.lease
    if lease and lease.layer is layer and not layer.effect.is_steady:
        return lease._replace(handover=lease.handover._replace(restarts=False))
    release_timers(group)
    if layer.request.options.engine == "software":
        return None
    offer, chip = _offer(group, layer, now_ns), group.chips[0]
    if isinstance(offer, BlinkRate) and chip.blink_timer:
        return chip.blink_timer.lease(group, layer, offer, now_ns)
    if isinstance(offer, RampTime) and chip.ramp_counter:
        return chip.ramp_counter.lease(group, layer, offer, now_ns)
    return None


def _ramp_has_arrived_at(group: Group, codes: Codes, now_ns: int) -> bool:
    lease, course = group.lease, group.showing.course
    if not lease or not course or not lease.handover.one_shot:
        return False
    return course.timeline.end_ns == NEVER_NS and course.light_at(now_ns) == (
        lease.layer.effect.target,
        codes,
    )


def _show_level(group: Group, level: int, codes: Codes, layer: Layer | None = None) -> None:
    release_timers(group)
    group.showing = Showing(level, codes, layer)
    for lane, chip, code in zip(group.scale.lanes, group.lane_chips, codes, strict=True):
        channel = lane.led.output.channel
        chip.changes[channel] = Change(channel, code)


def _come_to_rest(group: Group, layer: Layer | None, now_ns: int) -> None:
    level = layer.effect.target if layer else group.own.level
    codes = group.scale.codes(level, group.color_of(layer) if layer else group.own.color)
    untouched = (
        group.lease and group.scale.lanes[0].led.output.channel not in group.chips[0].changes
    )
    if untouched and _ramp_has_arrived_at(group, codes, now_ns):
        # A chip that is slower than typical may finish its ramp; the engine then takes over.
        release_timers(group)
        group.showing = Showing(level, codes, layer)
    else:
        _show_level(group, level, codes, layer)


def _show_layer(group: Group, layers: list[Layer], lease: Lease | None) -> None:
    layer = layers[0]
    group.lease = lease
    course = group.course_of(layer)
    # The engine falls back by itself, in case the event loop is late.
    level, rest = group.light_of(layers[1:] if layer.end_ns < NEVER_NS else [], layer.end_ns)
    in_hardware = lease or _slope_carries(group, layer)
    engine = "hardware" if in_hardware else "none" if layer.effect.is_steady else "software"
    group.showing = Showing(level, rest, layer, course, engine)
    lanes = zip(group.scale.lanes, group.lane_chips, rest, course.tables, strict=True)
    for lane, chip, rest_code, table in lanes:
        handover = lease and lease.handover._replace(code=table[lease.handover.code])
        channel = lane.led.output.channel
        chip.changes[channel] = Change(channel, rest_code, course.timeline, table, handover)


def _show_asleep(group: Group, layers: list[Layer], now_ns: int) -> None:
    """Nothing that needs the processor may be left mid-way."""
    chip = _timer_chip(group)
    for index, layer in enumerate(layers):
        if not layer.effect.loops:
            level = layer.effect.target
            return _show_level(group, level, group.scale.codes(level, group.color_of(layer)))
        if chip and chip.blink_timer and layer.end_ns == NEVER_NS:
            if not group.lease or group.lease.layer is not layer:
                release_timers(group)
            lease = chip.blink_timer.stand_in(group, layer, now_ns)
            return _show_layer(group, layers[index:], lease)
    return _show_level(group, group.own.level, group.own_codes())


def render(group: Group, now_ns: int, *, suspended: bool) -> None:
    """Leaves the changes with the group's chips, for their next flush."""
    if group.is_retired:
        return
    layers = group.layers()
    winner = layers[0] if layers else None
    if not group.own.enabled or (suspended and group.config.is_lamp and not group.config.stay_lit):
        _show_level(group, 0, group.scale.codes(0))
    elif suspended:
        _show_asleep(group, layers, now_ns)
    elif not winner or (winner.effect.is_steady and winner.end_ns == NEVER_NS):
        _come_to_rest(group, winner, now_ns)
    else:
        _show_layer(group, layers, _lease(group, winner, now_ns))
    for layer in layers:
        layer.is_new = False
