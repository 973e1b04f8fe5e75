"""The `ledd` command. Each mode imports only what it needs, so that --safe-off is quick."""

import argparse
import contextlib
import os
import sys

from . import __version__
from .config.load import DEFAULT_PATH, DEMO_PATH, BoardError, load_board


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ledd", description="Serves a board's LEDs on D-Bus.", allow_abbrev=False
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
    mode(
        "--safe-off", action="store_true", help="end any flash, hand back borrowed lights, and exit"
    )
    add("--version", action="version", version=f"ledd {__version__}")
    return parser


def _state_directory(arguments: argparse.Namespace) -> str | None:
    # A simulation must not overwrite the real board's levels unless it is told where to save.
    inherited = "" if arguments.mock else os.environ.get("STATE_DIRECTORY", "").split(":")[0]
    return arguments.state_dir or inherited or None


def main() -> int:
    arguments = _parser().parse_args()
    mock = arguments.mock = arguments.mock or bool(arguments.mock_dir)
    path = arguments.config if arguments.config is not None else DEMO_PATH if mock else DEFAULT_PATH
    if arguments.safe_off:
        if os.environ.get("SERVICE_RESULT") == "success":
            return 0
        from .safe_off import safe_off
        from .state.notes import Notes

        notes = Notes(arguments.mock_dir, _state_directory(arguments))
        return safe_off(path, notes, simulated=mock, mock_directory=arguments.mock_dir)
    try:
        config = load_board(path, simulated=mock)
    except BoardError as error:
        if arguments.check:
            print(error, file=sys.stderr)
        else:
            from .system.logs import set_up_logging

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
    import asyncio

    from .daemon import Settings, serve
    from .system.logs import set_up_logging

    set_up_logging()
    settings = Settings(
        path,
        arguments.session,
        mock,
        arguments.mock_dir,
        _state_directory(arguments),
        arguments.trace,
        not arguments.no_polkit,
    )
    return asyncio.run(serve(settings, config))
