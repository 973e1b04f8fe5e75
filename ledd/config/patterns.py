"""The board file's [patterns]."""

from collections.abc import Mapping

from ..chips.parts import Value
from .groups import level
from .model import (
    CURVES,
    MAX_DURATION_MS,
    MAX_PRIORITY,
    MAX_REPEAT,
    MAX_STEPS,
    MIN_CYCLE_MS,
    GroupConfig,
    PatternConfig,
    PatternPart,
    Steps,
)
from .scale import Scale
from .section import InvalidError, Parser, Section, boolean, color, one_of, shown, whole

_OPTIONS: dict[str, Parser[Value]] = {
    "priority": whole(0, MAX_PRIORITY),
    "repeat": whole(0, MAX_REPEAT),
    "timeout_ms": whole(0, MAX_DURATION_MS),
    "curve": one_of(CURVES),
    "sync": boolean,
}


def _steps(scale: Scale) -> Parser[Steps]:
    def parse(value: object) -> Steps:
        if not isinstance(value, list) or not 0 < len(value) <= MAX_STEPS:
            raise InvalidError(f"must be a list of 1 to {MAX_STEPS} pairs [level, ms]")
        steps = []
        for number, pair in enumerate(value, start=1):
            if not isinstance(pair, list) or len(pair) != 2:
                raise InvalidError(f"step {number}, {shown(pair)}, must be a pair [level, ms]")
            parsed = []
            for item, parser in zip(pair, (level(scale), whole(0, MAX_DURATION_MS)), strict=True):
                try:
                    parsed.append(parser(item))
                except InvalidError as problem:
                    raise InvalidError(f"in step {number}, {shown(item)} {problem}") from None
            steps.append((parsed[0], parsed[1]))
        if sum(ms for _, ms in steps) < MIN_CYCLE_MS:
            raise InvalidError(f"must last at least {MIN_CYCLE_MS} ms in all")
        return tuple(steps)

    return parse


def _read_part(section: Section, group: GroupConfig) -> PatternPart:
    part = PatternPart(
        section.require("steps", _steps(Scale(group))) or (), section.get("color", color)
    )
    if part.color and not group.is_rgb:
        section.complain("color", f"groups.{group.name} is not an RGB group")
    section.refuse_unknown_keys()
    return part


def _read_pattern(section: Section, groups: Mapping[str, GroupConfig | None]) -> PatternConfig:
    options = {key: section.get(key, parse) for key, parse in _OPTIONS.items()}
    parts = {}
    named = list(section.children("groups"))
    for name, part in named:
        if name not in groups:
            hint = section.suggest(name, groups)
            section.complain("groups", f"there is no group {shown(name)} in [groups]{hint}")
        elif group := groups[name]:
            parts[name] = _read_part(part, group)
    if not named:
        section.complain("groups", "needs at least one groups.NAME = { steps = [...] }")
    section.refuse_unknown_keys()
    return PatternConfig(parts, {key: value for key, value in options.items() if value is not None})


def read_patterns(
    board: Section, groups: Mapping[str, GroupConfig | None]
) -> dict[str, PatternConfig]:
    return {name: _read_pattern(section, groups) for name, section in board.children("patterns")}
