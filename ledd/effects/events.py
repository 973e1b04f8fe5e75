"""How the rooms above hear of changes, with no import from here to there."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, ParamSpec

if TYPE_CHECKING:
    from .chip import Chip
    from .group import Group
    from .request import Request

P = ParamSpec("P")


class Event(Generic[P]):
    def __init__(self) -> None:
        self._listeners: list[Callable[P, None]] = []

    def connect(self, listener: Callable[P, None]) -> None:
        self._listeners.append(listener)

    def emit(self, *args: P.args, **kwargs: P.kwargs) -> None:
        for listener in self._listeners:
            listener(*args, **kwargs)


class Events:
    def __init__(self) -> None:
        self.board_changed: Event[[]] = Event()  # groups or chips came or went
        self.group_changed: Event[[Group]] = Event()
        self.chip_changed: Event[[Chip]] = Event()
        self.effect_ended: Event[[Request, str]] = Event()
        self.fault: Event[[Chip, str]] = Event()
        self.strobe_changed: Event[[]] = Event()  # one is about to start, or has ended
