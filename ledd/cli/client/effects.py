"""Starts an effect on the daemon: on all its groups, or on none."""

from collections.abc import Mapping
from typing import Any

from ...bus.library import Variant
from ...text import near_miss, quoted
from ..errors import CommandError
from ..input.effect_arguments import EffectArguments, LevelOf
from .connection import Client
from .snapshot import Properties, Snapshot

_SIGNATURES = {"FadeTo": "uu", "Blink": "uu", "Breathe": "u", "Play": "a(uu)"}
_VARIANT_TYPES = {bool: "b", int: "u", str: "s", list: "as"}
_Call = tuple[Properties | None, list[Any], dict[str, Any]]  # None is the manager


def variants(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: Variant(_VARIANT_TYPES[type(value)], value) for name, value in options.items()}


async def _levels_on(daemon: Client, group: Properties, asked: EffectArguments) -> LevelOf:
    return {amount: await daemon.level(group, amount) for amount in asked.amounts()}.__getitem__


async def _group_calls(daemon: Client, board: Snapshot, asked: EffectArguments) -> list[_Call]:
    only_rgb = ("Color", "RGB group") if "color" in asked.options else ()
    calls: list[_Call] = []
    for group in board.offline_first(board.select_groups(asked.groups or "", *only_rgb)):
        level_of = await _levels_on(daemon, group, asked)
        calls.append((group, asked.arguments_on(level_of), asked.options_on(level_of)))
    return calls


async def _pattern_calls(daemon: Client, board: Snapshot, asked: EffectArguments) -> list[_Call]:
    patterns = await daemon.manager_property("Patterns")
    if asked.pattern not in patterns:
        hint = near_miss(asked.pattern, patterns) or f"; there are {', '.join(patterns)}"
        if asked.pattern in board.groups:
            hint = f"; to play on that group: play {asked.pattern} PATTERN, or steps LEVEL:TIME"
        raise CommandError(f"there is no pattern {quoted(asked.pattern)}{hint}")
    if asked.groups is None:
        return [(None, [asked.pattern], asked.options_on(asked.plain_level))]
    # One request for all the groups on which --brightness is the same level.
    by_peak: dict[int | None, dict[str, Any]] = {}
    for group in board.select_groups(asked.groups):
        options = asked.options_on(await _levels_on(daemon, group, asked))
        by_peak.setdefault(options.get("brightness"), {**options, "groups": []})["groups"].append(
            group["Name"]
        )
    return [(None, [asked.pattern], options) for options in by_peak.values()]


async def start(daemon: Client, asked: EffectArguments) -> list[int]:
    """The requests' ids. If one is refused, those before it are stopped."""
    plan_calls = _pattern_calls if asked.method == "PlayPattern" else _group_calls
    calls = await plan_calls(daemon, await daemon.board(), asked)
    ids: list[int] = []
    try:
        for group, arguments, options in calls:
            body = *arguments, variants(options)
            if group:
                signature = _SIGNATURES[asked.method] + "a{sv}"
                ids.append(await daemon.call_group(group, asked.method, signature, *body))
            else:
                ids.append(await daemon.call_manager(asked.method, "sa{sv}", *body))
    except CommandError:
        await daemon.stop_quietly(ids)
        raise
    return ids
