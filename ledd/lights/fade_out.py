"""The option `fade_out_ms`: a layer that takes the place of one that ends."""

import asyncio
import time

from ..effects import shapes
from ..effects.options import Options
from ..effects.shapes import Blend
from .group import Group
from .ledger import Ledger
from .light import AWAKE, shown
from .request import Layer, Setting


class FadeOuts:
    """A group has one at most: the next begins where that one has got to."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._timers: dict[Group, asyncio.TimerHandle] = {}

    def begin(self, group: Group, ending: Layer) -> None:
        wanted, old, ms = group.wanted, ending.options, ending.options.fade_out_ms
        setting = wanted.only(lambda layer: not wanted.displaces(layer))
        if not (ms and setting.enabled and ending in setting.layers and ending.request.is_answered):
            return
        above = setting.layers[: setting.layers.index(ending)]
        if self._ledger.power is not AWAKE or not all(x.options.at_most for x in above):
            return
        now_ns = time.monotonic_ns()
        limits = [layer for layer in above if not layer.is_fade_out]
        light = shown(group.lamp, setting.without(limits), AWAKE, now_ns)
        level, codes = light.light_at(now_ns)
        options = Options(old.priority, timeout_ms=ms, curve=old.curve, engine="software")
        options = options._replace(at_most=old.at_most)
        blend = Blend(codes, light.color, rounds_down=True) if group.config.is_rgb else None
        effect = shapes.fade(level, 0, ms, options, blend)
        new = Layer(ending.request, effect, None, now_ns, options)

        def swap(setting: Setting) -> Setting:
            return setting._replace(layers=tuple(new if x is ending else x for x in setting.layers))

        self.drop(group)
        self._ledger.force(group, swap)
        self._timers[group] = asyncio.get_running_loop().call_later(ms / 1000, self._finish, group)

    def drop(self, group: Group) -> None:
        if timer := self._timers.pop(group, None):
            timer.cancel()
            self._ledger.force(group, lambda setting: setting.only(lambda x: not x.is_fade_out))

    def drop_all(self) -> None:
        for group in list(self._timers):
            self.drop(group)

    def _finish(self, group: Group) -> None:
        self.drop(group)
        self._ledger.show([group])
