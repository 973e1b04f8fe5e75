"""Turns what a group shows into changes for its devices, and picks who times it."""

from functools import lru_cache

from ..effects.shapes import Effect
from ..engine.timeline import NEVER_NS, Change, Offload, slope_carries
from ..errors import NotSupported
from ..hardware.device import Claim, Device, Use
from .group import Group, Programmed
from .light import Power, Shown, hidden_by, shown
from .request import Layer

_steady = lru_cache(256)(Change)


def _slope_plays(group: Group, effect: Effect) -> bool:
    if effect.loops or not effect.chip_may_shape or effect.blend or group.config.is_rgb:
        return False
    duration_ns, first, last = effect.segments[0]
    ends = zip(group.scale.channels, group.scale.codes(first), group.scale.codes(last), strict=True)
    return all(
        slope_carries(channel.led.output.slope_ms, abs(to_code - from_code), duration_ns)
        for channel, from_code, to_code in ends
    )


def require_hardware(group: Group, layer: Layer, now_ns: int) -> None:
    if group.config.kernel_lights:
        raise NotSupported(f"group {group.name} is a kernel light, which only ledd can time")
    why_not = "the group's outputs are not all on one chip whose timers are in use"
    if group.timers:
        why_not = group.timers.why_not(group.config.leds, layer, now_ns)
    if why_not and not _slope_plays(group, layer.effect):
        if group.slope_ms and layer.effect.kind == "fade":
            why_not = "its slope is over 10% faster than this fade, or the curve is not its own"
        raise NotSupported(f"the chip of group {group.name} cannot time this now: {why_not}")


def release_timers(group: Group) -> None:
    if group.timers and group.programmed.offload:
        group.timers.leave(group.config.leds)
        group.programmed = group.programmed._replace(offload=None)


def _offload(group: Group, light: Shown, power: Power, now_ns: int) -> Offload | None:
    before, layer = group.programmed, light.layer
    if not (layer and light.effect) or before.shown.layer is not layer or light.effect.is_steady:
        release_timers(group)
    if not (group.timers and layer and light.effect):
        return None
    if power.state == "sleep":
        return group.timers.blink_nearest(group.config.leds, layer, now_ns)
    return group.timers.play(group.config.leds, layer, now_ns, group.programmed.offload)


def _ramp_is_ending_at(group: Group, light: Shown, now_ns: int) -> bool:
    """A chip that is slower than typical may finish its ramp; the C core then takes over."""
    before, ramp = group.programmed.shown, group.programmed.offload
    device, channel = group.channels[0]
    if not (ramp and ramp.one_shot and before.layer) or light.effect or channel in device.changes:
        return False
    goal = light.light_at(now_ns)
    is_there = before.light_at(now_ns) == before.light_at(NEVER_NS) == goal
    return is_there and before.layer.end_ns == NEVER_NS


def claim(group: Group, but: Device | None = None) -> None:
    """Tells devices that others use too what ledd wants of them."""
    own, wanted, light = group.confirmed, group.wanted, group.programmed.shown
    # A later call's colour may be confirmed while this level still waits for another device.
    is_set = (wanted.serial, wanted.level, wanted.color) != (own.serial, own.level, own.color)
    use = Use.SET if wanted.serial and is_set else Use.OWN
    is_hidden = hidden_by(group.config, wanted, group.programmed.power)
    if light.layer or is_hidden or (light.level, light.color) != (wanted.level, wanted.color):
        use = Use.EFFECT
    serial, floor = wanted.serial and own.serial, group.scale.min_level
    # One that was found below its `min` is not raised by a step down, or by a limit.
    if 0 < wanted.level < floor >= light.level > 0 and not (light.effect and light.effect.loops):
        use, serial = Use.OWN, 0
    by_device: dict[Device, dict[int, int]] = {}
    codes = group.scale.codes(own.level, own.color)
    for (device, channel), code in zip(group.channels, codes, strict=True):
        by_device.setdefault(device, {})[channel] = code
    for device, by_channel in by_device.items():
        if device is not but:
            device.claim(Claim(use, serial, by_channel, group.config.function))


def render(group: Group, power: Power, now_ns: int) -> None:
    """Leaves the changes with the group's devices, for their next flush."""
    if group.is_retired and not hidden_by(group.config, group.wanted, power):
        return
    _program(group, power, now_ns)
    if group.config.kernel_lights:
        claim(group)


def _program(group: Group, power: Power, now_ns: int) -> None:
    lamp, setting = group.lamp, group.wanted
    light, timed = shown(lamp, setting, power, now_ns), None
    if group.programmed.offload and _ramp_is_ending_at(group, light, now_ns):
        group.programmed = Programmed(light, power)
        return
    may_offload = light.effect or group.programmed.offload
    if may_offload and (timed := _offload(group, light, power, now_ns)):
        light = shown(lamp, setting, power, now_ns)  # in the timer's own times
    for layer in setting.layers:
        layer.is_new = False
    if not (light.layer and light.effect):
        group.programmed = Programmed(light, power)
        codes = group.scale.codes(light.level, light.color)
        for (device, channel), code in zip(group.channels, codes, strict=True):
            device.changes[channel] = _steady(channel, code)
        return

    # The C core falls back by itself, in case the event loop is late.
    end_ns, waveform = light.layer.end_ns, light.waveform()
    _, rest = shown(lamp, setting, power, end_ns).light_at(end_ns)
    in_hardware = timed or _slope_plays(group, light.effect)
    engine = "hardware" if in_hardware else "none" if light.effect.is_steady else "software"
    group.programmed = Programmed(light, power, engine, timed)
    peak_index = waveform.levels.index(light.level) if timed else 0
    for (device, channel), code, table in zip(group.channels, rest, waveform.tables, strict=True):
        on_channel = timed and timed._replace(code=table[peak_index])
        device.changes[channel] = Change(channel, code, waveform.timeline, table, on_channel)
