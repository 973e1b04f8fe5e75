"""Levels as callers give them, and the calls that change a group's own setting at once."""

import math
from collections.abc import Mapping

from .errors import Done, InvalidArgs
from .group import Group, Setting
from .options import check_color
from .plan import check_level
from .stage import Stage


def at_level(stage: Stage, group: Group, level: int, percent: float | None = None) -> Setting:
    if percent is None:
        percent = group.scale.percent(level)
    own = group.own
    return Setting(level, percent, own.color, own.enabled, None, stage.next_serial())


def set_level(
    stage: Stage, group: Group, level: int, done: Done, percent: float | None = None
) -> None:
    check_level(group.scale, level, "Brightness")
    stage.commit({group: at_level(stage, group, level, percent)}, None, done)


def set_many(stage: Stage, levels: Mapping[Group, int], done: Done) -> None:
    for group, level in levels.items():
        check_level(group.scale, level, f"the level of group {group.name}")
    stage.commit({group: at_level(stage, group, n) for group, n in levels.items()}, None, done)


def for_percent(group: Group, percent: float) -> int:
    if not 0 <= percent <= 100:
        raise InvalidArgs(f"Percent is {percent}, but must be from 0 to 100")
    return group.scale.level_for_percent(percent)


def for_milliamps(group: Group, milliamps: float) -> int:
    if not 0 <= milliamps < math.inf:
        raise InvalidArgs(f"the current is {milliamps} mA, but must be a finite number from 0")
    return group.scale.level_with_each_within(milliamps)


def set_percent(stage: Stage, group: Group, percent: float, done: Done) -> None:
    set_level(stage, group, for_percent(group, percent), done, abs(percent))


def stepped(group: Group, change_percent: float) -> tuple[int, float]:
    """The level and percent after a step, which moves at least one level if there is one."""
    if not math.isfinite(change_percent):
        raise InvalidArgs(f"the step is {change_percent}, but must be a finite number")
    scale, own = group.scale, group.own
    if not change_percent:
        return own.level, own.percent
    # Rounded, so that steps up and as many down end on 0 exactly.
    percent = min(max(round(own.percent + change_percent, 9), 0.0), 100.0)
    nearest = scale.level_for_percent(percent)
    if change_percent > 0:
        level = min(max(nearest, own.level + 1), scale.max_level)
    else:
        lowest = min(own.level, 1) if group.config.is_backlight else 0
        level = max(min(nearest, own.level - 1), lowest)
    if level == nearest:
        return level, percent
    if level == own.level:
        return level, min(own.percent, scale.percent(level))
    return level, scale.percent(level)


def set_enabled(stage: Stage, group: Group, enabled: bool, done: Done) -> None:
    setting = group.own._replace(enabled=enabled, serial=stage.next_serial())
    stage.commit({group: setting}, None, done)
    if not enabled and group.strobe:
        group.chips[0].strobes.stop("stopped")


def set_color(stage: Stage, group: Group, text: str, done: Done) -> None:
    setting = group.own._replace(color=check_color("Color", text), serial=stage.next_serial())
    stage.commit({group: setting}, None, done)
