"""Levels as callers give them, and the calls that change a group's own setting at once."""

import math
from collections.abc import Mapping

from ...config.scale import Brightness
from ...effects.options import check_color
from ...effects.shapes import check_level
from ...effects.steps import at_percent
from ...errors import InvalidArgs
from ..group import Group, Setting
from .call import Call


def _at(call: Call, group: Group, brightness: Brightness) -> Setting:
    return group.own.at(brightness, call.arbiter.next_serial())


def set_level(call: Call, group: Group, level: int) -> None:
    brightness = group.scale.at_level(check_level(group.scale, level, "Brightness"))
    call.arbiter.commit({group: _at(call, group, brightness)}, call.done)


def set_percent(call: Call, group: Group, percent: float) -> None:
    call.arbiter.commit({group: _at(call, group, at_percent(group.scale, percent))}, call.done)


def set_many(call: Call, levels: Mapping[Group, int]) -> None:
    for group, level in levels.items():
        check_level(group.scale, level, f"the level of group {group.name}")
    settings = {group: _at(call, group, group.scale.at_level(n)) for group, n in levels.items()}
    call.arbiter.commit(settings, call.done)


def for_percent(group: Group, percent: float) -> int:
    return at_percent(group.scale, percent).level


def for_milliamps(group: Group, milliamps: float) -> int:
    if not 0 <= milliamps < math.inf:
        raise InvalidArgs(f"the current is {milliamps} mA, but must be a finite number from 0")
    return group.scale.level_with_each_within(milliamps)


def set_enabled(call: Call, group: Group, enabled: bool) -> None:
    setting = group.own._replace(enabled=enabled, serial=call.arbiter.next_serial())
    call.arbiter.commit({group: setting}, call.done)
    if not enabled and group.strobe:
        group.chips[0].strobe.stop("stopped")


def set_color(call: Call, group: Group, text: str) -> None:
    color = check_color("Color", text)
    setting = group.own._replace(color=color, serial=call.arbiter.next_serial())
    call.arbiter.commit({group: setting}, call.done)
