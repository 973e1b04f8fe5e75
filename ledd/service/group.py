"""A group's interfaces: .Group, .Color and .Flash."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..config.model import format_color
from ..effects import calls, levels
from ..effects.flash import max_milliamps
from ..effects.group import Group
from ..effects.options import Options, parse_options
from . import names
from .interface import CONSTANT, NOT_SIGNALLED, Call, Interface, Method, Property

OPTIONS, ID, _LEVEL = {"options": "a{sv}"}, {"id": "u"}, {"level": "u"}
EFFECT_ENDED = {"EffectEnded": {"id": "u", "reason": "s"}}


def unwrapped(variants: Mapping[str, Any]) -> dict[str, object]:
    return {name: variant.value for name, variant in variants.items()}


def _options(variants: Mapping[str, Any]) -> Options:
    return parse_options(unwrapped(variants))


def _fade_to(call: Call, group: Group, level: int, ms: int, options: Any) -> int:
    return calls.fade(call.stage, group, call.caller, level, ms, _options(options), call.done)


def _step(call: Call, group: Group, change: float, ms: int) -> int:
    return calls.step(call.stage, group, call.caller, change, ms, call.done)


def _blink(call: Call, group: Group, on_ms: int, off_ms: int, options: Any) -> int:
    return calls.blink(call.stage, group, call.caller, on_ms, off_ms, _options(options), call.done)


def _breathe(call: Call, group: Group, period_ms: int, options: Any) -> int:
    return calls.breathe(call.stage, group, call.caller, period_ms, _options(options), call.done)


def _play(call: Call, group: Group, steps: Any, options: Any) -> int:
    return calls.play(call.stage, group, call.caller, steps, _options(options), call.done)


def _stop(call: Call, group: Group, id: int) -> None:
    calls.stop(call.stage, [group], call.caller, id, call.done)


def _convert(
    to_level: Callable[[Group, float], int], call: Call, group: Group, value: float
) -> int:
    level = to_level(group, value)
    call.needs_no_write()
    return level


def _strobe(call: Call, group: Group, milliamps: int, ms: int, *, fires: bool) -> int:
    return calls.strobe(call.stage, group, call.caller, milliamps, ms, call.done, fires=fires)


def _requests(group: Group) -> list[list[object]]:
    return [[r.id, r.caller.name, r.options.priority, r.kind] for r in group.requests()]


# Settings are read as the chips last took them, so none is reported before it has happened.
GROUP = Interface(
    names.GROUP,
    properties={
        "Name": Property("s", lambda g: g.name, CONSTANT),
        "Brightness": Property("u", lambda g: g.confirmed.level, set=levels.set_level),
        "MaxBrightness": Property("u", lambda g: g.scale.max_level, CONSTANT),
        "Percent": Property("d", lambda g: g.confirmed.percent, set=levels.set_percent),
        "Enabled": Property("b", lambda g: g.confirmed.enabled, set=levels.set_enabled),
        "ActualBrightness": Property("u", lambda g: g.actual_level, NOT_SIGNALLED),
        "ActualPercent": Property("d", lambda g: g.scale.percent(g.actual_level), NOT_SIGNALLED),
        "PeakMilliamps": Property("d", lambda g: g.scale.max_ma, CONSTANT),
        "Function": Property("s", lambda g: g.config.function, CONSTANT),
        "Leds": Property("as", lambda g: [led.name for led in g.config.leds], CONSTANT),
        "LedColor": Property("s", lambda g: g.config.led_color, CONSTANT),
        "Gpo": Property("s", lambda g: g.config.gpo or "", CONSTANT),
        "Effect": Property("s", lambda g: g.effect_name),
        "Engine": Property("s", lambda g: g.engine_name),
        "Requests": Property("a(usys)", _requests),
    },
    methods={
        "FadeTo": Method({"level": "u", "ms": "u", **OPTIONS}, ID, _fade_to),
        "Step": Method({"percent": "d", "ms": "u"}, {"brightness": "u"}, _step),
        "Blink": Method({"on_ms": "u", "off_ms": "u", **OPTIONS}, ID, _blink),
        "Breathe": Method({"period_ms": "u", **OPTIONS}, ID, _breathe),
        "Play": Method({"steps": "a(uu)", **OPTIONS}, ID, _play),
        "Stop": Method(ID, {}, _stop),
        "LevelForPercent": Method({"percent": "d"}, _LEVEL, partial(_convert, levels.for_percent)),
        "LevelForMilliamps": Method(
            {"milliamps": "d"}, _LEVEL, partial(_convert, levels.for_milliamps)
        ),
    },
    signals=EFFECT_ENDED,
)
COLOR = Interface(
    names.COLOR,
    properties={
        "Color": Property("s", lambda g: format_color(g.confirmed.color), set=levels.set_color),
        "ActualColor": Property("s", lambda g: format_color(g.actual_color), NOT_SIGNALLED),
    },
)
FLASH = Interface(
    names.FLASH,
    properties={
        "MaxMilliamps": Property("u", lambda g: max_milliamps(g.config.flash), CONSTANT),
        "MaxMilliseconds": Property("u", lambda g: g.config.flash.max_ms, CONSTANT),
        "Ready": Property("b", lambda g: g.chips[0].strobes.is_ready),
    },
    methods={
        "Strobe": Method({"milliamps": "u", "ms": "u"}, ID, partial(_strobe, fires=True)),
        "Arm": Method({"milliamps": "u", "ms": "u"}, ID, partial(_strobe, fires=False)),
    },
)


def interfaces_of(group: Group) -> list[Interface]:
    return [GROUP] + [COLOR] * group.config.is_rgb + [FLASH] * bool(group.config.flash)
