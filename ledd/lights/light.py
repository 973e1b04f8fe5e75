"""What a group shows, as a pure function of what it is asked for, the power state and a time."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from ..colors import Color
from ..config.model import GroupConfig
from ..config.scale import Codes, Scale
from ..effects import shapes
from ..effects.shapes import Effect
from ..effects.waveform import Light, LookupTables, Waveform
from ..engine.timeline import MS_NS, NEVER_NS
from .request import Layer, Setting

_SHORT_NS = 1000 * MS_NS


class Power(NamedTuple):
    """Where the system is going, and since when."""

    state: str  # "on", "sleep" or "shutdown"
    since_ns: int = 0


AWAKE = Power("on")


class Lamp(NamedTuple):
    """What never changes about a group."""

    config: GroupConfig
    scale: Scale
    tables: LookupTables
    has_blink_timer: bool


class Shown(NamedTuple):
    """A level in a colour, or a layer's effect that rises no higher than that level."""

    lamp: Lamp
    level: int
    color: Color
    layer: Layer | None = None
    effect: Effect | None = None  # None while nothing moves and nothing is to end

    def waveform(self) -> Waveform:
        assert self.layer and self.effect
        stand_in = self.layer.stand_in
        playback = stand_in if stand_in and stand_in.effect is self.effect else self.layer
        times_ns = playback.start_ns, playback.end_ns
        waveform = self.lamp.tables.waveform(self.effect, self.color, *times_ns)
        return waveform.capped(self.level) if self.level < self.effect.peak else waveform

    def light_at(self, time_ns: int) -> Light:
        if not (self.layer and self.effect):
            return self.level, self.lamp.scale.codes(self.level, self.color)
        return self.waveform().light_at(min(time_ns, self.layer.end_ns - 1))

    def color_at(self, time_ns: int) -> Color:
        if not (self.effect and self.effect.colors):
            return self.color
        likely = dict.fromkeys(first or self.color for first, _ in self.effect.colors)
        return self.lamp.scale.color_of(*self.light_at(time_ns), list(likely))

    def peaks(self) -> list[Codes]:
        """Nothing that it shows draws more than the greatest of these."""
        if self.effect and self.effect.colors:
            return list(set(zip(*self.waveform().tables, strict=True)))
        peak = self.lamp.scale.codes(self.level, self.color)
        blend = self.effect and self.effect.blend
        return [tuple(map(max, peak, blend.from_codes)) if blend else peak]


def _is_ledds_to_darken(config: GroupConfig, power: Power) -> bool:
    """The kernel darkens its panels. And at power-off, systemd would save a keyboard's 0."""
    lights = config.kernel_lights
    if config.is_backlight or any(light.shape.is_backlight for light in lights):
        return False
    is_saved = not config.restore and any("kbd_backlight" in light.pattern for light in lights)
    return not (is_saved and power.state == "shutdown")


def hidden_by(config: GroupConfig, setting: Setting, power: Power) -> str:
    """Why the group is dark whatever its level and its layers; empty if it is not."""
    if not setting.enabled or power is AWAKE:
        return "" if setting.enabled else "disabled"
    if config.kernel_lights and not (setting.serial and _is_ledds_to_darken(config, power)):
        return ""
    if power.state == "sleep":
        return "sleep" if config.is_lamp and not config.stay_lit else ""
    return "shutdown" if power.state == "shutdown" and not config.keep_at_shutdown else ""


def _alone(lamp: Lamp, setting: Setting, layer: Layer) -> Shown:
    return Shown(lamp, layer.effect.peak, layer.color or setting.color, layer, layer.effect)


def _has_color(layer: Layer) -> bool:
    """One that has none only dims what lies beneath it."""
    return bool(layer.color or layer.effect.colors or not layer.options.at_most)


def _first_color(effect: Effect | None, own: Color) -> Color:
    """Stands for a play of colours that cannot be played."""
    colors = [first or own for first, _ in (effect.colors if effect else ())] or [own]
    return next(filter(any, colors), colors[0])


def _lowest(part: Shown, played: Layer, now_ns: int) -> int:
    """The C core plays one timeline on a channel, so any other counts with its lowest level."""
    assert part.layer and part.effect
    if part.effect.loops:
        return part.effect.trough
    times_ns = max(played.start_ns, part.layer.start_ns), max(played.arrives_ns, now_ns)
    return min(part.light_at(time_ns)[0] for time_ns in times_ns)


def _fade_out(lamp: Lamp, setting: Setting, layer: Layer, beneath: Sequence[Layer]) -> Shown:
    goal = shown(lamp, setting._replace(layers=tuple(beneath)), AWAKE, layer.end_ns)
    level = goal.level if layer.options.at_most else goal.light_at(layer.end_ns)[0]
    color = goal.color_at(layer.end_ns)
    effect = shapes.redirected(layer.effect, level, color)
    return Shown(lamp, effect.peak, color, layer, effect)


def _awake(lamp: Lamp, setting: Setting, layers: Sequence[Layer], now_ns: int) -> Shown:
    parts: list[tuple[Layer, Shown]] = []
    ceilings = [setting.level]
    for index, layer in enumerate(layers):
        if layer.is_fade_out:
            parts.append((layer, _fade_out(lamp, setting, layer, layers[index + 1 :])))
        else:
            parts.append((layer, _alone(lamp, setting, layer)))
        if not layer.options.at_most:
            ceilings = []
            break
    played, top = max(parts, key=lambda part: (part[0].effect.loops, not part[0].effect.is_steady))
    ceilings += [_lowest(part, played, now_ns) for _, part in parts if part is not top]
    level = min(lamp.scale.lit(min([top.level, *ceilings])), top.level)

    painter = next((part for layer, part in parts if _has_color(layer) or layer.is_fade_out), None)
    color, effect = painter.color if painter else setting.color, top.effect
    assert effect
    if painter is not top:
        color = _first_color(painter.effect if painter else None, color)
        effect = effect._replace(colors=(), blend=None)
    if not effect.is_steady:
        return Shown(lamp, level, color, played, effect)
    ends = played.end_ns < NEVER_NS
    return Shown(lamp, level, color, played, shapes.steady(effect.kind, level) if ends else None)


def _as_blink(loop: Shown, layer: Layer) -> Shown:
    """In the colour that it has at its peak."""
    steps = zip(layer.effect.segments, layer.effect.colors, strict=False)
    ends = (end for segment, colors in steps for end in zip(segment[1:], colors, strict=True))
    color = next((color for level, color in ends if level == loop.level), None) or loop.color
    plain = layer.stand_in.effect if layer.stand_in else layer.effect._replace(colors=())
    return loop._replace(color=color, effect=plain)


def _unattended(
    lamp: Lamp, setting: Setting, layers: Sequence[Layer], since_ns: int, *, only_limits: bool
) -> Shown:
    """Only what needs no processor: nothing that is to end, and no loop but a device's blink.

    Whatever cannot show still holds down what lies beneath it, so sleep makes no more light."""
    scale, base, tint, most = lamp.scale, None, None, NEVER_NS
    ceiling = _awake(lamp, setting, layers, since_ns).level
    for layer in layers:
        part = _alone(lamp, setting, layer)
        if not layer.effect.loops:
            # A short fade that was asked for after the sleep was announced still gets there.
            is_later = layer.start_ns >= since_ns
            was, _ = part.light_at(layer.start_ns + _SHORT_NS if is_later else since_ns)
            part = Shown(lamp, min(was, layer.effect.target), part.color, layer)
        can_show = layer.end_ns == NEVER_NS and (lamp.has_blink_timer or not layer.effect.loops)
        if can_show and not (layer.options.at_most or only_limits):
            base = _as_blink(part, layer) if layer.effect.loops else part
            break
        ceiling = min(ceiling, part.level)
        if _has_color(layer):
            if layer.options.at_most:
                tint = tint or _first_color(layer.effect, part.color)
            most = min(most, max(map(sum, part.peaks())))
    base = base or Shown(lamp, setting.level, setting.color)
    if tint:
        base = base._replace(color=tint)
    # Another colour may light more LEDs at the same level.
    levels = range(1, min(base.level, scale.lit(ceiling)) + 1)
    level = bisect_left(levels, True, key=lambda n: sum(scale.codes(n, base.color)) > most)
    return base._replace(level=level)


def shown(lamp: Lamp, setting: Setting, power: Power, now_ns: int) -> Shown:
    """What the group shows from now until a layer comes, arrives or ends."""
    if (power is not AWAKE or not setting.enabled) and hidden_by(lamp.config, setting, power):
        return Shown(lamp, 0, setting.color)
    # One that is to fade out holds its last light until the fade-out takes its place.
    layers = setting.layers and [
        layer
        for layer in setting.layers
        if (now_ns < layer.end_ns or layer.options.fade_out_ms) and not setting.displaces(layer)
    ]
    if not layers or power.state == "shutdown":
        return Shown(lamp, setting.level, setting.color)
    if power.state == "sleep":
        # A kernel light at someone else's level stays, and only what ledd laid over it goes dark.
        only_limits = bool(hidden_by(lamp.config, setting._replace(serial=1), power))
        return _unattended(lamp, setting, layers, power.since_ns, only_limits=only_limits)
    return _awake(lamp, setting, layers, now_ns)


def reach(lamp: Lamp, setting: Setting) -> list[Codes]:
    """The most that the group can show, whichever layers end and whatever the power state."""
    peaks = Shown(lamp, setting.level, setting.color).peaks()
    for layer in setting.layers:
        if layer.is_fade_out:
            blend = layer.effect.blend
            peaks.append(blend.from_codes if blend else lamp.scale.codes(layer.effect.origin))
        elif _has_color(layer):
            peaks += _alone(lamp, setting, layer).peaks()
    return peaks
