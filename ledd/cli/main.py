"""The `leddctl` command. It imports a subcommand only to run it, so that it starts fast."""

import gc
import io
import os
import signal
import sys

from .errors import CommandError
from .output.tables import warn

_SIGNAL_STATUS = 128


def _run(words: list[str]) -> int:
    if words[:1] == ["__complete"]:
        from .complete import print_candidates

        return print_candidates(words[1:])
    # Nothing that is imported becomes garbage, and looking for some takes a tenth of the time.
    gc.disable()
    from .input.parser import parse
    from .input.syntax import COMMANDS

    arguments = parse(words)
    if arguments.hint:
        warn(arguments.hint)
    handler = COMMANDS[arguments.name].load()
    gc.freeze()
    gc.enable()
    if not COMMANDS[arguments.name].needs_daemon:
        return handler(arguments) or 0

    from .client.connection import Client

    return handler(Client(session=bool(arguments.session)), arguments) or 0


def _unwind(number: int, frame: object) -> None:
    raise SystemExit(_SIGNAL_STATUS + number)


def main() -> int:
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _unwind)
    # Each is None if its descriptor is closed.
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        try:
            return _run(sys.argv[1:])
        finally:
            sys.stdout.flush()
    except CommandError as error:
        for line in str(error).split("\n"):
            warn(line)
        return error.status
    except KeyboardInterrupt:
        return _SIGNAL_STATUS + signal.SIGINT
    except OSError as error:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            return _SIGNAL_STATUS + signal.SIGPIPE
        warn(str(error))
        return CommandError.status
