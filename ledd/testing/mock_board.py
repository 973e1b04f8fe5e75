"""A running ledd with a simulated board behind it."""

import errno
import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from ..mock import client, kernel_light, sensor
from . import processes

_POLL_S = 0.005


class MockBoard:
    """The real daemon on a private bus and a simulated board, from its creation until `close`.

    An LED is named as in the board file: "chip:output"."""

    def __init__(self, board: str | os.PathLike[str] | None = None) -> None:
        """`board` is a board file's text, or a Path to one; None is the demo board."""
        with ExitStack() as stack:
            directory = stack.enter_context(tempfile.TemporaryDirectory(prefix="ledd-"))
            bus, self.bus_address = processes.start_bus(directory)
            stack.callback(processes.stop, bus)
            stack.enter_context(processes.ended_with_us(bus))  # the daemon ends with its bus
            stack.callback(client.stop_board, client.start_board(directory))
            self._board = stack.enter_context(client.BoardClient(directory))

            arguments = ["--session", "--mock", "--mock-dir", directory]
            if isinstance(board, str):
                Path(directory, "board.toml").write_text(board, encoding="utf-8")
                board = Path(directory, "board.toml")
            if board is not None:
                arguments += ["--config", os.fspath(board)]
            self._log_path = Path(directory, "ledd.log")
            daemon = processes.start_daemon(arguments, self.environment, str(self._log_path))
            stack.callback(processes.stop, daemon)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    @property
    def environment(self) -> dict[str, str]:
        """Variables that lead a program to the private bus, as its session and its system bus."""
        return processes.bus_environment(self.bus_address)

    def kernel_light(self, pattern: str) -> Path:
        """The directory of plain files that stands in for a light under /sys."""
        directory = Path(kernel_light.directory_of(str(self._log_path.parent), pattern))
        if not directory.is_dir():
            raise ValueError(f"the board file has no light {pattern!r} under /sys")
        return directory

    def milliamps(self, led: str) -> float:
        return self.history(led, since_s=time.monotonic())[-1][1]

    def history(self, led: str, *, since_s: float = 0.0) -> list[tuple[float, float]]:
        """(time.monotonic(), mA) at `since_s` and at each change after it."""
        if led.startswith("/"):
            raise ValueError("a kernel light has no milliamps: read the files of kernel_light()")
        chip, _, output = led.partition(":")
        changes = self._board.history(chip, output, int(since_s * 1e9))
        return [(time_ns / 1e9, milliamps) for time_ns, milliamps in changes]

    def wait_for(
        self, led: str, milliamps: float, *, within_ma: float = 0.01, timeout_s: float = 5.0
    ) -> None:
        """Blocks until the LED has this current, even briefly. Raises TimeoutError."""
        since_s = time.monotonic()
        while all(abs(ma - milliamps) > within_ma for _, ma in self.history(led, since_s=since_s)):
            if time.monotonic() > since_s + timeout_s:
                raise TimeoutError(f"{led} is at {self.milliamps(led):.2f} mA, not {milliamps} mA")
            time.sleep(_POLL_S)

    def inject_fault(self, chip: str, fault: str, *, lasting: bool = False) -> None:
        self._board.inject_fault(chip, fault, lasting)

    def clear_fault(self, chip: str, fault: str) -> None:
        self._board.clear_fault(chip, fault)

    def fail_transfers(self, chip: str, *, count: int = 1, error: int = errno.EIO) -> None:
        self._board.fail(chip, error, count=count)

    def set_present(self, chip: str, present: bool) -> None:
        self._board.set_present(chip, present)

    def power_cycle(self, chip: str) -> None:
        self._board.power_cycle(chip)

    def set_lux(self, lux: float) -> None:
        sensor.set_lux(str(self._log_path.parent), lux)

    def violations(self) -> list[str]:
        return self._board.violations()

    def log(self) -> str:
        return self._log_path.read_text(encoding="utf-8", errors="replace")
