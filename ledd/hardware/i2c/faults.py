"""A chip's faults: each reported once, and a latched-off chip brought back."""

import time
from collections.abc import Callable

from ...callbacks import Timer
from ...chips.parts import Readback
from ...log import log

_RESTART_DELAYS_S = (0.25, 0.5, 1, 2, 4)
_HEALTHY_AFTER_S = 60


class Faults:
    """The faults since the last ClearFaults. A latch-off is restarted five times, ever later."""

    def __init__(self, restart: Callable[[], None]) -> None:
        self._restart_chip = restart
        self.names: list[str] = []
        self._stale_flags = 0
        self._restarts = 0
        self._last_latch_s = 0.0
        self._has_answered_latch = False
        self._timer = Timer(self._restart)

    def note_stale(self, chip_name: str, readback: Readback, flags: int) -> None:
        if flags & ~self._stale_flags:
            names = ", ".join(readback.names(flags))
            log.info(f"chip {chip_name}: flags from before its set-up, which are no fault: {names}")
        self._stale_flags |= flags

    def take(self, chip_name: str, readback: Readback, flags: int) -> list[str]:
        """Returns the faults that are new."""
        new = [name for name in readback.names(flags) if name not in self.names]
        self.names += new
        for name in new:
            log.warning("chip %s: fault: %s", chip_name, name)
        return new

    def follow_latch(self, chip_name: str, *, is_latched: bool, is_fresh: bool) -> None:
        """`is_fresh` if a flag that latches was read since the last call."""
        if not is_latched:
            self._has_answered_latch = False
            self._timer.cancel()
        elif is_fresh and not self._has_answered_latch:
            self._has_answered_latch = True
            self._plan_restart(chip_name)

    def _plan_restart(self, chip_name: str) -> None:
        if time.monotonic() - self._last_latch_s > _HEALTHY_AFTER_S:
            self._restarts = 0
        self._last_latch_s = time.monotonic()
        if self._restarts == len(_RESTART_DELAYS_S):
            message = "chip %s: still latches off after %d restarts; it stays off until Reset"
            return log.error(message, chip_name, self._restarts)
        self._timer.set(_RESTART_DELAYS_S[self._restarts])

    def _restart(self) -> None:
        self._restarts += 1
        self._has_answered_latch = False
        self._restart_chip()

    def stop_restarting(self) -> None:
        self._timer.cancel()
        self._restarts, self._has_answered_latch = 0, False
