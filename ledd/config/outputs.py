"""Lists of outputs such as "keys:1-12", and who has claimed each."""

import re
from collections.abc import Iterator, Mapping

from ..text import quoted
from .kernel_lights import LightClaims
from .model import ChipConfig, KernelLightConfig
from .section import InvalidError, Section, line_of_text

_FORM = 'must name outputs as "chip:output", such as "keys:5" or "keys:1-12", or as "/sys/..."'
_AS_DIRECTORY = '; a kernel light is given as "/sys/class/leds/NAME"'
_COMMA = re.compile(r",(?:\s+|(?=/)|$)")  # a device's own name may have one, as in qcom,wled
_RANGE = re.compile(r"([0-9]{1,4})\s*[-\u2013]\s*([0-9]{1,4})")


def _entries(value: object) -> list[tuple[str, str]]:
    """(chip, output or range), or (path, ""). After a comma the chip may be left out."""
    entries = []
    for text in value if isinstance(value, list) and value else [value]:
        if not isinstance(text, str):
            raise InvalidError(_FORM)
        if text.lstrip().startswith("/"):
            if not all(part.lstrip().startswith("/") for part in _COMMA.split(text)):
                raise InvalidError('must have another directory, from "/", after each comma')
            paths = map(line_of_text("a directory, without control characters"), _COMMA.split(text))
            entries += [(path.rstrip("/") or "/", "") for path in paths]
            continue
        chip = ""
        for entry in text.split(","):
            named, colon, outputs = entry.rpartition(":")
            chip = named.strip() if colon else chip
            if not chip or not outputs.strip():
                raise InvalidError(_FORM)
            entries.append((chip, outputs.strip().lower()))
    return entries


def _expand(outputs: str, chip: ChipConfig) -> list[str]:
    known = chip.driver.outputs
    names = [outputs.lstrip("0") or outputs]
    if found := _RANGE.fullmatch(outputs):
        names = [str(number) for number in range(int(found[1]), int(found[2]) + 1)]
    if not names:
        raise InvalidError(f"the range {quoted(outputs)} must run from low to high")
    for name in names:
        if name not in known:
            count = sum(output.isdigit() for output in known)
            allowed = [f"1-{count}"] * bool(count) + [key for key in known if not key.isdigit()]
            raise InvalidError(
                f"the {chip.model.name} has no output {quoted(name)}; it has {', '.join(allowed)}"
            )
    return names


class OutputClaims:
    """Gives each output, and each channel, to one group at most."""

    def __init__(self, chips: Mapping[str, ChipConfig | None], lights: LightClaims) -> None:
        self._lights = lights
        self._chips = chips
        self._outputs: dict[tuple[str, str], str] = {}
        self._channels: dict[tuple[str, int], str] = {}

    def claim(
        self, group: str, section: Section, key: str
    ) -> Iterator[tuple[ChipConfig, str] | KernelLightConfig]:
        """The outputs under `key` that are free for this group."""
        for chip_name, outputs in section.get(key, _entries) or ():
            try:
                if not outputs:
                    yield self._lights.claim(chip_name, f"groups.{group}.{key}")
                elif chip_name not in self._chips:
                    hint = section.suggest(chip_name, self._chips) or _AS_DIRECTORY
                    raise InvalidError(f"there is no chip {quoted(chip_name)} in [chips]{hint}")
                elif chip := self._chips[chip_name]:
                    for name in _expand(outputs, chip):
                        self._take(chip, name, f"groups.{group}.{key}")
                        yield chip, name
            except InvalidError as problem:
                section.complain(key, str(problem))

    def _take(self, chip: ChipConfig, name: str, claimant: str) -> None:
        if owner := self._outputs.get((chip.name, name)):
            raise InvalidError(f"{chip.name}:{name} is already used by {owner}")
        channel = chip.name, chip.driver.outputs[name].channel
        if (owner := self._channels.setdefault(channel, claimant)) != claimant:
            raise InvalidError(
                f"the {chip.model.name}'s strings share one brightness, "
                f"so {chip.name}:{name} must be in {owner}"
            )
        self._outputs[chip.name, name] = claimant
