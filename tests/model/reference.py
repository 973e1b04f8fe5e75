"""What the manual says that each group shows. It imports nothing of ledd's.

Its clock moves only in sleep. The effects last hours, so the real time that passes meanwhile,
`slack_ms`, only widens a ramp's level a little. Where the manual leaves a choice, the answer is a
list of lights or a span of levels."""

from dataclasses import dataclass, field
from itertools import compress, product
from math import ceil, floor, inf
from typing import NamedTuple

WHITE = (255, 255, 255)
EVERY_COLOR = frozenset([(255, 0, 0), (0, 255, 0), (0, 0, 255), WHITE])
BRIEF_MS = 1000  # what ends sooner than this is over by the time that a check passes
BLEND_STEPS = 255  # between two colours
FINE_LEVELS, FINE_STEPS = 4096, 1024  # a ramp over more levels than this has so many steps


class Span(NamedTuple):
    low: int
    high: int

    def holds(self, value):
        return self.low <= value <= self.high


def exactly(level):
    return Span(level, level)


def lesser(*spans):
    return Span(min(span.low for span in spans), min(span.high for span in spans))


def hull(spans):
    lows, highs = zip(*spans, strict=True)
    return Span(min(lows), max(highs))


def ramp(origin, target, shares):
    if origin == target:
        return origin
    levels = [a + (b - a) * min(s, 1) for a, b in zip(origin, target, strict=True) for s in shares]
    low, high = hull([origin, target])
    step = 4 * (high - low) / FINE_STEPS if high - low > FINE_LEVELS else 0  # they may be uneven
    return Span(max(floor(min(levels) - step), low), min(ceil(max(levels) + step), high))


class Light(NamedTuple):
    """A level in one of these colours, or in a blend of them."""

    level: Span
    colors: frozenset

    def codes(self):
        """Of red, green and blue. A one-colour group is white."""
        is_blend = len(self.colors) > 1
        down, up = (floor, ceil) if is_blend else (round, round)
        return [
            Span(down(self.level.low * min(shares) / 255), up(self.level.high * max(shares) / 255))
            for shares in zip(*self.colors, strict=True)
        ]


DARK = Light(exactly(0), frozenset([WHITE]))


@dataclass
class Layer:
    """One request's part on one group: a loop of (level, ms, colour) steps, or else a fade."""

    kind: str
    steps: tuple = ()
    target: int = 0
    ms: int = 0
    id: int = 0
    caller: int = 0
    priority: int = 0
    at_most: bool = False
    hold: bool = False
    color: tuple | None = None
    tag: str = ""
    timeout_ms: int = 0
    repeat: int = 0
    fade_out_ms: int = 0
    start_ms: int = 0
    origin: Light = DARK
    blends: frozenset = frozenset()  # the colours that a fade passes through
    is_leaving: bool = False  # its request has ended, and it fades out from `origin`
    is_certain: bool = True
    most: int = 0  # its group's highest level, while it is leaving
    has_yielded: bool = False  # to another program's level

    @property
    def cycle_ms(self):
        return sum(ms for _, ms, _ in self.steps)

    @property
    def is_quick(self):
        return self.cycle_ms < 10 * BRIEF_MS

    @property
    def end_ms(self):
        is_own_fade = not self.steps and not self.priority
        lengths = self.timeout_ms or inf, self.repeat * self.cycle_ms or inf
        return self.start_ms + min(*lengths, self.ms if is_own_fade else inf)

    @property
    def levels(self):
        return [level for level, _, _ in self.steps] or [self.target]

    def moves(self, now_ms):
        return bool(self.steps) or now_ms < self.start_ms + self.ms

    def palette(self, default):
        """Each colour that it has at some time."""
        plain = {self.color} if self.color else default
        return frozenset().union(*([c] if c else plain for _, _, c in self.steps or [(0, 0, None)]))

    def light(self, now_ms, slack_ms, default):
        """By itself. `default` has the colours that it takes if it names none."""
        elapsed_ms = now_ms - self.start_ms
        if not self.moves(now_ms):
            return Light(exactly(self.target), self.palette(default))
        if self.is_leaving:  # towards any level, and no further than the slack allows
            moved = ceil(self.most * ((elapsed_ms + slack_ms) / self.ms + 1 / FINE_STEPS))
            low, high = self.origin.level
            colors = self.blends if self.is_certain else EVERY_COLOR
            return Light(Span(max(low - moved, 0), high + moved), colors)
        if not self.steps:
            lag = 1 / BLEND_STEPS if self.blends else 0
            shares = elapsed_ms / self.ms - lag, (elapsed_ms + slack_ms) / self.ms
            first = Span(*(level or min(self.target, 1) for level in self.origin.level))
            level = ramp(first, exactly(self.target), shares)
            return Light(level, self.palette(default) | self.blends)
        if self.is_quick:
            return Light(Span(min(self.levels), max(self.levels)), self.palette(default))
        # The manual does not say that sleep moves a loop's phase.
        phases_ms = {elapsed_ms % self.cycle_ms, 0}
        return _any_of([self._at(phase_ms, slack_ms, default) for phase_ms in phases_ms])

    def _at(self, elapsed_ms, slack_ms, default):
        for index, (level, ms, color) in enumerate(self.steps):
            if elapsed_ms < ms:
                following = self.levels[(index + 1) % len(self.steps)]
                shares = elapsed_ms / ms, (elapsed_ms + slack_ms) / ms
                colors = frozenset([color or self.color] if color or self.color else default)
                return Light(ramp(exactly(level), exactly(following), shares), colors)
            elapsed_ms -= ms

    def as_a_limit(self, now_ms, slack_ms, default):
        """While another layer plays, and this one holds it to its lowest level."""
        light = self.light(now_ms, slack_ms, default)
        if self.steps:
            return light._replace(level=exactly(min(self.levels)))
        lowest = 0 if self.is_leaving else min(light.level.low, self.target)
        if self.moves(now_ms):
            lowest = min(lowest, self.origin.level.low)
        return light._replace(level=Span(lowest, light.level.high))

    def at_rest(self, now_ms, slack_ms, default):
        """The most that it shows, or lets through, in sleep."""
        if self.steps:
            return Light(exactly(max(self.levels)), self.palette(default))
        light = self.light(now_ms, slack_ms, default)
        return light._replace(level=lesser(light.level, exactly(self.target)))


@dataclass
class Group:
    level: Span = Span(0, 0)  # noqa: RUF009
    color: tuple = WHITE
    enabled: bool = True
    last_lit: Span | None = None
    stopped_between: frozenset = frozenset()  # the colours of a fade that `Stop` has just left
    layers: list = field(default_factory=list)  # the winner first
    is_ledds: bool = True  # its level, which on a kernel light may be someone else's
    trigger: str = "none"
    settings: dict = field(default_factory=dict)  # the trigger's

    def heeds(self, layer):
        return (self.is_ledds and self.level.high > 0) or not layer.has_yielded

    @property
    def active(self):
        return list(filter(self.heeds, self.layers))

    @property
    def own_layer(self):
        return next((layer for layer in self.layers if not layer.priority), None)

    @property
    def requests(self):
        return [layer for layer in self.layers if not layer.is_leaving]

    def learn(self, level, color):
        """Where a span was allowed, what follows builds on the daemon's choice."""
        if self.level.holds(level):
            self.level = exactly(level)
        shares = zip(color, *self.stopped_between, strict=True)
        step = 255 / max(level, 1)  # the light has only whole codes
        if self.stopped_between and all(min(e) - step <= n <= max(e) + step for n, *e in shares):
            self.color, self.stopped_between = color, frozenset()

    def take_over(self):
        self.is_ledds, self.trigger, self.settings = True, "none", {}

    def move_to(self, level):
        if self.level.high and not level.low:
            self.last_lit = self.level
        self.level = level


class Reference:
    """`lamps` has what the board file says of each group: see `model_board.Lamp`."""

    def __init__(self, lamps):
        self.lamps = lamps
        self.groups = {name: Group() for name in lamps}
        self.power = "on"  # or "Sleep", "Shutdown"
        self.now_ms = 0
        self.slack_ms = 0
        self.ended = {}  # the reasons that each id may give

    def lights(self, name):
        """Each light that the group may show now."""
        group, lamp = self.groups[name], self.lamps[name]
        if not group.enabled:
            return [DARK]
        if self.power == "on":
            return [x for stack in _stacks(group.active) for x in self._awake(group, stack)]
        if self.power == "Shutdown":
            return [DARK] if group.is_ledds and not lamp.is_panel else self._awake(group, [])
        if lamp.is_dark_in_sleep and group.is_ledds:
            return [DARK]
        return self._asleep(name, group.active)

    def where(self, name, priority=255):
        """Where the light would be, awake and with nothing above this priority."""
        group = self.groups[name]
        stacks = _stacks([layer for layer in group.active if layer.priority <= priority])
        return _any_of([light for stack in stacks for light in self._awake(group, stack)])

    def _awake(self, group, layers):
        count = next((n for n, x in enumerate(layers, 1) if not x.at_most), len(layers))
        stack, own, lights = layers[:count], frozenset([group.color]), []
        for player in [x for x in stack if x.moves(self.now_ms)] or [None]:
            light = Light(group.level, own)
            for layer in reversed(stack):
                view = layer.light if layer is player else layer.as_a_limit
                default = light.colors if layer.at_most else own
                # In a pattern of colours, the manual gives an empty one the group's.
                has_colors = any(color for _, _, color in layer.steps)
                its = view(self.now_ms, self.slack_ms, default | own if has_colors else default)
                level = lesser(its.level, light.level) if layer.at_most else its.level
                light = Light(level, its.colors)
            lights.append(light)
        return lights

    def _asleep(self, name, layers):
        """What needs the processor is not shown, and only holds down what lies beneath it."""
        group = self.groups[name]
        own = frozenset([group.color])
        if not layers:
            return [Light(group.level, own)]
        layer, beneath = layers[0], self._asleep(name, layers[1:])
        rest = layer.at_rest(self.now_ms, self.slack_ms, own)
        is_timed = layer.timeout_ms or layer.repeat
        has_timer = self.lamps[name].blinks_in_sleep
        can_show = not self.lamps[name].is_dark_in_sleep and (has_timer or not layer.steps)
        if can_show and not (layer.at_most or is_timed):
            return [rest, DARK] if layer.steps else [rest]
        lights = []
        for level, colors in beneath:
            level, its = lesser(rest.level, level), layer.palette(colors) | layer.blends
            its |= {layer.color} if layer.color else set()
            if not layer.at_most or is_timed:
                its = colors | rest.colors
            if len(its | colors) > 1:  # three LEDs may have to share the current of one
                level = Span(level.low // 3, level.high)
            lights.append(Light(level, its))
        # As when awake, an effect that does not play may hold the others to its lowest level.
        moving = [x for x in layers if x.moves(self.now_ms) and layer.at_most]
        limits = {x.as_a_limit(self.now_ms, self.slack_ms, own).level for x in moving}
        return lights + [Light(lesser(n, x.level), x.colors) for n in limits for x in lights]

    def may_blink(self, device):
        """Whether its light may change while a check looks at it."""
        groups = [self.groups[name] for name, x in self.lamps.items() if x.device == device]
        loops = [layer for group in groups for layer in group.layers if layer.steps]
        return any(loop.is_quick or self.power == "Sleep" for loop in loops)

    def load_ma(self, device):
        """What counts against a budget: surely, and by the strictest reading of the manual."""
        loads = [self._load_ma(name) for name, x in self.lamps.items() if x.device == device]
        return Span(sum(low for low, _ in loads), sum(high for _, high in loads))

    def _load_ma(self, name):
        group, load_ma = self.groups[name], self.lamps[name].load_ma
        own = frozenset([group.color])
        every_color = own.union(*(x.palette(own) | x.blends for x in group.layers))
        surely = [Light(group.level, own)]
        possibly = surely.copy()
        for layer in group.layers:
            peak = exactly(max(*layer.levels, layer.origin.level.high))
            if layer.at_most or layer.is_leaving:
                possibly.append(Light(peak, every_color))
            elif layer.steps:
                steps = [
                    (n, frozenset([c or layer.color or group.color])) for n, _, c in layer.steps
                ]
                surely += [Light(exactly(level), colors) for level, colors in steps]
                possibly += [Light(peak, colors) for _, colors in steps]
            else:
                surely.append(Light(exactly(layer.target), layer.palette(own)))
                possibly.append(Light(peak, layer.palette(own) | layer.blends))
        return Span(
            max(load_ma([code.low for code in light.codes()]) for light in surely),
            max(load_ma([code.high for code in light.codes()]) for light in possibly),
        )

    def set_level(self, name, level):
        self._replace_own(name)
        self.groups[name].move_to(level)
        self.groups[name].take_over()

    def set_color(self, name, color):
        self.groups[name].color = color
        self.groups[name].take_over()

    def take_level(self, name, level):
        """Another program has set it. Only a 0 ends a trigger."""
        group = self.groups[name]
        self._replace_own(name)
        group.move_to(exactly(level))
        if not level:
            group.trigger, group.settings = "none", {}
        group.is_ledds, group.enabled = False, group.enabled or level > 0
        for layer in group.layers:
            layer.has_yielded = not layer.steps

    def take_trigger(self, name, trigger, settings, level):
        group = self.groups[name]
        group.move_to(exactly(level))
        group.is_ledds, group.trigger, group.settings = False, trigger, settings

    def step(self, name, change):
        group, lamp = self.groups[name], self.lamps[name]
        is_fading = group.own_layer and not group.own_layer.steps
        start = self.where(name, 0).level if is_fading else group.level
        ends = [min(max(n + change, min(n, lamp.lowest_step)), lamp.max_level) for n in start]
        self.set_level(name, Span(*ends))

    def is_lit(self, name):
        """As `Toggle` judges it, with one user. None where it takes more than the manual to say."""
        group = self.groups[name]
        if any(not max(x.levels) or x.is_leaving for x in group.layers if x.priority):
            return None
        if group.active != group.layers:
            return None
        if any(layer.steps for layer in group.layers):
            return group.enabled if group.layers[0].steps and not group.layers[0].at_most else None
        level = self.where(name).level
        return None if level.high and not level.low else group.enabled and bool(level.low)

    def toggle(self, name):
        group = self.groups[name]
        if self.is_lit(name):
            self.end("replaced", self.ids([name], at_most=False) - self.ids([name], priority=0))
            self.set_level(name, exactly(0))
        else:
            group.enabled = True
            unknown = Span(1, self.lamps[name].max_level)
            self.set_level(name, group.level if group.level.low else group.last_lit or unknown)

    def start(self, parts):
        """One request: a layer for each of its groups."""
        for name, layer in parts.items():
            layer.start_ms = self.now_ms
            if not layer.steps:
                self._aim(name, layer)
        for name, layer in parts.items():
            if layer.tag:
                self.end("replaced", self.ids([name], tag=layer.tag))
            if not layer.priority:
                self._replace_own(name)
        for name, layer in parts.items():
            group = self.groups[name]
            if not layer.priority and not layer.steps:
                group.move_to(exactly(layer.target))
                group.take_over()
                group.color, layer.color = layer.color or group.color, None
            above = sum(other.priority > layer.priority for other in group.layers)
            group.layers.insert(above, layer)
        self._expire(self.now_ms + BRIEF_MS)

    def _aim(self, name, fade):
        group = self.groups[name]
        origins = [self.where(name, fade.priority)]
        for index, layer in enumerate(group.layers):
            if fade.tag and layer.tag == fade.tag:  # the light has no gap
                origins += self._awake(group, group.layers[index:])
        fade.origin = _any_of(origins)
        colors = fade.palette(fade.origin.colors if fade.at_most else {group.color})
        if len(colors | fade.origin.colors) > 1:
            fade.blends = colors | fade.origin.colors

    def _replace_own(self, name):
        if layer := self.groups[name].own_layer:
            self.end("replaced", {layer.id})

    def ids(self, names=None, **fields):
        """Of the live requests on these groups whose fields have these values."""
        layers = [layer for name in names or self.groups for layer in self.groups[name].requests]
        return {x.id for x in layers if all(getattr(x, k) == v for k, v in fields.items())}

    def stop(self, ids):
        for name, group in self.groups.items():
            layer = group.own_layer
            if layer and layer.id in ids and not layer.steps:
                group.move_to(self.where(name, 0).level)
                group.stopped_between = layer.blends
        self.end("stopped", ids)

    def end(self, reason, ids):
        self._remove(reason, lambda layer: layer.id in ids)

    def _expire(self, time_ms):
        self._remove("finished", lambda layer: layer.end_ms <= time_ms)

    def _remove(self, reason, is_over):
        """Each part ends by itself, and the id ends with the last."""
        before = self.ids()
        for name, group in self.groups.items():
            layers, top = [], next(filter(is_over, group.layers), None)
            for layer in group.layers:
                may_fade = reason == "failed" or (layer is top and reason != "replaced")
                if not is_over(layer):
                    layers.append(layer)
                elif may_fade and self._fades_out(group, layer, layers):
                    layers.append(self._fade_out(name, layer, reason))
            group.layers = layers
        self.ended |= {id: {reason} for id in before - self.ids()}

    def _fades_out(self, group, layer, above):
        """Only one that can be seen does."""
        is_covered = any(x.is_certain and not x.at_most and group.heeds(x) for x in above)
        is_seen = group.enabled and self.power == "on" and group.heeds(layer) and not is_covered
        return layer.fade_out_ms and is_seen

    def _fade_out(self, name, layer, reason):
        group, origin = self.groups[name], self.where(name, layer.priority)
        shows = layer is group.layers[0]
        if not shows:
            its = layer.light(self.now_ms, self.slack_ms, origin.colors | {group.color})
            origin = _any_of([origin, its, self.where(name)])
        own = frozenset([group.color])
        return Layer(
            "fade",
            id=-1,
            priority=layer.priority,
            at_most=layer.at_most,
            target=max(layer.levels),
            ms=layer.fade_out_ms,
            timeout_ms=layer.fade_out_ms,
            start_ms=self.now_ms,
            origin=origin,
            blends=own.union(origin.colors, *(x.palette(own) | x.blends for x in group.layers)),
            is_leaving=True,
            most=self.lamps[name].max_level,
            is_certain=shows and reason != "failed" and len(self.ids([name])) == len(group.layers),
        )

    def move_on(self):
        """The manual does not say which later calls cut a fade-out short."""
        for group in self.groups.values():
            for layer in group.layers:
                layer.is_certain = not layer.is_leaving

    def lose(self, device, failed):
        """It went offline. Endless requests stay, and the others may be among the `failed`."""
        for name, lamp in self.lamps.items():
            if lamp.device == device:
                timed = {x.id for x in self.groups[name].requests if x.end_ms < inf}
                self.end("failed", timed & failed)

    def clear(self, name):
        """As a reload does to a group that it changes."""
        self.stop(self.ids([name]))
        self.groups[name].layers.clear()

    def rest(self, event):
        self.power = event
        for group in self.groups.values():
            group.layers = group.requests
        self._put_out_torches()

    def _put_out_torches(self):
        for name, lamp in self.lamps.items():
            if lamp.is_torch and self.power == "Sleep":
                group = self.groups[name]
                if group.level.high and (group.requests or not group.enabled):
                    group.take_over()
                self.clear(name)
                if group.is_ledds:
                    group.move_to(exactly(0))

    def wake(self, after_ms):
        self.now_ms += after_ms
        self._put_out_torches()
        self._expire(self.now_ms)
        self.power = "on"


def _stacks(layers):
    """With and without each layer that may be there."""
    choices = product(*([True] if layer.is_certain else [True, False] for layer in layers))
    return [list(compress(layers, choice)) for choice in choices]


def _any_of(lights):
    colors = frozenset().union(*(light.colors for light in lights))
    return Light(hull([light.level for light in lights]), colors)
