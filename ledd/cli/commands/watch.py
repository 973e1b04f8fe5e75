"""`watch`: the board, live. It polls only while some light is moving."""

import asyncio
import contextlib
from argparse import Namespace
from collections.abc import AsyncIterator
from typing import NamedTuple

from ..client.connection import AbsentError, Client
from ..client.snapshot import Properties, Snapshot
from ..errors import CommandError
from ..output import board_view
from ..output.tables import as_json, print_json, say
from ..output.terminal import Line, ReaderWatch, Screen, Span, is_terminal

_FRAME_S = 0.04
_LINE_S = 0.1
_HEADING_ROWS = 2
_ABSENT = "ledd is not running; waiting for it"


class View(NamedTuple):
    board: Snapshot
    groups: list[Properties]
    owners: dict[str, str]


async def view_of(daemon: Client, wanted: str) -> View:
    board, groups = await daemon.board(), []
    for word in wanted.split(","):
        with contextlib.suppress(CommandError):  # a reload may take a group away
            groups += board.select_groups(word)
    callers = [group["Requests"][0][1] for group in groups if group["Requests"]]
    return View(board, groups, {caller: await daemon.caller(caller) for caller in callers})


async def _views(daemon: Client, wanted: str, period_s: float) -> AsyncIterator[View | None]:
    """A view at each change; None while ledd is away."""
    before: list[Properties] = []
    while True:
        try:
            view = await view_of(daemon, wanted) if daemon.is_present else None
        except AbsentError:
            view = None
        yield view
        groups = view.groups if view else []
        # A chip's own slope moves the light with no effect and no signal: look until it rests.
        is_moving = groups != before or any(group["Engine"] != "none" for group in groups)
        before = groups
        await asyncio.sleep(period_s)
        await daemon.next_change(0 if is_moving else None)


def screen_lines(view: View | None, width: int, height: int) -> list[Line]:
    if not view:
        return [[Span(f" {_ABSENT}", board_view.GREY)]]
    simulated = ", simulated" * any("Currents" in chip for chip in view.board.chips.values())
    about = f"  {len(view.groups)} groups on {len(view.board.chips)} chips{simulated}.  q quits"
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
        note = "".join(span.text for span in board_view.note(view.board, group, view.owners))
        words = group["Name"], light.figure, f"{light.percent:.0f}%", group.get("ActualColor"), note
        lines.append(" ".join(filter(None, words)).rstrip())
    chips = view.board.chips.items()
    return lines + [f"chip {name}: {fault}" for name, chip in chips for fault in chip["Faults"]]


async def _print_changes(daemon: Client, arguments: Namespace) -> None:
    reader = ReaderWatch(daemon.changed.set)
    before: list[object] = []
    async for view in _views(daemon, arguments.groups, _LINE_S):
        reader.check()
        groups = [as_json(group) for group in view.groups] if view else []
        items: list[object] = [*groups] if arguments.json else [*_plain_lines(view)]
        for item in items:
            if item not in before:
                say(item) if isinstance(item, str) else print_json(item)
        before = items


async def watch(daemon: Client, arguments: Namespace) -> None:
    await daemon.listen()
    (await daemon.board()).select_groups(arguments.groups)
    if arguments.json or not is_terminal():
        await _print_changes(daemon, arguments)
        return
    screen = Screen(daemon.changed.set)
    with screen.shown():
        async for view in _views(daemon, arguments.groups, _FRAME_S):
            if screen.wants_to_quit:
                return
            screen.draw(screen_lines(view, *screen.size))
