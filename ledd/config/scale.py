"""A group's levels: as codes of its outputs, as milliamps, and as the eye sees them."""

from bisect import bisect_left
from collections.abc import Iterable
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


class Channel(NamedTuple):
    """One channel of one chip, with all the LEDs that it feeds."""

    led: Led
    led_count: int

    def milliamps(self, code: int) -> float:
        return self.led.output.dac.milliamps(code) * self.led_count


def _channels(leds: Iterable[Led]) -> tuple[Channel, ...]:
    channels: dict[tuple[str, int], Channel] = {}
    for led in leds:
        key = led.chip, led.output.channel
        earlier = channels[key].led_count if key in channels else 0
        channels[key] = Channel(led, earlier + led.output.led_count)
    return tuple(channels.values())


class Scale:
    def __init__(self, group: GroupConfig) -> None:
        self._group = group
        self.channels = _channels(group.leds)
        self.finest_channel = max(
            range(len(self.channels)), key=lambda i: self.channels[i].led.max_code
        )
        self._finest = self.channels[self.finest_channel].led
        self._dac = self._finest.output.dac
        self.max_level = self._finest.max_code
        self.max_ma = self._dac.milliamps(self.max_level)
        self._is_plain = not group.is_rgb and all(self._is_like_finest(led) for led in group.leds)

    def _is_like_finest(self, led: Led) -> bool:
        return led.output.dac == self._dac and led.max_code == self.max_level

    def milliamps(self, level: int) -> float:
        """The current of the finest LED."""
        return self._dac.milliamps(level)

    def level_within(self, milliamps: float) -> int:
        return min(self._dac.code_within(milliamps), self.max_level)

    def level_with_each_within(self, milliamps: float) -> int:
        """The highest level at which no LED draws more, whatever the colour."""
        limits = [channel.led.output.dac.code_within(milliamps) for channel in self.channels]

        def exceeds(level: int) -> bool:
            return any(code > limit for code, limit in zip(self.codes(level), limits, strict=True))

        return bisect_left(range(1, self.max_level + 1), True, key=exceeds)

    def percent(self, level: int) -> float:
        return lightness(self._dac.milliamps(level) / self.max_ma)

    def level_for_percent(self, percent: float) -> int:
        level = self._dac.nearest_code(luminance(percent) * self.max_ma)
        return min(max(level, int(percent > 0)), self.max_level)

    def default(self) -> tuple[int, float]:
        """The level and percent when nothing was saved."""
        if self._group.default is None and self._group.is_backlight:
            return self.level_for_percent(_BACKLIGHT_DEFAULT_PERCENT), _BACKLIGHT_DEFAULT_PERCENT
        level = self._group.default or 0
        return level, self.percent(level)

    def codes(self, level: int, color: Color = WHITE) -> Codes:
        if self._is_plain:
            return (level,) * len(self.channels)
        return tuple(self.code(channel.led, level, color) for channel in self.channels)

    def code(self, led: Led, level: int, color: Color) -> int:
        share = 1.0 if led.primary is None else color[led.primary] / 255 * led.balance
        if share == 1 and self._is_like_finest(led):
            return level
        if share == 1 and level == self.max_level:
            return led.max_code
        # Each LED gets the same part of its own limit.
        milliamps = self._dac.milliamps(level) * share * led.limit_ma / self._finest.limit_ma
        return min(led.output.dac.nearest_code(milliamps), led.max_code)

    def load_ma(self, codes: Codes, chip: str) -> float:
        pairs = zip(self.channels, codes, strict=True)
        return sum(channel.milliamps(code) for channel, code in pairs if channel.led.chip == chip)
