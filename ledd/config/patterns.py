"""The board file's [patterns]."""

from collections.abc import Mapping
from typing import Any

from ..chips.parts import Value
from . import model
from .levels import level
from .model import MAX_DURATION_MS, MAX_STEPS, GroupConfig, PatternConfig, PatternPart, Step
from .scale import Scale
from .section import InvalidError, Parser, Section, boolean, color, one_of, shown, whole

_OPTIONS: dict[str, Parser[Value]] = {
    "priority": whole(0, model.MAX_PRIORITY),
    "repeat": whole(-1, model.MAX_REPEAT),
    "timeout_ms": whole(0, MAX_DURATION_MS),
    "curve": one_of(model.CURVES),
    "sync": boolean,
    "at_most": boolean,
    "fade_out_ms": whole(0, MAX_DURATION_MS),
}


def _kernel_steps(text: str) -> list[list[str]]:
    """A pattern as the kernel's pattern trigger takes it: "0 1000 31 2000"."""
    words = text.split()
    return [words[first : first + 2] for first in range(0, len(words), 2)]


def _steps(group: GroupConfig) -> Parser[tuple[Step, ...]]:
    takes_color = group.is_rgb or group.is_guessed
    parse_level = level(Scale(group), is_guessed=group.is_guessed)
    parsers: tuple[Parser[Any], ...] = parse_level, whole(0, MAX_DURATION_MS), color

    def parse(value: object) -> tuple[Step, ...]:
        value = _kernel_steps(value) if isinstance(value, str) else value
        if not isinstance(value, list) or not 0 < len(value) <= MAX_STEPS:
            raise InvalidError(f"must be a list of 1 to {MAX_STEPS} pairs [level, ms]")
        steps = []
        for number, items in enumerate(value, start=1):
            if not isinstance(items, list) or not 2 <= len(items) <= 2 + takes_color:
                other = " or [level, ms, colour]" if group.is_rgb else ", with no colour"
                raise InvalidError(
                    f"step {number}, {shown(items)}, must be a pair [level, ms]{other}"
                )
            parsed = []
            for item, parser in zip(items, parsers, strict=False):
                try:
                    parsed.append(parser(item))
                except InvalidError as problem:
                    raise InvalidError(f"in step {number}, {shown(item)} {problem}") from None
            steps.append(Step(*parsed))
        if sum(step.ms for step in steps) < model.MIN_CYCLE_MS:
            raise InvalidError(f"must last at least {model.MIN_CYCLE_MS} ms in all")
        return tuple(steps)

    return parse


def _read_part(section: Section, group: GroupConfig) -> PatternPart:
    part = PatternPart(section.require("steps", _steps(group)) or (), section.get("color", color))
    if part.color and not (group.is_rgb or group.is_guessed):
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
    for key in ("at_most", "fade_out_ms"):
        if options[key] and not options["priority"]:
            section.complain(key, "needs a priority above 0")
    if not named:
        section.complain("groups", "needs at least one groups.NAME = { steps = [...] }")
    section.refuse_unknown_keys()
    return PatternConfig(parts, {key: value for key, value in options.items() if value is not None})


def read_patterns(
    board: Section, groups: Mapping[str, GroupConfig | None]
) -> dict[str, PatternConfig]:
    return {name: _read_pattern(section, groups) for name, section in board.children("patterns")}
