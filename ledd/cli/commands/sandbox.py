"""`sandbox`: a simulated board on a private bus, for as long as a command runs."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...testing import MockBoard
from ...testing.processes import StartError
from ...text import printable
from ..child_process import run_program, uninterrupted
from ..errors import CommandError
from ..input.board_file import read_board
from ..input.syntax import Arguments


@contextmanager
def simulated_board(path: str | None = None) -> Iterator[MockBoard]:
    """Fails at its end if the chips were driven against their datasheets."""
    board = None
    try:
        with uninterrupted():
            board = MockBoard(None if path is None else Path(path).absolute())
        yield board
        if violations := board.violations():
            lines = ["the simulated chips were mistreated:", *map(printable, violations)]
            raise CommandError("\n".join(lines))
    except StartError as error:
        raise CommandError(str(error).rstrip()) from None
    finally:
        with uninterrupted():
            if board:
                board.close()


def _search_path() -> str:
    """With this leddctl on it, even if its virtual environment is not active."""
    path, program = os.environ.get("PATH", os.defpath), Path(sys.argv[0]).absolute()
    is_missing = program.name == "leddctl" and str(program.parent) not in path.split(os.pathsep)
    return f"{program.parent}{os.pathsep}{path}" if is_missing else path


def sandbox(arguments: Arguments) -> int:
    groups = read_board(arguments.config).groups
    with simulated_board(arguments.config) as board:
        if not arguments.program:
            print(
                f"This shell has its own bus, with a simulated board: {', '.join(groups)}.\n"
                "Try `leddctl list` and `leddctl watch`. `exit` ends it.",
                file=sys.stderr,
            )
        environment = {**os.environ, **board.environment, "PATH": _search_path()}
        return run_program(arguments.program or [os.environ.get("SHELL") or "/bin/sh"], environment)
