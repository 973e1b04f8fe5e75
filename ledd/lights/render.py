"""Turns a group's winning layer into changes for its chips."""

from ..config.scale import Codes
from ..engine.timeline import NEVER_NS, Change, Offload
from .group import Group, Programmed
from .offload import leave_timer, offload, offload_for_sleep, slope_plays
from .request import Layer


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


def _come_to_rest(group: Group, layer: Layer | None, now_ns: int) -> None:
    level = layer.effect.target if layer else group.own.level
    codes = group.scale.codes(level, group.color_of(layer) if layer else group.own.color)
    if group.programmed.offload and _ramp_has_arrived_at(group, codes, now_ns):
        # A chip that is slower than typical may finish its ramp; the C core then takes over.
        group.programmed = Programmed(level, codes, layer)
    else:
        _show_level(group, level, codes, layer)


def _show_layer(group: Group, layers: list[Layer], timed: Offload | None) -> None:
    layer = layers[0]
    waveform = group.waveform_of(layer)
    # The C core falls back by itself, in case the event loop is late.
    level, rest = group.light_of(layers[1:] if layer.end_ns < NEVER_NS else [], layer.end_ns)
    in_hardware = timed or slope_plays(group, layer)
    engine = "hardware" if in_hardware else "none" if layer.effect.is_steady else "software"
    group.programmed = Programmed(level, rest, layer, waveform, engine, timed)
    for (chip, channel), code, table in zip(group.channels, rest, waveform.tables, strict=True):
        on_channel = timed and timed._replace(code=table[timed.code])
        chip.changes[channel] = Change(channel, code, waveform.timeline, table, on_channel)


def _show_asleep(group: Group, layers: list[Layer], now_ns: int) -> None:
    """Nothing that needs the processor may be left mid-way."""
    for index, layer in enumerate(layers):
        if not layer.effect.loops:
            level = layer.effect.target
            return _show_level(group, level, group.scale.codes(level, group.color_of(layer)))
        if layer.end_ns == NEVER_NS and (timed := offload_for_sleep(group, layer, now_ns)):
            return _show_layer(group, layers[index:], timed)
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
        _show_layer(group, layers, offload(group, winner, now_ns))
    for layer in layers:
        layer.is_new = False
