"""A group of LEDs: its own setting, and the requests that lie over it."""

import time
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from ..colors import WHITE, Color
from ..config.model import GroupConfig
from ..config.scale import Brightness, Codes, Scale
from ..effects.waveform import Light, LookupTables, Waveform
from ..engine.timeline import Offload
from ..hardware.i2c.chip import Chip
from .request import Layer, Request


class Setting(NamedTuple):
    """What a group shows at priority 0."""

    level: int
    percent: float
    color: Color = WHITE
    enabled: bool = True
    layer: Layer | None = None
    serial: int = 0  # later settings have higher ones
    last_lit: Brightness | None = None  # while the level is 0

    @property
    def brightness(self) -> Brightness:
        return Brightness(self.level, self.percent)

    def at(self, brightness: Brightness, serial: int) -> "Setting":
        """With another level and no effect."""
        level, percent = brightness
        last_lit = None if level else self.brightness if self.level else self.last_lit
        return Setting(level, percent, self.color, self.enabled, None, serial, last_lit)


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
        self.slope_ms = max(channel.led.output.slope_ms for channel in self.scale.channels)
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
        """With `at_most` and no colour of its own, a layer only dims what lies beneath it."""
        if layer.color or not layer.is_at_most or layer not in self.overlays:
            return layer.color or self.own.color
        return self.color_of_top(self.layers()[self.overlays.index(layer) + 1 :])

    def color_of_top(self, layers: list[Layer]) -> Color:
        return self.color_of(layers[0]) if layers else self.own.color

    def own_codes(self) -> Codes:
        return self.scale.codes(self.own.level, self.own.color)

    def waveform_of(self, layer: Layer) -> Waveform:
        return self.tables.waveform(
            layer.effect, self.color_of(layer), layer.start_ns, layer.end_ns
        )

    def light_of(self, layers: list[Layer], time_ns: int) -> Light:
        """What these layers, over the own level, give at a time."""
        for index, layer in enumerate(layers):
            if time_ns < layer.end_ns:
                light = self.waveform_of(layer).light_at(time_ns)
                if layer.is_at_most:
                    ceiling, _ = self.light_of(layers[index + 1 :], time_ns)
                    if ceiling < light[0]:
                        return ceiling, self.scale.codes(ceiling, self.color_of(layer))
                return light
        return self.own.level, self.own_codes()

    def layers_up_to(self, priority: int) -> list[Layer]:
        return [layer for layer in self.layers() if layer.request.options.priority <= priority]

    def light_up_to(self, priority: int) -> Light:
        """Where the light is, or would be if no higher priority covered it."""
        layers = self.layers_up_to(priority)
        if self.slope_ms and self.own.enabled and layers == self.layers():
            return self.light_now()
        return self.light_of(layers, time.monotonic_ns())

    def peak_codes(self) -> list[Codes]:
        """The most that the own level and each layer can light."""
        peaks = [self.own_codes()]
        for layer in self.layers():
            if layer.effect.colors:
                peaks += set(zip(*self.waveform_of(layer).tables, strict=True))
            elif layer.color or not layer.is_at_most:
                peak = self.scale.codes(layer.effect.peak, self.color_of(layer))
                blend = layer.effect.blend
                peaks.append(tuple(map(max, peak, blend.from_codes)) if blend else peak)
        return peaks

    def light_now(self) -> Light:
        """What is lit, by the engine's account."""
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
        layer, waveform = self.programmed.layer, self.programmed.waveform
        color = self.color_of(layer) if layer else self.own.color
        if not (layer and waveform and layer.effect.colors):
            return color
        likely = dict.fromkeys(first or color for first, _ in layer.effect.colors)
        return self.scale.color_of(*waveform.light_at(time.monotonic_ns()), list(likely))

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
