"""Calls that move the light from where it is: `FadeTo`, `Step`, `StepLevels` and `Toggle`."""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ...colors import Color
from ...config.scale import Brightness
from ...effects import shapes, steps
from ...effects.options import Options
from ...effects.shapes import Blend, Effect
from ...engine.timeline import MS_NS
from ...errors import CallError
from ..group import Group
from ..light import AWAKE, shown
from ..request import Layer, Setting
from .call import Call
from .effects import check_options, start, start_on

_KEY_REPEAT_NS = 1000 * MS_NS


class _Move(NamedTuple):
    """A group's new own level, and what goes with it."""

    target: Brightness
    color: Color | None = None
    ends: Sequence[Layer] = ()
    unblanks: bool = False


def _step_start(group: Group, change: float) -> Brightness:
    """Where the light is; or where it is about to be, so that quick key presses add up.

    A `change` of 0 goes along with no fade, and one that is not a number with any."""
    own = group.wanted.up_to(0)
    layer = own.layers[0] if own.layers else None
    if (layer and not layer.is_fading) or not (layer or group.slope_ms):
        return own.brightness
    level, _ = group.light_of(own)
    to_go = own.level - level
    left_ns = abs(to_go) * group.slope_ms * MS_NS
    turns_round = False  # not of a plain set, which only the chip's slope holds back
    if layer and not layer.effect.is_steady:
        left_ns = max(left_ns, layer.arrives_ns - time.monotonic_ns())
        turns_round = to_go * change <= 0
    counts_from_target = not to_go or (not turns_round and left_ns <= _KEY_REPEAT_NS)
    return own.brightness if counts_from_target else group.scale.at_level(level)


def _ramp(
    group: Group, level: int, ms: int, options: Options, color: Color, ends: Sequence[Layer]
) -> Effect:
    """From the light of all that it will cover or replace."""
    seen = group.wanted.only(lambda x: x.options.priority <= options.priority or x in ends)
    origin, codes = group.light_of(seen)
    ms *= not level <= origin < group.scale.min_level or not origin  # no ramp lies below `min`
    changes_color = group.config.is_rgb and codes != group.scale.codes(origin, color)
    return shapes.fade(origin, level, ms, options, Blend(codes, color) if changes_color else None)


def _edit(move: _Move, serial: int, setter: str, setting: Setting) -> Setting:
    moved = setting.at(move.target, serial, setter)
    if move.color or move.unblanks:
        color, enabled = move.color or moved.color, move.unblanks or moved.enabled
        moved = moved._replace(color=color, enabled=enabled)
    return moved.without(move.ends) if move.ends else moved


def _move(call: Call, moves: Mapping[Group, _Move], ms: int, options: Options | None = None) -> int:
    """With `options` the caller is owed an id, even if the light gets there at once."""
    ledger, source = call.arbiter.ledger, next(iter(moves)).name if len(moves) == 1 else ""
    serial = ledger.next_serial()
    edits = {group: partial(_edit, move, serial, call.caller.name) for group, move in moves.items()}
    if not ms and not options:
        ledger.commit(edits, call.done)
        return 0
    options = options or Options()
    if ms or options.engine == "hardware" or any(group.slope_ms for group in moves):
        parts = {}
        for group, (target, color, ends, unblanks) in moves.items():
            effect = _ramp(group, target.level, ms, options, color or group.wanted.color, ends)
            if unblanks and not group.wanted.enabled:
                effect = shapes.fade(0, target.level, ms, options)
            parts[group] = effect, None
        return start(call, parts, options, source, edits)
    request = call.arbiter.new_request(call.caller, "fade", options, source)

    def end_at_once(error: CallError | None) -> None:
        call.done(error)
        if not error:
            call.arbiter.events.effect_ended.emit(request, "finished")

    ledger.commit(edits, end_at_once)
    return request.id


def fade(call: Call, group: Group, level: int, ms: int, options: Options) -> int:
    change = options.step_percent if options.step_levels is None else options.step_levels
    origin = group.wanted.brightness if change is None else _step_start(group, change)
    target = steps.target(group.scale, level, options, origin)
    check_options(group, options)
    ends = group.wanted.tagged(options.tag, call.caller)
    if not options.priority:
        return _move(call, {group: _Move(target, options.color, ends)}, ms, options)
    color = options.color or group.wanted.color
    return start_on(call, group, _ramp(group, target.level, ms, options, color, ends), options)


def step(call: Call, group: Group, percent: float, ms: int) -> int:
    target = steps.by_percent(group.scale, _step_start(group, percent), percent)
    _move(call, {group: _Move(target)}, ms)
    return target.level


def step_levels(call: Call, group: Group, change: int, ms: int) -> int:
    target = steps.by_levels(group.scale, _step_start(group, change), change)
    _move(call, {group: _Move(target)}, ms)
    return target.level


def _is_mine(call: Call, layer: Layer) -> bool:
    return layer.request.is_of_user(call.caller) and bool(layer.options.priority)


def _is_lit(call: Call, group: Group) -> bool:
    """By the group's own light and the caller's requests. A fade that is nearly over is over."""
    seen = group.wanted.only(lambda x: _is_mine(call, x) or not (x.options.priority or x.is_fading))
    seen = seen._replace(level=_step_start(group, float("nan")).level)
    light = shown(group.lamp, seen, AWAKE, now_ns := time.monotonic_ns())
    if not (light.layer and light.layer.is_fading):
        return bool(light.level)
    arrives_ns = light.layer.arrives_ns
    return bool(light.light_at(arrives_ns if arrives_ns - now_ns <= _KEY_REPEAT_NS else now_ns)[0])


def _off(call: Call, group: Group) -> _Move:
    """A request of the caller's stays if its end would bare a brighter one of another user."""
    ends, beneath = [], 0
    for layer in reversed(group.wanted.layers):
        if layer.options.priority and not layer.options.at_most:
            if _is_mine(call, layer) and layer.effect.peak >= beneath:
                ends.append(layer)
            else:
                beneath = layer.effect.peak
    return _Move(group.scale.at_level(0), ends=ends)


def _on(call: Call, group: Group) -> _Move:
    own, scale = group.wanted, group.scale
    choices = own.brightness, own.last_lit, scale.default(), scale.at_level(scale.max_level)
    mine = [layer for layer in own.layers if _is_mine(call, layer)]
    darkening = [x for x in mine if not (x.effect.peak if x.effect.loops else x.effect.target)]
    return _Move(next(c for c in choices if c and c.level), ends=darkening, unblanks=True)


def toggle(call: Call, groups: Sequence[Group], ms: int) -> list[int]:
    """All go off if any is lit. Returns their new levels."""
    gesture = _off if any(_is_lit(call, group) for group in groups) else _on
    moves = {group: gesture(call, group) for group in groups}
    _move(call, moves, ms)
    return [move.target.level for move in moves.values()]
