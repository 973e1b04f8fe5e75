"""The one gradation counter of an LTC3207 or LTC3220.

Inferred: it is at the bottom at power-on, and moves toward UP's end while its timer is enabled,
whether or not an output follows it and in shutdown too. A run from end to end takes the typical
period, with the ramp's 64 equal steps centred in it.
"""

from collections.abc import Sequence

from ..limits import MS, NEVER

TOP = 63
PERIOD_AND_RAMP_NS = {1: (313 * MS, 240 * MS), 2: (625 * MS, 480 * MS), 3: (1250 * MS, 960 * MS)}


class Gradation:
    """With `slowest_periods_ms` each run takes that long, and its ramp comes at the very end."""

    def __init__(self, slowest_periods_ms: Sequence[int] = (), *, at_top: bool = False) -> None:
        self._slowest_periods_ms = slowest_periods_ms
        self._is_held = False
        self.time_code = 0  # 0: the timer is off
        self.up = False
        self._period_ns, self._ramp_ns = PERIOD_AND_RAMP_NS[1]
        self._steered_ns = 0
        self._position_ns = self._period_ns * at_top  # into an upward run, when last steered

    def steer(self, now_ns: int, time_code: int, up: bool, *, held: bool = False) -> None:
        position_ns = self._position_at(now_ns)
        if time_code:
            period_ns, self._ramp_ns = PERIOD_AND_RAMP_NS[time_code]
            if self._slowest_periods_ms:
                period_ns = self._slowest_periods_ms[time_code - 1] * MS
            position_ns = position_ns * period_ns // self._period_ns
            self._period_ns = period_ns
        self._steered_ns, self._position_ns = now_ns, position_ns
        self.time_code, self.up, self._is_held = time_code, up, held

    def finish(self) -> None:
        if self.time_code:
            self._position_ns = self._end_ns()

    def running(self, now_ns: int) -> bool:
        return bool(self.time_code) and self._position_at(now_ns) != self._end_ns()

    def count(self, now_ns: int) -> int:
        into_ramp_ns = self._position_at(now_ns) - self._step_start_ns(0)
        return max(0, min(TOP, into_ramp_ns * (TOP + 1) // self._ramp_ns))

    def next_step_ns(self, now_ns: int) -> int:
        count = self.count(now_ns)
        if not self.time_code or self._is_held or count == (TOP if self.up else 0):
            return NEVER
        goal_ns = self._step_start_ns(count + 1) if self.up else self._step_start_ns(count) - 1
        return now_ns + abs(goal_ns - self._position_at(now_ns))

    def _step_start_ns(self, count: int) -> int:
        lead_ns = (self._period_ns - self._ramp_ns) // 2
        if self._slowest_periods_ms:
            lead_ns *= 2
        return lead_ns + self._ramp_ns * count // (TOP + 1)

    def _end_ns(self) -> int:
        return self._period_ns if self.up else 0

    def _position_at(self, now_ns: int) -> int:
        moved_ns = now_ns - self._steered_ns if self.time_code and not self._is_held else 0
        if self.up:
            return min(self._period_ns, self._position_ns + moved_ns)
        return max(0, self._position_ns - moved_ns)
