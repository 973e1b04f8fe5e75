"""`list` and `get`."""

from ..client.connection import Client
from ..client.snapshot import Properties, Snapshot
from ..errors import UsageError
from ..input.syntax import Arguments
from ..output.tables import as_json, describe_auto, print_json, print_table, say, short_leds


def _state(board: Snapshot, group: Properties) -> str:
    words = [group["Effect"]] * (group["Effect"] != "none") + ["blanked"] * (not group["Enabled"])
    words += [f"trigger {group['Trigger']}"] * (group["Trigger"] not in ("", "none"))
    words += filter(None, [describe_auto(group)])
    return ", ".join(words + ["offline"] * (not board.is_online(group))) or "-"


def list_groups(daemon: Client, arguments: Arguments) -> None:
    board = daemon.board()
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


def _value(group: Properties, arguments: Arguments) -> str:
    if arguments.color:
        return str(group["Color"])
    return f"{group['Percent']:.4g}" if arguments.percent else str(group["Brightness"])


def get(daemon: Client, arguments: Arguments) -> None:
    if arguments.color and arguments.percent:
        raise UsageError("get prints one value: give --color or --percent, or --json for all")
    having = "Color" if arguments.color else "Name"
    board = daemon.board(arguments.groups, having)
    groups = board.select_groups(arguments.groups, having)
    if arguments.json:
        print_json([as_json(group) for group in groups])
    elif arguments.groups in board.groups:
        say(_value(groups[0], arguments))
    else:
        print_table((group["Name"], _value(group, arguments)) for group in groups)
