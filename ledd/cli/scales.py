"""Turns what was typed into a level of a running group, by the daemon's own arithmetic."""

import math
from collections.abc import Iterator

from ..chips import MODELS
from ..chips.parts import Driver, Model, Output, Value, Wiring, linear
from ..config.model import GroupConfig, Led
from ..config.scale import Scale
from .board import Board, Properties
from .errors import CommandError
from .values import Amount


def usual_driver(model: Model, **changed: Value) -> Driver:
    usual = {
        s.key: next(iter(s.choices)) if s.default is None else s.default for s in model.settings
    }
    return model.driver(usual | changed, Wiring())


def _possible_outputs(model: Model, name: str) -> Iterator[Output]:
    """The output by default, and with each setting changed in turn."""
    yield usual_driver(model).outputs[name]
    for setting in model.settings:
        for value in [*setting.choices, *(setting.span or ())]:
            yield usual_driver(model, **{setting.key: value}).outputs[name]


def _leds(board: Board, group: Properties) -> list[tuple[str, Model, str]]:
    leds = []
    for chip, _, output in (led.partition(":") for led in group["Leds"]):
        if (model := board.chips[chip]["Model"]) not in MODELS:
            raise CommandError(f"this leddctl does not know the {model}: give a plain level")
        leds.append((chip, MODELS[model], output))
    return leds


def _scale(board: Board, group: Properties) -> Scale:
    """The bus gives the top level and its current, which tell the chips' few laws apart."""
    top, peak_ma = group["MaxBrightness"], group["PeakMilliamps"]
    leds = _leds(board, group)
    outputs = (output for _, model, name in leds for output in _possible_outputs(model, name))
    laws = (output.law for output in outputs if top <= output.law.top_code)
    fitting = (law for law in laws if math.isclose(law.milliamps(top), peak_ma))
    law = next(fitting, linear(top, peak_ma))
    chip, model, name = leds[0]
    output = next(_possible_outputs(model, name))._replace(law=law)
    finest = Led(chip, name, output, peak_ma, top, primary=None, balance=1.0, lit_bits=0)
    return Scale(
        GroupConfig(group["Name"], (finest,), "", "", None, None, None, False, False, None)
    )


def _has_one_law(board: Board, group: Properties) -> bool:
    kinds = set()
    for chip, model, name in _leds(board, group):
        laws = frozenset(output.law for output in _possible_outputs(model, name))
        kinds.add((laws, chip if len(laws) > 1 else ""))
    return len(kinds) == 1


def check_one_law(name: str, has_one_law: bool) -> None:
    if not has_one_law:
        raise CommandError(
            f"group {name} mixes outputs that draw different currents: give a level or a percentage"
        )


class Levels:
    """One group's levels for several amounts."""

    def __init__(self, board: Board, group: Properties) -> None:
        self._group = group
        self._board = board
        self._scale: Scale | None = None
        self._takes_milliamps = False

    def __call__(self, amount: Amount) -> int:
        name, top = self._group["Name"], self._group["MaxBrightness"]
        if amount.unit == "ma" and not self._takes_milliamps:
            check_one_law(name, _has_one_law(self._board, self._group))
            self._takes_milliamps = True
        if not amount.unit and not amount.is_change:
            level = int(amount.number)
        else:
            self._scale = self._scale or _scale(self._board, self._group)
            level = amount.level(self._scale, self._group["Brightness"])
        if level > top:
            raise CommandError(f"the level is {level}, but group {name} goes from 0 to {top}")
        return level
