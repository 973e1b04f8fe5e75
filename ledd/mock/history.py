"""A bounded record of the currents that one chip has driven."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

KEPT_ENTRIES = 50_000

Currents = tuple[float, ...]  # mA for each LED, in the order of the chip's outputs
Moment = tuple[int, Currents]


class Run(NamedTuple):
    """Many regular changes, such as hours of blinking, worked out only when they are asked for."""

    length: int
    moment: Callable[[int], Moment]


class History:
    """Keeps the newest entries only, in the order of their time."""

    def __init__(self) -> None:
        self._entries: deque[Moment | Run] = deque(maxlen=KEPT_ENTRIES + 1)

    def add(self, entry: Moment | Run) -> None:
        self._entries.append(entry)

    def changes(self, output: int, since_ns: int) -> list[tuple[int, float]]:
        """The output's current at `since_ns`, or the oldest known, and each later change."""
        changes: list[tuple[int, float]] = []
        for time_ns, currents in islice(self._newest_first(), KEPT_ENTRIES + 1):
            if changes and changes[-1][1] == currents[output]:
                changes.pop()
            changes.append((max(time_ns, since_ns), currents[output]))
            if time_ns <= since_ns:
                break
        return changes[::-1]

    def _newest_first(self) -> Iterator[Moment]:
        for entry in reversed(self._entries):
            if isinstance(entry, Run):
                yield from map(entry.moment, reversed(range(entry.length)))
            else:
                yield entry
