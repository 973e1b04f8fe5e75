"""`list` and `get`."""

from argparse import Namespace

from ..client.connection import Client
from ..client.snapshot import Properties, Snapshot
from ..output.tables import as_json, print_json, print_table, say, short_leds


def _state(board: Snapshot, group: Properties) -> str:
    words = [group["Effect"]] * (group["Effect"] != "none") + ["blanked"] * (not group["Enabled"])
    return ", ".join(words + ["offline"] * (not board.is_online(group))) or "-"


async def list_groups(daemon: Client, arguments: Namespace) -> None:
    board = await daemon.board()
    groups = board.select_groups(arguments.groups)
    if arguments.json:
        return print_json([as_json(group) for group in groups])
    rows = [
        (
            group["Name"],
            f"{group['Brightness']}/{group['MaxBrightness']}",
            f"{group['Percent']:.0f}%",
            group.get("Color", group["LedColor"]),
            _state(board, group),
            group["Function"],
            short_leds(group["Leds"]),
        )
        for group in groups
    ]
    return print_table([("GROUP", "LEVEL", "PERCENT", "COLOR", "STATE", "FUNCTION", "LEDS"), *rows])


async def get(daemon: Client, arguments: Namespace) -> None:
    board = await daemon.board()
    groups = board.select_groups(arguments.groups)
    rows = [
        (group["Name"], f"{group['Percent']:.4g}" if arguments.percent else group["Brightness"])
        for group in groups
    ]
    if arguments.json:
        print_json([as_json(group) for group in groups])
    elif arguments.groups in board.groups:
        say(str(rows[0][1]))
    else:
        print_table(rows)
