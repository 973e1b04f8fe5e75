"""Starts an effect on the daemon: on all its groups, or on none."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

from ...text import near_miss, printable, quoted
from ..errors import CommandError
from ..input.effect_arguments import EffectArguments
from .connection import Client
from .snapshot import Properties, offline_first

_SIGNATURES = {
    "FadeTo": "uu",
    "Blink": "uu",
    "Breathe": "u",
    "Play": "a(uu)",
    "PlayColors": "a(suu)",
}
_VARIANT_TYPES = {bool: "b", int: "x", float: "d", str: "s", list: "as"}
_Call = tuple[Properties | None, list[Any], dict[str, Any]]  # None is the manager


def variants(options: Mapping[str, Any]) -> dict[str, tuple[str, Any]]:
    # A byte that is not UTF-8 could not be sent, and so ledd could not say what is wrong.
    texts = {name: printable(value) for name, value in options.items() if isinstance(value, str)}
    return {name: (_VARIANT_TYPES[type(v)], v) for name, v in {**options, **texts}.items()}


def _group_calls(daemon: Client, effect: EffectArguments) -> list[_Call]:
    selection, having = effect.groups or "", "Color" if effect.needs_rgb else "Name"
    return [
        (group, *effect.call_on(cache(partial(daemon.level, group)), group["Percent"]))
        for group in offline_first(daemon.groups(selection, having))
    ]


def _pattern_calls(daemon: Client, effect: EffectArguments) -> list[_Call]:
    board, name, patterns = daemon.board(), effect.pattern, daemon.manager_property("Patterns")
    if name not in patterns:
        hint = near_miss(name, patterns) or f"; there are {', '.join(patterns)}"
        if name in board.groups:
            hint = f"; to play on that group: play {name} PATTERN, or steps LEVEL:TIME"
        raise CommandError(f"there is no pattern {quoted(name)}{hint}")
    if effect.groups is None:
        return [(None, [name], effect.options_on(effect.plain_level))]
    # One request for all the groups on which --brightness is the same level.
    by_peak: dict[int | None, dict[str, Any]] = {}
    for group in board.select_groups(effect.groups):
        options = effect.options_on(partial(daemon.level, group))
        shared = by_peak.setdefault(options.get("brightness"), {**options, "groups": []})
        shared["groups"].append(group["Name"])
    return [(None, [name], options) for options in by_peak.values()]


def start(daemon: Client, effect: EffectArguments) -> list[int]:
    """The requests' ids. If one is refused, those before it are stopped."""
    calls = (_pattern_calls if effect.method == "PlayPattern" else _group_calls)(daemon, effect)
    ids: list[int] = []
    try:
        for group, arguments, options in calls:
            body = *arguments, variants(options)
            if not group:
                ids.append(daemon.call_manager(effect.method, "sa{sv}", *body))
                continue
            signature = _SIGNATURES[effect.method] + "a{sv}"
            ids.append(daemon.call_group(group, effect.method, signature, *body))
            if effect.unblanks and not group["Enabled"]:
                daemon.set(group, "Enabled", "b", True)
    except CommandError:
        daemon.stop_quietly(ids)
        raise
    return ids
