"""Light against time, as an SVG."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby
from typing import NamedTuple

from ...colors import format_color, led_color, on_screen

Point = tuple[float, float]
_WIDTH, _LEFT, _RIGHT = 800, 64, 772
_TITLE_HEIGHT, _PANEL_HEIGHT, _PLOT_HEIGHT, _AXIS_HEIGHT = 44, 176, 128, 34
_MAX_TITLE = 72
_LEGEND_CHAR_WIDTH = 7
_BACKGROUND, _GRID, _MUTED, _TEXT = "#14171c", "#2a303a", "#98a2b0", "#e8ecf1"
_DASHES = ("none", "7 5", "2 4")
_TIME_UNITS = (("h", 3_600_000), ("min", 60_000), ("s", 1000), ("ms", 1))


class Series(NamedTuple):
    """One line of the chart, for all the LEDs that carry the same current."""

    leds: Sequence[str]
    label: str
    hue: str
    points: Sequence[Point]  # (ms, the panel's unit), each held until the next


class Panel(NamedTuple):
    """One group's chart. All panels share the time axis."""

    name: str
    lines: Sequence[Series]
    unit: str


def _tick_step(span: float, most: int) -> float:
    power = 10.0 ** math.floor(math.log10(span / most))
    return next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= most)


def _text(x: float, y: float, text: str, anchor: str = "start", style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{style}>{escape(text)}</text>'


def _rule(x1: float, y1: float, x2: float, y2: float, style: str = f'stroke="{_GRID}"') -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" {style}/>'


def _thinned(points: Sequence[Point]) -> Iterator[Point]:
    """At most the extremes and the last point of each half pixel."""
    for _, column in groupby(points, key=lambda point: int(point[0] * 2)):
        few = list(column)
        heights = [y for _, y in few]
        kept = {heights.index(min(heights)), heights.index(max(heights)), len(few) - 1}
        yield from (few[index] for index in sorted(kept))


def _x(ms: float, until_ms: float) -> float:
    return _LEFT + (_RIGHT - _LEFT) * ms / until_ms


def _panel(panel: Panel, top: float, ticks_ms: Sequence[float], until_ms: float) -> Iterator[str]:
    plot_top = top + 28
    bottom = plot_top + _PLOT_HEIGHT
    peak_ma = max(ma for line in panel.lines for ms, ma in line.points if ms <= until_ms)
    peak_ma = peak_ma if peak_ma > 0.001 else 1
    step_ma = _tick_step(peak_ma, 4)
    steps = math.ceil(peak_ma / step_ma - 1e-9)
    yield _text(_LEFT, top + 16, panel.name, style=f' fill="{_TEXT}" font-weight="bold"')
    upright = f' transform="translate(20 {bottom - _PLOT_HEIGHT / 2}) rotate(-90)"'
    yield _text(0, 0, panel.unit, "middle", upright)
    for step in range(steps + 1):
        y = bottom - _PLOT_HEIGHT * step / steps
        yield _rule(_LEFT, y, _RIGHT, y) + _text(_LEFT - 8, y + 4, f"{step * step_ma:g}", "end")
    for ms in ticks_ms:
        yield _rule(_x(ms, until_ms), plot_top, _x(ms, until_ms), bottom)

    widths = [len(line.label) * _LEGEND_CHAR_WIDTH + 40 for line in panel.lines]
    legend_x = _RIGHT - sum(widths) + 14
    for index, line in enumerate(panel.lines):
        ink = format_color(on_screen(led_color(line.hue)))
        stroke = f'stroke="{ink}" stroke-width="1.8" stroke-dasharray="{_dashes(panel, index)}"'
        points = [
            (_x(ms, until_ms), bottom - _PLOT_HEIGHT * ma / (steps * step_ma))
            for ms, ma in line.points
            if ms <= until_ms
        ]
        path = "".join(f"H{x:.1f}V{y:.1f}" for x, y in _thinned(points))
        path = f"M{_LEFT} {points[0][1]:.1f}{path}H{_RIGHT}"
        yield f'<path d="{path}V{bottom}H{_LEFT}Z" fill="{ink}" fill-opacity="0.12"/>'
        yield f'<path d="{path}" fill="none" stroke-linejoin="round" {stroke}/>'
        yield _rule(legend_x, top + 12, legend_x + 20, top + 12, stroke)
        yield _text(legend_x + 26, top + 16, line.label)
        legend_x += widths[index]


def _dashes(panel: Panel, index: int) -> str:
    """Solid, unless an earlier line has the same colour or would be hidden."""
    line = panel.lines[index]
    alike = sum(o.hue == line.hue or o.points == line.points for o in panel.lines[:index])
    return _DASHES[alike % len(_DASHES)]


def svg(title: str, panels: Sequence[Panel], until_ms: float) -> str:
    unit, unit_ms = next((pair for pair in _TIME_UNITS if until_ms >= 2 * pair[1]), _TIME_UNITS[-1])
    step_ms = _tick_step(until_ms / unit_ms, 10) * unit_ms
    ticks_ms = [step * step_ms for step in range(int(until_ms / step_ms + 1e-9) + 1)]
    bottom = _TITLE_HEIGHT + _PANEL_HEIGHT * len(panels)
    height = bottom + _AXIS_HEIGHT
    title = title if len(title) <= _MAX_TITLE else title[:_MAX_TITLE] + "…"
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="sans-serif" font-size="12" fill="{_MUTED}">',
        f"<title>{escape(title)}</title>",
        f'<rect width="{_WIDTH}" height="{height}" rx="8" fill="{_BACKGROUND}"/>',
        _text(_LEFT, 30, title, style=f' fill="{_TEXT}" font-size="16"'),
    ]
    for index, panel in enumerate(panels):
        parts += _panel(panel, _TITLE_HEIGHT + _PANEL_HEIGHT * index, ticks_ms, until_ms)
    parts += [_text(_x(ms, until_ms), bottom - 2, f"{ms / unit_ms:g}", "middle") for ms in ticks_ms]
    parts += [_text((_LEFT + _RIGHT) / 2, bottom + 20, f"time ({unit})", "middle"), "</svg>\n"]
    return "\n".join(parts).encode("ascii", "xmlcharrefreplace").decode()
