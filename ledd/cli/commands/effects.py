"""`fade`, `blink`, `breathe`, `play`, `flash`, `lamp-test` and `stop`."""

import re
from argparse import Namespace
from collections.abc import Awaitable, Callable
from functools import partial

from ... import names
from ..client import effects
from ..client.connection import Client
from ..errors import UsageError
from ..input.effect_arguments import effect_arguments
from ..input.values import MAX_UINT32
from ..output.tables import print_json, say

_FLASH_MS = 100


async def _see_through(
    daemon: Client, arguments: Namespace, start: Callable[[], Awaitable[list[int]]]
) -> None:
    """Prints the new requests' ids and, with --wait, stays until they end."""
    if arguments.wait:
        await daemon.listen(for_endings=True)
    ids = await start()
    if arguments.json:
        print_json({"ids": ids})
    elif not arguments.wait:
        for id in ids:
            say(str(id))
    if arguments.wait:
        try:
            await daemon.wait_for(ids)
        except BaseException:
            await daemon.stop_quietly(ids)
            raise


async def _fade_by_percent(daemon: Client, arguments: Namespace) -> list[int]:
    board = await daemon.board()
    for group in board.offline_first(board.select_groups(arguments.groups)):
        await daemon.call_group(group, "Step", "du", arguments.level.number, arguments.time)
    # Step does not return its request's id.
    live = [row for group in (await daemon.board()).groups.values() for row in group["Requests"]]
    return [id for id, caller, _, _ in live if caller == daemon.connection.unique_name]


async def start_effect(daemon: Client, arguments: Namespace) -> None:
    asked = effect_arguments(arguments)
    if asked.target and asked.target.is_percent_step and not asked.options:
        return await _see_through(daemon, arguments, partial(_fade_by_percent, daemon, arguments))
    if arguments.wait:
        asked.options["hold"] = True
    return await _see_through(daemon, arguments, partial(effects.start, daemon, asked))


async def flash(daemon: Client, arguments: Namespace) -> None:
    groups = (await daemon.board()).select_groups(arguments.groups, "Ready", "group with a flash")
    if len(groups) > 1:
        raise UsageError(f"flash fires one group, not {', '.join(g['Name'] for g in groups)}")
    [group] = groups
    milliamps = group["MaxMilliamps"] if arguments.current is None else arguments.current
    ms = min(_FLASH_MS, group["MaxMilliseconds"]) if arguments.time is None else arguments.time
    path, member = names.group_path(group["Name"]), "Arm" if arguments.arm else "Strobe"

    async def start() -> list[int]:
        return [await daemon.call(path, names.FLASH, member, "uu", milliamps, ms)]

    await _see_through(daemon, arguments, start)


async def lamp_test(daemon: Client, arguments: Namespace) -> None:
    async def start() -> list[int]:
        return [await daemon.call_manager("LampTest", "u", arguments.time)]

    await _see_through(daemon, arguments, start)


async def stop(daemon: Client, arguments: Namespace) -> None:
    board, word = await daemon.board(), "0" if arguments.groups is None else arguments.groups
    is_id = re.fullmatch("[0-9]{1,10}", word) and int(word) <= MAX_UINT32
    if is_id and arguments.groups not in board.groups:
        await daemon.call_manager("Stop", "u", int(word))
    else:
        for group in board.select_groups(word):
            await daemon.call_group(group, "Stop", "u", 0)
