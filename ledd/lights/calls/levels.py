"""Levels as callers give them, and the calls that change a group's own setting at once."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from operator import methodcaller

from ...config.scale import Brightness
from ...effects.options import check_color
from ...effects.shapes import check_level
from ...effects.steps import at_percent
from ...errors import CallError, InvalidArgs, NotSupported
from ...sysfs import NO_TRIGGER
from ..group import Group
from ..request import Edit, Setting
from .call import Call


def _edit(call: Call, to: Brightness) -> Edit:
    return methodcaller("at", to, call.arbiter.ledger.next_serial(), call.caller.name)


def set_level(call: Call, group: Group, level: int) -> None:
    to = group.scale.at_level(check_level(group.scale, level, "Brightness"))
    call.arbiter.ledger.commit({group: _edit(call, to)}, call.done)


def set_percent(call: Call, group: Group, percent: float) -> None:
    call.arbiter.ledger.commit({group: _edit(call, at_percent(group.scale, percent))}, call.done)


def set_many(call: Call, levels: Mapping[Group, int]) -> None:
    for group, level in levels.items():
        check_level(group.scale, level, f"the level of group {group.name}")
    edits = {group: _edit(call, group.scale.at_level(level)) for group, level in levels.items()}
    call.arbiter.ledger.commit(edits, call.done)


def for_percent(group: Group, percent: float) -> int:
    return at_percent(group.scale, percent).level


def for_milliamps(group: Group, milliamps: float) -> int:
    if group.config.kernel_lights:
        raise NotSupported(f"group {group.name} is a kernel light, which has no milliamps")
    if not 0 <= milliamps < math.inf:
        raise InvalidArgs(f"the current is {milliamps} mA, but must be a finite number from 0")
    return group.scale.level_with_each_within(milliamps)


def set_enabled(call: Call, group: Group, enabled: bool) -> None:
    call.arbiter.ledger.commit({group: lambda old: old._replace(enabled=enabled)}, call.done)
    if not enabled and group.strobe and (flash := group.devices[0].flash):
        flash.stop("stopped")


def set_auto(call: Call, group: Group, is_on: bool) -> None:
    if group.auto:
        group.auto.switch(is_on)
    elif is_on:
        raise NotSupported(f"group {group.name} has no light_sensor in the board file")
    call.needs_no_write()


def set_color(call: Call, group: Group, text: str) -> None:
    ledger, color, setter = call.arbiter.ledger, check_color("Color", text), call.caller.name
    edit = partial(Setting._replace, color=color, serial=ledger.next_serial(), setter=setter)
    ledger.commit({group: edit}, call.done)


def select_trigger(call: Call, group: Group, name: str) -> None:
    """It replaces the group's own level and effect, and so waits beneath any other request."""
    if not group.config.kernel_lights:
        raise NotSupported(f"group {group.name} is on a chip, and only the kernel has triggers")
    if group.config.is_torch and name != NO_TRIGGER:
        raise NotSupported(f"group {group.name} is a torch, which a trigger could leave burning")
    codes = group.scale.codes(group.scale.max_level, group.wanted.color)
    tint = {channel: code for (_, channel), code in zip(group.channels, codes, strict=True)}
    serial = group.wanted.serial if name == NO_TRIGGER == group.devices[0].trigger() else 0
    undoers: list[Callable[[], None]] = []

    def answer(error: CallError | None) -> None:
        for undo in undoers if error else ():
            undo()
        call.done(error)

    try:
        undoers.extend(device.select_trigger(name, tint) for device in group.devices)
        call.arbiter.ledger.commit({group: lambda old: old.at(old.brightness, serial)}, answer)
    except CallError:
        for undo in undoers:
            undo()
        raise
