"""The board's kernel lights through a start or a reload."""

import errno
import os
from collections.abc import Callable

from ... import sysfs
from ...config.model import BoardConfig, KernelLightConfig
from ...log import log
from ...state.loans import give_all_back
from ...text import printable
from .light import KernelLight
from .port import Shared

StandIn = Callable[[KernelLightConfig], str | None]  # a simulated directory for it, if it needs one


class KernelLights:
    """It first hands back whatever an earlier run had borrowed when it died."""

    def __init__(self, shared: Shared, stand_in: StandIn | None) -> None:
        self._shared, self._stand_in, (_, _, notes) = shared, stand_in, shared
        self._bridged: list[str] = []
        self.lights: dict[str, KernelLight] = {}
        for failure in give_all_back(notes):
            log.error("%s", failure)

    def _locate(self, config: KernelLightConfig) -> str:
        directory = self._stand_in and self._stand_in(config)
        directory = directory or sysfs.locate(config.pattern, self._bridged)
        for other in self.lights.values():
            taken = other.client and os.path.realpath(other.client.directory)
            if taken == os.path.realpath(directory):
                raise OSError(errno.EBUSY, f"is the same device as {printable(other.name)}")
        return directory

    def build(self, config: BoardConfig) -> None:
        wanted, before = config.kernel_lights, self.lights
        self._bridged = config.bridged_names
        for name, light in before.items():
            if wanted.get(name) != light.config:
                light.close()
        self.lights = {name: light for name, light in before.items() if not light.is_closed}
        for name in wanted.keys() - self.lights.keys():
            self.lights[name] = KernelLight(wanted[name], self._locate, self._shared)
