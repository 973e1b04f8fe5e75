"""Tables for people and JSON for programs. No text reaches the terminal unescaped."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ...text import printable


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def warn(text: str) -> None:
    with suppress(OSError):  # a full or closed log must not fail the command
        print(f"leddctl: {printable(text)}", file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    import json

    print(json.dumps(value), flush=True)


def print_table(rows: Iterable[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def as_json(properties: Mapping[str, Any]) -> dict[str, Any]:
    """D-Bus properties under their names in snake case."""
    result = {re.sub("(?<!^)(?=[A-Z])", "_", k).lower(): v for k, v in properties.items()}
    if "requests" in result:
        keys = "id", "caller", "priority", "effect"
        result["requests"] = [dict(zip(keys, row, strict=True)) for row in result["requests"]]
    if "users" in result:
        tags, users = result.pop("tags"), result.pop("users")
        for request in result["requests"]:
            request |= {"tag": tags.get(request["id"], ""), "user": users.get(request["id"], "")}
    return result


def describe_owner(group: Mapping[str, Any], id: int, program: str) -> str:
    """Such as "swayidle[712] (alice, tag dim)". A caller that has left is named by its user."""
    user, tag = group["Users"].get(id), group["Tags"].get(id)
    words = "" if user and program.startswith(":") else program, user, tag and f"tag {tag}"
    first, *more = filter(None, words)
    return f"{first} ({', '.join(more)})" if more else str(first)


def describe_auto(group: Mapping[str, Any]) -> str:
    """Empty for a group with no light sensor."""
    if not group["Auto"]:
        return "auto off" * bool(group["LightSensor"])
    return "auto" if group["Lux"] < 0 else f"auto at {group['Lux']:.0f} lux"


def short_leds(leds: Sequence[str]) -> str:
    """Runs of outputs as in a board file: keys:1-12."""
    if leds and leds[0].startswith("/"):
        return " ".join(led.rpartition("/")[2] for led in leds)
    runs: list[list[str]] = []
    for chip, _, output in (led.partition(":") for led in leds):
        last = runs[-1] if runs else ["", "", ""]
        if last[0] == chip and last[2].isdigit() and output == str(int(last[2]) + 1):
            last[2] = output
        else:
            runs.append([chip, output, output])
    return " ".join(f"{chip}:{first}" + f"-{last}" * (last != first) for chip, first, last in runs)
