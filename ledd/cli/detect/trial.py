"""A private daemon on this machine's own lights, which leaves them as it found them."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ... import sysfs
from ...state.loans import Loan, give_back, trigger_settings
from ...testing import processes
from ...text import printable
from ..child_process import uninterrupted
from ..errors import CommandError
from ..output.tables import warn
from .survey import Found


def _as_it_is(directory: str) -> Loan:
    files = {name: sysfs.read(directory, name) for name in ("brightness", "multi_intensity")}
    trigger = sysfs.active_trigger(sysfs.read(directory, "trigger")) or sysfs.NO_TRIGGER
    settings = {} if trigger == sysfs.NO_TRIGGER else trigger_settings(directory)
    return Loan(directory, os.stat(directory).st_ino, files, trigger, settings)


def _give_back(loan: Loan) -> None:
    try:
        give_back(loan)
    except OSError as error:
        warn(f"cannot hand back {loan.directory}: {error.strerror}")


@contextmanager
def daemon_on(lights: Sequence[Found], board_text: str) -> Iterator[dict[str, str]]:
    """Gives the variables that lead to its bus."""
    if not any(os.access(f"{light.directory}/brightness", os.W_OK) for light in lights):
        raise CommandError(
            f"cannot write to {printable(lights[0].name)} or any other light: try sudo"
        )
    stack = ExitStack()
    try:
        with uninterrupted():
            for light in lights:
                stack.callback(_give_back, _as_it_is(light.directory))
            directory = stack.enter_context(tempfile.TemporaryDirectory(prefix="ledd-"))
            bus, address = processes.start_bus(directory)
            stack.callback(processes.stop, bus)
            stack.enter_context(processes.ended_with_us(bus))  # the daemon ends with its bus
            (board := Path(directory, "board.toml")).write_text(board_text, encoding="utf-8")
            arguments = ["--session", "--config", str(board)]
            environment = processes.bus_environment(address)
            daemon = processes.start_daemon(arguments, environment, f"{directory}/ledd.log")
            stack.callback(processes.stop, daemon)
        yield environment
    except processes.StartError as error:
        raise CommandError(str(error).rstrip()) from None
    finally:
        with uninterrupted():
            stack.close()
