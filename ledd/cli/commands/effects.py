"""`fade`, `blink`, `breathe`, `play`, `flash`, `lamp-test` and `stop`."""

import re

from ... import names
from ...text import printable
from ..client import effects
from ..client.connection import Client
from ..client.snapshot import Properties
from ..errors import UsageError
from ..input.effect_arguments import effect_arguments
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


def start_effect(daemon: Client, arguments: Arguments) -> None:
    effect = effect_arguments(arguments)
    if arguments.wait:
        effect.options["hold"] = True
        daemon.listen("EffectEnded")
    ids = effects.start(daemon, effect)
    groups = not_shown.explain_effect(daemon, effect, ids)
    if effect.target and effect.options.get("timeout_ms") and not effect.options.get("priority"):
        advice = "add --priority 1 to go back to the level before"
        warn(f"at priority 0 the level stays after --timeout; {advice}")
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


def stop(daemon: Client, arguments: Arguments) -> None:
    board, text, tag = daemon.board(), arguments.groups, arguments.tag
    call = ("Stop", "u", 0) if tag is None else ("StopTag", "s", printable(tag))
    words = re.split(r"[,\s]+", (text or "").strip())  # an effect may print several ids
    are_ids = all(re.fullmatch("[0-9]{1,10}", word) and int(word) <= MAX_UINT32 for word in words)
    if text is None:
        daemon.call_manager(*call)
    elif tag is None and are_ids and not board.groups.keys() >= set(words):
        for word in words:
            daemon.call_manager("Stop", "u", int(word))
    else:
        for group in board.select_groups(text):
            daemon.call_group(group, *call)
