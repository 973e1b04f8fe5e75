"""`hold`: an effect for as long as a command runs."""

from argparse import Namespace

from .. import requests
from ..daemon import Daemon
from ..errors import UsageError
from ..program import run_program
from ..table import HOLD_PRIORITY
from ..wish import wish_of


async def hold(daemon: Daemon, arguments: Namespace) -> int:
    wish = wish_of(arguments)
    if wish.options.get("priority") == 0:
        raise UsageError("hold needs a --priority above 0: at 0 it would replace the group's own")
    # A pattern's own priority, count and timeout give way, so that it lasts as the command does.
    options = {
        "priority": HOLD_PRIORITY,
        "repeat": 0,
        "timeout_ms": 0,
        **wish.options,
        "hold": True,
    }
    await daemon.keep_to_this_one()  # so that no later ledd is asked to stop these ids
    ids = await requests.start(daemon, wish._replace(options=options))
    try:
        return run_program(arguments.program)
    finally:
        await daemon.stop_quietly(ids)
