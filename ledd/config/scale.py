"""A group's levels: as codes of its outputs, as milliamps, and as the eye sees them."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ..colors import WHITE, Color
from .model import GroupConfig, Led

Codes = tuple[int, ...]  # one for each channel
_BACKLIGHT_DEFAULT_PERCENT = 50.0
_KAPPA = 24389 / 27  # CIE's slope near black


def lightness(share: float) -> float:
    """CIE L*, 0 to 100, of a share of full light."""
    return _KAPPA * share if _KAPPA * share <= 8 else 116 * float(share ** (1 / 3)) - 16


def luminance(percent: float) -> float:
    return percent / _KAPPA if percent <= 8 else ((percent + 16) / 116) ** 3


class Brightness(NamedTuple):
    """A level, and the percentage that it was asked for as, which may lie between two levels."""

    level: int
    percent: float


class Channel(NamedTuple):
    """One channel of one chip, with all the LEDs that it feeds."""

    led: Led
    led_count: int

    def milliamps(self, code: int) -> float:
        return self.led.output.dac.milliamps(code) * self.led_count


def _share(led: Led, color: Color) -> float:
    return 1.0 if led.primary is None else color[led.primary] / 255 * led.balance


def _channels(leds: Iterable[Led]) -> tuple[Channel, ...]:
    channels: dict[tuple[str, int], Channel] = {}
    for led in leds:
        key = led.chip, led.output.channel
        earlier = channels[key].led_count if key in channels else 0
        channels[key] = Channel(led, earlier + led.output.led_count)
    return tuple(channels.values())


class Scale:
    """Converts a group's levels. A level counts in steps of the LED that has the most steps.

    A kernel light has no milliamps, and counts in shares of its full light instead."""

    def __init__(self, group: GroupConfig) -> None:
        self.config = group
        self.channels = _channels(group.leds)
        tops = [channel.led.max_code for channel in self.channels]
        self.finest_channel = tops.index(max(tops))
        self._finest = self.channels[self.finest_channel].led
        self._dac = self._finest.output.dac
        self.max_level = self._finest.max_code
        self.min_level = max(group.min_level, 1)  # the lowest that is lit
        # Nobody could see to step a backlight back up.
        self.lowest_step_level = self.min_level * group.is_backlight
        self.max_ma = self._dac.milliamps(self.max_level)
        self._is_plain = not group.is_rgb and all(self._is_like_finest(led) for led in group.leds)
        self._is_perceptual = any(light.shape.is_perceptual for light in group.kernel_lights)
        self.at_level = lru_cache(4096)(self._at_level)  # every set needs it

    def _at_level(self, level: int) -> Brightness:
        return Brightness(self.lit(level), self.percent(self.lit(level)))

    def lit(self, level: int) -> int:
        return level and max(level, self.min_level)

    def lightness(self, share: float) -> float:
        return 100 * share if self._is_perceptual else lightness(share)

    def luminance(self, percent: float) -> float:
        return percent / 100 if self._is_perceptual else luminance(percent)

    def _is_like_finest(self, led: Led) -> bool:
        return led.output.dac == self._dac and led.max_code == self.max_level

    def milliamps(self, level: int) -> float:
        """The current of the finest LED."""
        return self._dac.milliamps(level)

    def level_of(self, codes: Codes) -> int:
        """Where its LEDs may differ, the lowest level that could give these codes."""
        if not (self.config.is_rgb or self.config.kernel_lights):
            return min(codes[self.finest_channel], self.max_level)
        fulls = self.codes(self.max_level)
        shares = (code / max(full, 1) for code, full in zip(codes, fulls, strict=True))
        return min(round(max(shares) * self.max_level), self.max_level)

    def level_within(self, milliamps: float) -> int:
        return min(self._dac.code_within(milliamps), self.max_level)

    def level_with_each_within(self, milliamps: float) -> int:
        """The highest level at which no LED draws more, whatever the colour."""
        limits = [channel.led.output.dac.code_within(milliamps) for channel in self.channels]

        def exceeds(level: int) -> bool:
            return any(code > limit for code, limit in zip(self.codes(level), limits, strict=True))

        return bisect_left(range(1, self.max_level + 1), True, key=exceeds)

    def percent(self, level: int) -> float:
        return self.lightness(self._dac.milliamps(level) / self.max_ma)

    def level_for_percent(self, percent: float) -> int:
        level = self._dac.nearest_code(self.luminance(percent) * self.max_ma)
        return min(max(level, self.min_level * (percent > 0)), self.max_level)

    def at_percent(self, percent: float) -> Brightness:
        return Brightness(self.level_for_percent(percent), percent)

    def restored(self, milliamps: float, percent: float) -> Brightness:
        """What was saved, perhaps under other limits, or with code 1 at its nominal current."""
        is_lit = milliamps > 0 and (
            self.config.is_backlight or round(milliamps, 3) >= round(self._dac.nominal_ma(1), 3)
        )
        level = self.lit(max(self.level_within(milliamps), int(is_lit)))
        still_true = self.level_for_percent(percent) == level
        return Brightness(level, percent) if still_true else self.at_level(level)

    def default(self) -> Brightness:
        """When nothing was saved."""
        if self.config.default is None and self.config.is_backlight:
            return self.at_percent(_BACKLIGHT_DEFAULT_PERCENT)
        return self.at_level(self.config.default or 0)

    def codes(self, level: int, color: Color = WHITE) -> Codes:
        level = self.min_level if 0 < level < self.min_level else level
        if self._is_plain:
            return (level,) * len(self.channels)
        codes = tuple(self.code(channel.led, level, color) for channel in self.channels)
        if any(codes) or not level or not any(color):
            return codes
        # Rounding must not put it out: the LEDs that a higher level would light first stay lit.
        leds = [channel.led for channel in self.channels]
        steps = [self._led_ma(led, level, color) / led.output.dac.nominal_ma(1) for led in leds]
        return tuple(int(math.isclose(step, max(steps))) for step in steps)

    def _led_ma(self, led: Led, level: int, color: Color) -> float:
        """Each LED gets the same part of its own limit."""
        finest_ma = self._dac.nominal_ma(level) * _share(led, color)
        return finest_ma * led.limit_ma / self._finest.limit_ma

    def code(self, led: Led, level: int, color: Color) -> int:
        if _share(led, color) == 1 and self._is_like_finest(led):
            return level
        if _share(led, color) == 1 and level == self.max_level:
            return led.max_code
        return min(led.output.dac.nearest_code(self._led_ma(led, level, color)), led.max_code)

    def color_of(self, level: int, codes: Codes, likely: Sequence[Color]) -> Color:
        """The colour that gives these codes at this level: one of the `likely`, if any does."""
        for color in likely:
            if not level or self.codes(level, color) == codes:
                return color
        shares = {
            led.primary: led.output.dac.nominal_ma(code) / self._led_ma(led, level, WHITE)
            for (led, _), code in zip(self.channels, codes, strict=True)
        }
        red, green, blue = (min(round(255 * shares[primary]), 255) for primary in range(3))
        return red, green, blue

    def load_ma(self, codes: Codes, chip: str) -> float:
        pairs = zip(self.channels, codes, strict=True)
        return sum(channel.milliamps(code) for channel, code in pairs if channel.led.chip == chip)
