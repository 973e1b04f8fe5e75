"""Random D-Bus calls, each with what it does to the reference."""

from collections.abc import Callable
from typing import NamedTuple

from model_board import HOUR_MS
from reference import WHITE, Layer, exactly

COLORS = ((255, 0, 0), (0, 0, 255), (255, 128, 0), WHITE)
TAGS = ("idle", "typing")


class Call(NamedTuple):
    group: str | None  # None for the manager
    member: str
    arguments: tuple
    options: dict
    apply: Callable  # takes the reference, and the reply
    caller: int = 0

    def send(self, clients):
        client = clients[self.caller]
        proxy = client.group(self.group) if self.group else client.manager
        return getattr(proxy, self.member)(*self.arguments, **self.options)

    def __str__(self):
        words = [*map(repr, self.arguments), *(f"{k}={v!r}" for k, v in self.options.items())]
        return f"caller {self.caller}: {self.group or 'manager'}.{self.member}({', '.join(words)})"


def hex_color(color):
    return "#" + bytes(color).hex()


def weighted(dice, weights):
    """A chooser. Each story has its own taste, so that rare combinations come up in some."""
    tastes = [weight * dice.choice([0.1, 1, 3]) for weight in weights.values()]
    return lambda: dice.choices(list(weights), tastes)[0]


class Calls:
    """Most calls go to a few groups, so that their requests pile up."""

    def __init__(self, dice, reference, board):
        self._lamps, self._patterns = board.lamps, board.patterns
        self._dice = dice
        self._reference = reference
        self._favourites = dice.choices(
            list(self._lamps), [x.weight for x in self._lamps.values()], k=2
        )
        self._makers = weighted(
            dice,
            {
                self.absolute: 5,
                self.fade: 6,
                self.loop: 5,
                self.interrupt: 2,
                self.pattern: 0.5,
                self.stop: 3,
                self.step: 1,
                self.toggle: 1,
            },
        )

    def any(self):
        if self._reference.power != "on" and self._chance(0.4):
            return self.interrupt()
        return self.limit() if self._chance(0.2) else self._makers()()

    def absolute(self, name=None):
        """One whose result does not depend on the calls before it, and that does not end soon."""
        makers = [self.set_level] * 3 + [self.set_many, self.set_color, self.set_enabled]
        makers += [lambda name: self.fade(name, is_absolute=True)]
        makers += [lambda name: self.loop(name, is_absolute=True)]
        return self._dice.choice(makers)(name or self.group())

    def group(self):
        return self._dice.choice(self._favourites if self._chance(0.8) else list(self._lamps))

    def _chance(self, share):
        return self._dice.random() < share

    def _level(self, name):
        most = self._lamps[name].max_level
        return self._dice.choice(
            [0, most, self._dice.randint(1, most), self._dice.randint(1, most)]
        )

    def _hours(self):
        return self._dice.choice([2, 4, 6]) * HOUR_MS

    def set_level(self, name, level=None):
        level = self._level(name) if level is None else level
        return Call(
            name, "set", ("Brightness", level), {}, lambda r, _: r.set_level(name, exactly(level))
        )

    def set_many(self, *names):
        levels = {
            name: self._level(name) for name in (*names, self._dice.choice(list(self._lamps)))
        }

        def apply(reference, _):
            for name, level in levels.items():
                reference.set_level(name, exactly(level))

        return Call(None, "SetMany", (levels,), {}, apply)

    def set_color(self, name):
        if not self._lamps[name].is_rgb:
            return self.set_level(name)
        color = self._dice.choice(COLORS)
        arguments = "Color", hex_color(color)
        return Call(name, "set", arguments, {}, lambda r, _: r.set_color(name, color))

    def set_enabled(self, name):
        is_on = not self._reference.groups[name].enabled or self._chance(0.5)
        arguments = "Enabled", is_on
        return Call(
            name, "set", arguments, {}, lambda r, _: setattr(r.groups[name], "enabled", is_on)
        )

    def step(self, name=None):
        name, change = name or self.group(), self._dice.choice([-9, -1, 1, 9])
        return Call(name, "StepLevels", (change, 0), {}, lambda r, _: r.step(name, change))

    def toggle(self):
        name = self.group()
        if self._reference.is_lit(name) is None:
            return self.step()
        return Call(name, "Toggle", (0,), {}, lambda r, _: r.toggle(name))

    def stop(self, name=None):
        name, caller = name or self.group(), self._dice.randrange(2)
        ids = sorted(self._reference.ids([name]))
        if self._chance(0.3):
            tag, names = self._dice.choice(TAGS), self._dice.choice([[name], None])
            target = name if names else None
            return Call(target, "StopTag", (tag,), {}, lambda r, _: r.stop(r.ids(names, tag=tag)))
        if not ids or self._chance(0.2):
            return Call(name, "Stop", (0,), {}, lambda r, _: r.stop(r.ids([name])), caller)
        id, target = self._dice.choice(ids), self._dice.choice([name, None])
        return Call(target, "Stop", (id,), {}, lambda r, _: r.stop({id}), caller)

    def _options(self, name, *, may_be_brief, priority=None, at_most=None, is_plain=False):
        dice = self._dice
        priority = dice.choice([0, 0, 5, 5, 9]) if priority is None else priority
        timeouts_ms = [0, 0, 0, 0, self._hours(), self._hours(), 20 if may_be_brief else 0]
        may_have_color = name and self._lamps[name].is_rgb and not is_plain
        options = {
            "priority": priority,
            "at_most": at_most or (bool(priority) and self._chance(0.4)),
            "hold": self._chance(0.15),
            "timeout_ms": dice.choice(timeouts_ms),
            "color": may_have_color and self._chance(0.4) and dice.choice(COLORS),
            "tag": self._chance(0.4) and dice.choice(TAGS),
            "fade_out_ms": priority and self._chance(0.3) and HOUR_MS,
        }
        return {key: value for key, value in options.items() if value}

    def _request(self, name, member, arguments, options, parts, **extra):
        """`parts` has the fields of each group's layer."""
        caller, sent = self._dice.randrange(2), {**options, **extra, "curve": "linear"}
        if "color" in sent:
            sent["color"] = hex_color(sent["color"])

        def apply(reference, id):
            common = {"id": id, "caller": caller, **options}
            reference.start({group: Layer(**part, **common) for group, part in parts.items()})

        return Call(name, member, arguments, sent, apply, caller)

    def fade(self, name=None, *, is_absolute=False, **given):
        name = name or self.group()
        level, ms = self._level(name), 0 if is_absolute or self._chance(0.3) else self._hours()
        options = self._options(name, may_be_brief=not is_absolute, **given)
        part = {"kind": "fade", "target": level, "ms": ms}
        return self._request(name, "FadeTo", (level, ms), options, {name: part})

    def loop(self, name=None, *, is_absolute=False, **given):
        name = name or self.group()
        options = self._options(name, may_be_brief=not is_absolute, **given)
        peak, other, ms = self._level(name) or 1, self._level(name), self._hours()
        may_have_colors = self._lamps[name].is_rgb and not given.get("is_plain")
        member = self._dice.choice(
            ["Blink", "Breathe", "Play"] + ["PlayColors"] * 4 * may_have_colors
        )
        if member == "Blink" and self._chance(0.2):
            ms = 625  # the chip's timer can play this
        elif self._chance(0.2):
            options["repeat"] = 1
        if member == "Blink":
            arguments, steps = (ms, ms), [(peak, ms), (peak, 0), (0, ms), (0, 0)]
        elif member == "Breathe":
            arguments, steps = (2 * ms,), [(0, ms), (peak, ms)]
        else:
            steps = [(peak, ms), (other, ms)]
            arguments = ([list(step) for step in steps],)
        steps = [(*step, None) for step in steps]
        if member == "PlayColors":
            first, second = self._dice.sample([*COLORS[:3], None], 2)
            steps = [(peak, ms, first), (peak, 0, first), (other, ms, second), (other, 0, second)]
            arguments = ([[hex_color(c) if c else "", level, ms] for level, ms, c in steps],)
        part = {"kind": "pattern" if "Play" in member else member.lower(), "steps": tuple(steps)}
        return self._request(name, member, arguments, options, {name: part}, brightness=peak)

    def limit(self):
        """An effect with `at_most` over one that moves, which is where most can go wrong."""
        tops = {name: x.layers[0] for name, x in self._reference.groups.items() if x.layers}
        moving = [name for name, top in tops.items() if top.moves(self._reference.now_ms)]
        colorful = [name for name in moving if len(tops[name].palette({WHITE})) > 1]
        make = self._dice.choice([self.fade, self.loop, self.loop])
        if not moving:
            return make()
        name, is_plain = self._dice.choice(colorful or moving), self._chance(0.8)
        return make(name, priority=9, at_most=True, is_plain=is_plain)

    def interrupt(self):
        """A call that has to know where a fade has got to, or else a fade for the next one."""
        groups = self._reference.groups
        fading = [name for name, x in groups.items() if x.own_layer and not x.own_layer.steps]
        if not fading:
            return self.fade(self.group(), priority=0)
        return self._dice.choice([self.stop, self.step, self.fade])(self._dice.choice(fading))

    def pattern(self):
        name = self._dice.choice(list(self._patterns))
        options = {**self._options(None, may_be_brief=False), "repeat": 1}
        parts = {
            group: {"kind": "pattern", "steps": tuple((*step, None) for step in steps)}
            for group, steps in self._patterns[name].items()
        }
        return self._request(None, "PlayPattern", (name,), options, parts)
