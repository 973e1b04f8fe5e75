"""The board's chips through a start or a reload: which stay, which go, and which are new."""

import asyncio
import time
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from ...callbacks import wait_at_most
from ...config.model import BoardConfig
from ...engine.adapter import Adapter
from ..device import Device, come_to_rest

if TYPE_CHECKING:
    from .chip import Chip, Shared

_STROBE_GRACE_S = 2.0  # all calls wait meanwhile


class Rack:
    """A change of board is `match`, then `retire`, then `build`."""

    def __init__(self, new_adapter: Callable[[str], Adapter], shared: "Shared") -> None:
        self._new_adapter, self._shared = new_adapter, shared
        self._adapters: list[Adapter] = []
        self.chips: dict[str, Chip] = {}
        self._kept: dict[str, Chip] = {}  # by their new names
        self._powers_off = False

    def _adapter(self, bus: str) -> Adapter:
        """One for each device, however the board file names it. Raises AdapterBusyError."""
        if not (adapter := next((a for a in self._adapters if a.device.is_named(bus)), None)):
            self._adapters.append(adapter := self._new_adapter(bus))
        return adapter

    def close_unused_adapters(self) -> None:
        for adapter in [adapter for adapter in self._adapters if not adapter.clients]:
            self._adapters.remove(adapter)
            adapter.close()

    def stalled_s(self) -> float:
        """How long the slowest thread has been stuck."""
        return max((adapter.stalled_s() for adapter in self._adapters), default=0.0)

    def match(self, config: BoardConfig) -> set[Device]:
        """The chips on which a group can go on as it is. Raises AdapterBusyError."""
        running = {(c.adapter, c.config.identity): c for c in self.chips.values()}
        keys = {name: (self._adapter(c.bus), c.identity) for name, c in config.chips.items()}
        self._kept = {name: running[key] for name, key in keys.items() if key in running}
        return {
            chip
            for name, chip in self._kept.items()
            if name == chip.name and config.chips[name].driver.timers == chip.config.driver.timers
        }

    async def retire(
        self, config: BoardConfig, regrouped: Collection[Device], may_flash: Collection[Device]
    ) -> None:
        """Darkens the chips that go. Those in `may_flash` get a moment to finish a strobe."""
        leaving = [chip for chip in self.chips.values() if chip not in self._kept.values()]
        addresses = {(self._adapter(c.bus), c.address) for c in config.chips.values()}
        for chip in leaving:
            # If it has become another model, this driver's bytes were wrong all along.
            if (chip.adapter, chip.config.address) not in addresses:
                chip.darken()

        async def settle(chip: "Chip") -> None:
            # A strobe's share of the pulsed budget was worked out for the old groups.
            await wait_at_most(_STROBE_GRACE_S * (chip in may_flash), chip.strobe.wait_until_over())
            await come_to_rest([chip])

        changed = [c for c in self.chips.values() if config.chips.get(c.name) != c.config]
        unsettled = {*changed, *leaving, *regrouped}
        await asyncio.gather(*(settle(chip) for chip in self.chips.values() if chip in unsettled))

    def build(self, config: BoardConfig) -> None:
        for leaving in set(self.chips.values()) - set(self._kept.values()):
            leaving.close()
        self.chips = {}
        for name, chip_config in config.chips.items():
            leds = config.leds_on(name)
            if chip := self._kept.get(name):
                chip.reconfigure(chip_config, leds)
            else:
                from .chip import Chip

                chip = Chip(chip_config, leds, self._adapter(chip_config.bus), self._shared)
            self.chips[name] = chip
            chip.strobe.guard.follow(name if config.has_flash(name) else None)
            # Groups then light their own outputs, in the same flush.
            chip.darken()
        self.set_powering_off(self._powers_off)

    def set_powering_off(self, powers_off: bool) -> None:
        self._powers_off = powers_off
        for chip in self.chips.values():
            chip.set_powering_off(powers_off)

    def rewind_counters(self) -> None:
        """With the next flush. The next run takes each gradation counter to be at the bottom."""
        for chip in self.chips.values():
            if chip.timers:
                chip.timers.counter.rewind(time.monotonic_ns())
