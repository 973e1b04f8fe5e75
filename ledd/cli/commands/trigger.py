"""`trigger`: the kernel's trigger of a group."""

from ...text import printable
from ..client.connection import Client
from ..errors import CommandError
from ..input.syntax import Arguments
from ..output import not_shown
from ..output.tables import print_json, print_table, say


def trigger(daemon: Client, arguments: Arguments) -> None:
    board = daemon.board(arguments.groups)
    groups = board.offline_first(board.select_groups(arguments.groups))
    if arguments.groups not in board.groups:  # a wildcard means those that can have one
        groups = [group for group in groups if group["Trigger"]] or groups
    if arguments.trigger is not None:
        for group in groups:
            daemon.set(group, "Trigger", "s", printable(arguments.trigger))
        not_shown.explain(daemon, arguments.groups, lambda g: (0, g["MaxBrightness"] + 1, False))
    elif lacking := next((group for group in groups if not group["Trigger"]), None):
        why = "only the kernel's LEDs have one" if lacking["Online"] else "it is offline"
        raise CommandError(f"group {lacking['Name']} has no trigger: {why}")
    elif arguments.json:
        print_json([{"name": group["Name"], "trigger": group["Trigger"]} for group in groups])
    elif arguments.groups in board.groups:
        say(groups[0]["Trigger"])
    else:
        print_table((group["Name"], group["Trigger"]) for group in groups)
