"""`python -m ledd.mock DIR [--owned]`: run a board until stdin ends or SIGTERM comes."""

import os
import signal
import socket
import stat
import sys
from contextlib import ExitStack, suppress

from . import wire
from .server import Server


def _remove_socket(path: str) -> None:
    with suppress(FileNotFoundError):
        if stat.S_ISSOCK(os.lstat(path).st_mode):
            os.unlink(path)


def _listen(cleanup: ExitStack, path: str, kind: int) -> socket.socket:
    with socket.socket(socket.AF_UNIX, kind) as probe:
        if probe.connect_ex(path) == 0:
            raise OSError("another board is running there")
    _remove_socket(path)  # left by a board that was killed
    listener = cleanup.enter_context(socket.socket(socket.AF_UNIX, kind))
    listener.bind(path)
    cleanup.callback(_remove_socket, path)
    listener.listen()
    return listener


def main(directory: str, *flags: str) -> int:
    terminated, wake_up = os.pipe2(os.O_NONBLOCK)
    signal.set_wakeup_fd(wake_up)
    signal.signal(signal.SIGTERM, lambda *_: None)
    # A terminal's signals are for the daemon, which needs the board in order to shut down.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    with ExitStack() as cleanup:
        try:
            os.makedirs(directory, mode=0o700, exist_ok=True)
            server = Server(
                _listen(cleanup, f"{directory}/{wire.ADAPTER_SOCKET}", socket.SOCK_SEQPACKET),
                _listen(cleanup, f"{directory}/{wire.CONTROL_SOCKET}", socket.SOCK_STREAM),
            )
        except OSError as error:
            print(f"cannot start a simulated board in {directory!r}: {error}", file=sys.stderr)
            return 1
        if "--owned" in flags:
            import shutil  # slow to import, and tests do without

            cleanup.callback(shutil.rmtree, directory, ignore_errors=True)

        with suppress(BrokenPipeError):  # the parent is gone already, so stdin has ended too
            os.write(sys.stdout.fileno(), b"ready\n")
        server.run(until_readable=[sys.stdin.fileno(), terminated])
    # Python drops its handlers as it exits, and a late SIGTERM would become the exit status.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
