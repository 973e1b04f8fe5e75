"""Turns a group's winning layer into changes for its chips."""

from enum import Enum

from ..config.scale import Codes
from ..engine.timeline import NEVER_NS, Change, Offload
from .group import Group, Programmed
from .offload import leave_timer, offload, offload_for_sleep, slope_plays
from .request import Layer


class Power(Enum):
    """Where the system is going."""

    ON = "run"
    SLEEP = "sleep"
    OFF = "shut down"


def release_timers(group: Group) -> None:
    leave_timer(group)
    group.programmed = group.programmed._replace(offload=None)


def _ramp_has_arrived_at(group: Group, codes: Codes, now_ns: int) -> bool:
    _, _, layer, waveform, _, ramp = group.programmed
    chip, channel = group.channels[0]
    if not (ramp and ramp.one_shot and layer and waveform) or channel in chip.changes:
        return False
    stays = waveform.timeline.end_ns == NEVER_NS
    return stays and waveform.light_at(now_ns) == (layer.effect.target, codes)


def _show_level(group: Group, level: int, codes: Codes, layer: Layer | None = None) -> None:
    leave_timer(group)
    group.programmed = Programmed(level, codes, layer)
    for (chip, channel), code in zip(group.channels, codes, strict=True):
        chip.changes[channel] = Change(channel, code)


def _come_to_rest(group: Group, layer: Layer | None, ceiling: int, now_ns: int) -> None:
    level = min(layer.effect.target if layer else group.own.level, ceiling)
    codes = group.scale.codes(level, group.color_of(layer) if layer else group.own.color)
    if group.programmed.offload and _ramp_has_arrived_at(group, codes, now_ns):
        # A chip that is slower than typical may finish its ramp; the C core then takes over.
        group.programmed = Programmed(level, codes, layer)
    else:
        _show_level(group, level, codes, layer)


def _show_layer(group: Group, layer: Layer, ceiling: int, timed: Offload | None) -> None:
    waveform = group.waveform_of(layer)
    timed_index = waveform.levels.index(timed.code) if timed else 0
    if ceiling < layer.effect.peak:
        waveform = waveform.capped(ceiling)
    # The C core falls back by itself, in case the event loop is late.
    level, rest = group.light_of(group.layers() if layer.end_ns < NEVER_NS else [], layer.end_ns)
    in_hardware = timed or slope_plays(group, layer)
    engine = "hardware" if in_hardware else "none" if layer.effect.is_steady else "software"
    group.programmed = Programmed(level, rest, layer, waveform, engine, timed)
    for (chip, channel), code, table in zip(group.channels, rest, waveform.tables, strict=True):
        on_channel = timed and timed._replace(code=table[timed_index])
        chip.changes[channel] = Change(channel, code, waveform.timeline, table, on_channel)


def _under_at_most(group: Group, layers: list[Layer], now_ns: int) -> tuple[Layer, int]:
    """The layer to play, and the ceiling that the others put on it.

    The C core plays one timeline on a channel. So of two that move, one counts with its lowest
    level, until a fade among them arrives."""
    count = next((n for n, layer in enumerate(layers, 1) if not layer.is_at_most), len(layers))
    stack = layers[:count]
    played = max(stack, key=lambda layer: (layer.effect.loops, not layer.effect.is_steady))
    ceilings = [group.own.level if stack[-1].is_at_most else group.scale.max_level]
    for layer in stack:
        if layer is not played and layer.effect.loops:
            ceilings.append(layer.effect.trough)
        elif layer is not played:
            waveform = group.waveform_of(layer)
            ceilings += [waveform.light_at(ns)[0] for ns in (now_ns, played.arrives_ns)]
    return played, min(ceilings)


def _show_awake(group: Group, layers: list[Layer], now_ns: int) -> None:
    layer, ceiling = layers[0] if layers else None, group.scale.max_level
    if layer and layer.is_at_most:
        layer, ceiling = _under_at_most(group, layers, now_ns)
    if not layer or (layer.effect.is_steady and layer.end_ns == NEVER_NS):
        _come_to_rest(group, layer, ceiling, now_ns)
    else:
        _show_layer(group, layer, ceiling, offload(group, layer, now_ns))


def _show_unattended(group: Group, layers: list[Layer], now_ns: int) -> None:
    """Only what needs no processor: nothing that is to end, and no loop but the chip's blink."""
    ceiling = group.scale.max_level
    for layer in (layer for layer in layers if layer.end_ns == NEVER_NS):
        if not layer.effect.loops:
            ceiling = min(ceiling, layer.effect.target)
            if not layer.is_at_most:
                return _show_level(
                    group, ceiling, group.scale.codes(ceiling, group.color_of(layer))
                )
        elif not layer.is_at_most and (timed := offload_for_sleep(group, layer, now_ns)):
            return _show_layer(group, layer, ceiling, timed)
    level = min(group.own.level, ceiling)
    return _show_level(group, level, group.scale.codes(level, group.own.color))


def _is_blanked(group: Group, power: Power) -> bool:
    if power is Power.ON or not group.own.enabled:
        return not group.own.enabled
    if power is Power.OFF:
        return not group.config.keep_at_shutdown
    return group.config.is_lamp and not group.config.stay_lit


def render(group: Group, now_ns: int, power: Power) -> None:
    """Leaves the changes with the group's chips, for their next flush."""
    if group.is_retired:
        return
    layers = group.layers()
    if _is_blanked(group, power):
        _show_level(group, 0, group.scale.codes(0))
    elif power is Power.SLEEP:
        _show_unattended(group, layers, now_ns)
    else:
        _show_awake(group, layers, now_ns)
    for layer in layers:
        layer.is_new = False
