"""Levels, times and colours as people type them."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import NamedTuple

from ...text import near_miss, quoted

MAX_UINT32 = 2**32 - 1
COLORS = {
    "white": "#ffffff",
    "red": "#ff0000",
    "orange": "#ff8000",
    "amber": "#ffbf00",
    "yellow": "#ffff00",
    "lime": "#80ff00",
    "green": "#00ff00",
    "cyan": "#00ffff",
    "blue": "#0000ff",
    "violet": "#8000ff",
    "purple": "#a020f0",
    "magenta": "#ff00ff",
    "pink": "#ff69b4",
    "black": "#000000",
}
LEVEL_WORDS = ("on", "off", "max")
_NUMBER = r"([0-9]{1,10}(?:\.[0-9]{0,12})?|\.[0-9]{1,12})"
_UNITS_MS = {"": 1, "ms": 1, "s": 1000, "m": 60_000, "min": 60_000, "h": 3_600_000}
_DAY_MS = 24 * _UNITS_MS["h"]


class Amount(NamedTuple):
    """A brightness, before it is known which group it is for."""

    number: float
    unit: str  # "" for a level, "%", "ma", or "on"
    is_change: bool = False

    @property
    def is_percent_step(self) -> bool:
        return self.is_change and self.unit == "%"

    def percent(self, own_percent: float) -> float:
        return min(max(self.number + own_percent * self.is_change, 0.0), 100.0)

    def steps(self, own_level: int, max_level: int) -> int:
        """The level, for an amount that is in neither percent nor milliamps."""
        if self.unit == "on":
            return own_level or max_level
        if self.is_change:
            return min(max(own_level + int(self.number), 0), max_level)
        return int(self.number)


def _bad(text: str, expected: str) -> ArgumentTypeError:
    return ArgumentTypeError(f"{quoted(text.strip())} is not {expected}")


def amount_or_change(text: str) -> Amount:
    word = text.strip().lower()
    if word in LEVEL_WORDS:
        return {"on": Amount(0, "on"), "off": Amount(0, ""), "max": Amount(100, "%")}[word]
    found = re.fullmatch(rf"([+-]?){_NUMBER} ?(%|ma|)([+-]?)", word)
    if not found or (found[1] and found[4]):
        raise _bad(text, "a level such as 40, 50%, +10%, 10%-, 5mA, on, off or max")
    sign, number, unit = found[1] or found[4], float(found[2]), found[3]
    if unit == "%" and number > 100:
        raise _bad(text, "a percentage from 0 to 100")
    if not unit and not number.is_integer():
        raise _bad(text, "a whole level; add % or mA")
    if unit == "ma" and sign:
        raise _bad(text, "a change in levels or percent, such as +5 or -10%")
    return Amount(-number if sign == "-" else number, unit, bool(sign))


def amount(text: str) -> Amount:
    if (parsed := amount_or_change(text)).is_change:
        raise _bad(text, "a fixed level, such as 40, 50% or 5mA")
    return parsed


def duration_ms(text: str) -> int:
    found = re.fullmatch(rf"{_NUMBER} ?(ms|s|min|m|h|)", text.strip().lower())
    if not found or (not found[2] and "." in found[1]):
        raise _bad(text, "a time such as 300ms, 1.5s, 2min or 1h")
    exact_ms = float(found[1]) * _UNITS_MS[found[2]]
    # Rounded to 0, a timeout would mean "never".
    if 0 < exact_ms < 1 or exact_ms > _DAY_MS:
        raise _bad(text, "0, or a time from 1ms to 24h")
    return round(exact_ms)


def flash_milliamps(text: str) -> int | None:
    """None is the group's maximum."""
    word = text.strip().lower()
    if word == "max":
        return None
    if not (found := re.fullmatch(rf"{_NUMBER} ?(?:ma)?", word)) or float(found[1]) > MAX_UINT32:
        raise _bad(text, "a current such as 300mA, or max")
    return int(float(found[1]))


def color(text: str) -> str:
    word = text.strip().lower()
    if word in COLORS:
        return COLORS[word]
    if not (found := re.fullmatch(r"#?([0-9a-f]{3}|[0-9a-f]{6})", word)):
        raise _bad(text, f"a colour such as orange, #f80 or #ff8800{near_miss(word, COLORS)}")
    digits = found[1]
    return "#" + (digits if len(digits) == 6 else "".join(digit * 2 for digit in digits))


def step(text: str) -> tuple[Amount, int]:
    level, colon, time = text.partition(":")
    if not colon:
        raise _bad(text, "a step LEVEL:TIME, such as 50%:300ms")
    return amount(level), duration_ms(time)


def whole(high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch("[0-9]{1,10}", text.strip()) or int(text) > high:
            raise _bad(text, f"a whole number from 0 to {high}")
        return int(text)

    return parse
