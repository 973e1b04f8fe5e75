"""A group's levels: as codes of its outputs, as milliamps, and as the eye sees them."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

from .model import WHITE, Color, GroupConfig, Led

Codes = tuple[int, ...]  # one for each lane
_BACKLIGHT_DEFAULT_PERCENT = 50.0
_KAPPA = 24389 / 27  # CIE's slope near black


def lightness(share: float) -> float:
    """CIE L*, 0 to 100, of a share of full light."""
    return _KAPPA * share if _KAPPA * share <= 8 else 116 * float(share ** (1 / 3)) - 16


def luminance(percent: float) -> float:
    return percent / _KAPPA if percent <= 8 else ((percent + 16) / 116) ** 3


class Lane(NamedTuple):
    """One channel of one chip, with all the LEDs that it feeds."""

    led: Led
    led_count: int

    def milliamps(self, code: int) -> float:
        return self.led.output.law.milliamps(code) * self.led_count


def _lanes(leds: Iterable[Led]) -> tuple[Lane, ...]:
    lanes: dict[tuple[str, int], Lane] = {}
    for led in leds:
        key = led.chip, led.output.channel
        earlier = lanes[key].led_count if key in lanes else 0
        lanes[key] = Lane(led, earlier + led.output.led_count)
    return tuple(lanes.values())


class Scale:
    def __init__(self, group: GroupConfig) -> None:
        self._group = group
        self.lanes = _lanes(group.leds)
        self.finest_lane = max(range(len(self.lanes)), key=lambda i: self.lanes[i].led.max_code)
        self._finest = self.lanes[self.finest_lane].led
        self._law = self._finest.output.law
        self.max_level = self._finest.max_code
        self.max_ma = self._law.milliamps(self.max_level)
        self._is_plain = not group.is_rgb and all(self._is_like_finest(led) for led in group.leds)

    def _is_like_finest(self, led: Led) -> bool:
        return led.output.law == self._law and led.max_code == self.max_level

    def milliamps(self, level: int) -> float:
        """The current of the finest LED."""
        return self._law.milliamps(level)

    def level_within(self, milliamps: float) -> int:
        return min(self._law.code_within(milliamps), self.max_level)

    def level_with_each_within(self, milliamps: float) -> int:
        """The highest level at which no LED draws more, whatever the colour."""
        limits = [lane.led.output.law.code_within(milliamps) for lane in self.lanes]

        def exceeds(level: int) -> bool:
            return any(code > limit for code, limit in zip(self.codes(level), limits, strict=True))

        return bisect_left(range(1, self.max_level + 1), True, key=exceeds)

    def percent(self, level: int) -> float:
        return lightness(self._law.milliamps(level) / self.max_ma)

    def level_for_percent(self, percent: float) -> int:
        level = self._law.nearest_code(luminance(percent) * self.max_ma)
        return min(max(level, int(percent > 0)), self.max_level)

    def default(self) -> tuple[int, float]:
        """The level and percent when nothing was saved."""
        if self._group.default is None and self._group.is_backlight:
            return self.level_for_percent(_BACKLIGHT_DEFAULT_PERCENT), _BACKLIGHT_DEFAULT_PERCENT
        level = self._group.default or 0
        return level, self.percent(level)

    def codes(self, level: int, color: Color = WHITE) -> Codes:
        if self._is_plain:
            return (level,) * len(self.lanes)
        return tuple(self.code(lane.led, level, color) for lane in self.lanes)

    def code(self, led: Led, level: int, color: Color) -> int:
        share = 1.0 if led.primary is None else color[led.primary] / 255 * led.balance
        if share == 1 and self._is_like_finest(led):
            return level
        if share == 1 and level == self.max_level:
            return led.max_code
        # Each LED gets the same part of its own limit.
        milliamps = self._law.milliamps(level) * share * led.limit_ma / self._finest.limit_ma
        return min(led.output.law.nearest_code(milliamps), led.max_code)

    def load_ma(self, codes: Codes, chip: str) -> float:
        pairs = zip(self.lanes, codes, strict=True)
        return sum(lane.milliamps(code) for lane, code in pairs if lane.led.chip == chip)
