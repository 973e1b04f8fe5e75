"""The options of an effect, checked."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from ..colors import Color, parse_color
from ..config.model import CURVES, MAX_DURATION_MS, MAX_PRIORITY, MAX_REPEAT, NAME, NAME_RULE
from ..errors import InvalidArgs, check_range
from ..text import near_miss, quoted


class Options(NamedTuple):
    """The `a{sv}` of a call. A new option is a field here and a row in `_CHECKS`."""

    priority: int = 0
    hold: bool = False
    brightness: int | None = None
    color: Color | None = None
    repeat: int = 0
    timeout_ms: int = 0
    curve: str = "auto"
    engine: str = "auto"
    sync: bool = False
    groups: tuple[str, ...] | None = None
    at_most: bool = False
    percent: float | None = None
    step_percent: float | None = None
    step_levels: int | None = None
    tag: str = ""
    fade_out_ms: int = 0


def _refusal(what: str, value: object, allowed: object) -> InvalidArgs:
    given = quoted(value) if isinstance(value, str) else "not a string"
    return InvalidArgs(f"{what} is {given}, but must be {allowed}")


def check_color(what: str, value: object) -> Color:
    try:
        return parse_color(value if isinstance(value, str) else "")
    except ValueError as forms:
        raise _refusal(what, value, forms) from None


def _text(pattern: str, allowed: str, what: str, value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(pattern, value):
        raise _refusal(what, value, allowed)
    return value


def _one_of(*words: str) -> Callable[[str, object], str]:
    return partial(_text, "|".join(words), f"one of {', '.join(words)}")


def _whole(low: int, high: int, what: str, value: object) -> int:
    if type(value) is not int:
        raise InvalidArgs(f"{what} must be an integer from {low} to {high}")
    return check_range(what, value, low, high)


def _number(what: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise InvalidArgs(f"{what} must be a finite number")
    return float(value)


def _boolean(what: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InvalidArgs(f"{what} must be a boolean")
    return value


def _names(what: str, value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if not names or not all(isinstance(name, str) for name in names):
        raise InvalidArgs(f"{what} must be a group's name, or an array of them")
    return tuple(map(str, names))


check_tag = partial(_text, NAME.pattern, NAME_RULE)
_CHECKS: dict[str, Callable[[str, object], Any]] = {
    "priority": partial(_whole, 0, MAX_PRIORITY),
    "hold": _boolean,
    "brightness": partial(_whole, 0, 2**32 - 1),
    "color": check_color,
    # The kernel's pattern trigger writes "without end" as -1.
    "repeat": lambda what, value: 0 if value == -1 else _whole(0, MAX_REPEAT, what, value),
    "timeout_ms": partial(_whole, 0, MAX_DURATION_MS),
    "curve": _one_of(*CURVES),
    "engine": _one_of("auto", "software", "hardware"),
    "sync": _boolean,
    "at_most": _boolean,
    "percent": _number,
    "step_percent": _number,
    "step_levels": partial(_whole, -(2**31), 2**31 - 1),
    "tag": check_tag,
    "fade_out_ms": partial(_whole, 0, MAX_DURATION_MS),
}
_PATTERN_CHECKS = {**_CHECKS, "groups": _names}
_TARGETS = ("percent", "step_percent", "step_levels")  # each takes the place of a fade's level


def parse_options(given: Mapping[str, object], *, for_pattern: bool = False) -> Options:
    checks = _PATTERN_CHECKS if for_pattern else _CHECKS
    for name in given:
        if name not in checks:
            allowed = ", ".join(checks) + near_miss(name, checks)
            raise InvalidArgs(f"unknown option {quoted(name)}; allowed: {allowed}")
    if len(targets := [name for name in _TARGETS if name in given]) > 1:
        raise InvalidArgs(f"options {' and '.join(targets)} exclude each other: give one")
    options = Options(**{name: checks[name](f"option {name}", given[name]) for name in given})
    for name in ("at_most", "fade_out_ms"):
        if getattr(options, name) and not options.priority:
            why = "since nothing lies beneath 0"
            raise InvalidArgs(f"option {name} needs a priority above 0, {why}")
    return options
