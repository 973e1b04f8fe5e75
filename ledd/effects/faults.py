"""A chip's faults: each reported once, and a latched-off chip brought back."""

import asyncio
import logging
import time
from typing import TYPE_CHECKING

from ..chips.parts import Readback
from .errors import ignore_outcome

if TYPE_CHECKING:
    from .chip import Chip

log = logging.getLogger("ledd")
_RESTART_DELAYS_S = (0.25, 0.5, 1, 2, 4)
_HEALTHY_AFTER_S = 60


class Faults:
    def __init__(self, chip: "Chip") -> None:
        self._chip = chip
        self.names: list[str] = []
        self._restarts = 0
        self._last_latch_s = 0.0
        self.is_latched = False
        self._timer: asyncio.TimerHandle | None = None

    def take(self, readback: Readback, flags: int) -> None:
        chip = self._chip
        seen = [name for name, field in readback.faults.items() if field.read(flags)]
        for name in seen:
            if name not in self.names:
                self.names.append(name)
                log.warning("chip %s: fault: %s", chip.name, name)
                chip.events.chip_changed.emit(chip)
                chip.events.fault.emit(chip, name)
        if readback.latching_faults.intersection(seen) and not self.is_latched:
            self._plan_restart()

    def _plan_restart(self) -> None:
        self.is_latched = True
        if time.monotonic() - self._last_latch_s > _HEALTHY_AFTER_S:
            self._restarts = 0
        self._last_latch_s = time.monotonic()
        if self._restarts == len(_RESTART_DELAYS_S):
            message = "chip %s: still latches off after %d restarts; it stays off until Reset"
            log.error(message, self._chip.name, self._restarts)
            return
        delay_s = _RESTART_DELAYS_S[self._restarts]
        self._timer = asyncio.get_running_loop().call_later(delay_s, self._restart)

    def _restart(self) -> None:
        self._restarts += 1
        self.is_latched = False
        self._chip.resend(ignore_outcome, set_up=True)

    def note_switched_off(self) -> None:
        """That ends a latch-off as a restart does, also when no restart is left."""
        if self._restarts == len(_RESTART_DELAYS_S):
            self.is_latched = False

    def clear(self) -> None:
        self.names = []
        self._chip.events.chip_changed.emit(self._chip)

    def stop_restarting(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._restarts, self.is_latched = 0, False
