"""How a layer answers, and how it tells the layers above of a change without importing them.

These are callbacks and not coroutines, because a task for each call would cost a further turn of
the event loop before each write and each reply."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Generic, TypeVar, TypeVarTuple

from .errors import CallError
from .log import log

Args = TypeVarTuple("Args")
T = TypeVar("T")
_MAX_BACKOFF_S = 5.0
_tasks: set[asyncio.Task[None]] = set()  # the event loop does not keep them alive
# Called once the devices have taken a change, with None, or with why they have not. It is never
# called before the function that was given it has returned.
Done = Callable[[CallError | None], None]
# Is handed the taking of each batch of reports, so that it knows when one ends.
RunBatch = Callable[[Callable[[], None]], None]


def ignore_outcome(error: CallError | None) -> None:
    pass


def contained(work: Callable[[*Args], object], *arguments: *Args) -> None:
    """For one of many pieces of work, whose failure must not cost the others their turn."""
    try:
        work(*arguments)
    except Exception:
        log.exception("internal error")


async def log_failure(work: Awaitable[object]) -> None:
    try:
        await work
    except Exception:
        log.exception("internal error")


def spawn(work: Awaitable[object]) -> asyncio.Task[None]:
    _tasks.add(task := asyncio.create_task(log_failure(work)))
    task.add_done_callback(_tasks.discard)
    return task


async def wait_at_most(wait_s: float, work: Awaitable[object]) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(wait_s):
            await work


def resolver(future: "asyncio.Future[T]") -> Callable[[T], None]:
    """Gives the future its result, unless nobody waits any more."""
    return lambda result: None if future.done() else future.set_result(result)


async def outcome(act: Callable[[Done], None]) -> CallError | None:
    future: asyncio.Future[CallError | None] = asyncio.get_running_loop().create_future()
    act(resolver(future))
    return await future


def after_all(count: int, done: Done) -> Done:
    """Calls `done` after `count` calls, with the first error."""
    if count == 1:
        return done
    if count == 0:
        asyncio.get_running_loop().call_soon(done, None)
    outcomes: list[CallError | None] = []

    def collect(error: CallError | None) -> None:
        outcomes.append(error)
        if len(outcomes) == count:
            done(next(filter(None, outcomes), None))

    return collect


class Event(Generic[*Args]):
    """A list of listeners, which are called at once and in the order in which they connected."""

    def __init__(self) -> None:
        self._listeners: list[Callable[[*Args], None]] = []
        self.connect = self._listeners.append

    def emit(self, *arguments: *Args) -> None:
        for listener in self._listeners:
            try:
                listener(*arguments)
            except Exception:
                log.exception("internal error in a listener")


class Timer:
    """One call that may be due. Setting it again moves it."""

    def __init__(self, work: Callable[..., object]) -> None:
        self._work = work
        self.is_set = False

    def set(self, wait_s: float, *arguments: object) -> None:
        self.cancel()
        self._handle = asyncio.get_running_loop().call_later(wait_s, self._run, arguments)
        self.is_set = True

    def cancel(self) -> None:
        if self.is_set:
            self._handle.cancel()
        self.is_set = False

    def _run(self, arguments: tuple[object, ...]) -> None:
        self.is_set = False
        self._work(*arguments)


class Backoff(Timer):
    """Tries again, after twice as long each time."""

    def __init__(self, work: Callable[[], object], first_s: float) -> None:
        super().__init__(work)
        self._first_s = self._wait_s = first_s

    def again(self) -> None:
        if not self.is_set:
            self.set(self._wait_s)
            self._wait_s = min(2 * self._wait_s, _MAX_BACKOFF_S)

    def reset(self) -> None:
        self.cancel()
        self._wait_s = self._first_s


async def in_thread(work: Callable[[], T]) -> T:
    """For what may block for ever: asyncio's pool would run out, and hold up the exit."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    future.set_running_or_notify_cancel()
    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)
