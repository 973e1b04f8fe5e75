"""Levels, times and colours as people type them."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ...text import near_miss, quoted
from ..errors import UsageError

MAX_UINT32 = 2**32 - 1
_MAX_INT32 = 2**31 - 1
_NUMBER = r"([0-9]{1,10}(?:\.[0-9]{0,12})?|\.[0-9]{1,12})"
_UNITS_MS = {
    **dict.fromkeys(("", "ms", "msec", "msecs", "millisecond", "milliseconds"), 1),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1000),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60_000),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3_600_000),
}
_DAY_MS = 24 * _UNITS_MS["h"]


class Amount(NamedTuple):
    """A LEVEL as it was typed, before it is known which group it is for."""

    number: float
    unit: str  # "" for a level, "%", "ma", or "on"
    is_change: bool = False
    color: str = ""

    @property
    def is_lit(self) -> bool:
        """Whether it asks for light, and not for dark or for less."""
        return self.number > 0 or self.unit == "on"

    def level(self, own_level: int, max_level: int) -> int:
        """For `on` and for a plain number."""
        return own_level or max_level if self.unit == "on" else int(self.number)

    def fade_options(self, own_percent: float) -> dict[str, float]:
        """The option of FadeTo that takes the place of its level, if there is one."""
        if self.unit == "on":
            return {"percent": own_percent or 100.0}
        if self.unit == "%":
            return {"step_percent" if self.is_change else "percent": self.number}
        change = max(min(int(self.number), _MAX_INT32), -_MAX_INT32)
        return {"step_levels": change} if self.is_change else {}


ON, OFF = Amount(0.0, "on"), Amount(0.0, "")
LEVEL_WORDS = {"on": ON, "off": OFF, "max": Amount(100.0, "%")}


def _bad(text: str, expected: str) -> UsageError:
    return UsageError(f"{quoted(text.strip())} is not {expected}")


def _amount(text: str) -> Amount | None:
    """None if it does not look like a level."""
    word = text.strip().lower()
    found = re.fullmatch(rf"([+-]?){_NUMBER} ?(%|ma|)([+-]?)", word)
    if not found or (found[1] and found[4]):
        return LEVEL_WORDS.get(word)
    sign, number, unit = found[1] or found[4], float(found[2]), found[3]
    if unit == "%" and number > 100:
        raise _bad(text, "a percentage from 0 to 100")
    if not unit and not number.is_integer():
        raise _bad(text, "a whole level; add % or mA")
    if unit == "ma" and sign:
        raise _bad(text, "a change in levels or percent, such as +5 or -10%")
    return Amount(-number if sign == "-" else number, unit, bool(sign))


def fixed_amount(text: str) -> Amount:
    if not (parsed := _amount(text)) or parsed.is_change:
        raise _bad(text, "a fixed level, such as 40, 50%, 5mA, on, off or max")
    return parsed


def amount(text: str) -> Amount:
    """A level, a change, or a colour, which stands for `on` in that colour."""
    if parsed := _amount(text):
        return parsed
    from ...colors import NAMES

    try:
        # A mistyped level such as 1e3 or 50a is not meant as three hex digits.
        return ON._replace(color=color("" if re.fullmatch("[0-9]..", text) else text))
    except UsageError:
        if re.fullmatch("[#(].*|0x.*|rgb.*|.*,.*,.*|[0-9]+ ?k", text.lower()):
            raise
        hint = near_miss(text, [*LEVEL_WORDS, *NAMES])
        expected = f"a level such as 40, 50%, +10%, 10%-, 5mA, on, off or max, nor a colour{hint}"
        raise _bad(text, expected) from None


def is_time(text: str) -> bool:
    """With its unit, and so neither a level nor a current."""
    found = re.fullmatch(rf"{_NUMBER} ?([a-z]+)", text.strip().lower())
    return bool(found and found[2] in _UNITS_MS)


def duration_ms(text: str) -> int:
    found = re.fullmatch(rf"{_NUMBER} ?([a-z]*)", text.strip().lower())
    if not found or found[2] not in _UNITS_MS or (not found[2] and "." in found[1]):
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
    from ...colors import format_color, parse_color

    try:
        return format_color(parse_color(text))
    except ValueError as forms:
        raise _bad(text, str(forms)) from None


def step(text: str) -> tuple[Amount, int]:
    """LEVEL:TIME, COLOR:TIME or COLOR:LEVEL:TIME."""
    match text.split(":"):
        case [first, time]:
            parsed = amount(first)
            return parsed if parsed.color else fixed_amount(first), duration_ms(time)
        case [first, level, time]:
            return fixed_amount(level)._replace(color=color(first)), duration_ms(time)
    raise _bad(text, "a step LEVEL:TIME or COLOR:TIME, such as 50%:300ms or red:1s")


def kernel_steps(words: list[str]) -> list[tuple[Amount, int]]:
    """Levels and milliseconds in turn, as the kernel's pattern trigger takes them."""
    if len(words) % 2:
        form = "a kernel pattern is pairs of a level and milliseconds"
        raise UsageError(f"{form}, but this has {len(words)} numbers")
    return list(zip(map(fixed_amount, words[::2]), map(duration_ms, words[1::2]), strict=True))


def whole(high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch("[0-9]{1,10}", text.strip()) or int(text) > high:
            raise _bad(text, f"a whole number from 0 to {high}")
        return int(text)

    return parse


def repeat(text: str) -> int:
    """The kernel writes "without end" as -1."""
    return 0 if text.strip() == "-1" else whole(MAX_UINT32)(text)
