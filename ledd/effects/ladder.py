"""Ladders: an effect's levels as the tables that the C core climbs."""

from array import array
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from ..config.model import Color
from ..config.scale import Codes, Scale, lightness, luminance
from ..engine.timeline import Segment, Timeline
from .plan import Blend, Effect

_POSITIONS_PER_PERCENT = 10_000_000
_BLEND_RUNGS = 256
_CACHED_COLORS = 4


class Course(NamedTuple):
    """A timeline, with the level and each lane's code on each of its rungs."""

    timeline: Timeline
    levels: Sequence[int]
    tables: Sequence["array[int]"]

    def light_at(self, time_ns: int) -> tuple[int, Codes]:
        rung = self.timeline.rung_at(time_ns)
        return self.levels[rung], tuple(table[rung] for table in self.tables)


class Ladders:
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
            # Lanes with the same table get the same object, which the engine then works out once.
            tables = {column: array("H", column) for column in set(columns)}
            self._tables[color] = [tables[column] for column in columns]
        return self._tables[color]

    def course(self, effect: Effect, color: Color, start_ns: int, end_ns: int) -> Course:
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
        return Course(timeline, self._levels, self._tables_for(color))

    def _blend(self, effect: Effect, blend: Blend, start_ns: int, end_ns: int) -> Course:
        shares = [rung / (_BLEND_RUNGS - 1) for rung in range(_BLEND_RUNGS)]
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
        segment = Segment(effect.cycle_ns, 0, _BLEND_RUNGS - 1)
        return Course(
            Timeline((segment,), None, _BLEND_RUNGS, start_ns, end_ns, loops=False),
            between(effect.origin, effect.target),
            [between(*ends) for ends in zip(blend.from_codes, to_codes, strict=True)],
        )
