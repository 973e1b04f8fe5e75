"""The `leddctl` command. It imports a subcommand only to run it, so that it starts fast."""

import io
import os
import signal
import sys

from ..text import printable
from .errors import CommandError
from .input.parser import parse
from .input.syntax import COMMANDS

_SIGNAL_STATUS = 128


def _run(words: list[str]) -> int:
    if words[:1] == ["__complete"]:
        from .complete import print_candidates

        return print_candidates(words[1:])
    arguments = parse(words)
    handler = COMMANDS[arguments.name].load()
    if not COMMANDS[arguments.name].needs_daemon:
        return handler(arguments) or 0

    import asyncio

    from .client.connection import connect

    async def run() -> int:
        async with connect(session=arguments.session) as daemon:
            return await handler(daemon, arguments) or 0

    return asyncio.run(run())


def _unwind(number: int, frame: object) -> None:
    raise SystemExit(_SIGNAL_STATUS + number)


def _complain(text: str) -> None:
    for line in text.split("\n"):
        print(f"leddctl: {printable(line)}", file=sys.stderr)


def main() -> int:
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _unwind)
    sys.stdout = sys.stdout or io.StringIO()  # None if the descriptor is closed
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        try:
            return _run(sys.argv[1:])
        finally:
            sys.stdout.flush()
    except CommandError as error:
        _complain(str(error))
        return error.status
    except KeyboardInterrupt:
        return _SIGNAL_STATUS + signal.SIGINT
    except OSError as error:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            return _SIGNAL_STATUS + signal.SIGPIPE
        _complain(str(error))
        return CommandError.status
