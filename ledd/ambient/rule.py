"""When the room counts as changed, and which level it then asks for. No clock and no sensor."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..config.model import GroupConfig
from ..config.scale import Brightness, Scale

PERIOD_S = 0.5  # some sensors freeze when they are read faster
_JITTER_S = 0.1
_MARGIN_LUX = 5  # added to both sides of a ratio, so that a dark room's noise is small
# The room has changed once each reading has been beyond one of these ratios for its time.
_WAITS = ((4, 1), (1.6, 8), (1 / 4, 5), (1 / 1.6, 20))
_LONGEST_WAIT_S = 20
_FRESH_S, _FRESH_ZERO_S = 1, 5  # a sensor that has just woken gives an old reading, or 0
_FRESH_FADE_MS, _BRIGHTER_FADE_MS, _DARKER_FADE_MS = 250, 1000, 3000
Reading = tuple[float, float]  # seconds and lux


class Room(NamedTuple):
    """The light that the level goes by, and the latest readings that disagree with it."""

    lux: float | None = None
    dissent: tuple[Reading, ...] = ()
    is_fresh: bool = True  # the sensor has not been read for a while, so no long wait applies


class Verdict(NamedTuple):
    """The room is other than it was, and has been since this time."""

    since_s: float
    fade_ms: int


def _is_beyond(lux: float, accepted: float, ratio: float) -> bool:
    found = (lux + _MARGIN_LUX) / (accepted + _MARGIN_LUX)
    return found > ratio + 1e-9 if ratio > 1 else found < ratio - 1e-9


def _differs(lux: float, accepted: float | None) -> bool:
    return accepted is None or any(_is_beyond(lux, accepted, ratio) for ratio, _ in _WAITS)


def judge(room: Room, now_s: float, lux: float) -> tuple[Room, Verdict | None]:
    """The room after one more reading. It never averages: a sensor may flicker between two."""
    readings = (*(r for r in room.dissent if now_s - r[0] <= _LONGEST_WAIT_S + 1), (now_s, lux))
    if room.is_fresh or room.lux is None:
        zeros_s = now_s - next((s for s, seen in reversed(readings) if seen), readings[0][0])
        if now_s - readings[0][0] < _FRESH_S - _JITTER_S or 0 < zeros_s < _FRESH_ZERO_S - _JITTER_S:
            return room._replace(dissent=readings), None
        if not _differs(lux, room.lux):
            return Room(room.lux, (), False), None
        return Room(lux, (), False), Verdict(-math.inf, _FRESH_FADE_MS)
    for ratio, wait_s in _WAITS:
        agree = [not _is_beyond(seen, room.lux, ratio) for _, seen in reversed(readings)]
        run = readings[len(readings) - [*agree, True].index(True) :]
        if run and now_s - run[0][0] >= wait_s - _JITTER_S:
            median = sorted(seen for _, seen in run)[len(run) // 2]
            fade_ms = _BRIGHTER_FADE_MS if ratio > 1 else _DARKER_FADE_MS
            return Room(median, (), False), Verdict(readings[0][0], fade_ms)
    return Room(room.lux, readings if _differs(lux, room.lux) else (), False), None


def percent_for(curve: Sequence[tuple[float, float]], lux: float) -> float:
    """Linear in log(lux + 1) between the curve's points, and flat beyond its ends."""
    for (low_lux, low), (high_lux, high) in pairwise(curve):
        if low_lux < lux <= high_lux:
            share = math.log((lux + 1) / (low_lux + 1)) / math.log((high_lux + 1) / (low_lux + 1))
            return low + (high - low) * share
    return curve[0][1] if lux <= curve[0][0] else curve[-1][1]


def level_for(config: GroupConfig, scale: Scale, lux: float, offset: float) -> Brightness:
    brightness = scale.at_percent(min(max(percent_for(config.lux_curve, lux) + offset, 0.0), 100.0))
    return brightness if brightness.level or not config.is_backlight else scale.at_level(1)


def replay(trace: Sequence[Reading]) -> Iterator[Reading]:
    """Each change of the room, for a sensor that holds each reading until the next."""
    room, now_s = Room(), trace[0][0]
    for (_, lux), (until_s, _) in pairwise([*trace, (trace[-1][0] + PERIOD_S, 0)]):
        while now_s < until_s:
            room, verdict = judge(room, now_s, lux)
            if verdict and room.lux is not None:
                yield now_s, room.lux
            # While nothing dissents, the same reading again can change nothing.
            periods = 1 if room.dissent or verdict else math.ceil((until_s - now_s) / PERIOD_S)
            now_s += PERIOD_S * periods
