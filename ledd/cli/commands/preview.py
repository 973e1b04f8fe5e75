"""`preview`: an effect's currents, from the planner and the C timeline that would play it."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...colors import WHITE, Color, parse_color
from ...config.model import PRIMARIES, BoardConfig
from ...config.scale import Scale
from ...effects import patterns, shapes, steps
from ...effects.options import Options, parse_options
from ...effects.shapes import Blend, Effect
from ...effects.waveform import LookupTables
from ...engine import timeline
from ...engine.light import step_ns
from ...engine.timeline import MS_NS, NEVER_NS, Change
from ...errors import CallError, NotSupported
from ...hardware.i2c.chip_spec import channel_spec
from ...text import printable, quoted
from ..errors import CommandError, UsageError
from ..input.board_file import read_board
from ..input.effect_arguments import EffectArguments, effect_arguments
from ..input.syntax import Arguments
from ..input.values import Amount
from ..input.wildcards import select
from ..output.svg_chart import Panel, Series, svg
from ..output.tables import short_leds, warn
from .preview_auto import preview_auto

_MAX_SAMPLES = 200_000  # of all lines together
_CYCLES, _MOST_CYCLES = 3, 8
_SHORTEST_NS = 10 * MS_NS


class _Group:
    """A group, at its level before the effect."""

    def __init__(self, board: BoardConfig, name: str, before: Amount | None) -> None:
        self.config = board.groups[name]
        self.scale = Scale(self.config)
        self.brightness = self.scale.default()
        if before and before.unit == "%":
            self.brightness = self.scale.at_percent(before.number)
        elif before:
            self.brightness = self.scale.at_level(self.level_of(before))
        self.level = self.brightness.level

    def level_of(self, amount: Amount) -> int:
        if amount.unit == "%":
            return self.scale.level_for_percent(amount.number)
        if amount.unit == "ma" and self.config.kernel_lights:
            name = self.config.name
            raise NotSupported(f"group {name} is a kernel light, which has no milliamps")
        if amount.unit == "ma":
            return self.scale.level_with_each_within(amount.number)
        level = amount.level(self.brightness.level, self.scale.max_level)
        return shapes.check_level(self.scale, level, f"the level of group {self.config.name}")


class _Part(NamedTuple):
    group: _Group
    effect: Effect
    color: Color
    options: Options


def _group_part(group: _Group, given: EffectArguments) -> _Part:
    scale, level = group.scale, group.level
    arguments, by_name = given.call_on(group.level_of, group.brightness.percent)
    options = parse_options(by_name)
    color = options.color or WHITE
    peak = shapes.peak_level(scale, level, options)
    match given.method:
        case "FadeTo":
            codes = scale.codes(level)
            blend = Blend(codes, color) if codes != scale.codes(level, color) else None
            target = steps.target(scale, arguments[0], options, group.brightness)
            effect = shapes.fade(level, target.level, arguments[1], options, blend)
        case "Blink":
            effect = shapes.blink(arguments[0], arguments[1], peak, options)
        case "Breathe":
            effect = shapes.breathe(arguments[0], peak, options)
        case "PlayColors":
            colored = [(n, ms, parse_color(text) if text else None) for text, n, ms in arguments[0]]
            effect = shapes.play(scale, colored, options)
        case _:
            effect = shapes.play(scale, arguments[0], options)
    return _Part(group, effect, color, options)


def _parts(board: BoardConfig, given: EffectArguments, before: Amount | None) -> Iterator[_Part]:
    if given.method != "PlayPattern":
        only_rgb = given.needs_rgb
        known = [name for name, config in board.groups.items() if config.is_rgb or not only_rgb]
        for name in select(given.groups or "", known, "RGB group" if only_rgb else "group"):
            yield _group_part(_Group(board, name, before), given)
        return
    if given.groups is None:
        calls = [given.options_on(given.plain_level)]
    else:
        calls = [
            given.options_on(_Group(board, name, before).level_of) | {"groups": name}
            for name in select(given.groups, board.groups, "group")
        ]
    for by_name in calls:
        parts, options = patterns.resolve(board, given.pattern, by_name)
        for name, part in parts.items():
            group = _Group(board, name, before)
            effect = shapes.play(group.scale, part.steps, options)
            yield _Part(group, effect, part.color or WHITE, options)


def _span_ns(part: _Part) -> int:
    """How much shows it well: all of it and the rest after it, or a few cycles."""
    effect, (_, end_ns) = part.effect, shapes.times_ns(part.effect, part.options, 0)
    if effect.loops and end_ns > _MOST_CYCLES * effect.cycle_ns:
        return _CYCLES * effect.cycle_ns
    slope_ms = max(led.output.slope_ms * led.max_code for led in part.group.config.leds)
    span_ns = max(effect.cycle_ns if end_ns == NEVER_NS else end_ns, slope_ms * MS_NS)
    return max(int(span_ns * 1.1), _SHORTEST_NS)


def _panel(board: BoardConfig, part: _Part, until_ns: int, limit: int) -> tuple[Panel, int]:
    """Also the time up to which `limit` samples were enough."""
    (group, effect, color, options), scale = part, part.group.scale
    waveform = LookupTables(scale).waveform(effect, color, *shapes.times_ns(effect, options, 0))
    if options.at_most:
        waveform = waveform.capped(group.level)
    first = rest = scale.codes(group.level)
    if effect.kind == "fade" and not options.priority:
        rest = scale.codes(effect.target, color)
    leds: dict[tuple[str, tuple[tuple[float, float], ...]], list[str]] = {}
    channels = zip(scale.channels, first, rest, waveform.tables, strict=True)
    for (led, _), first_code, rest_code, table in channels:
        output = led.output
        spec: dict[str, object] = {"max_code": led.max_code}
        if light := board.kernel_lights.get(led.chip):
            spec["min_step_ns"] = step_ns(light.shape)
        else:
            spec = channel_spec(board.chips[led.chip].driver, output, led)
        change = Change(output.channel, rest_code, waveform.timeline, table)
        samples = timeline.preview(spec, first_code, change, until_ns, limit)
        if len(samples) == limit:
            until_ns = samples[-1][0]
        points = tuple((ns / MS_NS, n if light else output.dac.milliamps(n)) for ns, n in samples)
        hue = group.config.led_color if led.primary is None else PRIMARIES[led.primary]
        on_chip = [other for other in group.config.leds if other.chip == led.chip]
        fed = [other.name for other in on_chip if other.output.channel == output.channel]
        leds.setdefault((hue, points), []).extend(fed)
    unit = "level" if group.config.kernel_lights else "mA per LED"
    lines = [Series(names, short_leds(names), *key) for key, names in leds.items()]
    return Panel(group.config.name, lines, unit), until_ns


def _write(text: str, path: str | None) -> None:
    if path is None:
        return print(text, end="")
    try:
        Path(path).write_text(text, encoding="ascii")
    except OSError as error:
        raise CommandError(f"cannot write {quoted(path)}: {error.strerror}") from None


def preview(arguments: Arguments) -> None:
    board = read_board(arguments.config)
    if arguments.duration == 0:
        raise UsageError("--duration must be above 0")
    if arguments.output is None and not arguments.json and sys.stdout.isatty():
        raise UsageError("preview writes an SVG: add --output FILE, or redirect it")
    if arguments.kind == "auto":
        return _write(preview_auto(board, arguments), arguments.output)
    try:
        parts = list(_parts(board, effect_arguments(arguments), getattr(arguments, "from")))
    except CallError as error:
        raise CommandError(str(error)) from None

    wanted_ns = arguments.duration * MS_NS if arguments.duration else max(map(_span_ns, parts))
    limit = max(_MAX_SAMPLES // sum(len(part.group.scale.channels) for part in parts), 100)
    drawn = [_panel(board, part, wanted_ns, limit) for part in parts]
    panels, until_ms = [panel for panel, _ in drawn], min(ns for _, ns in drawn) / MS_NS
    if until_ms < wanted_ns / MS_NS:
        warn(f"too many steps: drew only the first {until_ms / 1000:g} s")
    if arguments.json:
        lines = [
            {"group": name, "leds": line.leds, "unit": unit.split()[0]}
            | {"points": [point for point in line.points if point[0] <= until_ms]}
            for name, series, unit in panels
            for line in series
        ]
        text = json.dumps({"duration_ms": until_ms, "lines": lines}) + "\n"
    else:
        title = printable(" ".join(word.strip() for word in arguments.effect))
        text = svg(title, panels, until_ms)
    return _write(text, arguments.output)
