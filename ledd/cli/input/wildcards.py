"""Picks groups and chips by name or wildcard."""

from collections.abc import Collection
from fnmatch import fnmatchcase

from ...text import near_miss, quoted
from ..errors import CommandError

_MAX_LISTED = 12


def is_wildcard(word: str) -> bool:
    return any(char in word for char in "*?[")


def select(text: str, known: Collection[str], what: str) -> list[str]:
    """Every part of `text`, between commas, must match. `what` is a noun for the error."""
    chosen: dict[str, None] = {}
    for word in map(str.strip, text.split(",")):
        matches = [name for name in known if fnmatchcase(name, word)]
        if not matches:
            listed = ", ".join([*known][:_MAX_LISTED]) + ", ..." * (len(known) > _MAX_LISTED)
            hint = near_miss(word, known) or f"; the board has {listed or 'none'}"
            raise CommandError(f"no {what} matches {quoted(word)}{hint}")
        chosen |= dict.fromkeys(matches)
    return list(chosen)
