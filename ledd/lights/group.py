"""A group of LEDs: its own setting, and the requests that lie over it."""

import time
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from ..colors import WHITE, Color
from ..config.model import GroupConfig
from ..config.scale import Codes, Scale
from ..effects.waveform import LookupTables, Waveform
from ..engine.timeline import Offload
from ..hardware.chip import Chip
from .request import Layer, Request


class Setting(NamedTuple):
    """What a group shows at priority 0."""

    level: int
    percent: float
    color: Color = WHITE
    enabled: bool = True
    layer: Layer | None = None
    serial: int = 0  # later settings have higher ones


class Programmed(NamedTuple):
    """What the C core was last given."""

    level: int  # with no waveform, and after its end
    codes: Codes
    layer: Layer | None = None
    waveform: Waveform | None = None
    engine: str = "none"
    offload: Offload | None = None  # its code is a level, which each channel turns into a code


class Group:
    """LEDs that are lit as one.

    `own` is the newest setting that was accepted, and the next call builds on it. `confirmed` is
    the newest that the chips have taken: callers read it, and `own` returns to it if a write
    fails. Answers can come out of order across chips, so a setting is confirmed only if its
    `serial` is the higher.

    The arbiter writes `own`, `confirmed` and `overlays`; `render` writes `programmed`;
    `calls.flash` writes `strobe`; the board writes `is_retired`."""

    def __init__(self, config: GroupConfig, chips: Mapping[str, Chip]) -> None:
        self.config = config
        self.name = config.name
        self.scale = Scale(config)
        self.tables = LookupTables(self.scale)
        # The chip and the number of each of the scale's channels.
        self.channels = [(chips[c.led.chip], c.led.output.channel) for c in self.scale.channels]
        self.chips = list(dict.fromkeys(chip for chip, _ in self.channels))
        self.own = self.confirmed = Setting(*self.scale.default())
        self.overlays: list[Layer] = []  # above priority 0, the winner first
        self.strobe: Request | None = None
        self.programmed = Programmed(0, self.scale.codes(0))
        self.is_retired = False  # by a reload: its outputs may be another group's now

    def layers(self) -> list[Layer]:
        """The live layers, the winner first."""
        if (layer := self.own.layer) and not layer.request.has_ended:
            return [*self.overlays, layer]
        return self.overlays.copy()

    def add_overlay(self, layer: Layer) -> None:
        priority = layer.request.options.priority
        above = sum(other.request.options.priority > priority for other in self.overlays)
        self.overlays.insert(above, layer)

    def requests(self) -> list[Request]:
        requests = [layer.request for layer in self.layers()]
        return [self.strobe, *requests] if self.strobe else requests

    def color_of(self, layer: Layer) -> Color:
        return layer.color or self.own.color

    def own_codes(self) -> Codes:
        return self.scale.codes(self.own.level, self.own.color)

    def waveform_of(self, layer: Layer) -> Waveform:
        return self.tables.waveform(
            layer.effect, self.color_of(layer), layer.start_ns, layer.end_ns
        )

    def light_of(self, layers: list[Layer], time_ns: int) -> tuple[int, Codes]:
        """The level and codes that these layers, over the own level, give at a time."""
        for layer in layers:
            if time_ns < layer.end_ns:
                return self.waveform_of(layer).light_at(time_ns)
        return self.own.level, self.own_codes()

    def peak_codes(self) -> list[Codes]:
        """The most that the own level and each layer can light."""
        peaks = [self.own_codes()]
        for layer in self.layers():
            peak = self.scale.codes(layer.effect.peak, self.color_of(layer))
            blend = layer.effect.blend
            peaks.append(tuple(map(max, peak, blend.from_codes)) if blend else peak)
        return peaks

    @property
    def has_slope(self) -> bool:
        return any(channel.led.output.slope_ms for channel in self.scale.channels)

    def light_now(self) -> tuple[int, Codes]:
        """The level and codes that are lit, by the engine's account."""
        statuses = {chip: chip.client.status() for chip in self.chips}
        codes = tuple(statuses[chip].codes[channel] for chip, channel in self.channels)
        if not self.config.is_rgb:
            return min(codes[self.scale.finest_channel], self.scale.max_level), codes
        level, waveform = self.programmed.level, self.programmed.waveform
        now_ns = time.monotonic_ns()
        if waveform and now_ns < waveform.timeline.end_ns:
            level, _ = waveform.light_at(now_ns)
        return level, codes

    @property
    def actual_level(self) -> int:
        if self.channels[self.scale.finest_channel][0].faults.is_latched:
            return 0
        return self.scale.max_level if self.strobe else self.light_now()[0]

    @property
    def actual_color(self) -> Color:
        layer = self.programmed.layer
        return self.color_of(layer) if layer else self.own.color

    @property
    def effect_name(self) -> str:
        layer = self.programmed.layer
        return "flash" if self.strobe else layer.effect.kind if layer else "none"

    @property
    def engine_name(self) -> str:
        return "software" if self.strobe else self.programmed.engine

    def arrives_ns(self) -> int:
        """When the chips' own slopes reach what was last written."""
        return max(chip.client.status().arrives_ns[channel] for chip, channel in self.channels)


def chips_of(groups: Iterable[Group]) -> Collection[Chip]:
    return {chip: None for group in groups for chip in group.chips}
