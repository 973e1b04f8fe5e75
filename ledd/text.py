"""Users' text inside messages of ours: one short line, with no control characters."""

from collections.abc import Iterable

_MAX_QUOTED = 60


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quoted(text: str) -> str:
    ellipsis = "..." if len(text) > _MAX_QUOTED else ""
    return f'"{printable(text[:_MAX_QUOTED])}{ellipsis}"'


def near_miss(word: str, known: Iterable[str]) -> str:
    """A clause that suggests the known word closest to `word`, or nothing."""
    import difflib

    by_lower = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word[:_MAX_QUOTED].lower(), by_lower, n=1)
    return f"; did you mean {quoted(by_lower[matches[0]])}?" if matches else ""
