"""`status`: the chips, and who holds what."""

from ..client.connection import Client
from ..client.snapshot import Properties, chip_names
from ..input.syntax import Arguments
from ..output.tables import as_json, print_json, print_table, say


def _chip_row(chip: Properties) -> tuple[object, ...]:
    where = chip["Name"], chip["Model"], f"{chip['Bus']} {chip['Address']:#04x}"
    current = f"{chip['Milliamps']:.1f} of {chip['BudgetMilliamps']:.4g} mA"
    return *where, _state(chip), current, chip["Errors"], ", ".join(chip["Faults"]) or "-"


def _state(chip_or_group: Properties) -> str:
    return "online" if chip_or_group["Online"] else "OFFLINE"


def _request_row(r: Properties) -> tuple[object, ...]:
    whose = r["tag"] or "-", r["user"] or "-", "-" if r["owner"].startswith(":") else r["owner"]
    return r["group"], r["id"], r["effect"], r["priority"], *whose, "covered" * (not r["showing"])


def status(daemon: Client, arguments: Arguments) -> None:
    board, version = daemon.board(), daemon.manager_property("Version")
    requests = [
        {"group": name, **request, "owner": daemon.caller(request["caller"]), "showing": not place}
        for name, group in board.groups.items()
        for place, request in enumerate(as_json(group)["requests"])
    ]
    patterns = daemon.manager_property("Patterns")
    if arguments.json:
        chips = [as_json(chip) for chip in board.chips.values()]
        about = {"version": version, "chips": chips, "requests": requests, "patterns": patterns}
        return print_json(about)
    say(f"ledd {version}" + ", simulated" * any("Currents" in c for c in board.chips.values()))
    say(f"Patterns: {', '.join(patterns)}")
    say()
    heading = "CHIP", "MODEL", "AT", "STATE", "CURRENT", "ERRORS", "FAULTS"
    lights = [
        (name, " ".join(g["Leds"]), _state(g), g["Trigger"] or "-")
        for name, g in board.groups.items()
        if not chip_names(g)
    ]
    chip_rows = map(_chip_row, board.chips.values())
    for table in [heading, *chip_rows], [("GROUP", "KERNEL LIGHT", "STATE", "TRIGGER"), *lights]:
        if len(table) > 1:
            print_table(table)
            say()
    if rows := list(map(_request_row, requests)):
        print_table([("GROUP", "ID", "EFFECT", "PRIORITY", "TAG", "USER", "PROGRAM", ""), *rows])
    else:
        say("No effects are running.")
