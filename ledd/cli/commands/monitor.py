"""`monitor`: the daemon's signals, one to a line."""

import json
import sys
import time
from typing import Any

from ... import names
from ..client.bus import Signal
from ..client.connection import Client
from ..client.snapshot import unwrapped
from ..input.syntax import Arguments
from ..output.tables import as_json, print_json, say
from ..output.terminal import closed_pipe_readers


def _subject(path: str, known: dict[str, str]) -> dict[str, str]:
    kind, _, element = path.removeprefix(names.ROOT_PATH + "/").partition("/")
    return {kind: known.get(path, element)} if kind in ("group", "chip") else {}


def _event(signal: Signal, known: dict[str, str]) -> dict[str, Any] | None:
    """`known` has the names by path, in which - has become _."""
    body, subject = signal.body, _subject(signal.path, known)
    match signal.member:
        case "PropertiesChanged":
            return {"event": "changed", **subject, **as_json(unwrapped(body[1]))}
        case "EffectEnded":
            return {"event": "ended", **subject, "id": body[0], "reason": body[1]}
        case "Fault":
            return {"event": "fault", **subject, "fault": body[0]}
        case "InterfacesAdded":
            known[body[0]] = unwrapped(*body[1].values())["Name"]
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


def monitor(daemon: Client, arguments: Arguments) -> None:
    daemon.listen()
    board = daemon.board()
    known = {names.group_path(name): name for name in board.groups}
    known |= {names.chip_path(name): name for name in board.chips}
    readers = closed_pipe_readers()
    print("Listening to ledd. Ctrl-C ends.", file=sys.stderr, flush=True)
    while True:
        for signal in daemon.signals(readers):
            if (event := _event(signal, known)) and arguments.json:
                print_json({"time": time.time(), **event})
            elif event:
                say(_line(event, time.time()))
