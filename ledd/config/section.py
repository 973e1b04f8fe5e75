"""Reads one table of a board file key by key, and collects what is wrong with it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from ..chips.parts import Value
from ..colors import Color, parse_color
from ..names import group_path
from ..text import near_miss, printable, quoted
from .model import NAME, NAME_RULE
from .source import name_look_alike

T = TypeVar("T")
V = TypeVar("V", bound=Value)
Parser = Callable[[object], T]
# A search for the near miss of each of many thousand keys would take minutes.
_MAX_SUGGESTIONS = 200


class InvalidError(Exception):
    """Says what is allowed."""


def shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, list):
        items = ["[...]" if isinstance(item, list) else shown(item) for item in value[:6]]
        return f"[{', '.join(items)}{', ...' if len(value) > 6 else ''}]"
    if isinstance(value, int) and value.bit_length() > 64:
        return "(a huge number)"
    return "{...}" if isinstance(value, dict) else printable(str(value))


def _key_name(key: str) -> str:
    return key if NAME.fullmatch(key) else quoted(key)


class Section:
    """One TOML table. It collects errors and never raises, so that all are reported at once."""

    def __init__(self, table: Mapping[str, object], prefix: str, errors: list[str]) -> None:
        self._table, self._prefix, self._errors = table, prefix, errors
        self._known: list[str] = []

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def complain(self, key: str, problem: str) -> None:
        value = f" = {shown(self._table[key])}" if key in self._table else ""
        self._errors.append(f"{self._prefix}{_key_name(key)}{value}: {problem}")

    def suggest(self, word: str, known: Iterable[str]) -> str:
        return near_miss(word, known) if len(self._errors) < _MAX_SUGGESTIONS else ""

    def get(self, key: str, parse: Parser[T]) -> T | None:
        """The key's value, or None if it is absent or wrong."""
        self._known.append(key)
        if key not in self._table:
            return None
        try:
            return parse(self._table[key])
        except InvalidError as problem:
            value = self._table[key]
            self.complain(key, str(problem) + name_look_alike(value if type(value) is str else ""))
            return None

    def get_or(self, key: str, parse: Parser[T], default: T) -> T:
        value = self.get(key, parse)
        return default if value is None else value

    def require(self, key: str, parse: Parser[T]) -> T | None:
        if key not in self._table:
            try:
                parse(None)
            except InvalidError as problem:
                self.complain(key, f"is missing, and {problem}")
        return self.get(key, parse)

    def children(self, key: str) -> Iterator[tuple[str, "Section"]]:
        """The named tables under a key."""
        named = self.get(key, _table) or {}
        parent = Section(named, f"{self._prefix}{key}.", self._errors)
        by_path: dict[str, str] = {}
        for name in named:
            twin = by_path.setdefault(group_path(name), name)
            if not NAME.fullmatch(name):
                parent.complain(name, f"a name is {NAME_RULE}")
            elif twin != name:
                parent.complain(name, f"differs from {quoted(twin)} only in - and _")
            if (table := parent.get(name, _table)) is not None:
                yield name, Section(table, f"{parent._prefix}{_key_name(name)}.", self._errors)

    def refuse_unknown_keys(self, also_known: Iterable[str] = ()) -> None:
        known = dict.fromkeys([*self._known, *also_known])
        for key in self._table:
            if key not in known:
                allowed = f"unknown key; allowed: {', '.join(known)}"
                self.complain(key, allowed + self.suggest(key, known))


def _table(value: object) -> Mapping[str, object]:
    if not isinstance(value, dict):
        raise InvalidError("must be a table")
    return value


def as_number(value: object) -> float | None:
    """A finite number, also from text such as "0x1C"."""
    if isinstance(value, str) and value.isascii() and len(value) < 40:
        try:
            value = int(value, 16) if "x" in value.lower() else float(value)
        except ValueError:
            return None
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return value if abs(value) < 1e18 and math.isfinite(value) else None


def number(low: float, high: float) -> Parser[float]:
    def parse(value: object) -> float:
        found = as_number(value)
        if found is None or not low <= found <= high:
            raise InvalidError(f"must be a number from {low:.10g} to {high:.10g}")
        return found

    return parse


def whole(low: int, high: int) -> Parser[int]:
    def parse(value: object) -> int:
        found = as_number(value)
        if found is None or found != int(found) or not low <= found <= high:
            raise InvalidError(f"must be a whole number from {low} to {high}")
        return int(found)

    return parse


def _is_choice(value: object, choice: Value) -> bool:
    if isinstance(choice, str):
        return isinstance(value, str) and value.strip().lower() == choice
    return value is choice if isinstance(choice, bool) else as_number(value) == choice


def one_of(allowed: Iterable[V]) -> Parser[V]:
    options = tuple(allowed)

    def parse(value: object) -> V:
        for choice in options:
            if _is_choice(value, choice):
                return choice
        words = [choice for choice in options if isinstance(choice, str)]
        hint = near_miss(value, words) if isinstance(value, str) else ""
        raise InvalidError(f"must be one of {', '.join(map(shown, options))}{hint}")

    return parse


boolean = one_of((True, False))


def line_of_text(allowed: str) -> Parser[str]:
    def parse(value: object) -> str:
        text = value.strip() if isinstance(value, str) else ""
        if "\ufffd" in text:
            raise InvalidError("has a byte that is not UTF-8; save the file as UTF-8")
        if not 0 < len(text) < 256 or not text.isprintable():
            raise InvalidError(f"must be {allowed}")
        return text

    return parse


def color(value: object) -> Color:
    try:
        return parse_color(value.strip() if isinstance(value, str) else "")
    except ValueError as forms:
        raise InvalidError(f"must be {forms}") from None
