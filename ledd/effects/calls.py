"""Calls that start and stop requests on one group. Those that start one return its id."""

import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from ..config.model import MAX_PRIORITY, Color
from ..config.scale import Codes
from . import levels, plan
from .errors import AccessDenied, Done, InvalidArgs, NotSupported, Refusal
from .group import Group
from .options import Options
from .plan import Blend, Effect
from .request import Caller, Layer, Request
from .stage import Stage, after_all, flush


def check_options(group: Group, options: Options) -> None:
    if options.color and not group.config.is_rgb:
        raise InvalidArgs(f"option color needs an RGB group, and {group.name} is not one")
    if options.brightness is not None:
        plan.check_level(group.scale, options.brightness, "option brightness")


def start(
    stage: Stage, request: Request, parts: Mapping[Group, tuple[Effect, Color | None]], done: Done
) -> int:
    """Starts an effect on each group, all at one instant."""
    now_ns = time.monotonic_ns()
    settings = {}
    for group, (effect, color) in parts.items():
        request.layers[group] = Layer(request, effect, color, now_ns)
        if not request.options.priority:
            settings[group] = group.own._replace(request=request, serial=stage.next_serial())
    stage.commit(settings, request, done)
    return request.id


def _start_cycle(
    stage: Stage, group: Group, caller: Caller, effect: Effect, options: Options, done: Done
) -> int:
    check_options(group, options)
    request = stage.new_request(caller, effect.kind, options, group)
    return start(stage, request, {group: (effect, options.color)}, done)


def blink(
    stage: Stage,
    group: Group,
    caller: Caller,
    on_ms: int,
    off_ms: int,
    options: Options,
    done: Done,
) -> int:
    peak = plan.peak_level(group.scale, group.own.level, options)
    return _start_cycle(
        stage, group, caller, plan.blink(on_ms, off_ms, peak, options), options, done
    )


def breathe(
    stage: Stage, group: Group, caller: Caller, period_ms: int, options: Options, done: Done
) -> int:
    peak = plan.peak_level(group.scale, group.own.level, options)
    return _start_cycle(stage, group, caller, plan.breathe(period_ms, peak, options), options, done)


def play(
    stage: Stage,
    group: Group,
    caller: Caller,
    steps: Sequence[Sequence[int]],
    options: Options,
    done: Done,
) -> int:
    return _start_cycle(stage, group, caller, plan.play(group.scale, steps, options), options, done)


def _fade_origin(group: Group, priority: int) -> tuple[int, Codes]:
    """Where the light is, or would be if nothing covered the new fade."""
    layers = group.layers()
    beneath = [layer for layer in layers if layer.request.options.priority <= priority]
    if group.has_slope and group.own.enabled and beneath == layers:
        return group.light_now()
    return group.light_of(beneath, time.monotonic_ns())


def _end_at_once(stage: Stage, request: Request, done: Done, error: Refusal | None) -> None:
    done(error)
    if not error:
        stage.events.effect_ended.emit(request, "finished")


def fade(
    stage: Stage,
    group: Group,
    caller: Caller,
    level: int,
    ms: int,
    options: Options,
    done: Done,
    percent: float | None = None,
) -> int:
    plan.check_level(group.scale, level)
    check_options(group, options)
    color = options.color or group.own.color
    origin, codes = _fade_origin(group, options.priority)
    changes_color = group.config.is_rgb and codes != group.scale.codes(origin, color)
    effect = plan.fade(origin, level, ms, options, Blend(codes, color) if changes_color else None)
    request = stage.new_request(caller, "fade", options, group)
    if options.priority:
        return start(stage, request, {group: (effect, options.color)}, done)

    setting = levels.at_level(stage, group, level, percent)._replace(color=color)
    if ms or group.has_slope or options.engine == "hardware":
        request.layers[group] = Layer(request, effect, None, time.monotonic_ns())
        stage.commit({group: setting._replace(request=request)}, request, done)
    else:
        stage.commit({group: setting}, None, partial(_end_at_once, stage, request, done))
    return request.id


def step(stage: Stage, group: Group, caller: Caller, change: float, ms: int, done: Done) -> int:
    """Returns the new level."""
    level, percent = levels.stepped(group, change)
    if ms:
        fade(stage, group, caller, level, ms, Options(), done, percent)
    else:
        levels.set_level(stage, group, level, done, percent)
    return level


def strobe(
    stage: Stage, group: Group, caller: Caller, milliamps: int, ms: int, done: Done, *, fires: bool
) -> int:
    if stage.suspended:
        raise NotSupported("the system is going to sleep, so no flash can start")
    request = stage.new_request(caller, "flash", Options(priority=MAX_PRIORITY), group)
    group.chips[0].strobes.start(request, group, milliamps, ms, done, fires=fires)
    return request.id


def stop(stage: Stage, groups: Iterable[Group], caller: Caller, id: int, done: Done) -> None:
    """Stops one request on these groups or, with id 0, all that the caller may stop."""
    live = {request.id: request for group in groups for request in group.requests()}
    if id and id not in live:
        raise InvalidArgs(f"there is no live request {id} here; 0 stops all")
    if id and not live[id].may_be_stopped_by(caller):
        raise AccessDenied(f"request {id} is another user's: only that user or root may stop it")
    requests = [live[id]] if id else [r for r in live.values() if r.may_be_stopped_by(caller)]

    flashing = [r.source.chips[0] for r in requests if r.kind == "flash" and r.source]
    done = after_all(1 + bool(flashing), done)
    for chip in flashing:
        chip.strobes.stop("stopped")
    if flashing:
        flush(flashing, done)

    def stopped(error: Refusal | None) -> None:
        # An offline chip shows the result once it is back: the request is over either way.
        done(None)

    stage.end_all([request for request in requests if request.kind != "flash"], "stopped", stopped)
