"""Child processes, and the signals that arrive while they start or run."""

import signal
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from ..text import quoted
from .errors import CommandError
from .signal_pipe import Readers, woken_by

_FORWARDED = (signal.SIGTERM, signal.SIGHUP)
_FROM_KEYBOARD = (signal.SIGINT, signal.SIGQUIT)  # the terminal sends these to the child too

_Work = Callable[[Readers], bool] | None


@contextmanager
def _handled_by(handler: Callable[[int, object], None]) -> Iterator[None]:
    caught = [n for n in (*_FORWARDED, *_FROM_KEYBOARD) if signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in caught}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C and its kin wait for the end. A signal mask would be inherited by children."""
    pending: list[int] = []
    with _handled_by(lambda number, frame: pending.append(number)):
        yield
    if pending:
        signal.raise_signal(pending[0])


def run_program(
    words: Sequence[str], environment: Mapping[str, str] | None = None, meanwhile: _Work = None
) -> int:
    """Its exit status, or 128 + N if signal N ended it.

    `meanwhile` is called for as long as it returns True. It must return once a reader is ready."""
    child: subprocess.Popen[bytes] | None = None
    early: list[int] = []

    def forward(number: int, frame: object) -> None:
        if not child:
            early.append(number)
        elif number in _FORWARDED:
            child.send_signal(number)

    with _handled_by(forward), woken_by(signal.SIGCHLD) as readers:
        try:
            # Our own descriptors close on exec; the caller's, such as make's job server, stay.
            child = subprocess.Popen(words, env=environment, close_fds=False)
        except OSError as error:
            failure = CommandError(f"cannot run {quoted(words[0])}: {error.strerror}")
            failure.status = 127 if isinstance(error, FileNotFoundError) else 126
            raise failure from None
        for number in early:
            child.send_signal(number)
        while child.poll() is None and meanwhile and meanwhile(readers):
            pass
        status = child.wait()
    return status if status >= 0 else 128 - status
