"""`identify`: which LEDs belong to which name."""

from ..client.connection import AbsentError, Client
from ..client.effects import variants
from ..errors import CommandError, UsageError
from ..input.syntax import Arguments
from ..input.values import Amount
from ..output.tables import say, short_leds

_BLINK_MS = 200
_PEAK = Amount(60.0, "%")  # plain to see, without the glare of a torch
_TOP_PRIORITY = 255


def identify(daemon: Client, arguments: Arguments) -> int:
    if not arguments.time:
        raise UsageError("--time must be above 0")
    daemon.listen("EffectEnded")
    board, status = daemon.board(), 0
    groups = board.select_groups(arguments.groups)
    width = max((len(group["Name"]) for group in groups), default=0)
    for group in groups:
        label = f"{group['Name']:<{width}}  {short_leds(group['Leds'])}"
        if group["Gpo"] or not group["Enabled"]:
            say(f"{label}: skipped, as it is {'not an LED' if group['Enabled'] else 'blanked'}")
            continue
        options = {"priority": _TOP_PRIORITY, "hold": True, "timeout_ms": arguments.time}
        options["brightness"] = daemon.level(group, _PEAK)
        options |= {"color": "white"} if "Color" in group else {}
        try:
            body = "uua{sv}", _BLINK_MS, _BLINK_MS, variants(options)
            id = daemon.call_group(group, "Blink", *body)
        except AbsentError:
            raise
        except CommandError as error:
            say(f"{label}: {error}")
            status = error.status
            continue
        say(label)
        daemon.wait_for([id])
    return status
