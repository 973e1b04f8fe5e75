"""A group of LEDs: its own setting, and the requests that lie over it."""

import time
from typing import TYPE_CHECKING, NamedTuple

from ..config.model import WHITE, Color, GroupConfig
from ..config.scale import Codes, Scale
from .ladder import Course, Ladders
from .request import Layer, Request

if TYPE_CHECKING:
    from .chip import Chip
    from .timers import Lease


class Setting(NamedTuple):
    """What a group shows at priority 0."""

    level: int
    percent: float
    color: Color = WHITE
    enabled: bool = True
    request: Request | None = None
    serial: int = 0  # later settings have higher ones


class Showing(NamedTuple):
    """What the engine was last given."""

    level: int  # with no course, and after its end
    codes: Codes
    layer: Layer | None = None
    course: Course | None = None
    engine: str = "none"


class Group:
    def __init__(self, config: GroupConfig, chips: dict[str, "Chip"]) -> None:
        self.config = config
        self.name = config.name
        self.scale = Scale(config)
        self.ladders = Ladders(self.scale)
        self.lane_chips = [chips[lane.led.chip] for lane in self.scale.lanes]
        self.chips = list(dict.fromkeys(self.lane_chips))
        self.own = Setting(*self.scale.default())
        self.confirmed = self.own  # the last setting that the chips took
        self.overlays: list[Layer] = []  # the winner first
        self.strobe: Request | None = None
        self.showing = Showing(0, self.scale.codes(0))
        self.lease: Lease | None = None
        self.is_retired = False  # by a reload: its outputs may be another group's now

    def layers(self) -> list[Layer]:
        """The live layers, the winner first."""
        if (request := self.own.request) and not request.has_ended:
            return [*self.overlays, request.layers[self]]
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

    def course_of(self, layer: Layer) -> Course:
        return self.ladders.course(layer.effect, self.color_of(layer), layer.start_ns, layer.end_ns)

    def light_of(self, layers: list[Layer], time_ns: int) -> tuple[int, Codes]:
        """The level and codes that these layers, over the own level, give at a time."""
        for layer in layers:
            if time_ns < layer.end_ns:
                return self.course_of(layer).light_at(time_ns)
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
        return any(lane.led.output.slope_ms for lane in self.scale.lanes)

    def light_now(self) -> tuple[int, Codes]:
        """The level and codes that are lit, by the engine's account."""
        statuses = {chip: chip.port.status() for chip in self.chips}
        lanes = zip(self.scale.lanes, self.lane_chips, strict=True)
        codes = tuple(statuses[chip].codes[lane.led.output.channel] for lane, chip in lanes)
        if not self.config.is_rgb:
            return min(codes[self.scale.finest_lane], self.scale.max_level), codes
        level, _, _, course, _ = self.showing
        now_ns = time.monotonic_ns()
        if course and now_ns < course.timeline.end_ns:
            level, _ = course.light_at(now_ns)
        return level, codes

    @property
    def actual_level(self) -> int:
        if self.lane_chips[self.scale.finest_lane].faults.is_latched:
            return 0
        return self.scale.max_level if self.strobe else self.light_now()[0]

    @property
    def actual_color(self) -> Color:
        layer = self.showing.layer
        return self.color_of(layer) if layer else self.own.color

    @property
    def effect_name(self) -> str:
        layer = self.showing.layer
        return "flash" if self.strobe else layer.effect.kind if layer else "none"

    @property
    def engine_name(self) -> str:
        return "software" if self.strobe else self.showing.engine

    def arrives_ns(self) -> int:
        """When the chips' own slopes reach what was last written."""
        lanes = zip(self.scale.lanes, self.lane_chips, strict=True)
        return max(chip.port.status().arrives_ns[lane.led.output.channel] for lane, chip in lanes)
