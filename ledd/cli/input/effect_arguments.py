"""The effect that a command line asks for, in the terms of the D-Bus calls."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ..errors import UsageError
from . import values
from .syntax import EFFECT_FLAGS, Arguments
from .values import Amount

LevelOf = Callable[[Amount], int]  # on one group
_OPTIONS_BY_FLAG = {"timeout": "timeout_ms", "fade_out": "fade_out_ms"}  # the rest keep their names


class EffectArguments(NamedTuple):
    """An effect's method, times and options. Its levels are resolved for each group in turn."""

    method: str  # FadeTo, Blink, Breathe, Play, PlayColors or PlayPattern
    groups: str | None  # None leaves them to the pattern
    options: dict[str, Any]
    brightness: Amount | None = None
    times_ms: tuple[int, ...] = ()
    target: Amount | None = None
    steps: tuple[tuple[Amount, int], ...] = ()
    pattern: str = ""

    @property
    def needs_rgb(self) -> bool:
        return self.method == "PlayColors" or "color" in self.options

    @property
    def unblanks(self) -> bool:
        """`on` does, where it changes the group's own setting."""
        return bool(self.target and self.target.unit == "on" and not self.options.get("priority"))

    def options_on(self, level_of: LevelOf) -> dict[str, Any]:
        return self.options | ({"brightness": level_of(self.brightness)} if self.brightness else {})

    def call_on(self, level_of: LevelOf, own_percent: float) -> tuple[list[Any], dict[str, Any]]:
        """What the method takes before its options, and its options, on one group."""
        options = self.options_on(level_of)
        if self.method == "PlayColors":
            return [[(amount.color, level_of(amount), ms) for amount, ms in self.steps]], options
        if self.method == "Play":
            return [[(level_of(amount), ms) for amount, ms in self.steps]], options
        if not self.target:
            return [*self.times_ms], options
        in_place = self.target.fade_options(own_percent)
        return [0 if in_place else level_of(self.target), *self.times_ms], options | in_place

    def plain_level(self, amount: Amount) -> int:
        """For a pattern whose groups are not named, so that there is no one scale."""
        if amount.unit or amount.number > values.MAX_UINT32:
            raise UsageError(f"for this --brightness name the groups: play GROUPS {self.pattern}")
        return int(amount.number)


def with_color(amount: Amount | None, color: str | None) -> Amount:
    """A LEVEL together with --color. Either may be left out."""
    if not amount and not color:
        raise UsageError("a LEVEL is missing, such as 40, 50%, +10%, on, off or max")
    if amount and amount.color and color:
        raise UsageError("there are two colours: give one, as LEVEL or with --color")
    return (amount or values.ON)._replace(color=color or (amount.color if amount else ""))


def _play(effect: EffectArguments, first: str, rest: list[str]) -> EffectArguments:
    words = " ".join(rest).split()
    if not rest:
        return effect._replace(method="PlayPattern", groups=None, pattern=first)
    if len(words) > 1 and all(re.fullmatch("[0-9]+", word) for word in words):
        steps = values.kernel_steps(words)
    elif len(rest) == 1 and ":" not in rest[0]:
        return effect._replace(method="PlayPattern", pattern=rest[0])
    elif re.fullmatch("[A-Za-z][\\w-]*", rest[0]) and ":" not in rest[-1]:
        raise UsageError(
            "play takes one pattern, or steps such as 50%:300ms and red:1s; "
            "put commas between several groups, as in keypad,logo"
        )
    else:
        steps = list(map(values.step, rest))
    if peak := effect.brightness:
        if not any(amount.unit == "on" for amount, _ in steps):
            raise UsageError("--brightness does not apply to steps that have their own levels")
        steps = [(peak._replace(color=a.color) if a.unit == "on" else a, ms) for a, ms in steps]
    method = "PlayColors" if any(amount.color for amount, _ in steps) else "Play"
    return effect._replace(method=method, steps=tuple(steps))


def effect_arguments(arguments: Arguments) -> EffectArguments:
    flags = (flag.attribute for flag in EFFECT_FLAGS)
    given = {_OPTIONS_BY_FLAG.get(flag, flag): getattr(arguments, flag, None) for flag in flags}
    brightness = given.pop("brightness")
    options = {name: value for name, value in given.items() if value is not None}
    effect = EffectArguments("", arguments.groups, options, brightness)
    match arguments.kind:
        case "set" | "fade":
            target = with_color(arguments.level, arguments.color)
            options |= {"color": target.color} if target.color else {}
            time_ms = getattr(arguments, "time", 0)
            return effect._replace(method="FadeTo", target=target, times_ms=(time_ms,))
        case "blink":
            off_ms = arguments.on if arguments.off is None else arguments.off
            return effect._replace(method="Blink", times_ms=(arguments.on, off_ms))
        case "breathe":
            return effect._replace(method="Breathe", times_ms=(arguments.period,))
    return _play(effect, arguments.groups, arguments.steps)
