"""Picks groups and chips by name or wildcard."""

import fnmatch
from collections.abc import Collection

from ...text import near_miss, quoted
from ..errors import CommandError

_MAX_LISTED = 12


def _hint(word: str, known: Collection[str]) -> str:
    if word.lower() in ("all", "every", "everything"):
        return "; for all of them write '*', with the quotes"
    listed = ", ".join([*known][:_MAX_LISTED]) + ", ..." * (len(known) > _MAX_LISTED)
    return near_miss(word, known) or f"; the board has {listed or 'none'}"


def select(text: str, known: Collection[str], what: str) -> list[str]:
    """Every part of `text`, between commas, must match. `what` is a noun for the error."""
    chosen: dict[str, None] = {}
    for word in map(str.strip, text.split(",")):
        if not (matches := fnmatch.filter(known, word)):
            raise CommandError(f"no {what} matches {quoted(word)}{_hint(word, known)}")
        chosen |= dict.fromkeys(matches)
    return list(chosen)
