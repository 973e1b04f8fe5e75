"""The daemon's groups and chips at one moment."""

from collections.abc import Iterable, Mapping
from typing import Any

from ... import names
from ..input.wildcards import select

Properties = dict[str, Any]  # of all an object's interfaces, by their D-Bus names


def _by_name(objects: Iterable[Mapping[str, Any]], interface: str) -> dict[str, Properties]:
    merged = [
        {name: variant.value for values in interfaces.values() for name, variant in values.items()}
        for interfaces in objects
        if interface in interfaces
    ]
    return {properties["Name"]: properties for properties in merged}


def chip_names(group: Properties) -> list[str]:
    return list(dict.fromkeys(led.partition(":")[0] for led in group["Leds"]))


class Snapshot:
    """The properties of every group and chip, by name, from one GetManagedObjects."""

    def __init__(self, managed: Mapping[str, Mapping[str, Any]]) -> None:
        self.groups = _by_name(managed.values(), names.GROUP)
        self.chips = _by_name(managed.values(), names.CHIP)

    def select_groups(
        self, text: str, having: str = "Name", what: str = "group"
    ) -> list[Properties]:
        known = [name for name, group in self.groups.items() if having in group]
        if text == "*" and not self.groups:
            return []
        return [self.groups[name] for name in select(text, known, what)]

    def select_chips(self, text: str, having: str = "Name", what: str = "chip") -> list[Properties]:
        known = [name for name, chip in self.chips.items() if having in chip]
        return [self.chips[name] for name in select(text, known, what)]

    def is_online(self, group: Properties) -> bool:
        return all(self.chips[name]["Online"] for name in chip_names(group))

    def offline_first(self, groups: Iterable[Properties]) -> list[Properties]:
        """For one call each: a refusal then comes before anything has changed."""
        return sorted(groups, key=self.is_online)
