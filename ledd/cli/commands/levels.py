"""`set`, `toggle`, `color`, `blank` and `unblank`: a group's own setting."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise

from ..client.connection import Client
from ..client.effects import variants
from ..client.snapshot import Properties, offline_first
from ..errors import CommandError, UsageError
from ..input import values
from ..input.effect_arguments import with_color
from ..input.syntax import Arguments
from ..input.values import Amount
from ..output import not_shown


def _pairs(arguments: Arguments) -> list[tuple[str, Amount]]:
    if any(map(values.is_time, more := arguments.more)) and len(more) % 2:
        raise UsageError("set takes no time: use `leddctl fade GROUPS LEVEL TIME`")
    if len(more) % 2:
        raise UsageError(
            "set takes pairs, GROUPS LEVEL [GROUPS LEVEL ...]; put commas between several names, "
            "and a colour for a level after --color"
        )
    amounts = arguments.level, *map(values.amount, more[1::2])
    pairs = zip([arguments.groups, *more[::2]], amounts, strict=True)
    return [(groups, with_color(amount, arguments.color)) for groups, amount in pairs]


def _fade(daemon: Client, group: Properties, amount: Amount, ms: int) -> None:
    in_place = amount.fade_options(group["Percent"])
    options = variants({**in_place, "color": amount.color} if amount.color else in_place)
    level = 0 if in_place else daemon.level(group, amount)
    daemon.call_group(group, "FadeTo", "uua{sv}", level, ms, options)


def _set_one(daemon: Client, group: Properties, amount: Amount) -> None:
    """Does what SetMany cannot. A percentage is set as such, so that it reads back as typed."""
    in_place = amount.fade_options(group["Percent"])
    if amount.color:
        _fade(daemon, group, amount, 0)  # level and colour in one write
    elif "percent" in in_place:
        daemon.set(group, "Percent", "d", in_place["percent"])
    elif "step_percent" in in_place:
        daemon.call_group(group, "Step", "du", in_place["step_percent"], 0)
    elif "step_levels" in in_place:
        daemon.call_group(group, "StepLevels", "iu", in_place["step_levels"], 0)


@contextmanager
def _all_or_none(daemon: Client, changed: list[Properties]) -> Iterator[list[Properties]]:
    """After a refusal the last change is undone first, so that each step fits the budget."""
    try:
        yield changed
    except CommandError:
        for group in reversed(changed):
            with suppress(CommandError):
                _fade(daemon, group, Amount(group["Percent"], "%", color=group.get("Color", "")), 0)
                daemon.set(group, "Enabled", "b", group["Enabled"])
        raise


def set_(daemon: Client, arguments: Arguments) -> None:
    pairs = _pairs(arguments)
    having = "Color" if any(amount.color for _, amount in pairs) else "Name"
    board = daemon.board(",".join(groups for groups, _ in pairs), having)
    amounts = {
        group["Name"]: amount
        for groups, amount in pairs
        for group in board.select_groups(groups, "Color" if amount.color else "Name")
    }
    groups = offline_first(board.groups[name] for name in amounts)
    together = [
        name
        for name, amount in amounts.items()
        if not (amount.is_change or amount.color) and (len(groups) > 1 or amount.unit in ("", "ma"))
    ]
    if levels := {name: daemon.level(board.groups[name], amounts[name]) for name in together}:
        daemon.call_manager("SetMany", "a{su}", levels)
    with _all_or_none(daemon, [board.groups[name] for name in together]) as changed:
        for group in groups:
            _set_one(daemon, group, amounts[group["Name"]])
            changed += [group] * (group["Name"] not in together)
            if amounts[group["Name"]].unit == "on" and not group["Enabled"]:
                daemon.set(group, "Enabled", "b", True)
    if not_shown.may_hide(board) or 0 in levels.values():
        not_shown.explain(
            daemon, ",".join(amounts), lambda g: (0, g["Brightness"], amounts[g["Name"]].is_lit)
        )


def next_level(levels: Sequence[int], level: int) -> int:
    """The one after `level`; from between two of them, the later; otherwise the first."""
    if level in levels:
        return levels[(levels.index(level) + 1) % len(levels)]
    return next((b for a, b in pairwise(levels) if min(a, b) < level < max(a, b)), levels[0])


def _level_now(group: Properties) -> int:
    """A slow fade to off has the `Brightness` 0 long before it is dark."""
    is_going_out = not group["Brightness"] and [r[2:] for r in group["Requests"]] == [(0, "fade")]
    return int(group["ActualBrightness" if is_going_out else "Brightness"] * group["Enabled"])


def _next_amount(daemon: Client, group: Properties, amounts: Sequence[Amount]) -> Amount:
    by_level: dict[int, Amount] = {}
    for amount in (*amounts, *[values.OFF] * (len(amounts) == 1)):
        by_level.setdefault(daemon.level(group, amount), amount)
    if _level_now(group) and not group["Brightness"] and 0 in by_level:
        return by_level[0]
    return by_level[next_level([*by_level], _level_now(group))]


def toggle(daemon: Client, arguments: Arguments) -> None:
    board = daemon.board(arguments.groups)
    groups = offline_first(board.select_groups(arguments.groups))
    with _all_or_none(daemon, []) as changed:
        if arguments.together and not arguments.levels:
            daemon.call_manager("ToggleMany", "asu", [g["Name"] for g in groups], arguments.time)
        for group in groups:
            if arguments.levels:
                leader = max(groups, key=_level_now) if arguments.together else group
                amount = _next_amount(daemon, leader, arguments.levels)
                _fade(daemon, group, amount, arguments.time)
                if not group["Enabled"] and daemon.level(group, amount):
                    daemon.set(group, "Enabled", "b", True)
            elif not arguments.together:
                daemon.call_group(group, "Toggle", "u", arguments.time)
            changed.append(group)
    if not_shown.may_hide(board):
        not_shown.explain(daemon, arguments.groups, lambda g: (0, n := g["Brightness"], n > 0))


def color(daemon: Client, arguments: Arguments) -> None:
    for group in daemon.groups(arguments.groups, "Color"):
        daemon.set(group, "Color", "s", arguments.color)

    def expect(group: Properties) -> not_shown.Expected | None:
        if "Color" not in group or arguments.color == not_shown.BLACK:
            return None
        if not group["Requests"]:
            return 0, group["Brightness"], True
        # An effect with no colour of its own shows the group's, and so covers nothing.
        is_dark = group["Effect"] == "fade" and not group["ActualBrightness"]
        shows = group["ActualColor"] == arguments.color and not is_dark
        return group["Requests"][0][2] if shows else -1, group["MaxBrightness"], True

    not_shown.explain(daemon, arguments.groups, expect)


def blank(daemon: Client, arguments: Arguments) -> None:
    # One dead chip must not leave the others lit.
    refusals, unblanks = [], arguments.name == "unblank"
    groups = daemon.groups(arguments.groups)
    for group in groups:
        try:
            daemon.set(group, "Enabled", "b", unblanks)
        except CommandError as error:
            refusals.append(str(error))
    if refusals:
        raise CommandError("\n".join(dict.fromkeys(refusals)))

    def expect(group: Properties) -> not_shown.Expected | None:
        # Among many groups, such as '*', some are always dark.
        if group["Requests"] or (len(groups) > 1 and not group["Brightness"]):
            return None
        return 0, group["Brightness"], True

    if unblanks:
        not_shown.explain(daemon, arguments.groups, expect)


unblank = blank
