"""`registers`, `reset`, `clear-faults`, `pump`, `inject-fault` and `reload`."""

from typing import Any

from ... import names
from ...chips import MODELS
from ...text import printable
from ..client.connection import Client
from ..client.snapshot import Properties
from ..errors import CommandError
from ..input.syntax import Arguments
from ..output.tables import print_json, print_table, say


def _decoded(chip: Properties) -> list[dict[str, Any]]:
    if not (model := MODELS.get(chip["Model"])):
        raise CommandError(f"this leddctl does not know the {printable(chip['Model'])}")
    return [
        {"address": at, "name": model.registers[at], "value": n, "fields": model.decode(at, n)}
        for at, n in sorted(chip["Registers"].items())
    ]


def _row(address: int, name: str, value: int, fields: dict[str, int]) -> tuple[str, ...]:
    return f"  {address:02X}", name, f"{value:02X}", " ".join(f"{k}={v}" for k, v in fields.items())


def registers(daemon: Client, arguments: Arguments) -> None:
    chips = daemon.board().select_chips(arguments.chips)
    if arguments.json:
        return print_json(
            [{"name": c["Name"], "model": c["Model"], "registers": _decoded(c)} for c in chips]
        )
    for chip in chips:
        offline = "" if chip["Online"] else ", offline"
        say(f"{chip['Name']}: {chip['Model']} at {chip['Address']:#04x} on {chip['Bus']}{offline}")
        print_table(_row(**register) for register in _decoded(chip))


def _on_each(daemon: Client, arguments: Arguments, *call: str) -> None:
    which = ("Currents", "simulated chip") if call[0] == names.MOCK else ()
    for chip in daemon.board().select_chips(arguments.chips, *which):
        daemon.call(names.chip_path(chip["Name"]), *call)


def reset(daemon: Client, arguments: Arguments) -> None:
    _on_each(daemon, arguments, names.CHIP, "Reset")


def clear_faults(daemon: Client, arguments: Arguments) -> None:
    _on_each(daemon, arguments, names.CHIP, "ClearFaults")


def pump(daemon: Client, arguments: Arguments) -> None:
    _on_each(daemon, arguments, names.CHIP, "SetPumpMode", "s", arguments.mode)


def inject_fault(daemon: Client, arguments: Arguments) -> None:
    _on_each(daemon, arguments, names.MOCK, "InjectFault", "s", printable(arguments.fault))


def reload(daemon: Client, arguments: Arguments) -> None:
    daemon.call_manager("Reload")
