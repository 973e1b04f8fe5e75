"""An effect on one group, as the timeline and the lookup tables that the C core plays."""

from array import array
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

from ..colors import Color
from ..config.scale import Codes, Scale
from ..engine.timeline import MAX_TABLE, Segment, Timeline
from .shapes import Effect

_POSITIONS_PER_PERCENT = 10_000_000
_BLEND_ENTRIES = 256
_RAMP_ENTRIES = 1024  # where a group has more levels than a table has entries
_CACHED_COLORS = 4
Light = tuple[int, Codes]  # a level, and each channel's code
_Crossfade = tuple[int, Light, Light]  # in ns, from and to


class Waveform(NamedTuple):
    """A timeline, with the level and each channel's code at each of its indexes."""

    timeline: Timeline
    levels: Sequence[int]
    tables: Sequence["array[int]"]

    def light_at(self, time_ns: int) -> Light:
        index = self.timeline.index_at(time_ns)
        return self.levels[index], tuple(table[index] for table in self.tables)

    def capped(self, ceiling: int) -> "Waveform":
        """The same, but never above this level."""

        def code(table: Sequence[int], index: int, level: int) -> int:
            if level <= ceiling:
                return table[index]
            if isinstance(self.levels, range):
                return table[ceiling]
            return max(int(table[index] * ceiling / level + 0.5), bool(table[index] and ceiling))

        entries = list(enumerate(self.levels))
        tables = [array("I", [code(table, *entry) for entry in entries]) for table in self.tables]
        return Waveform(self.timeline, [min(level, ceiling) for level in self.levels], tables)


def _shares(scale: Scale, first: int, last: int, count: int, perceptual: bool) -> list[float]:
    """How far each entry of a ramp between two levels has come, from 0 to 1."""
    shares = [index / (count - 1) for index in range(count)]
    if not perceptual or first == last:
        return shares
    first_ma, last_ma = (scale.milliamps(level) / scale.max_ma for level in (first, last))
    low, span = scale.lightness(first_ma), scale.lightness(last_ma) - scale.lightness(first_ma)
    return [
        (scale.luminance(low + span * share) - first_ma) / (last_ma - first_ma) for share in shares
    ]


@lru_cache(maxsize=16)
def _crossfades(
    scale: Scale, ramps: tuple[_Crossfade, ...], perceptual: bool, rounds_down: bool
) -> tuple[list[Segment], list["array[int]"]]:
    """Gives each ramp a run of entries. The first table has the levels, the others the codes."""
    distinct = dict.fromkeys((first, last) for _, first, last in ramps)
    most = _BLEND_ENTRIES if scale.max_level < MAX_TABLE else _RAMP_ENTRIES
    count = min(most, MAX_TABLE // len(distinct))
    tables = [array("I") for _ in range(1 + len(scale.channels))]
    runs = {}
    for first, last in distinct:
        shares = _shares(scale, first[0], last[0], count, perceptual) if first != last else [0]
        runs[first, last] = len(tables[0]), len(tables[0]) + len(shares) - 1
        for table, a, b in zip(tables, (first[0], *first[1]), (last[0], *last[1]), strict=True):
            points = (a + (b - a) * share for share in shares)
            table.extend(int(point + 1e-6) if rounds_down else round(point) for point in points)
    if scale.min_level > 1 and all(table == tables[0] for table in tables):
        tables = [array("I", map(scale.lit, tables[0]))] * len(tables)
    return [Segment(ns, *runs[first, last]) for ns, first, last in ramps], tables


class LookupTables:
    """A group's tables from level to code, kept for the last few colours."""

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        self._levels = range(scale.max_level + 1)
        self._tables: dict[Color, Sequence[array[int]]] = {}

    @cached_property
    def _perceptual_positions(self) -> "array[int]":
        percents = map(self._scale.percent, self._levels)
        return array("I", [round(percent * _POSITIONS_PER_PERCENT) for percent in percents])

    def _tables_for(self, color: Color) -> Sequence["array[int]"]:
        if color not in self._tables:
            if len(self._tables) == _CACHED_COLORS:
                del self._tables[next(iter(self._tables))]
            rows = [self._scale.codes(level, color) for level in self._levels]
            columns = list(zip(*rows, strict=True))
            # Channels with the same table share one object, which the C core works out once.
            tables = {column: array("I", column) for column in set(columns)}
            self._tables[color] = [tables[column] for column in columns]
        return self._tables[color]

    def waveform(self, effect: Effect, color: Color, start_ns: int, end_ns: int) -> Waveform:
        times = start_ns, end_ns, effect.loops
        if ramps := self._color_ramps(effect, color):
            manner = effect.perceptual, bool(effect.blend and effect.blend.rounds_down)
            segments, (levels, *tables) = _crossfades(self._scale, ramps, *manner)
            return Waveform(Timeline(segments, None, len(levels), *times), levels, tables)
        spacing = self._perceptual_positions if effect.perceptual else None
        size = len(self._levels)
        timeline = Timeline(effect.segments, spacing, size, *times, effect.chip_may_shape)
        return Waveform(timeline, self._levels, self._tables_for(color))

    def _color_ramps(self, effect: Effect, color: Color) -> tuple[_Crossfade, ...]:
        """Empty if the table from level to code will do."""

        def light(level: int, step_color: Color | None = None) -> Light:
            return level, self._scale.codes(level, step_color or color)

        if effect.blend and effect.blend.to_color == color:
            origin = effect.origin, effect.blend.from_codes
            return ((effect.cycle_ns, origin, light(effect.target)),)
        plain = [(None, None)] * len(effect.segments) * (len(self._levels) > MAX_TABLE)
        ramps = zip(effect.segments, effect.colors or plain, strict=False)
        return tuple((ns, light(a, colors[0]), light(b, colors[1])) for (ns, a, b), colors in ramps)
