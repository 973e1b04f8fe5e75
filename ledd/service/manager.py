"""The root object's interface: .Manager."""

from collections.abc import Callable, Mapping
from typing import Any

from .. import __version__
from ..effects import calls, levels, patterns
from ..effects.board import Board
from ..effects.errors import Done
from ..effects.lamp_test import lamp_test
from . import names
from .group import EFFECT_ENDED, ID, OPTIONS, unwrapped
from .interface import CONSTANT, Call, Interface, Method, Property


def _set_many(call: Call, board: Board, by_name: Mapping[str, int]) -> None:
    for name in by_name:
        patterns.check_group_name(board.config, name)
    levels.set_many(call.stage, {board.groups[n]: level for n, level in by_name.items()}, call.done)


def _play_pattern(call: Call, board: Board, name: str, options: Any) -> int:
    return patterns.play_pattern(board, call.caller, name, unwrapped(options), call.done)


def _lamp_test(call: Call, board: Board, ms: int) -> int:
    return lamp_test(board, call.caller, ms, call.done)


def _stop(call: Call, board: Board, id: int) -> None:
    calls.stop(call.stage, board.groups.values(), call.caller, id, call.done)


def manager_interface(reload: Callable[[Done], None]) -> Interface:
    return Interface(
        names.MANAGER,
        properties={
            "Version": Property("s", lambda board: __version__, CONSTANT),
            "Patterns": Property("as", lambda board: patterns.names(board.config)),
        },
        methods={
            "SetMany": Method({"levels": "a{su}"}, {}, _set_many),
            "PlayPattern": Method({"name": "s", **OPTIONS}, ID, _play_pattern),
            "LampTest": Method({"ms": "u"}, ID, _lamp_test),
            "Stop": Method(ID, {}, _stop),
            "Reload": Method({}, {}, lambda call, board: reload(call.done), root_only=True),
        },
        signals=EFFECT_ENDED,
    )
