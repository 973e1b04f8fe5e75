"""`list`, and the commands that print one value of each group: `get`, `auto` and `trigger`."""

from collections.abc import Callable
from functools import partial

from ...text import printable
from ..client.connection import Client
from ..client.snapshot import Properties, offline_first
from ..errors import CommandError, UsageError
from ..input.syntax import Arguments
from ..output import not_shown
from ..output.tables import as_json, describe_auto, print_json, print_table, say, short_leds


def _state(group: Properties) -> str:
    words = [group["Effect"]] * (group["Effect"] != "none") + ["blanked"] * (not group["Enabled"])
    words += [f"trigger {group['Trigger']}"] * (group["Trigger"] not in ("", "none"))
    words += filter(None, [describe_auto(group)])
    return ", ".join(words + ["offline"] * (not group["Online"])) or "-"


def _row(g: Properties) -> tuple[object, ...]:
    levels = f"{g['Brightness']}/{g['MaxBrightness']}", f"{g['Percent']:.0f}%"
    color = g.get("Color", g["LedColor"])
    return g["Name"], *levels, color, _state(g), g["Function"], short_leds(g["Leds"])


def list_(daemon: Client, arguments: Arguments) -> None:
    groups = daemon.groups(arguments.groups)
    if arguments.json:
        return print_json([as_json(group) for group in groups])
    heading = "GROUP", "LEVEL", "PERCENT", "COLOR", "STATE", "FUNCTION", "LEDS"
    print_table([heading, *map(_row, groups)])


Shown = Callable[[Properties], object]


def _print(groups: list[Properties], arguments: Arguments, as_object: Shown, value: Shown) -> None:
    if arguments.json:
        print_json(list(map(as_object, groups)))
    elif [group["Name"] for group in groups] == [arguments.groups]:
        say(str(value(groups[0])))
    else:
        print_table((group["Name"], value(group)) for group in groups)


def _json(group: Properties, *names: str) -> Properties:
    return as_json({name: group[name] for name in ("Name", *names)})


def _value(group: Properties, arguments: Arguments) -> str:
    if arguments.color:
        return str(group["Color"])
    return f"{group['Percent']:.4g}" if arguments.percent else str(group["Brightness"])


def get(daemon: Client, arguments: Arguments) -> None:
    if arguments.color and arguments.percent:
        raise UsageError("get prints one value: give --color or --percent, or --json for all")
    groups = daemon.groups(arguments.groups, "Color" if arguments.color else "Name")
    _print(groups, arguments, as_json, lambda group: _value(group, arguments))


def auto(daemon: Client, arguments: Arguments) -> None:
    groups = daemon.groups(arguments.groups)
    groups = [group for group in groups if group["LightSensor"]] or groups
    for group in groups if arguments.state else ():
        daemon.set(group, "Auto", "b", arguments.state == "on")
    if arguments.state:
        return

    def value(group: Properties) -> str:
        brief = "on" if group["Auto"] else "off"
        return brief if arguments.groups == group["Name"] else describe_auto(group) or "no sensor"

    _print(groups, arguments, lambda group: _json(group, "Auto", "Lux"), value)


def _expect_trigger(name: str, group: Properties) -> not_shown.Expected:
    return 0, group["MaxBrightness"] + 1, name != "none" and not group["Enabled"]


def trigger(daemon: Client, arguments: Arguments) -> None:
    groups = offline_first(daemon.groups(arguments.groups))
    groups = [group for group in groups if group["Trigger"]] or groups  # those that can have one
    if arguments.trigger is not None:
        for group in groups:
            daemon.set(group, "Trigger", "s", printable(arguments.trigger))
        not_shown.explain(daemon, arguments.groups, partial(_expect_trigger, arguments.trigger))
    elif groups and not groups[0]["Trigger"]:
        why = "only the kernel's LEDs have one" if groups[0]["Online"] else "it is offline"
        raise CommandError(f"group {groups[0]['Name']} has no trigger: {why}")
    else:
        _print(groups, arguments, lambda g: _json(g, "Trigger"), lambda g: g["Trigger"])
