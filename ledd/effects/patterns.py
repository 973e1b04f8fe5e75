"""Named patterns, which play across groups."""

from collections.abc import Mapping

from ..config.model import BoardConfig, PatternPart, Step
from ..config.scale import Scale
from ..errors import InvalidArgs
from ..text import near_miss, quoted
from . import shapes
from .options import Options, parse_options


def _flashes(*times_ms: int) -> tuple[tuple[int, int], ...]:
    """Lit and dark in turn, with hard edges."""
    shares = [(100 * (index % 2 == 0), ms) for index, ms in enumerate(times_ms)]
    return tuple(step for percent, ms in shares for step in ((percent, ms), (percent, 0)))


_DOTS, _DASHES = (200, 200, 200, 200, 200), (600, 200, 600, 200, 600)
# (percent of the peak, ms)
BUILT_IN = {
    "alert": _flashes(100, 100),
    "double-blink": _flashes(100, 150, 100, 1650),
    "heartbeat": _flashes(70, 245, 70, 875),
    "pulse": ((0, 300), (100, 700), (0, 2000), (0, 0)),
    "sos": _flashes(*_DOTS, 600, *_DASHES, 600, *_DOTS, 1400),
}


def names(board: BoardConfig) -> list[str]:
    return sorted({*BUILT_IN, *board.patterns})


def check_group_name(board: BoardConfig, name: str) -> str:
    if name not in board.groups:
        raise InvalidArgs(f"there is no group {quoted(name)}{near_miss(name, board.groups)}")
    return name


def _built_in_parts(board: BoardConfig, name: str, options: Options) -> dict[str, PatternPart]:
    indicators = [group.name for group in board.groups.values() if not (group.is_lamp or group.gpo)]
    parts = {}
    for group in options.groups or indicators:
        peak = shapes.peak_level(Scale(board.groups[group]), 0, options)
        parts[group] = PatternPart(tuple(Step(peak * pct // 100, ms) for pct, ms in BUILT_IN[name]))
    if not parts:
        raise InvalidArgs("this board has no indicator: name groups in the option groups")
    return parts


def resolve(
    board: BoardConfig, name: str, given: Mapping[str, object]
) -> tuple[dict[str, PatternPart], Options]:
    """A pattern's steps and colour on each group, and its options with the caller's over them."""
    if name not in names(board):
        known = ", ".join(names(board)[:20]) + near_miss(name, names(board))
        raise InvalidArgs(f"there is no pattern {quoted(name)}; there are {known}")
    pattern = board.patterns.get(name)
    options = parse_options({**(pattern.options if pattern else {}), **given}, for_pattern=True)
    for group in options.groups or ():
        check_group_name(board, group)
        if pattern and group not in pattern.parts:
            raise InvalidArgs(f"pattern {name} plays only on {', '.join(pattern.parts)}")
    parts = pattern.parts if pattern else _built_in_parts(board, name, options)
    parts = {group: part for group, part in parts.items() if group in (options.groups or parts)}
    for group in parts if options.color else ():
        if board.groups[group].is_rgb:
            parts[group] = parts[group]._replace(color=options.color)
    return parts, options
