"""The options of an effect, checked."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..colors import Color, parse_color
from ..config.model import CURVES, MAX_DURATION_MS, MAX_PRIORITY, MAX_REPEAT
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


def check_color(what: str, value: object) -> Color:
    try:
        return parse_color(value if isinstance(value, str) else "")
    except ValueError as forms:
        given = quoted(value) if isinstance(value, str) else "not a string"
        raise InvalidArgs(f"{what} is {given}, but must be {forms}") from None


def _whole(high: int) -> Callable[[str, object], int]:
    def check(what: str, value: object) -> int:
        if isinstance(value, bool) or not isinstance(value, int):
            raise InvalidArgs(f"{what} must be an integer from 0 to {high}")
        return check_range(what, value, 0, high)

    return check


def _boolean(what: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InvalidArgs(f"{what} must be a boolean")
    return value


def _one_of(*words: str) -> Callable[[str, object], str]:
    def check(what: str, value: object) -> str:
        if not isinstance(value, str) or value not in words:
            given = quoted(value) if isinstance(value, str) else "not a string"
            raise InvalidArgs(f"{what} is {given}, but must be one of {', '.join(words)}")
        return value

    return check


def _names(what: str, value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if not names or not all(isinstance(name, str) for name in names):
        raise InvalidArgs(f"{what} must be a group's name, or an array of them")
    return tuple(map(str, names))


_CHECKS: dict[str, Callable[[str, object], Any]] = {
    "priority": _whole(MAX_PRIORITY),
    "hold": _boolean,
    "brightness": _whole(2**32 - 1),
    "color": check_color,
    "repeat": _whole(MAX_REPEAT),
    "timeout_ms": _whole(MAX_DURATION_MS),
    "curve": _one_of(*CURVES),
    "engine": _one_of("auto", "software", "hardware"),
    "sync": _boolean,
}
_PATTERN_CHECKS = {**_CHECKS, "groups": _names}


def parse_options(given: Mapping[str, object], *, for_pattern: bool = False) -> Options:
    checks = _PATTERN_CHECKS if for_pattern else _CHECKS
    for name in given:
        if name not in checks:
            allowed = ", ".join(checks) + near_miss(name, checks)
            raise InvalidArgs(f"unknown option {quoted(name)}; allowed: {allowed}")
    return Options(**{name: checks[name](f"option {name}", value) for name, value in given.items()})
