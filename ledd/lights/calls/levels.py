"""Levels as callers give them, and the calls that change a group's own setting at once."""

import math
from collections.abc import Mapping

from ...effects.options import check_color
from ...effects.shapes import check_level
from ...errors import InvalidArgs
from ..group import Group, Setting
from .call import Call


def at_level(call: Call, group: Group, level: int, percent: float | None = None) -> Setting:
    if percent is None:
        percent = group.scale.percent(level)
    own = group.own
    return Setting(level, percent, own.color, own.enabled, None, call.arbiter.next_serial())


def set_level(call: Call, group: Group, level: int, percent: float | None = None) -> None:
    check_level(group.scale, level, "Brightness")
    call.arbiter.commit({group: at_level(call, group, level, percent)}, call.done)


def set_many(call: Call, levels: Mapping[Group, int]) -> None:
    for group, level in levels.items():
        check_level(group.scale, level, f"the level of group {group.name}")
    call.arbiter.commit({group: at_level(call, group, n) for group, n in levels.items()}, call.done)


def for_percent(group: Group, percent: float) -> int:
    if not 0 <= percent <= 100:
        raise InvalidArgs(f"Percent is {percent}, but must be from 0 to 100")
    return group.scale.level_for_percent(percent)


def for_milliamps(group: Group, milliamps: float) -> int:
    if not 0 <= milliamps < math.inf:
        raise InvalidArgs(f"the current is {milliamps} mA, but must be a finite number from 0")
    return group.scale.level_with_each_within(milliamps)


def set_percent(call: Call, group: Group, percent: float) -> None:
    set_level(call, group, for_percent(group, percent), abs(percent))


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


def set_enabled(call: Call, group: Group, enabled: bool) -> None:
    setting = group.own._replace(enabled=enabled, serial=call.arbiter.next_serial())
    call.arbiter.commit({group: setting}, call.done)
    if not enabled and group.strobe:
        group.chips[0].strobe.stop("stopped")


def set_color(call: Call, group: Group, text: str) -> None:
    color = check_color("Color", text)
    setting = group.own._replace(color=color, serial=call.arbiter.next_serial())
    call.arbiter.commit({group: setting}, call.done)
