"""A Unix signal as a descriptor, so that one select() can wait for it and for the bus."""

import os
import signal
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

Readers = Mapping[int, Callable[[], object]]  # what to call when each descriptor is readable


@contextmanager
def woken_by(number: int, then: Callable[[], None] = lambda: None) -> Iterator[Readers]:
    """Other signals that have a handler wake it too."""
    reader, writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    with ExitStack() as stack:
        stack.callback(os.close, reader)
        stack.callback(os.close, writer)
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer))
        stack.callback(signal.signal, number, signal.signal(number, lambda *_: then()))
        yield {reader: lambda: os.read(reader, 4096)}
