"""Calls that move the light from where it is: `FadeTo`, `Step`, `StepLevels` and `Toggle`."""

import time
from functools import partial

from ...config.scale import Brightness
from ...effects import shapes, steps
from ...effects.options import Options
from ...effects.shapes import Blend, Effect
from ...engine.timeline import MS_NS
from ...errors import CallError
from ..group import Group, Setting
from ..request import Layer, Request
from .call import Call
from .effects import check_options, start_on

_KEY_REPEAT_NS = 1000 * MS_NS


def _step_start(group: Group, change: float) -> Brightness:
    """Where the light is; or where it is about to be, so that quick key presses add up."""
    own, layers = group.own, group.layers_up_to(0)
    if (layers and not layers[0].is_fading) or not (layers or group.slope_ms):
        return own.brightness
    level, _ = group.light_up_to(0)
    to_go = own.level - level
    left_ns = abs(to_go) * group.slope_ms * MS_NS
    goes_along = True  # a plain set, which only the chip's slope holds back
    if layers and not layers[0].effect.is_steady:
        left_ns = max(left_ns, layers[0].arrives_ns - time.monotonic_ns())
        goes_along = to_go * change > 0
    counts_from_target = not to_go or (goes_along and left_ns <= _KEY_REPEAT_NS)
    return own.brightness if counts_from_target else group.scale.at_level(level)


def _ramp(group: Group, level: int, ms: int, options: Options) -> Effect:
    beneath = group.layers_up_to(options.priority) if options.at_most else []
    color = options.color or group.color_of_top(beneath)
    origin, codes = group.light_up_to(options.priority)
    changes_color = group.config.is_rgb and codes != group.scale.codes(origin, color)
    return shapes.fade(origin, level, ms, options, Blend(codes, color) if changes_color else None)


def _end_at_once(call: Call, request: Request, error: CallError | None) -> None:
    call.done(error)
    if not error:
        call.arbiter.events.effect_ended.emit(request, "finished")


def _fade_own(call: Call, group: Group, setting: Setting, ms: int, options: Options) -> int:
    if group.own.enabled == setting.enabled:
        effect = _ramp(group, setting.level, ms, options)
    else:
        effect = shapes.fade(0, setting.level, ms, options)
    request = call.arbiter.new_request(call.caller, "fade", options, group.name)
    if ms or group.slope_ms or options.engine == "hardware":
        layer = Layer(request, effect, None, time.monotonic_ns())
        call.arbiter.commit({group: setting._replace(layer=layer)}, call.done, {group: layer})
    else:
        call.arbiter.commit({group: setting}, partial(_end_at_once, call, request))
    return request.id


def fade(call: Call, group: Group, level: int, ms: int, options: Options) -> int:
    change = options.step_percent if options.step_levels is None else options.step_levels
    start = group.own.brightness if change is None else _step_start(group, change)
    target = steps.target(group.scale, level, options, start)
    check_options(group, options)
    if options.priority:
        return start_on(call, group, _ramp(group, target.level, ms, options), options)
    setting = group.own.at(target, call.arbiter.next_serial())
    color = options.color or setting.color
    return _fade_own(call, group, setting._replace(color=color), ms, options)


def _move(call: Call, group: Group, target: Brightness, ms: int, *, unblanks: bool = False) -> int:
    """Returns the new level."""
    setting = group.own.at(target, call.arbiter.next_serial())
    if unblanks:
        setting = setting._replace(enabled=True)
    if ms:
        _fade_own(call, group, setting, ms, Options())
    else:
        call.arbiter.commit({group: setting}, call.done)
    return target.level


def step(call: Call, group: Group, percent: float, ms: int) -> int:
    return _move(
        call, group, steps.by_percent(group.scale, _step_start(group, percent), percent), ms
    )


def step_levels(call: Call, group: Group, change: int, ms: int) -> int:
    return _move(call, group, steps.by_levels(group.scale, _step_start(group, change), change), ms)


def toggle(call: Call, group: Group, ms: int) -> int:
    own, scale = group.own, group.scale
    has_loop = any(layer.effect.loops for layer in group.layers_up_to(0))
    if own.enabled and (own.level or has_loop):
        return _move(call, group, scale.at_level(0), ms)
    choices = own.brightness, own.last_lit, scale.default(), scale.at_level(scale.max_level)
    return _move(call, group, next(c for c in choices if c and c.level), ms, unblanks=True)
