"""The effect that a command line asks for, in the terms of the D-Bus calls."""

from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

from ..errors import UsageError
from . import values
from .values import Amount

LevelOf = Callable[[Amount], int]  # on one group
_OPTIONS_BY_FLAG = {
    "priority": "priority",
    "timeout": "timeout_ms",
    "repeat": "repeat",
    "color": "color",
    "curve": "curve",
    "engine": "engine",
    "sync": "sync",
}


class EffectArguments(NamedTuple):
    """An effect's method, times and options. Its levels are resolved for each group in turn."""

    method: str  # FadeTo, Blink, Breathe, Play or PlayPattern
    groups: str | None  # None leaves them to the pattern
    options: dict[str, Any]
    brightness: Amount | None
    times_ms: tuple[int, ...] = ()
    target: Amount | None = None
    steps: tuple[tuple[Amount, int], ...] = ()
    pattern: str = ""

    def amounts(self) -> list[Amount]:
        given = self.brightness, self.target, *(amount for amount, _ in self.steps)
        return [amount for amount in dict.fromkeys(given) if amount]

    def arguments_on(self, level_of: LevelOf) -> list[Any]:
        """What the method takes before its options."""
        if self.steps:
            return [[[level_of(amount), ms] for amount, ms in self.steps]]
        return [level_of(self.target), *self.times_ms] if self.target else [*self.times_ms]

    def options_on(self, level_of: LevelOf) -> dict[str, Any]:
        return self.options | ({"brightness": level_of(self.brightness)} if self.brightness else {})

    def plain_level(self, amount: Amount) -> int:
        """For a pattern whose groups are not named, so that there is no one scale."""
        if amount.unit or amount.number > values.MAX_UINT32:
            raise UsageError(f"for this --brightness name the groups: play GROUPS {self.pattern}")
        return int(amount.number)


def _play(asked: EffectArguments, first: str, rest: list[str]) -> EffectArguments:
    if not rest:
        return asked._replace(method="PlayPattern", groups=None, pattern=first)
    if len(rest) == 1 and ":" not in rest[0]:
        return asked._replace(method="PlayPattern", pattern=rest[0])
    if asked.brightness:
        raise UsageError("--brightness does not apply to steps, which have their own levels")
    try:
        return asked._replace(steps=tuple(map(values.step, rest)))
    except ArgumentTypeError as error:
        raise UsageError(str(error)) from None


def effect_arguments(arguments: Namespace) -> EffectArguments:
    given = {name: getattr(arguments, flag, None) for flag, name in _OPTIONS_BY_FLAG.items()}
    options = {name: value for name, value in given.items() if value is not None}
    asked = EffectArguments(
        "Play", arguments.groups, options, getattr(arguments, "brightness", None)
    )
    match arguments.kind:
        case "set" | "fade":
            time_ms = getattr(arguments, "time", 0)
            return asked._replace(method="FadeTo", target=arguments.level, times_ms=(time_ms,))
        case "blink":
            off_ms = arguments.on if arguments.off is None else arguments.off
            return asked._replace(method="Blink", times_ms=(arguments.on, off_ms))
        case "breathe":
            return asked._replace(method="Breathe", times_ms=(arguments.period,))
    return _play(asked, arguments.groups, arguments.steps)
