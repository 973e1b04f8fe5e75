"""A chip's faults: each reported once, and a latched-off chip brought back."""

import asyncio
import logging
import time
from collections.abc import Callable

from ...chips.parts import Readback

log = logging.getLogger("ledd")
_RESTART_DELAYS_S = (0.25, 0.5, 1, 2, 4)
_HEALTHY_AFTER_S = 60


class Faults:
    """The faults since the last `clear`. A latch-off is restarted five times, ever later."""

    def __init__(self, restart: Callable[[], None], on_latch_changed: Callable[[], None]) -> None:
        self._on_latch_changed = on_latch_changed
        self._restart_chip = restart
        self.names: list[str] = []
        self._stale_flags = 0
        self._restarts = 0
        self._last_latch_s = 0.0
        self.is_latched = False
        self._timer: asyncio.TimerHandle | None = None

    def note_stale(self, chip_name: str, readback: Readback, flags: int) -> None:
        if flags & ~self._stale_flags:
            names = ", ".join(name for name, field in readback.faults.items() if field.read(flags))
            log.info(
                "chip %s: flags from before its set-up, which are no fault: %s", chip_name, names
            )
        self._stale_flags |= flags

    def take(self, chip_name: str, readback: Readback, flags: int) -> list[str]:
        """Returns the faults that are new."""
        seen = [name for name, field in readback.faults.items() if field.read(flags)]
        new = [name for name in seen if name not in self.names]
        self.names += new
        for name in new:
            log.warning("chip %s: fault: %s", chip_name, name)
        if readback.latching_faults.intersection(seen) and not self.is_latched:
            self._plan_restart(chip_name)
        return new

    def _latch(self, is_latched: bool) -> None:
        self.is_latched = is_latched
        self._on_latch_changed()

    def _plan_restart(self, chip_name: str) -> None:
        self._latch(True)
        if time.monotonic() - self._last_latch_s > _HEALTHY_AFTER_S:
            self._restarts = 0
        self._last_latch_s = time.monotonic()
        if self._restarts == len(_RESTART_DELAYS_S):
            message = "chip %s: still latches off after %d restarts; it stays off until Reset"
            log.error(message, chip_name, self._restarts)
            return
        delay_s = _RESTART_DELAYS_S[self._restarts]
        self._timer = asyncio.get_running_loop().call_later(delay_s, self._restart)

    def _restart(self) -> None:
        self._restarts += 1
        self._latch(False)
        self._restart_chip()

    def note_switched_off(self) -> None:
        """That ends a latch-off as a restart does, also when no restart is left."""
        if self._restarts == len(_RESTART_DELAYS_S):
            self._latch(False)

    def clear(self) -> None:
        self.names = []

    def stop_restarting(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._restarts, self.is_latched = 0, False
