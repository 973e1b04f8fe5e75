"""The simulated board in the place of adapters, pins and the kernel's lights."""

import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

from . import sysfs
from .config.model import BoardConfig, ChipConfig, KernelLightConfig
from .mock import client, stand_ins


def _describe(chip: ChipConfig, board: BoardConfig) -> dict[str, Any]:
    """The board's wiring, and the limits that the simulation is to hold us to."""
    leds = [(g, led) for g in board.groups.values() for led in g.leds if led.chip == chip.name]
    return {
        "name": chip.name,
        "model": chip.model.name,
        "bus": chip.bus,
        "address": chip.address,
        "limits_ma": {led.output_name: led.limit_ma for _, led in leds},
        "flash_limits_ma": {led.output_name: g.flash.limit_ma for g, led in leds if g.flash},
        "budget_ma": chip.budget_ma,
        "strong_pull_down": [led.output_name for g, led in leds if g.gpo == "strong-pull-down"],
        **{key: value for key, value in chip.settings.items() if key == "rref_kohm"},
    }


def _either(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The new chip, which may also do whatever the old one was allowed."""
    limits = {
        key: {n: max(old[key].get(n, 0), new[key].get(n, 0)) for n in {*old[key], *new[key]}}
        for key in ("limits_ma", "flash_limits_ma")
    }
    pulled_down = sorted({*old["strong_pull_down"], *new["strong_pull_down"]})
    budget_ma = max(old["budget_ma"], new["budget_ma"])
    return new | limits | {"budget_ma": budget_ma, "strong_pull_down": pulled_down}


class _SimulatedDevice:
    simulated = True

    def __init__(self, directory: str, bus: str) -> None:
        self._directory, self._bus = directory, bus

    def is_named(self, bus: str) -> bool:
        return bus == self._bus

    def open(self, on_removed: Callable[[], None]) -> tuple[int, bool]:
        link, batches = client.connect_adapter(self._directory, self._bus)
        return link.detach(), batches

    def open_another(self) -> int:
        return self.open(lambda: None)[0]

    def close(self) -> None:
        """The engine owns the only descriptor."""


class _SimulatedPin:
    def __init__(self, board: client.BoardClient, chip: ChipConfig) -> None:
        assert chip.model.pin
        self._board = board
        self._chip_and_pin = chip.name, chip.model.pin.name

    def drive(self, *, high: bool) -> None:
        self._board.set_pin(*self._chip_and_pin, high)

    def close(self) -> None:
        """A simulated pin keeps its level."""


class Simulation:
    """The daemon's link to the simulated board, which is a process of its own."""

    def __init__(self, directory: str | None) -> None:
        """Joins the board that runs in `directory`, or starts one that ends with us."""
        self._process = None
        if directory is None:
            directory = tempfile.mkdtemp(prefix="ledd-mock-")
            self._process = client.start_board(directory, owned=True)
        self._directory = directory
        self.client = client.BoardClient(directory)
        self.device = partial(_SimulatedDevice, directory)
        self.pin = partial(_SimulatedPin, self.client)
        self.set_lux = partial(stand_ins.sensor, directory)

    def wire(self, board: BoardConfig, replacing: BoardConfig | None = None) -> None:
        """While a reload is `replacing` a board, that board's effects may still run."""
        chips = {(chip.bus, chip.identity): _describe(chip, board) for chip in board.chips.values()}
        if replacing:
            for old in replacing.chips.values():
                if new := chips.get((old.bus, old.identity)):
                    chips[old.bus, old.identity] = _either(_describe(old, replacing), new)
        self.client.define(list(chips.values()))

    def kernel_light(self, light: KernelLightConfig) -> str | None:
        """One under /sys gets a stand-in. A tree elsewhere is the caller's own, and is used."""
        is_real = sysfs.is_real(light.pattern)
        return stand_ins.light(self._directory, light.pattern, light.shape) if is_real else None

    def light_sensor(self, name: str) -> str:
        """As for a light: only this machine's own gets a stand-in."""
        if not sysfs.is_real(name) if name.startswith("/") else sysfs.ROOT:
            return name
        return stand_ins.sensor(self._directory)

    def close(self) -> None:
        self.client.close()
        if self._process:
            client.stop_board(self._process)
