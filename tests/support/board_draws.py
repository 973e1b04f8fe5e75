"""Boards that between them have every pair of values of a model's chip and group keys.

The keys and their values come from the board file's own error messages, so a new one joins in."""

import itertools
import random
import re
import tomllib

from ledd.config.load import BoardError, load_board

from .boards import board

OUTPUTS = {
    "ltc3220": ["1", "2"],
    "ltc3207": ["1", "cam", "2"],
    "ltc3209": ["main", "cam", "aux"],
    "mp3313": ["1-2", "3", None],
}
# Where a message cannot say what is sensible. None leaves the key out.
GIVEN = {
    "address": [None],
    "budget_ma": [None, 70],
    "pulsed_budget_ma": [None, 290],
    "refresh_ms": [None, 150],
    "fault_poll_ms": [None, 100],
    "reset_gpio": [None, '"RST"'],
    "enable_gpio": [None, '"EN"'],
    "function": [None, '"backlight"', '"torch"'],
    "max_ma": [None, 12, 60],
    "default": [None, 1],
    "max": [None, '"80%"'],
    "min": [None, 1],
    "auto_off_ms": [None, 3_600_000],
    "light_sensor": [None],
    "lux_curve": [None],
    "flash_ma": [None, 70],
    "flash_max_ms": [None, 100],
}
# These say where a group is, or what others call it.
NOT_DRAWN = {"model", "bus", "leds", "red", "green", "blue", "led_color"}


def _names(keys):
    return ", ".join(f"{key} = {value}" for key, value in keys.items() if value is not None)


class Draws:
    """A draw maps ("chip" or "group", key) to TOML text. Group "a" has the drawn keys."""

    def __init__(self, model, directory):
        self.model, self._path = model, directory / "draw.toml"
        *self._outputs, self.neighbour = OUTPUTS[model.partition("-")[0]]
        self._least = {("group", "output"): self._outputs[0]}
        if model == "mp3313":
            self._least["chip", "ovp_volts"] = 30

    def text(self, draws):
        chips, groups = {}, {}
        for n, draw in enumerate(draws):
            chip, group = (
                {k: v for (on, k), v in draw.items() if on == p} for p in ("chip", "group")
            )
            chips[f"c{n}"] = _names({"model": f'"{self.model}"', "bus": f'"/{n}"', **chip})
            groups[f"a{n}"] = _names({"leds": f'"c{n}:{group.pop("output")}"', **group})
            if self.neighbour:
                groups[f"b{n}"] = f'leds = "c{n}:{self.neighbour}"'
        return board(chips, groups)

    def _errors(self, draw):
        self._path.write_text(self.text([{**self._least, **draw}]))
        try:
            load_board(str(self._path), simulated=True)
        except BoardError as error:
            return str(error)
        return ""

    def _values(self, key):
        if key[1] in GIVEN:
            return GIVEN[key[1]]
        error = self._errors({key: '"?"'})
        if choices := re.search(r"must be one of (.*)", error):
            return choices[1].split(", ") + [None] * (key[1] == "gpo")
        span = re.search(r"number from (\S+) to (\S+)", error)
        assert span, f"add values for {key[1]} to GIVEN: {error}"
        return list(span.groups())

    def all_pairs(self, seed):
        values = {("group", "output"): self._outputs}
        for part in ("chip", "group"):
            allowed = re.search(r"allowed: ([\w, ]+)", self._errors({(part, "x" * 30): 1}))[1]
            keys = [k for k in allowed.split(", ") if k not in NOT_DRAWN and "kernel" not in k]
            values |= {(part, key): self._values((part, key)) for key in keys}
        items = [(key, value) for key in values for value in values[key]]
        left = {pair: None for pair in itertools.combinations(items, 2) if pair[0][0] != pair[1][0]}
        # What some keys need beside them.
        helps = [{}, *({("group", "output"): o, ("group", "flash_ma"): 70} for o in self._outputs)]
        helps += [{("group", "output"): o} for o in self._outputs]
        helps += [{("chip", "auto_1mhz_above_ma"): "25"}] * (self.model == "mp3313")
        dice, draws = random.Random(seed), []
        while left:
            pair = next(iter(left))
            starts = ({**self._least, **help, **dict(pair)} for help in helps)
            if draw := next((start for start in starts if not self._errors(start)), None):
                for key in dice.sample(list(values), len(values)):

                    def gain(value, key=key, draw=draw):
                        item = key, value
                        return sum((item, o) in left or (o, item) in left for o in draw.items())

                    ranked = sorted(dice.sample(values[key], len(values[key])), key=gain)[::-1]
                    if key not in dict(pair):
                        draw[key] = next(
                            (v for v in ranked if not self._errors({**draw, key: v})), draw.get(key)
                        )
                draws.append(draw)
                for a, b in itertools.permutations(draw.items(), 2):
                    left.pop((a, b), None)
            left.pop(pair, None)
        return draws


def settings(draw):
    """The draw's keys as Python values."""
    plain = {key: value for (_, key), value in draw.items() if key != "output"}
    return tomllib.loads(f"t = {{ {_names(plain)} }}")["t"] | {"output": draw["group", "output"]}
