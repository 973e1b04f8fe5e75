"""A running ledd with a simulated board behind it."""

import errno
import os
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from ..mock import client, stand_ins
from . import processes

_POLL_S = 0.005


class MockBoard:
    """The real daemon on a private bus and a simulated board, from its creation until `close`.

    An LED is named as in the board file: "chip:output"."""

    def __init__(self, board: str | os.PathLike[str] | None = None) -> None:
        """`board` is a board file's text, or a Path to one; None is the demo board."""
        with ExitStack() as stack:
            self._bus = processes.PrivateBus(stack)
            self.bus_address, directory = self._bus.address, self._bus.directory
            stack.callback(client.stop_board, client.start_board(directory))
            self._board = client.BoardClient(directory)
            stack.callback(self._board.close)
            self._bus.run_daemon(board, "--mock", "--mock-dir", directory)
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
        directory = Path(stand_ins.light_directory(self._bus.directory, pattern))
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
        stand_ins.sensor(self._bus.directory, lux)

    def violations(self) -> list[str]:
        return list(self._board.violations())

    def log(self) -> str:
        return self._bus.log_path.read_text(encoding="utf-8", errors="replace")
