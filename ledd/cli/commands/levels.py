"""`set`, `color`, `blank` and `unblank`: a group's own setting."""

from argparse import ArgumentTypeError, Namespace

from ..client.connection import Client
from ..errors import CommandError, UsageError
from ..input import values
from ..input.values import Amount


def _pairs(arguments: Namespace) -> list[tuple[str, Amount]]:
    if len(arguments.more) % 2:
        raise UsageError("set takes pairs: GROUPS LEVEL [GROUPS LEVEL ...]")
    try:
        amounts = [values.amount_or_change(text) for text in arguments.more[1::2]]
    except ArgumentTypeError as error:
        raise UsageError(str(error)) from None
    return [(arguments.groups, arguments.level), *zip(arguments.more[::2], amounts, strict=True)]


async def set_levels(daemon: Client, arguments: Namespace) -> None:
    pairs = _pairs(arguments)
    board = await daemon.board()
    amounts = {g["Name"]: amount for text, amount in pairs for g in board.select_groups(text)}
    fixed = {name: amount for name, amount in amounts.items() if not amount.is_percent_step}

    if [amount.unit for amount in fixed.values()] == ["%"]:
        # So that it reads back as typed, and later steps start from there.
        [(name, amount)] = fixed.items()
        await daemon.set(board.groups[name], "Percent", "d", float(amount.number))
    elif fixed:
        levels = {name: await daemon.level(board.groups[name], fixed[name]) for name in fixed}
        await daemon.call_manager("SetMany", "a{su}", levels)
    for group in board.offline_first(board.groups[name] for name in amounts):
        amount = amounts[group["Name"]]
        if amount.is_percent_step:
            await daemon.call_group(group, "Step", "du", amount.number, 0)
        elif amount.unit == "on" and not group["Enabled"]:
            await daemon.set(group, "Enabled", "b", True)


async def set_color(daemon: Client, arguments: Namespace) -> None:
    for group in (await daemon.board()).select_groups(arguments.groups, "Color", "RGB group"):
        await daemon.set(group, "Color", "s", arguments.color)


async def set_enabled(daemon: Client, arguments: Namespace) -> None:
    # One dead chip must not leave the others lit.
    refusals = []
    for group in (await daemon.board()).select_groups(arguments.groups):
        try:
            await daemon.set(group, "Enabled", "b", arguments.name == "unblank")
        except CommandError as error:
            refusals.append(str(error))
    if refusals:
        raise CommandError("\n".join(dict.fromkeys(refusals)))
