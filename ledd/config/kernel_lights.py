"""Outputs that start with "/": lights that the kernel owns. Nothing here writes to one."""

import os
from collections.abc import Collection, Iterator, Mapping

from .. import sysfs
from ..chips.parts import Field, Output, linear
from ..text import printable
from .model import PRIMARIES, KernelLightConfig, Led
from .section import InvalidError

_FULL_LIGHT = 1.0  # what a chip has in milliamps, such a light has as a share of this


class LightClaims:
    """Finds each light, and gives it to one group at most."""

    def __init__(self, known: Mapping[str, KernelLightConfig], *, simulated: bool) -> None:
        self._known = known  # are taken as they are
        self._simulated = simulated
        self._owners: dict[str, str] = {}

    def claim(self, pattern: str, claimant: str) -> KernelLightConfig:
        if pattern in self._known:
            return self._known[pattern]
        identity, is_there = pattern, True
        try:
            identity = os.path.realpath(directory := sysfs.locate(pattern))
            shape = sysfs.shape_of(directory)
        except FileNotFoundError:
            shape = sysfs.likely_shape(pattern)
            is_there = self._simulated and sysfs.is_real(pattern)
        except OSError as error:
            raise InvalidError(f"{printable(pattern)} {error.strerror}") from None
        if owner := self._owners.get(identity):
            raise InvalidError(f"{printable(pattern)} is already used by {owner}")
        self._owners[identity] = claimant
        return KernelLightConfig(pattern, shape, is_there)


def leds_of(light: KernelLightConfig, primary: int | None, balances: list[float]) -> Iterator[Led]:
    """With no `primary`, a multicolor LED's own red, green and blue are the group's."""
    shape = light.shape
    for channel, top in enumerate(shape.color_limits or [shape.max_brightness]):
        own = primary
        if primary is None and shape.is_rgb:
            if shape.colors[channel] not in PRIMARIES:
                continue
            own = PRIMARIES.index(shape.colors[channel])
        output = Output(channel, Field("", 0, 0, 0), linear(top, _FULL_LIGHT), _FULL_LIGHT)
        balance = 1.0 if own is None else balances[own]
        yield Led(light.pattern, "", output, _FULL_LIGHT, top, own, balance, 0, False)


def bridged_among(light: KernelLightConfig, bridged: Collection[str]) -> bool:
    """Whether it is one of the devices that this board file shows to the kernel."""
    try:
        sysfs.locate(light.pattern, bridged)
    except OSError as error:
        return not isinstance(error, FileNotFoundError)
    return False
