"""A group's interfaces: .Group, .Color and .Flash."""

import math
import pwd
import time
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any

from .. import names
from ..bus.interface import CONSTANT, NOT_SIGNALLED, Interface, Method, Property
from ..colors import format_color
from ..effects.options import parse_options
from ..lights.calls import effects, fades, levels
from ..lights.calls.call import Call
from ..lights.calls.flash import strobe
from ..lights.group import Group
from ..lights.light import hidden_by, shown
from ..lights.request import Layer
from ..text import printable

OPTIONS, ID, TAG, _NEW = {"options": "a{sv}"}, {"id": "u"}, {"tag": "s"}, {"brightness": "u"}
EFFECT_ENDED = {"EffectEnded": {"id": "u", "reason": "s"}}


def unwrapped(variants: Mapping[str, Any]) -> dict[str, object]:
    return {name: variant.value for name, variant in variants.items()}


def _effect(arguments: Mapping[str, str], start: Callable[..., int]) -> Method:
    """A method that takes options after these arguments, and returns an id."""

    def run(call: Call, group: Group, *body: Any) -> int:
        return start(call, group, *body[:-1], parse_options(unwrapped(body[-1])))

    return Method({**arguments, **OPTIONS}, ID, run)


def _converter(name: str, to_level: Callable[[Group, float], int]) -> Method:
    def run(call: Call, group: Group, value: float) -> int:
        level = to_level(group, value)
        call.needs_no_write()
        return level

    return Method({name: "d"}, {"level": "u"}, run, is_open=True)


def _layers(group: Group) -> dict[int, Layer]:
    return {layer.request.id: layer for layer in group.confirmed.layers if not layer.is_fade_out}


def _at_most(group: Group) -> dict[int, int]:
    return {id: x.effect.peak for id, x in _layers(group).items() if x.options.at_most}


def _endless(group: Group) -> list[int]:
    return [id for id, layer in _layers(group).items() if layer.is_endless]


def _tags(group: Group) -> dict[int, str]:
    return {request.id: request.options.tag for request in group.requests() if request.options.tag}


def _requests(group: Group) -> list[list[object]]:
    requests = group.requests() if group.confirmed.layers or group.strobe else None  # at each set
    return [[r.id, r.caller.name, r.options.priority, r.kind] for r in requests] if requests else []


@lru_cache(maxsize=64)
def _user_name(uid: int | None) -> str:
    try:
        return "" if uid is None else printable(pwd.getpwuid(uid).pw_name)
    except KeyError:
        return str(uid)


def _users(group: Group) -> dict[int, str]:
    return {request.id: _user_name(request.caller.uid) for request in group.requests()}


def _peak_ma(group: Group) -> float:
    return 0.0 if group.config.kernel_lights else group.scale.max_ma


def _lux(group: Group) -> float:
    return -1.0 if not group.auto or group.auto.lux is None else group.auto.lux


def _actual_color(group: Group) -> str:
    return format_color(group.shows().color_at(time.monotonic_ns()))


def _effect_name(group: Group) -> str:
    """At time 0, so that a request shows for as long as `Requests` lists it."""
    own, power = group.confirmed, group.programmed.power
    layer = shown(group.lamp, own, power, 0).layer if own.layers else None
    return "flash" if group.strobe else layer.effect.kind if layer else "none"


def _hidden(group: Group) -> str:
    is_latched = any(device.is_latched for device in group.devices)
    as_asked = group.confirmed._replace(serial=1)  # a kernel light may not be ledd's until then
    reason = hidden_by(group.config, as_asked, group.programmed.power)
    return reason or "latched-off" * is_latched


# Settings are read as the devices last took them, so none is reported before it has happened.
GROUP = Interface(
    names.GROUP,
    properties={
        "Name": Property("s", lambda g: g.name, CONSTANT),
        "Brightness": Property("u", attrgetter("confirmed.level"), set=levels.set_level),
        "MaxBrightness": Property("u", lambda g: g.scale.max_level, CONSTANT),
        "Percent": Property("d", attrgetter("confirmed.percent"), set=levels.set_percent),
        "Enabled": Property("b", attrgetter("confirmed.enabled"), set=levels.set_enabled),
        "ActualBrightness": Property("u", lambda g: g.actual_level, NOT_SIGNALLED),
        "ActualPercent": Property("d", lambda g: g.scale.percent(g.actual_level), NOT_SIGNALLED),
        "PeakMilliamps": Property("d", _peak_ma, CONSTANT),
        "Function": Property("s", lambda g: g.config.function, CONSTANT),
        "Leds": Property("as", lambda g: [*{led.name: None for led in g.config.leds}], CONSTANT),
        "LedColor": Property("s", lambda g: g.config.led_color, CONSTANT),
        "Gpo": Property("s", lambda g: g.config.gpo or "", CONSTANT),
        "Effect": Property("s", _effect_name),
        "Engine": Property("s", lambda g: "software" if g.strobe else g.programmed.engine),
        "Requests": Property("a(usys)", _requests),
        "AtMost": Property("a{uu}", _at_most, NOT_SIGNALLED),
        "Endless": Property("au", _endless, NOT_SIGNALLED),
        "Tags": Property("a{us}", _tags, NOT_SIGNALLED),
        "Users": Property("a{us}", _users, NOT_SIGNALLED),
        "Online": Property("b", lambda g: g.is_online, NOT_SIGNALLED),
        "Trigger": Property("s", lambda g: g.devices[0].trigger(), set=levels.select_trigger),
        "LightSensor": Property("s", lambda g: g.config.light_sensor, CONSTANT),
        "Auto": Property("b", lambda g: bool(g.auto and g.auto.is_on), set=levels.set_auto),
        "Lux": Property("d", _lux, NOT_SIGNALLED),
        "Hidden": Property("s", _hidden, NOT_SIGNALLED),
    },
    methods={
        "FadeTo": _effect({"level": "u", "ms": "u"}, fades.fade),
        "Step": Method({"percent": "d", "ms": "u"}, _NEW, fades.step),
        "StepLevels": Method({"change": "i", "ms": "u"}, _NEW, fades.step_levels),
        "Toggle": Method({"ms": "u"}, _NEW, lambda call, g, ms: fades.toggle(call, [g], ms)[0]),
        "Blink": _effect({"on_ms": "u", "off_ms": "u"}, effects.blink),
        "Breathe": _effect({"period_ms": "u"}, effects.breathe),
        "Play": _effect({"steps": "a(uu)"}, effects.play),
        "Stop": Method(ID, {}, lambda call, group, id: effects.stop(call, [group], id)),
        "StopTag": Method(TAG, {}, lambda call, group, tag: effects.stop_tag(call, [group], tag)),
        "LevelForPercent": _converter("percent", levels.for_percent),
        "LevelForMilliamps": _converter("milliamps", levels.for_milliamps),
    },
    signals=EFFECT_ENDED,
)
COLOR = Interface(
    names.COLOR,
    properties={
        "Color": Property("s", lambda g: format_color(g.confirmed.color), set=levels.set_color),
        "ActualColor": Property("s", _actual_color, NOT_SIGNALLED),
    },
    methods={"PlayColors": _effect({"steps": "a(suu)"}, effects.play_colors)},
)
FLASH = Interface(
    names.FLASH,
    properties={
        "MaxMilliamps": Property("u", lambda g: math.ceil(g.config.flash.limit_ma), CONSTANT),
        "MaxMilliseconds": Property("u", lambda g: g.config.flash.max_ms, CONSTANT),
        "Ready": Property("b", lambda g: g.devices[0].flash.is_ready()),
    },
    methods={
        "Strobe": Method({"milliamps": "u", "ms": "u"}, ID, partial(strobe, fires=True)),
        "Arm": Method({"milliamps": "u", "ms": "u"}, ID, partial(strobe, fires=False)),
    },
)


def interfaces_of(group: Group) -> list[Interface]:
    return [GROUP] + [COLOR] * group.config.is_rgb + [FLASH] * bool(group.config.flash)
