"""The `ledd` command. Each mode imports only what it needs, so that --safe-off is quick."""

import argparse
import contextlib
import gc
import os
import sys
from functools import partial

from . import __version__
from .config.load import DEFAULT_PATH, DEMO_PATH, BoardError, load_board


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ledd",
        description="Serves a board's LEDs on D-Bus.",
        allow_abbrev=False,
        # To find the width, argparse would load shutil and three compressors.
        formatter_class=partial(argparse.HelpFormatter, width=80),
    )
    add = parser.add_argument
    add("--config", metavar="FILE", help=f"default {DEFAULT_PATH}; with --mock, the demo board")
    add("--session", action="store_true", help="use the session bus")
    add("--no-polkit", action="store_true", help="trust the system bus's policy; see ledd(8)")
    add("--mock", action="store_true", help="simulate every chip, and every light under /sys")
    add("--state-dir", metavar="DIR", help="where levels are saved; default $STATE_DIRECTORY")
    add("--trace", action="store_true", help="log each transfer with its fields decoded")
    # For tests: a simulated board that is already running, and outlives the daemon.
    add("--mock-dir", help=argparse.SUPPRESS)
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--check", action="store_true", help="check and print the board, touching no device")
    mode("--safe-off", action="store_true", help="end any flash, hand back lights, and exit")
    add("--version", action="version", version=f"ledd {__version__}")
    return parser


def _leave_out_unused_modules() -> None:
    """They would be a third of our memory."""
    from importlib.util import find_spec, module_from_spec

    sys.modules.setdefault("ssl", None)  # type: ignore[arg-type]
    # We use only their messages, and each __init__ loads a service layer and an XML parser.
    for spec in filter(None, map(find_spec, ("dbus_next", "dbus_fast"))):
        sys.modules.setdefault(spec.name, module_from_spec(spec))


def main() -> int:
    gc.disable()  # a start leaves little to collect
    arguments = _parser().parse_args()
    mock = arguments.mock = arguments.mock or bool(arguments.mock_dir)
    if (path := arguments.config) is None:
        path = arguments.config = DEMO_PATH if mock else DEFAULT_PATH
    # A simulation must not overwrite the real board's levels unless it is told where to save.
    if not (mock or arguments.state_dir):
        arguments.state_dir = os.environ.get("STATE_DIRECTORY", "").split(":")[0]
    if arguments.safe_off:
        if os.environ.get("SERVICE_RESULT") == "success":
            return 0
        from .safe_off import safe_off
        from .state.notes import Notes

        notes = Notes(arguments.mock_dir, arguments.state_dir)
        return safe_off(path, notes, simulated=mock, mock_directory=arguments.mock_dir)
    try:
        config = load_board(path, simulated=mock)
    except BoardError as error:
        if arguments.check:
            print(error, file=sys.stderr)
        else:
            from .log import set_up_logging

            set_up_logging().error("%s", error)
        return 2
    if arguments.check:
        from .config.report import describe

        with contextlib.suppress(BrokenPipeError):
            os.write(1, "".join(f"{line}\n" for line in describe(config, simulated=mock)).encode())
        return 0

    import signal

    # These wait while the event loop is not there to take them, before it starts and after.
    signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGTERM, signal.SIGINT, signal.SIGHUP))
    _leave_out_unused_modules()
    import asyncio

    from .daemon import serve
    from .log import set_up_logging

    set_up_logging()
    return asyncio.run(serve(arguments, config))
