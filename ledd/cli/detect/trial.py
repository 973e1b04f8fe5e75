"""A private daemon on this machine's own lights, which leaves them as it found them."""

import os
from collections.abc import Sequence
from contextlib import ExitStack

from ... import sysfs
from ...state.loans import Loan, give_back, trigger_settings
from ...testing import processes
from ...text import printable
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


def start_on(lights: Sequence[Found], board_text: str, stack: ExitStack) -> dict[str, str]:
    """Returns the variables that lead to its bus."""
    if not any(os.access(f"{light.directory}/brightness", os.W_OK) for light in lights):
        name = printable(lights[0].name)
        raise CommandError(f"cannot write to {name} or any other light: try sudo")
    for light in lights:
        stack.callback(_give_back, _as_it_is(light.directory))
    bus = processes.PrivateBus(stack)
    bus.run_daemon(board_text)
    return processes.bus_environment(bus.address)
