"""Why the light does not show a command that succeeded, as one line on standard error."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

from ..client.connection import Client
from ..client.snapshot import Properties, Snapshot, chip_names
from ..errors import CommandError
from ..input.effect_arguments import EffectArguments
from .tables import describe_owner, warn

BLACK = "#000000"
# For one group: the priority of what should show, its level, and whether it was meant to be lit.
Expected = tuple[int, int, bool]
_GOING = {"sleep": "the system is going to sleep", "shutdown": "the system is shutting down"}


def _cover(group: Properties, priority: int, level: int) -> tuple[int, str, int, str] | None:
    """The first request above this priority that keeps the level from showing."""
    for request in group["Requests"]:
        id, _, above, effect = request
        is_limit = id in group["AtMost"]
        # A limit that loops takes the light down in each cycle, however high its peak.
        lets_through = is_limit and level <= group["AtMost"][id] * (effect == "fade")
        if above > priority and not lets_through:
            return tuple(request)
    return None


def _shows_anyway(group: Properties, priority: int, level: int) -> bool:
    """Whether a cover happens to hold the very light of the group's own setting."""
    is_steady = group["Engine"] == "none" and all(row[2] > 0 for row in group["Requests"])
    is_same = not level or group.get("ActualColor") == group.get("Color")
    return not priority and is_steady and is_same and group["ActualBrightness"] == level


def _reasons(daemon: Client, board: Snapshot, group: Properties, wish: Expected) -> Iterator[str]:
    """GROUPS stands for the groups' names."""
    priority, level, should_be_lit = wish
    if should_be_lit and not level and group["Trigger"] in ("", "none"):
        yield "the level is 0 (`leddctl set GROUPS on` lights it)"
    if should_be_lit and not group["Enabled"]:
        yield "the group is blanked (`leddctl unblank GROUPS` ends that)"
    if should_be_lit and group["Hidden"] in _GOING:
        yield _GOING[group["Hidden"]]
    for chip in (board.chips[name] for name in chip_names(group) if should_be_lit):
        if chip.get("LatchedOff"):
            name, faults = chip["Name"], ", ".join(chip["Faults"]) or "a fault"
            yield f"chip {name} is latched off by {faults} (`leddctl reset {name}` tries again)"
    if group["Hidden"] not in ("", "latched-off") or _shows_anyway(group, priority, level):
        cover = None
    elif cover := _cover(group, priority, level):
        id, caller, above, effect = cover
        verb = "limits" if id in group["AtMost"] else "covers"
        whose = describe_owner(group, id, daemon.caller(caller))
        yield f"{effect} {id} of caller {whose} {verb} it at priority {above}"
    elif group["Requests"] and group["Effect"] == "none":
        yield "the system is going to sleep or shutting down, and no chip can play it meanwhile"
    is_black = group.get("ActualColor") == BLACK and group["Effect"] != "pattern"
    if should_be_lit and is_black and not cover:
        yield "the colour is black (`leddctl color GROUPS white` changes it)"


def may_hide(board: Snapshot) -> bool:
    """False if any level would show. A brightness key is then spared the second look."""
    return any(g["Requests"] or g["Hidden"] or "Color" in g for g in board.groups.values())


def explain(
    daemon: Client, selection: str, expect: Callable[[Properties], Expected | None]
) -> list[Properties]:
    """Looks at these groups again, and returns them. The command has succeeded whatever happens."""
    groups: list[Properties] = []
    by_reason: dict[str, list[str]] = {}
    with suppress(CommandError):
        board = daemon.board(selection)
        groups = board.select_groups(selection)
        for group in groups:
            expected = expect(group)
            if expected and (reason := ", and ".join(_reasons(daemon, board, group, expected))):
                by_reason.setdefault(reason, []).append(group["Name"])
    if by_reason:
        listed = ((",".join(names), reason) for reason, names in by_reason.items())
        warn("; ".join(f"not shown on {n}: {reason.replace('GROUPS', n)}" for n, reason in listed))
    return groups


def explain_effect(
    daemon: Client, effect: EffectArguments, ids: Collection[int]
) -> list[Properties]:
    peak = effect.target or effect.brightness

    def expect(group: Properties) -> Expected | None:
        ours = [priority for id, _, priority, _ in group["Requests"] if id in ids]
        is_named = effect.target and ("Color" in group or not effect.needs_rgb)
        if is_named and not effect.options.get("priority"):
            return 0, group["Brightness"], not peak or peak.is_lit
        if not ours:
            return None
        is_lowest = group["Requests"][-1][0] in ids
        if effect.options.get("at_most") and is_lowest and not effect.target:
            return ours[0], group["Brightness"], True
        level = daemon.level(group, peak) if peak and not peak.is_change else group["MaxBrightness"]
        return ours[0], level, not effect.target or effect.target.is_lit

    return explain(daemon, effect.groups or "*", expect)
