"""Levels in a board file: a number or a percentage, a group's `min` and `max`, and its curve."""

from .model import GroupConfig, Led
from .scale import Scale
from .section import InvalidError, Parser, Section, as_number, shown

_MAX_POINTS = 64


def _percent(value: object) -> float | None:
    text = value.rstrip() if isinstance(value, str) else ""
    found = as_number(text[:-1]) if text.endswith("%") else None
    return found if found is not None and 0 <= found <= 100 else None


def level(scale: Scale, *, is_guessed: bool = False) -> Parser[int]:
    """With `is_guessed`, no number is too high: the light has yet to say what its top is."""

    def parse(value: object) -> int:
        if (percent := _percent(value)) is not None:
            return scale.level_for_percent(percent)
        found = as_number(value)
        found = min(found, scale.max_level) if found and is_guessed else found
        if found is None or found != int(found) or not 0 <= found <= scale.max_level:
            raise InvalidError(f'must be a level from 0 to {scale.max_level}, or "0%" to "100%"')
        return int(found)

    return parse


def lux_curve(value: object) -> tuple[tuple[float, float], ...]:
    form = 'pairs such as [100, "40%"], with lux from 0 and "0%" to "100%"'
    if not isinstance(value, list) or not 2 <= len(value) <= _MAX_POINTS:
        raise InvalidError(f"must be a list of 2 to {_MAX_POINTS} {form}")
    points: list[tuple[float, float]] = []
    for pair in value:
        lux, text = pair if isinstance(pair, list) and len(pair) == 2 else (None, "")
        lux, percent = as_number(lux), _percent(text)
        if lux is None or percent is None or lux < 0:
            raise InvalidError(f"has {shown(pair)}, but must have {form}")
        if points and lux + 1 <= (points[-1][0] + 1) * (1 + 1e-9):
            raise InvalidError(f"must rise in lux from pair to pair, and does not at {shown(pair)}")
        points.append((lux, percent))
    return tuple(points)


def _lowered(led: Led, scale: Scale, top: int) -> Led:
    dac, finest = led.output.dac, scale.channels[scale.finest_channel].led
    limit_ma = scale.milliamps(top) * led.limit_ma / finest.limit_ma
    code = min(max(dac.code_within(limit_ma), 1), led.max_code)
    return led._replace(limit_ma=max(limit_ma, dac.milliamps(code)), max_code=code)


def with_levels(section: Section, group: GroupConfig) -> GroupConfig:
    """`max` comes first, so a percentage in `min` or `default` is one of that."""
    scale = Scale(group)
    top = section.get("max", level(scale, is_guessed=group.is_guessed))
    if top == 0:
        section.complain("max", "must be above 0")
    elif top and top < scale.max_level:
        group = group._replace(leds=tuple(_lowered(led, scale, top) for led in group.leds))
    parse = level(Scale(group), is_guessed=group.is_guessed)
    min_level, default = section.get_or("min", parse, 0), section.get("default", parse)
    return group._replace(min_level=min_level, default=default)
