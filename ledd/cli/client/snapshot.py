"""The daemon's groups and chips at one moment."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ... import names
from ..input.wildcards import select

Properties = dict[str, Any]  # of all an object's interfaces, by their D-Bus names
_NOUNS = {"Name": "group", "Color": "RGB group", "Ready": "group with a flash"}


def unwrapped(*variants: Mapping[str, tuple[str, Any]]) -> Properties:
    return {name: value for values in variants for name, (_, value) in values.items()}


def _by_name(objects: Iterable[Mapping[str, Any]], interface: str) -> dict[str, Properties]:
    merged = [unwrapped(*interfaces.values()) for interfaces in objects if interface in interfaces]
    return {properties["Name"]: properties for properties in merged}


def chip_names(group: Properties) -> list[str]:
    return list(dict.fromkeys(led.partition(":")[0] for led in group["Leds"] if led[0] != "/"))


def offline_first(groups: Iterable[Properties]) -> list[Properties]:
    """For one call each: a refusal then comes before anything has changed."""
    return sorted(groups, key=lambda group: group["Online"])


class Snapshot(NamedTuple):
    """The properties of groups and chips, by name. It has every chip that its groups are on."""

    groups: dict[str, Properties]
    chips: dict[str, Properties]

    @classmethod
    def of(cls, managed: Mapping[str, Mapping[str, Any]]) -> "Snapshot":
        """From the answer to GetManagedObjects."""
        return cls(_by_name(managed.values(), names.GROUP), _by_name(managed.values(), names.CHIP))

    def select_groups(self, text: str, having: str = "Name") -> list[Properties]:
        known = [name for name, group in self.groups.items() if having in group]
        if text == "*" and not self.groups:
            return []
        return [self.groups[name] for name in select(text, known, _NOUNS[having])]

    def select_chips(self, text: str, having: str = "Name", what: str = "chip") -> list[Properties]:
        known = [name for name, chip in self.chips.items() if having in chip]
        return [self.chips[name] for name in select(text, known, what)]
