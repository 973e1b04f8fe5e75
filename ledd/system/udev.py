"""At boot, udev may not yet have let ledd at its devices."""

import asyncio
import glob
import os
from collections.abc import Iterator

from ..config.buses import adapter_paths
from ..config.model import BoardConfig
from ..sysfs import BRIDGE_NODES, ROOT

_QUEUE = f"{ROOT}/run/udev/queue"  # it exists while udev has work, as `udevadm settle` knows
_LOOKS, _LOOK_S = 100, 0.05


def _needed_files(config: BoardConfig) -> Iterator[list[str]]:
    for chip in config.chips.values():
        yield adapter_paths(chip.bus)
        if chip.gpio:
            yield glob.glob(f"{ROOT}/dev/gpiochip*")
    for pattern in config.kernel_lights:
        yield glob.glob(f"{pattern}/brightness")
    if config.bridged_names:
        yield [*filter(os.path.exists, BRIDGE_NODES)][:1]


async def wait_for_udev(config: BoardConfig) -> None:
    """Only while it is busy and the board lacks something, since the display manager waits too."""
    for _ in range(_LOOKS):
        if not os.path.exists(_QUEUE) or all(
            paths and all(os.access(path, os.W_OK) for path in paths)
            for paths in _needed_files(config)
        ):
            return
        await asyncio.sleep(_LOOK_S)
