"""`hold`: an effect for as long as a command runs."""

from argparse import Namespace

from ..child_process import run_program
from ..client import effects
from ..client.connection import Client
from ..errors import UsageError
from ..input.effect_arguments import effect_arguments
from ..input.syntax import HOLD_PRIORITY


async def hold(daemon: Client, arguments: Namespace) -> int:
    asked = effect_arguments(arguments)
    if asked.options.get("priority") == 0:
        raise UsageError("hold needs a --priority above 0: at 0 it would replace the group's own")
    # A pattern's own priority, count and timeout give way, so that it lasts as the command does.
    options = {
        "priority": HOLD_PRIORITY,
        "repeat": 0,
        "timeout_ms": 0,
        **asked.options,
        "hold": True,
    }
    await daemon.keep_to_this_one()  # so that no later ledd is asked to stop these ids
    ids = await effects.start(daemon, asked._replace(options=options))
    try:
        return run_program(arguments.program)
    finally:
        await daemon.stop_quietly(ids)
