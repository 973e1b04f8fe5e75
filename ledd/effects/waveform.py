"""An effect on one group, as the timeline and the lookup tables that the C core plays."""

from array import array
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from ..colors import Color
from ..config.scale import Codes, Scale, lightness, luminance
from ..engine.timeline import Segment, Timeline
from .shapes import Blend, Effect

_POSITIONS_PER_PERCENT = 10_000_000
_BLEND_ENTRIES = 256
_CACHED_COLORS = 4


class Waveform(NamedTuple):
    """A timeline, with the level and each channel's code at each of its indexes."""

    timeline: Timeline
    levels: Sequence[int]
    tables: Sequence["array[int]"]

    def light_at(self, time_ns: int) -> tuple[int, Codes]:
        index = self.timeline.index_at(time_ns)
        return self.levels[index], tuple(table[index] for table in self.tables)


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
            tables = {column: array("H", column) for column in set(columns)}
            self._tables[color] = [tables[column] for column in columns]
        return self._tables[color]

    def waveform(self, effect: Effect, color: Color, start_ns: int, end_ns: int) -> Waveform:
        if effect.blend and effect.blend.to_color == color:
            return self._blend(effect, effect.blend, start_ns, end_ns)
        timeline = Timeline(
            effect.segments,
            self._perceptual_positions if effect.perceptual else None,
            len(self._levels),
            start_ns,
            end_ns,
            effect.loops,
            effect.chip_may_shape,
        )
        return Waveform(timeline, self._levels, self._tables_for(color))

    def _blend(self, effect: Effect, blend: Blend, start_ns: int, end_ns: int) -> Waveform:
        shares = [index / (_BLEND_ENTRIES - 1) for index in range(_BLEND_ENTRIES)]
        if effect.perceptual and effect.origin != effect.target:
            scale = self._scale
            first, last = (
                scale.milliamps(n) / scale.max_ma for n in (effect.origin, effect.target)
            )
            low, span = lightness(first), lightness(last) - lightness(first)
            shares = [(luminance(low + span * share) - first) / (last - first) for share in shares]

        def between(first: int, last: int) -> "array[int]":
            return array("H", [round(first + (last - first) * share) for share in shares])

        to_codes = self._scale.codes(effect.target, blend.to_color)
        segment = Segment(effect.cycle_ns, 0, _BLEND_ENTRIES - 1)
        return Waveform(
            Timeline((segment,), None, _BLEND_ENTRIES, start_ns, end_ns, loops=False),
            between(effect.origin, effect.target),
            [between(*ends) for ends in zip(blend.from_codes, to_codes, strict=True)],
        )
