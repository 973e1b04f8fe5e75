"""The root object's interface: .Manager."""

from collections.abc import Callable, Mapping
from typing import Any

from .. import __version__, names
from ..bus.interface import CONSTANT, Interface, Method, Property
from ..callbacks import Done
from ..effects import patterns
from ..errors import InvalidArgs
from ..lights.board import Board
from ..lights.calls import effects, fades, levels
from ..lights.calls.call import Call
from ..lights.calls.lamp_test import lamp_test
from .group import EFFECT_ENDED, ID, OPTIONS, TAG, unwrapped


def _set_many(call: Call, board: Board, by_name: Mapping[str, int]) -> None:
    for name in by_name:
        patterns.check_group_name(board.config, name)
    levels.set_many(call, {board.groups[name]: level for name, level in by_name.items()})


def _play(call: Call, board: Board, name: str, options: Any) -> int:
    return effects.play_pattern(call, board, name, unwrapped(options))


def _toggle_many(call: Call, board: Board, by_name: list[str], ms: int) -> bool:
    groups = [board.groups[patterns.check_group_name(board.config, name)] for name in by_name]
    if not groups:
        raise InvalidArgs("the list of groups is empty, but must name at least one")
    return any(fades.toggle(call, groups, ms))


def manager_interface(reload: Callable[[Done], None]) -> Interface:
    return Interface(
        names.MANAGER,
        properties={
            "Version": Property("s", lambda board: __version__, CONSTANT),
            "Patterns": Property("as", lambda board: patterns.names(board.config)),
        },
        methods={
            "SetMany": Method({"levels": "a{su}"}, {}, _set_many),
            "PlayPattern": Method({"name": "s", **OPTIONS}, ID, _play),
            "LampTest": Method({"ms": "u"}, ID, lamp_test),
            "Stop": Method(ID, {}, lambda call, b, id: effects.stop(call, b.groups.values(), id)),
            "StopTag": Method(
                TAG, {}, lambda c, b, tag: effects.stop_tag(c, b.groups.values(), tag)
            ),
            "ToggleMany": Method({"groups": "as", "ms": "u"}, {"lit": "b"}, _toggle_many),
            "Reload": Method({}, {}, lambda call, board: reload(call.done), root_only=True),
        },
        signals=EFFECT_ENDED,
    )
