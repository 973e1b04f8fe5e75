"""`fade`, `blink`, `breathe`, `play`, `flash`, `lamp-test` and `stop`."""

import re

from ... import names
from ...text import printable
from ..client import effects
from ..client.connection import Client
from ..client.snapshot import Properties, Snapshot
from ..errors import UsageError
from ..input.effect_arguments import EffectArguments, effect_arguments
from ..input.syntax import Arguments
from ..input.values import MAX_UINT32
from ..output import not_shown
from ..output.tables import print_json, say, warn

_FLASH_MS = 100


def _report_and_wait(daemon: Client, arguments: Arguments, ids: list[int]) -> None:
    """Prints the new requests' ids and, with --wait, stays until they end."""
    if arguments.json:
        print_json({"ids": ids})
    elif not arguments.wait:
        for id in ids:
            say(str(id))
    if arguments.wait:
        try:
            daemon.wait_for(ids)
        except BaseException:
            daemon.stop_quietly(ids)
            raise


def _warn_of_lasting_target(effect: EffectArguments) -> None:
    if effect.target and effect.options.get("timeout_ms") and not effect.options.get("priority"):
        warn(
            "at priority 0 the level stays after --timeout; "
            "add --priority 1 to go back to the level before"
        )


def start_effect(daemon: Client, arguments: Arguments) -> None:
    effect = effect_arguments(arguments)
    if arguments.wait:
        effect.options["hold"] = True
        daemon.listen("EffectEnded")
    ids = effects.start(daemon, effect)
    groups = not_shown.explain_effect(daemon, effect, ids)
    _warn_of_lasting_target(effect)
    if arguments.wait and any(id in group.get("Endless", ()) for group in groups for id in ids):
        why, flags = "this effect repeats without end", "--repeat or --timeout"
        if effect.target:
            why, flags = "a fade above priority 0 stays until it is stopped", "--timeout"
        warn(f"{why}, so --wait lasts until Ctrl-C or `leddctl stop`; {flags} gives it an end")
    _report_and_wait(daemon, arguments, ids)


fade = blink = breathe = play = start_effect


def flash(daemon: Client, arguments: Arguments) -> None:
    if arguments.wait:
        daemon.listen("EffectEnded")
    groups = daemon.groups(arguments.groups, "Ready")
    if len(groups) > 1:
        raise UsageError(f"flash fires one group, not {', '.join(g['Name'] for g in groups)}")
    [group] = groups
    milliamps = group["MaxMilliamps"] if arguments.current is None else arguments.current
    ms = min(_FLASH_MS, group["MaxMilliseconds"]) if arguments.time is None else arguments.time
    path, member = names.group_path(group["Name"]), "Arm" if arguments.arm else "Strobe"
    id = daemon.call(path, names.FLASH, member, "uu", milliamps, ms)
    _report_and_wait(daemon, arguments, [id])


def lamp_test(daemon: Client, arguments: Arguments) -> None:
    if arguments.wait:
        daemon.listen("EffectEnded")
    id = daemon.call_manager("LampTest", "u", arguments.time)

    def expect(group: Properties) -> not_shown.Expected | None:
        ours = [request[2] for request in group["Requests"] if request[0] == id]
        return (ours[0], group["MaxBrightness"], True) if ours else None

    not_shown.explain(daemon, "*", expect)
    _report_and_wait(daemon, arguments, [id])


def _stop_tag(daemon: Client, board: Snapshot, groups: str | None, tag: str) -> None:
    if groups is None:
        daemon.call_manager("StopTag", "s", tag)
    for group in [] if groups is None else board.select_groups(groups):
        daemon.call_group(group, "StopTag", "s", tag)


def stop(daemon: Client, arguments: Arguments) -> None:
    board, text = daemon.board(), "0" if arguments.groups is None else arguments.groups
    if arguments.tag is not None:
        return _stop_tag(daemon, board, arguments.groups, printable(arguments.tag))
    words = re.split(r"[,\s]+", text.strip())  # an effect on several groups prints several ids
    are_ids = all(re.fullmatch("[0-9]{1,10}", word) and int(word) <= MAX_UINT32 for word in words)
    if are_ids and (arguments.groups is None or not board.groups.keys() >= set(words)):
        for word in words:
            daemon.call_manager("Stop", "u", int(word))
    else:
        for group in board.select_groups(text):
            daemon.call_group(group, "Stop", "u", 0)
    return None
