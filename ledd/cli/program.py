"""Runs a user's command as a shell would."""

import signal
import subprocess
from collections.abc import Mapping, Sequence

from ..text import quoted
from .errors import CommandError

_FORWARDED = (signal.SIGTERM, signal.SIGHUP)
_FROM_KEYBOARD = (signal.SIGINT, signal.SIGQUIT)  # the terminal sends these to the child too


def _not_started(program: str, error: OSError) -> CommandError:
    failure = CommandError(f"cannot run {quoted(program)}: {error.strerror}")
    failure.status = 127 if isinstance(error, FileNotFoundError) else 126
    return failure


def run_program(words: Sequence[str], environment: Mapping[str, str] | None = None) -> int:
    """Its exit status, or 128 + N if signal N ended it."""
    child: subprocess.Popen[bytes] | None = None
    early: list[int] = []

    def forward(number: int, frame: object) -> None:
        if not child:
            early.append(number)
        elif number in _FORWARDED:
            child.send_signal(number)

    caught = [n for n in (*_FORWARDED, *_FROM_KEYBOARD) if signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, forward) for number in caught}
    try:
        try:
            # Our own descriptors close on exec; the caller's, such as make's job server, stay.
            child = subprocess.Popen(words, env=environment, close_fds=False)
        except OSError as error:
            raise _not_started(words[0], error) from None
        for number in early:
            child.send_signal(number)
        status = child.wait()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    return status if status >= 0 else 128 - status
