"""Starts an effect on the daemon: on all its groups, or on none."""

from collections.abc import Mapping
from typing import Any

from ..service.library import Variant
from ..text import near_miss, quoted
from .board import Board, Properties
from .daemon import Daemon
from .errors import CommandError
from .wish import LevelOf, Wish

_SIGNATURES = {"FadeTo": "uu", "Blink": "uu", "Breathe": "u", "Play": "a(uu)"}
_VARIANT_TYPES = {bool: "b", int: "u", str: "s", list: "as"}
_Call = tuple[Properties | None, list[Any], dict[str, Any]]  # None is the manager


def variants(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: Variant(_VARIANT_TYPES[type(value)], value) for name, value in options.items()}


async def _levels_on(daemon: Daemon, group: Properties, wish: Wish) -> LevelOf:
    return {amount: await daemon.level(group, amount) for amount in wish.amounts()}.__getitem__


async def _group_calls(daemon: Daemon, board: Board, wish: Wish) -> list[_Call]:
    only_rgb = ("Color", "RGB group") if "color" in wish.options else ()
    calls: list[_Call] = []
    for group in board.offline_first(board.select_groups(wish.groups or "", *only_rgb)):
        level_of = await _levels_on(daemon, group, wish)
        calls.append((group, wish.arguments_on(level_of), wish.options_on(level_of)))
    return calls


async def _pattern_calls(daemon: Daemon, board: Board, wish: Wish) -> list[_Call]:
    patterns = await daemon.manager_property("Patterns")
    if wish.pattern not in patterns:
        hint = near_miss(wish.pattern, patterns) or f"; there are {', '.join(patterns)}"
        if wish.pattern in board.groups:
            hint = f"; to play on that group: play {wish.pattern} PATTERN, or steps LEVEL:TIME"
        raise CommandError(f"there is no pattern {quoted(wish.pattern)}{hint}")
    if wish.groups is None:
        return [(None, [wish.pattern], wish.options_on(wish.plain_level))]
    # One request for all the groups on which --brightness is the same level.
    by_peak: dict[int | None, dict[str, Any]] = {}
    for group in board.select_groups(wish.groups):
        options = wish.options_on(await _levels_on(daemon, group, wish))
        by_peak.setdefault(options.get("brightness"), {**options, "groups": []})["groups"].append(
            group["Name"]
        )
    return [(None, [wish.pattern], options) for options in by_peak.values()]


async def start(daemon: Daemon, wish: Wish) -> list[int]:
    """The requests' ids. If one is refused, those before it are stopped."""
    plan_calls = _pattern_calls if wish.method == "PlayPattern" else _group_calls
    calls = await plan_calls(daemon, await daemon.board(), wish)
    ids: list[int] = []
    try:
        for group, arguments, options in calls:
            body = *arguments, variants(options)
            if group:
                signature = _SIGNATURES[wish.method] + "a{sv}"
                ids.append(await daemon.call_group(group, wish.method, signature, *body))
            else:
                ids.append(await daemon.call_manager(wish.method, "sa{sv}", *body))
    except CommandError:
        await daemon.stop_quietly(ids)
        raise
    return ids
