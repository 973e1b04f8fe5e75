"""Calls that start and stop requests. Those that start one return its id."""

import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from ...callbacks import after_all
from ...colors import Color
from ...config.scale import Codes
from ...effects import patterns, shapes
from ...effects.options import Options
from ...effects.shapes import Blend, Effect
from ...errors import AccessDenied, CallError, InvalidArgs
from ...hardware.chip import flush
from ..board import Board
from ..group import Group
from ..request import Layer, Request
from . import levels
from .call import Call

Parts = Mapping[Group, tuple[Effect, Color | None]]


def _check_options(group: Group, options: Options) -> None:
    if options.color and not group.config.is_rgb:
        raise InvalidArgs(f"option color needs an RGB group, and {group.name} is not one")
    if options.brightness is not None:
        shapes.check_level(group.scale, options.brightness, "option brightness")


def start(call: Call, parts: Parts, options: Options, source: str = "") -> int:
    """Starts an effect on each group, all at one instant."""
    arbiter, kind = call.arbiter, next(iter(parts.values()))[0].kind
    request, now_ns = arbiter.new_request(call.caller, kind, options, source), time.monotonic_ns()
    layers = {group: Layer(request, *part, now_ns) for group, part in parts.items()}
    settings = {
        group: group.own._replace(layer=layer, serial=arbiter.next_serial())
        for group, layer in layers.items()
        if not options.priority
    }
    arbiter.commit(settings, call.done, layers)
    return request.id


def _start_on(call: Call, group: Group, effect: Effect, options: Options) -> int:
    _check_options(group, options)
    return start(call, {group: (effect, options.color)}, options, group.name)


def blink(call: Call, group: Group, on_ms: int, off_ms: int, options: Options) -> int:
    peak = shapes.peak_level(group.scale, group.own.level, options)
    return _start_on(call, group, shapes.blink(on_ms, off_ms, peak, options), options)


def breathe(call: Call, group: Group, period_ms: int, options: Options) -> int:
    peak = shapes.peak_level(group.scale, group.own.level, options)
    return _start_on(call, group, shapes.breathe(period_ms, peak, options), options)


def play(call: Call, group: Group, steps: Sequence[Sequence[int]], options: Options) -> int:
    return _start_on(call, group, shapes.play(group.scale, steps, options), options)


def play_pattern(call: Call, board: Board, name: str, given: Mapping[str, object]) -> int:
    parts, options = patterns.resolve(board.config, name, given)
    groups = {board.groups[group]: part for group, part in parts.items()}
    effects = {g: (shapes.play(g.scale, p.steps, options), p.color) for g, p in groups.items()}
    return start(call, effects, options)


def _fade_origin(group: Group, priority: int) -> tuple[int, Codes]:
    """Where the light is, or would be if nothing covered the new fade."""
    layers = group.layers()
    beneath = [layer for layer in layers if layer.request.options.priority <= priority]
    if group.has_slope and group.own.enabled and beneath == layers:
        return group.light_now()
    return group.light_of(beneath, time.monotonic_ns())


def _end_at_once(call: Call, request: Request, error: CallError | None) -> None:
    call.done(error)
    if not error:
        call.arbiter.events.effect_ended.emit(request, "finished")


def fade(
    call: Call, group: Group, level: int, ms: int, options: Options, percent: float | None = None
) -> int:
    shapes.check_level(group.scale, level)
    _check_options(group, options)
    color = options.color or group.own.color
    origin, codes = _fade_origin(group, options.priority)
    changes_color = group.config.is_rgb and codes != group.scale.codes(origin, color)
    effect = shapes.fade(origin, level, ms, options, Blend(codes, color) if changes_color else None)
    if options.priority:
        return _start_on(call, group, effect, options)

    request = call.arbiter.new_request(call.caller, "fade", options, group.name)
    setting = levels.at_level(call, group, level, percent)._replace(color=color)
    if ms or group.has_slope or options.engine == "hardware":
        layer = Layer(request, effect, None, time.monotonic_ns())
        call.arbiter.commit({group: setting._replace(layer=layer)}, call.done, {group: layer})
    else:
        call.arbiter.commit({group: setting}, partial(_end_at_once, call, request))
    return request.id


def step(call: Call, group: Group, change_percent: float, ms: int) -> int:
    """Returns the new level."""
    level, percent = levels.stepped(group, change_percent)
    if ms:
        fade(call, group, level, ms, Options(), percent)
    else:
        levels.set_level(call, group, level, percent)
    return level


def stop(call: Call, groups: Iterable[Group], id: int) -> None:
    """Stops one request on these groups or, with id 0, all that the caller may stop."""
    found = {r: group for group in groups for r in group.requests() if id in (0, r.id)}
    requests = [request for request in found if request.may_be_stopped_by(call.caller)]
    if id and not found:
        raise InvalidArgs(f"there is no live request {id} here; 0 stops all")
    if id and not requests:
        raise AccessDenied(f"request {id} is another user's: only that user or root may stop it")

    flashing = [found[request].chips[0] for request in requests if request.kind == "flash"]
    done = after_all(1 + bool(flashing), call.done)
    for chip in flashing:
        chip.strobe.stop("stopped")
    if flashing:
        flush(flashing, done)
    # An offline chip shows the result once it is back: the request is over either way.
    others = [request for request in requests if request.kind != "flash"]
    call.arbiter.end_all(others, "stopped", lambda error: done(None))
