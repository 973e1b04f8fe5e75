"""Levels as callers give them, and the calls that change a group's own setting at once."""

import math
from collections.abc import Mapping
from functools import partial

from ...config.scale import Brightness
from ...effects.options import check_color
from ...effects.shapes import check_level
from ...effects.steps import at_percent
from ...errors import InvalidArgs
from ..group import Group
from ..request import Setting
from .call import Call


def set_own(call: Call, levels: Mapping[Group, Brightness]) -> None:
    ledger = call.arbiter.ledger
    stamp = ledger.next_serial(), call.caller.name
    ledger.commit({group: partial(_at, to, *stamp) for group, to in levels.items()}, call.done)


def _at(brightness: Brightness, serial: int, setter: str, setting: Setting) -> Setting:
    return setting.at(brightness, serial, setter)


def set_level(call: Call, group: Group, level: int) -> None:
    set_own(call, {group: group.scale.at_level(check_level(group.scale, level, "Brightness"))})


def set_percent(call: Call, group: Group, percent: float) -> None:
    set_own(call, {group: at_percent(group.scale, percent)})


def set_many(call: Call, levels: Mapping[Group, int]) -> None:
    for group, level in levels.items():
        check_level(group.scale, level, f"the level of group {group.name}")
    set_own(call, {group: group.scale.at_level(level) for group, level in levels.items()})


def for_percent(group: Group, percent: float) -> int:
    return at_percent(group.scale, percent).level


def for_milliamps(group: Group, milliamps: float) -> int:
    if not 0 <= milliamps < math.inf:
        raise InvalidArgs(f"the current is {milliamps} mA, but must be a finite number from 0")
    return group.scale.level_with_each_within(milliamps)


def set_enabled(call: Call, group: Group, enabled: bool) -> None:
    call.arbiter.ledger.commit({group: lambda old: old._replace(enabled=enabled)}, call.done)
    if not enabled and group.strobe and (flash := group.devices[0].flash):
        flash.stop("stopped")


def set_color(call: Call, group: Group, text: str) -> None:
    ledger, color = call.arbiter.ledger, check_color("Color", text)
    serial = ledger.next_serial()
    ledger.commit({group: lambda old: old._replace(color=color, serial=serial)}, call.done)
