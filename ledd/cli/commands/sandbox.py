"""`sandbox`: ledd on a private bus, for as long as a command runs."""

import os
import sys
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

from ...testing import MockBoard
from ...testing.processes import StartError
from ...text import printable
from ..child_process import run_program, uninterrupted
from ..detect.board_text import board_text
from ..detect.survey import survey
from ..detect.trial import start_on
from ..errors import CommandError, UsageError
from ..input.board_file import read_board
from ..input.syntax import Arguments

T = TypeVar("T")


@contextmanager
def _running(start: Callable[[ExitStack], T]) -> Iterator[T]:
    """No signal leaves it half started or half stopped."""
    stack = ExitStack()
    try:
        with uninterrupted():
            started = start(stack)
        yield started
    except StartError as error:
        raise CommandError(str(error).rstrip()) from None
    finally:
        with uninterrupted():
            stack.close()


@contextmanager
def simulated_board(path: str | None = None) -> Iterator[MockBoard]:
    """Fails at its end if the chips were driven against their datasheets."""
    file = None if path is None else Path(path).absolute()
    with _running(lambda stack: stack.enter_context(MockBoard(file))) as board:
        yield board
        if violations := board.violations():
            lines = ["the simulated chips were mistreated:", *map(printable, violations)]
            raise CommandError("\n".join(lines))


def _search_path() -> str:
    """With this leddctl on it, even if its virtual environment is not active."""
    path, program = os.environ.get("PATH", os.defpath), Path(sys.argv[0]).absolute()
    is_missing = program.name == "leddctl" and str(program.parent) not in path.split(os.pathsep)
    return f"{program.parent}{os.pathsep}{path}" if is_missing else path


def _run(arguments: Arguments, buses: Mapping[str, str], about: str) -> int:
    if not arguments.program:
        hint = "Try `leddctl list` and `leddctl watch`. `exit` ends it."
        print(f"This shell has its own bus, with {about}.\n{hint}", file=sys.stderr)
    environment = {**os.environ, **buses, "PATH": _search_path()}
    return run_program(arguments.program or [os.environ.get("SHELL") or "/bin/sh"], environment)


def _on_own_lights(arguments: Arguments) -> int:
    found = survey(arguments.directory)
    if not (lights := [light for light in found if not light.objection]):
        raise CommandError("no light is free to try: `leddctl init --detect` says why")
    text = board_text(found)
    with _running(partial(start_on, lights, text)) as buses:
        names = ", ".join(tomllib.loads(text)["groups"])
        return _run(arguments, buses, f"this machine's own lights: {names}")


def sandbox(arguments: Arguments) -> int:
    if arguments.config if arguments.detect else arguments.directory:
        raise UsageError("give --config FILE or --detect [DIR], and a command after --")
    if arguments.detect:
        return _on_own_lights(arguments)
    groups = read_board(arguments.config).groups
    with simulated_board(arguments.config) as board:
        return _run(arguments, board.environment, f"a simulated board: {', '.join(groups)}")
