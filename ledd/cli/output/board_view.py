"""The board as lines of coloured text, for `watch` and `demo`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...colors import Color, led_color, on_screen
from ...config.scale import lightness
from ...text import printable
from ..client.snapshot import Properties, Snapshot
from .tables import describe_auto, describe_owner
from .terminal import Line, Span

GREY: Color = (128, 128, 128)
_PANEL: Color = (24, 24, 24)  # behind the LEDs, so that white ones show on a light terminal too
_UNLIT: Color = (68, 68, 68)
_GOOD: Color = (64, 176, 96)
_HIGH: Color = (224, 160, 0)
_BAD: Color = (240, 72, 72)
_MAX_LAMPS, _MAX_NAME = 18, 20
_MIN_BAR, _MAX_BAR = 6, 32
_GOOD_BAR = 12
_FIGURE_COLUMNS, _EFFECT_COLUMNS, _OWNER_COLUMNS = 10, 15, 26

Owners = Mapping[str, str]  # the program behind each bus name


class Light(NamedTuple):
    """How to draw one group. `figure` is its level or its current, as text."""

    percent: float
    color: Color
    figure: str


def reported_light(group: Properties) -> Light:
    color = led_color(group.get("ActualColor") or group["LedColor"])
    figure = f"{group['ActualBrightness']}/{group['MaxBrightness']}"
    return Light(group["ActualPercent"], color, figure)


def simulated_currents(board: Snapshot, group: Properties) -> list[float]:
    leds = (led.partition(":") for led in group["Leds"])
    return [board.chips[chip]["Currents"][output] for chip, _, output in leds]


def simulated_light(board: Snapshot, group: Properties) -> Light:
    """From what the simulated chips drive, not from what ledd believes."""
    currents = simulated_currents(board, group)
    most_ma, color = max(currents), led_color(group["LedColor"])
    if "Color" in group and most_ma:
        red, green, blue = (round(255 * ma / most_ma) for ma in currents[:: len(currents) // 3][:3])
        color = red, green, blue
    return Light(lightness(min(most_ma / group["PeakMilliamps"], 1)), color, f"{most_ma:.1f} mA")


def _glow(light: Light) -> Color:
    """L* is near enough to a screen's own scale. The floor keeps the dimmest level visible."""
    return on_screen(light.color, 0.3 + 0.7 * light.percent / 100)


def _bar(share: float, columns: int, color: Color) -> Line:
    filled = min(max(round(share * columns), share > 0), columns)
    return [Span("━" * filled, color, _PANEL), Span("─" * (columns - filled) + " ", _UNLIT, _PANEL)]


def _fitted(text: str, columns: int) -> str:
    return text.ljust(columns) if len(text) <= columns else text[: columns - 1] + "…"


def _lamp_count(group: Properties) -> int:
    return min(len(group["Leds"]) // (3 if "Color" in group else 1), _MAX_LAMPS) or 1


def note(group: Properties, owners: Owners) -> Line:
    """What the group is doing, and for whom."""
    line = [Span("offline ", _BAD, bold=True)] * (not group["Online"])
    line += [Span("blanked ", _HIGH)] * (not group["Enabled"])
    line += [Span(f"{auto} ", _GOOD) for auto in filter(None, [describe_auto(group)])]
    if requests := group["Requests"]:
        id, caller, priority, effect = requests[0]
        line.append(Span(effect, bold=True))
        details = " on chip" * (group["Engine"] == "hardware") + f" @{priority}" * (priority > 0)
        details += f" +{len(requests) - 1}" * (len(requests) > 1)
        details += f" by {describe_owner(group, id, owners[caller])}" if caller in owners else ""
        line.append(Span(details, GREY))
    elif group["Trigger"] not in ("", "none"):
        line.append(Span(f"trigger {printable(group['Trigger'])}", GREY))
    return line


class _Columns(NamedTuple):
    name: int
    lamps: int
    bar: int
    figure: int


def _columns(board: Snapshot, groups: Sequence[Properties], width: int, notes: int) -> _Columns:
    """As the terminal narrows the bar shrinks; then the figure goes, and the lamps thin out."""
    names = [group["Name"] for group in groups] + list(board.chips)
    name = min(max(map(len, names), default=1), _MAX_NAME, max(width // 4, 4))
    lamps = max(map(_lamp_count, groups), default=1) if width >= 40 + notes else 1
    spare = width - (name + lamps + 12) - notes
    figure = _FIGURE_COLUMNS if spare >= _GOOD_BAR + _FIGURE_COLUMNS else 0
    return _Columns(name, lamps, min(max(spare - figure, _MIN_BAR), _MAX_BAR), figure)


def _group_line(group: Properties, light: Light, columns: _Columns) -> Line:
    is_lit = light.percent > 0 and any(light.color)
    lamps = ("●" if is_lit else "○") * min(_lamp_count(group), columns.lamps)
    return [
        Span(f" {_fitted(group['Name'], columns.name)} "),
        Span(f" {lamps:<{columns.lamps}} ", _glow(light) if is_lit else _UNLIT, _PANEL),
        *_bar(light.percent / 100 * is_lit, columns.bar, _glow(light)),
        Span(f"{light.percent:4.0f}%", None if is_lit else GREY),
        Span(light.figure.rjust(columns.figure) * bool(columns.figure) + "  ", GREY),
    ]


def _chip_line(chip: Properties, columns: _Columns) -> Line:
    share = chip["Milliamps"] / chip["BudgetMilliamps"]
    model = chip["Model"] if len(chip["Model"]) <= columns.lamps else ""
    load = f"{chip['Milliamps']:4.0f}/{chip['BudgetMilliamps']:.0f} mA"
    trouble = ", ".join(["offline"] * (not chip["Online"]) + chip["Faults"])
    return [
        Span(f" {_fitted(chip['Name'], columns.name)} "),
        Span(f" {model:<{columns.lamps}} ", GREY, _PANEL),
        *_bar(share, columns.bar, _GOOD if share < 0.8 else _HIGH),
        Span(load.rjust(columns.figure + 5), GREY),
        Span(f"  {trouble}", _BAD, bold=True),
    ]


def board_lines(
    board: Snapshot, lights: Mapping[str, Light], owners: Owners | None, width: int, height: int
) -> list[Line]:
    """`lights` has the groups to show. Where rows are short, the healthy chips go first."""
    groups = [board.groups[name] for name in lights]
    notes = _EFFECT_COLUMNS + _OWNER_COLUMNS * (owners is not None)
    columns = _columns(board, groups, width, notes)
    lines = [_group_line(g, lights[g["Name"]], columns) + note(g, owners or {}) for g in groups]
    chips = list(board.chips.values())
    if len(lines) + 1 + len(chips) > height:
        chips = [chip for chip in chips if chip["Faults"] or not chip["Online"]]
    elif chips:
        lines.append([])
    lines += [_chip_line(chip, columns) for chip in chips]
    if len(lines) > height:
        shown = max(height - 1, 0)
        lines[shown:] = [[Span(f" … {len(lines) - shown} more", GREY)]]
    return lines
