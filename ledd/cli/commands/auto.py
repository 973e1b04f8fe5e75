"""`auto`: whether groups follow their light sensors."""

from ..client.connection import Client
from ..input.syntax import Arguments
from ..output.tables import describe_auto, print_json, print_table, say


def auto(daemon: Client, arguments: Arguments) -> None:
    board = daemon.board(arguments.groups)
    groups = board.select_groups(arguments.groups)
    groups = [group for group in groups if group["LightSensor"]] or groups
    if arguments.state:
        for group in groups:
            daemon.set(group, "Auto", "b", arguments.state == "on")
    elif arguments.json:
        print_json([{"name": g["Name"], "auto": g["Auto"], "lux": g["Lux"]} for g in groups])
    elif arguments.groups in board.groups:
        say("on" if groups[0]["Auto"] else "off")
    else:
        print_table((group["Name"], describe_auto(group) or "no sensor") for group in groups)
