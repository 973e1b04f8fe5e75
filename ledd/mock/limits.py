"""Judges a chip's light against its datasheet's ratings and its board's limits."""

from collections.abc import Collection, Iterable, Mapping
from math import inf
from typing import NamedTuple

MS = 1_000_000  # in ns
NEVER = 1 << 63  # later than any time in ns
KEPT_VIOLATIONS = 200

CURRENT_SLACK = 1.005
LONGEST_FLASH_NS = 10_000 * MS
REST_PER_FLASH = 9  # a duty cycle of 10%
REST_SLACK = 0.95
SAME_FLASH_GAP_NS = 20 * MS

_Changes = Iterable[tuple[float, float, float]]  # each output's mA before, after, and excused


class Output(NamedTuple):
    """One output, how many LEDs it drives, and the absolute maxima for each of them."""

    name: str
    leds: int = 1
    continuous_ma: float = inf
    pulsed_ma: float = inf
    dropout_volts: float = 0.18


class Ratings(NamedTuple):
    outputs: tuple[Output, ...]
    continuous_ma: float = inf
    pulsed_ma: float = inf


class Wiring(NamedTuple):
    """What the board adds to the datasheet. An output that `limits_ma` lacks must stay dark."""

    rref_kohm: float = 24.3
    limits_ma: Mapping[str, float] | None = None
    flash_limits_ma: Mapping[str, float] | None = None
    budget_ma: float = inf
    strong_pull_down: Collection[str] = ()

    def limit_ma(self, output: str, flashing: bool) -> float:
        if flashing and self.flash_limits_ma and output in self.flash_limits_ma:
            return self.flash_limits_ma[output]
        return inf if self.limits_ma is None else self.limits_ma.get(output, 0.0)


class Violations:
    """The first of each kind, so that a repeated mistake cannot crowd out the others."""

    def __init__(self) -> None:
        self._by_kind: dict[str, str] = {}

    def add(self, kind: str, detail: str = "") -> None:
        if len(self._by_kind) < KEPT_VIOLATIONS:
            self._by_kind.setdefault(kind, f"{kind}: {detail}" if detail else kind)

    def texts(self) -> list[str]:
        return list(self._by_kind.values())

    def clear(self) -> None:
        self._by_kind.clear()


def judge_rise(
    violations: Violations, ratings: Ratings, wiring: Wiring, flashing: bool, changes: _Changes
) -> None:
    """Record each limit passed by an output that rose, unless it stayed within what is excused."""
    blamed = False
    total_before_ma = total_ma = 0.0
    for output, (old_ma, ma, excused_ma) in zip(ratings.outputs, changes, strict=True):
        total_before_ma += old_ma * output.leds
        total_ma += ma * output.leds
        if ma <= old_ma or ma <= excused_ma:
            continue
        blamed = True
        for what, limit_ma in (
            ("limit", wiring.limit_ma(output.name, flashing)),
            ("absolute maximum", output.pulsed_ma if flashing else output.continuous_ma),
        ):
            if ma > limit_ma * CURRENT_SLACK:
                kind = f"output {output.name} rose above its {what} of {limit_ma:g} mA"
                violations.add(kind, f"{ma:g} mA")
    limit_ma = ratings.pulsed_ma if flashing else min(ratings.continuous_ma, wiring.budget_ma)
    if blamed and total_ma > max(total_before_ma + 1e-9, limit_ma * CURRENT_SLACK):
        what = "pulsed" if flashing else "continuous"
        violations.add(f"total rose above the {what} limit of {limit_ma:g} mA", f"{total_ma:g} mA")


class FlashWatch:
    """Times the flashes that the host starts."""

    def __init__(self, violations: Violations) -> None:
        self._violations = violations
        self._flashing = self._timing = self._too_long = False
        self._start_ns = 0
        self._end_ns: int | None = None

    def update(self, now_ns: int, flashing: bool, by_host: bool) -> None:
        if self._timing:
            if now_ns - self._start_ns >= LONGEST_FLASH_NS and not self._too_long:
                self._too_long = True
                self._violations.add("a flash lasted 10 s or more")
            if not flashing:
                self._timing, self._end_ns = False, now_ns
        elif flashing and not self._flashing and by_host:
            self._start(now_ns)
        self._flashing = flashing

    def _start(self, now_ns: int) -> None:
        self._timing = True
        if self._end_ns is not None:
            rest_ns, length_ns = now_ns - self._end_ns, self._end_ns - self._start_ns
            if rest_ns < SAME_FLASH_GAP_NS:
                return
            if rest_ns < length_ns * REST_PER_FLASH * REST_SLACK:
                times = f"{rest_ns / MS:.0f} ms after one of {length_ns / MS:.0f} ms"
                self._violations.add("a flash started too soon", times)
        self._start_ns, self._too_long = now_ns, False
