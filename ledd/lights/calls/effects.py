"""Calls that start and stop requests. Those that start one return its id."""

import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...callbacks import after_all
from ...colors import Color
from ...config.model import Step
from ...effects import patterns, shapes
from ...effects.options import Options, check_color, check_tag
from ...effects.shapes import Effect
from ...errors import AccessDenied, InvalidArgs
from ...hardware.device import flush
from ..board import Board
from ..group import Group
from ..request import Edit, Layer, Request
from .call import Call

Parts = Mapping[Group, tuple[Effect, Color | None]]


def check_options(group: Group, options: Options) -> None:
    if options.color and not group.config.is_rgb:
        raise InvalidArgs(f"option color needs an RGB group, and {group.name} is not one")
    if options.brightness is not None:
        shapes.check_level(group.scale, options.brightness, "option brightness")


def start(
    call: Call, parts: Parts, options: Options, source: str = "", first: Mapping[Group, Edit] = {}
) -> int:
    """Starts an effect on each group, all at one instant, after the edits in `first`."""
    arbiter, kind = call.arbiter, next(iter(parts.values()))[0].kind
    request, now_ns = arbiter.new_request(call.caller, kind, options, source), time.monotonic_ns()
    layers = {group: Layer(request, *part, now_ns, options) for group, part in parts.items()}
    arbiter.start(request, layers, first, call.done)
    return request.id


def start_on(call: Call, group: Group, effect: Effect, options: Options) -> int:
    check_options(group, options)
    return start(call, {group: (effect, options.color)}, options, group.name)


def blink(call: Call, group: Group, on_ms: int, off_ms: int, options: Options) -> int:
    peak = shapes.peak_level(group.scale, group.wanted.level, options)
    return start_on(call, group, shapes.blink(on_ms, off_ms, peak, options), options)


def breathe(call: Call, group: Group, period_ms: int, options: Options) -> int:
    peak = shapes.peak_level(group.scale, group.wanted.level, options)
    return start_on(call, group, shapes.breathe(period_ms, peak, options), options)


def play(call: Call, group: Group, steps: Sequence[Sequence[int]], options: Options) -> int:
    return start_on(call, group, shapes.play(group.scale, steps, options), options)


def play_colors(call: Call, group: Group, steps: Sequence[Sequence[Any]], options: Options) -> int:
    colored = [
        Step(level, ms, check_color(f"the colour of step {number}", text) if text else None)
        for number, (text, level, ms) in enumerate(steps, start=1)
    ]
    return start_on(call, group, shapes.play(group.scale, colored, options), options)


def play_pattern(call: Call, board: Board, name: str, given: Mapping[str, object]) -> int:
    parts, options = patterns.resolve(board.config, name, given)
    groups = {board.groups[group]: part for group, part in parts.items()}
    # Unless it was asked for by name, a kernel light that is unplugged is simply not there.
    if not options.groups and name not in board.config.patterns:
        present = {g: p for g, p in groups.items() if g.is_online or not g.config.kernel_lights}
        groups = present or groups
    effects = {g: (shapes.play(g.scale, p.steps, options), p.color) for g, p in groups.items()}
    return start(call, effects, options)


def _stop(call: Call, found: Mapping[Request, Group]) -> None:
    """A fade at priority 0 stays where it is, which is within its budget."""
    requests = [request for request in found if request.may_be_stopped_by(call.caller)]
    flashing = [found[request].devices[0] for request in requests if request.kind == "flash"]
    done = after_all(2, call.done)
    for device in flashing:
        assert device.flash
        device.flash.stop("stopped")
    flush(flashing, done)
    call.arbiter.freeze(requests)
    # An offline device shows the result once it is back: the request is over either way.
    call.arbiter.end(requests, "stopped", lambda error: done(None))


def stop(call: Call, groups: Iterable[Group], id: int) -> None:
    """Stops one request on these groups or, with id 0, all that the caller may stop."""
    found = {r: g for g in groups for r in g.requests(in_flight=True) if id in (0, r.id)}
    if id and not found:
        raise InvalidArgs(f"there is no live request {id} here; 0 stops all")
    if id and not any(request.may_be_stopped_by(call.caller) for request in found):
        raise AccessDenied(f"request {id} is another user's: only that user or root may stop it")
    _stop(call, found)


def stop_tag(call: Call, groups: Iterable[Group], tag: str) -> None:
    check_tag("the tag", tag)
    _stop(call, {r: g for g in groups for r in g.requests(in_flight=True) if r.options.tag == tag})
