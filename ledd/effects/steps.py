"""Where a call's level, percentage or step leads."""

import math

from ..config.scale import Brightness, Scale
from ..errors import InvalidArgs
from .options import Options
from .shapes import check_level


def at_percent(scale: Scale, percent: float, what: str = "Percent") -> Brightness:
    if not 0 <= percent <= 100:
        raise InvalidArgs(f"{what} is {percent}, but must be from 0 to 100")
    return scale.at_percent(abs(percent))  # not -0.0


def by_levels(scale: Scale, start: Brightness, change: int) -> Brightness:
    lowest = min(start.level, scale.lowest_step_level)
    level = min(max(start.level + change, lowest), scale.max_level)
    if change < 0 and start.level <= scale.min_level:  # there is nothing between it and dark
        level = lowest
    return start if level == start.level and change <= 0 else scale.at_level(level)


def by_percent(scale: Scale, start: Brightness, change: float) -> Brightness:
    """Moves by at least one level, if there is one."""
    if not math.isfinite(change):
        raise InvalidArgs(f"the step is {change}, but must be a finite number")
    if not change:
        return start
    # Rounded, so that steps up and as many down end on 0 exactly.
    nearest = scale.at_percent(min(max(round(start.percent + change, 9), 0.0), 100.0))
    least = 1 if change > 0 else -1
    levels = max(least * (nearest.level - start.level), 1) * least
    level = by_levels(scale, start, levels).level
    if level == nearest.level:
        return nearest
    if level == start.level:
        return Brightness(level, min(start.percent, scale.percent(level)))
    return scale.at_level(level)


def target(scale: Scale, level: int, options: Options, start: Brightness) -> Brightness:
    """A fade's level, or what an option puts in its place. A step counts from `start`."""
    if options.percent is not None:
        return at_percent(scale, options.percent, "option percent")
    if options.step_percent is not None:
        return by_percent(scale, start, options.step_percent)
    if options.step_levels is not None:
        return by_levels(scale, start, options.step_levels)
    return scale.at_level(check_level(scale, level))
