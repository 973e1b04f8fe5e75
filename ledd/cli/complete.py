"""`leddctl __complete WORD...`: what may stand for the last word. The shells' scripts call it."""

import re
from collections.abc import Iterable, Sequence

from ..chips import MODELS
from ..colors import NAMES
from .errors import CommandError
from .input.syntax import COMMANDS, EFFECTS, GLOBAL_FLAGS, Argument
from .input.values import LEVEL_WORDS

# Exit statuses that leave the word to the shell.
_FILE_NAME, _PROGRAM = 3, 4
_PATIENCE_S = 3
_FIXED = {"LEVEL": [*LEVEL_WORDS], "COLOR": [*NAMES], "MODEL": [*MODELS], "EFFECT": [*EFFECTS]}


def _live_names(kinds: set[str], *, session: bool) -> list[str]:
    from .client.connection import Client

    daemon = Client(session=session, timeout_s=_PATIENCE_S)
    board = daemon.board()
    names = [*board.groups] * ("GROUPS" in kinds) + [*board.chips] * ("CHIPS" in kinds)
    if "GROUP" in kinds:
        names += [name for name, group in board.groups.items() if "Ready" in group]
    if kinds & {"PATTERN", "EFFECT"}:
        names += daemon.manager_property("Patterns")
    return names


def _faults() -> list[str]:
    readbacks = (model.usual_driver().readback for model in MODELS.values())
    return [fault for readback in readbacks if readback for fault in readback.faults]


def _values(argument: Argument, typed: str, *, session: bool) -> list[str]:
    kinds = set(argument.shown.split("|"))
    if "LEVEL" in kinds and any(word.startswith(typed) for word in LEVEL_WORDS):
        kinds.discard("COLOR")  # so many names would crowd out on, off and max
    names = [*(argument.choices or ()), *(name for kind in kinds for name in _FIXED.get(kind, ()))]
    if kinds & {"GROUPS", "GROUP", "CHIPS", "PATTERN", "EFFECT"}:
        try:
            names += _live_names(kinds, session=session)
        except CommandError:
            return names
    return _faults() if "FAULT" in kinds else names


def _place(arguments: Sequence[Argument], words: Iterable[str]) -> Argument | None:
    """The argument that the next word would be."""
    flags = {argument.name: argument for argument in arguments if argument.is_flag}
    places = [argument for argument in arguments if not argument.is_flag]
    awaited = None
    for word in words:
        if awaited or word in flags:
            awaited = None if awaited or not flags[word].shown else flags[word]
        elif places and places[0].shown == "EFFECT":
            places = [argument for argument in EFFECTS.get(word, ()) if not argument.is_flag]
        elif places and places[0].nargs not in ("+", "*"):
            places.pop(0)
        if places and places[0].shown == "GROUPS LEVEL":
            places = [*EFFECTS["set"][:2], places[0]]
    return awaited or next(iter(places), None)


def print_candidates(words: Sequence[str]) -> int:
    *before, current = words or [""]
    name = next((word for word in before if not word.startswith("-")), None)
    if name is not None and name not in COMMANDS:
        return 0
    if "--" in before:
        return _PROGRAM if before[-1] == "--" else _FILE_NAME
    arguments = (*(COMMANDS[name].arguments if name else ()), *GLOBAL_FLAGS)
    candidates = []
    if current.startswith("-"):
        candidates = [argument.name for argument in arguments if argument.is_flag] + ["--help"]
    elif not name:
        candidates = list(COMMANDS)
    elif argument := _place(arguments, before[before.index(name) + 1 :]):
        if argument.shown == "FILE":
            return _FILE_NAME
        candidates = _values(argument, current, session="--session" in before)
    listed = current[: current.rfind(",") + 1]
    for candidate in candidates:
        # Whatever came from the bus, the shell gets only plain words.
        if (listed + candidate).startswith(current) and re.fullmatch(r"[\w.-]+", candidate, re.A):
            print(listed + candidate)
    return 0
