"""`preview auto`: the daemon's own rule, over a recording of a light sensor."""

import json

from ...ambient.rule import level_for, replay
from ...config.model import BoardConfig
from ...config.scale import Scale
from ...text import printable
from ..errors import UsageError
from ..input.syntax import Arguments
from ..input.trace import read_trace
from ..input.wildcards import select
from ..output.svg_chart import Panel, Series, svg


def preview_auto(board: BoardConfig, arguments: Arguments) -> str:
    name, *others = select(arguments.groups, board.groups, "group")
    if others:
        raise UsageError(f"preview auto takes one group, not {', '.join([name, *others])}")
    config, trace = board.groups[name], read_trace(arguments.trace)
    scale, changes, level = Scale(config), [], None
    for seconds, lux in replay(trace):
        brightness = level_for(config, scale, lux, 0.0)
        if brightness.level != level:
            changes.append((round(seconds, 3), round(brightness.percent, 2)))
        level = brightness.level
    if arguments.json:
        return json.dumps({"group": name, "changes": changes}) + "\n"
    first_s = trace[0][0]
    lux_line, percent_line = (
        [((seconds - first_s) * 1000, value) for seconds, value in points]
        for points in (trace, [(first_s, scale.default().percent), *changes])
    )
    panels = (
        Panel("room", [Series((), "sensor", "amber", lux_line)], "lux"),
        Panel(name, [Series((), f"{len(changes)} changes", "cyan", percent_line)], "percent"),
    )
    until_ms = arguments.duration or max(lux_line[-1][0], 1000)
    return svg(printable(" ".join(arguments.effect)), panels, until_ms)
