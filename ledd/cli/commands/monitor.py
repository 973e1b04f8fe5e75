"""`monitor`: the daemon's signals, one to a line."""

import json
import sys
import time
from argparse import Namespace
from typing import Any

from ... import names
from ..client.connection import Client
from ..output.tables import as_json, print_json, say
from ..output.terminal import ReaderWatch


def _subject(path: str, known: dict[str, str]) -> dict[str, str]:
    kind, _, element = path.removeprefix(names.ROOT_PATH + "/").partition("/")
    return {kind: known.get(path, element)} if kind in ("group", "chip") else {}


def _event(message: Any, known: dict[str, str]) -> dict[str, Any] | None:
    """`known` has the names by path, in which - has become _."""
    body, subject = message.body, _subject(message.path, known)
    match message.member:
        case "PropertiesChanged":
            changes = as_json({name: variant.value for name, variant in body[1].items()})
            return {"event": "changed", **subject, **changes}
        case "EffectEnded":
            return {"event": "ended", **subject, "id": body[0], "reason": body[1]}
        case "Fault":
            return {"event": "fault", **subject, "fault": body[0]}
        case "InterfacesAdded":
            known[body[0]] = next(p["Name"].value for p in body[1].values() if "Name" in p)
            return {"event": "added", **_subject(body[0], known)}
        case "InterfacesRemoved":
            return {"event": "removed", **_subject(body[0], known)}
        case "NameOwnerChanged":
            return {"event": "started" if body[2] else "stopped"}
    return None


def _shown(key: str, value: Any) -> str:
    if key == "requests":
        return ",".join(f"{r['id']}:{r['effect']}@{r['priority']}" for r in value) or "none"
    if isinstance(value, list):
        return ",".join(value) or "none"
    if isinstance(value, float):
        return f"{value:.4g}"
    return value if isinstance(value, str) else json.dumps(value)


def _line(event: dict[str, Any], now_s: float) -> str:
    clock = time.strftime("%H:%M:%S", time.localtime(now_s)) + f".{int(now_s % 1 * 1000):03}"
    subject = event.pop("group", None) or event.pop("chip", "ledd")
    words = [clock, subject, event.pop("event")]
    return " ".join(words + [f"{key}={_shown(key, value)}" for key, value in event.items()])


async def monitor(daemon: Client, arguments: Namespace) -> None:
    messages: list[tuple[float, Any]] = []
    daemon.on_signal = lambda message: messages.append((time.time(), message))
    await daemon.listen()
    board = await daemon.board()
    known = {names.group_path(name): name for name in board.groups}
    known |= {names.chip_path(name): name for name in board.chips}
    reader = ReaderWatch(daemon.changed.set)
    print("Listening to ledd. Ctrl-C ends.", file=sys.stderr, flush=True)
    while True:
        await daemon.next_change()
        reader.check()
        for now_s, message in messages:
            if (event := _event(message, known)) and arguments.json:
                print_json({"time": now_s, **event})
            elif event:
                say(_line(event, now_s))
        messages.clear()
