"""`watch`: the board, live. It polls only while some light is moving."""

import contextlib
import time
from collections.abc import Iterator
from typing import NamedTuple

from ..client.connection import AbsentError, Client
from ..client.snapshot import Properties, Snapshot
from ..errors import CommandError
from ..input.syntax import Arguments
from ..output import board_view
from ..output.tables import as_json, print_json, say
from ..output.terminal import Line, Screen, Span, closed_pipe_readers, is_terminal
from ..signal_pipe import Readers

_FRAME_S = 0.04
_LINE_S = 0.1
_LUX_S = 1.0  # a reading that moves no light sends no signal
_HEADING_ROWS = 2
_ABSENT = "ledd is not running; waiting for it"


class View(NamedTuple):
    """The board at one moment, the groups to show, and the program behind each bus name."""

    board: Snapshot
    groups: list[Properties]
    owners: dict[str, str]


def view_of(daemon: Client, wanted: str) -> View:
    board, groups = daemon.board(), []
    for word in wanted.split(","):
        with contextlib.suppress(CommandError):  # a reload may take a group away
            groups += board.select_groups(word)
    callers = [group["Requests"][0][1] for group in groups if group["Requests"]]
    return View(board, groups, {caller: daemon.caller(caller) for caller in callers})


def _moves(group: Properties) -> bool:
    return group["Engine"] != "none" or group["Trigger"] not in ("", "none")


def _views(daemon: Client, wanted: str, period_s: float, readers: Readers) -> Iterator[View | None]:
    """A view at each change; None while ledd is away."""
    before: list[Properties] = []
    while True:
        try:
            view = view_of(daemon, wanted) if daemon.is_present else None
        except AbsentError:
            view = None
        yield view
        groups = view.groups if view else []
        # A chip's own slope moves the light with no effect and no signal: look until it rests.
        is_moving = groups != before or any(map(_moves, groups))
        before, has_lux = groups, any(group["Auto"] for group in groups)
        time.sleep(period_s)
        for _ in daemon.signals(readers, 0 if is_moving else _LUX_S if has_lux else None):
            if not daemon.is_present:  # however soon it is back
                break


def screen_lines(view: View | None, width: int, height: int) -> list[Line]:
    if not view:
        return [[Span(f" {_ABSENT}", board_view.GREY)]]
    simulated = ", simulated" * any("Currents" in chip for chip in view.board.chips.values())
    on_chips = f" on {len(view.board.chips)} chips" * bool(view.board.chips)
    about = f"  {len(view.groups)} groups{on_chips}{simulated}.  q quits"
    heading = [[Span(" ledd", bold=True), Span(about, board_view.GREY)], []]
    if height <= len(view.groups) + _HEADING_ROWS + 1:
        heading = []
    lights = {group["Name"]: board_view.reported_light(group) for group in view.groups}
    rows = height - len(heading)
    return heading + board_view.board_lines(view.board, lights, view.owners, width, rows)


def _plain_lines(view: View | None) -> list[str]:
    if not view:
        return [_ABSENT]
    lines = []
    for group in view.groups:
        light = board_view.reported_light(group)
        note = "".join(span.text for span in board_view.note(group, view.owners))
        words = group["Name"], light.figure, f"{light.percent:.0f}%", group.get("ActualColor"), note
        lines.append(" ".join(filter(None, words)).rstrip())
    chips = view.board.chips.items()
    return lines + [f"chip {name}: {fault}" for name, chip in chips for fault in chip["Faults"]]


def _print_changes(daemon: Client, arguments: Arguments) -> None:
    before: list[object] = []
    groups: list[Properties] = []
    for view in _views(daemon, arguments.groups, _LINE_S, closed_pipe_readers()):
        groups = view.groups if view else groups
        state = {"daemon": "running" if view else "stopped"}
        items = [as_json(g) | state for g in groups] if arguments.json else _plain_lines(view)
        for item in items:
            if item not in before:
                say(item) if isinstance(item, str) else print_json(item)
        before = [*items]


def watch(daemon: Client, arguments: Arguments) -> None:
    daemon.listen()
    daemon.board().select_groups(arguments.groups)
    if arguments.json or not is_terminal():
        return _print_changes(daemon, arguments)
    screen = Screen()
    with screen.shown() as readers:
        for view in _views(daemon, arguments.groups, _FRAME_S, readers):
            if screen.wants_to_quit:
                return
            screen.draw(screen_lines(view, *screen.size))
