"""Keeps the kernel's devices in step with the board file."""

import asyncio
import os
from collections.abc import Callable, Iterator
from functools import partial

from ..callbacks import Timer
from ..config.model import KernelDevice
from ..engine.file_watch import ATTRIBUTES, CREATED, MOVED_IN, FileWatch
from ..lights.board import Board
from ..lights.group import Group
from ..log import log
from ..sysfs import BRIDGE_NODES
from . import store
from .device import Device, Identity, register
from .links import ColorLink, LevelLink

_COLOR_MAX = 255
_COLOR_KEYS = "kernel_rgb", "kernel_multicolor"
_RELEASE_DELAYS_S = (0.01, 0.05, 0.1, 0.2, 0.5, 1, 2, 5)
_UDEV_GRACE_S = 5  # between a node's appearing and our access to it


_Use = tuple[Group, KernelDevice]


def _identity(group: Group, wanted: KernelDevice) -> Identity:
    if wanted.subsystem == "backlight":
        is_linear = all(led.output.dac.ratio == 1 for led in group.config.leds)
        scale = "linear" if is_linear else "non-linear"
        return Identity(wanted.subsystem, wanted.name, group.scale.max_level, scale)
    if wanted.key == "kernel_multicolor":
        return Identity(wanted.subsystem, wanted.name, _COLOR_MAX, "multicolor")
    max_level = group.scale.max_level if wanted.primary is None else _COLOR_MAX
    return Identity(wanted.subsystem, wanted.name, max_level)


class KernelDevices:
    """The board's devices. One that is still wanted is never registered anew, as programs keep
    its files open; one that cannot be had yet is registered as soon as it can."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._loop = asyncio.get_running_loop()
        self._devices, self._released = store.inherit(self._wanted())
        self._level_links: dict[str, list[LevelLink]] = {}
        self._color_links: dict[str, ColorLink] = {}
        self._release_delays_s: Iterator[float] = iter(())
        self._timer = Timer(lambda work: work())
        self._watch = FileWatch(self._node_changed)
        self._problems: list[str] = []
        self._logged: list[str] = []
        board.events.group_changed.connect(self._report)

    def _wanted(self) -> dict[Identity, _Use]:
        return {
            _identity(group, wanted): (group, wanted)
            for group in self._board.groups.values()
            for wanted in group.config.kernel_devices
        }

    def _report(self, group: Group) -> None:
        for link in self._level_links.get(group.name, ()):
            link.report()

    def follow_board(self) -> None:
        wanted = self._wanted()
        for identity in self._devices.keys() - wanted.keys():
            self._loop.remove_reader(self._devices[identity].fd)
            store.release(self._devices.pop(identity))
            self._released.add(identity.name)
        in_color = {group.name for group, device in wanted.values() if device.key in _COLOR_KEYS}
        before, self._color_links = self._color_links, {}
        for name in in_color:
            link = self._color_links[name] = before.get(name) or ColorLink(self._board, name)
            link.restore()
        self._level_links = {}
        for identity, device in self._devices.items():
            self._connect(device, *wanted[identity])
        self._release_delays_s = iter(_RELEASE_DELAYS_S)
        self._register_missing()
        self._log_problems()

    def _connect(self, device: Device, group: Group, wanted: KernelDevice) -> None:
        take_request: Callable[[], None]
        if wanted.key in _COLOR_KEYS:
            colors = self._color_links[group.name]
            take_request = partial(colors.take_request, device, wanted.primary)
        else:
            link = LevelLink(self._board, group.name, device)
            self._level_links.setdefault(group.name, []).append(link)
            take_request = link.take_request
        self._loop.add_reader(device.fd, take_request)
        take_request()  # what was asked while ledd was away

    def _register_missing(self) -> None:
        self._timer.cancel()
        missing = {i: use for i, use in self._wanted().items() if i not in self._devices}
        # systemd takes a moment to let go of a device whose successor needs its name.
        in_the_way = any(i.name in self._released and os.path.exists(i.path) for i in missing)
        if in_the_way and (delay_s := next(self._release_delays_s, None)):
            return self._timer.set(delay_s, self._register_missing)
        self._released.clear()
        if missing:  # first, so that no node can slip in between
            self._watch.add([os.path.dirname(BRIDGE_NODES[0])], ATTRIBUTES | MOVED_IN | CREATED)
        failed: dict[tuple[str, str | None], dict[str, None]] = {}
        for identity, (group, wanted) in missing.items():
            level = 0 if wanted.key in _COLOR_KEYS else group.confirmed.level
            try:
                device = self._devices[identity] = register(identity, level)
            except OSError as error:
                kind = "LED" if identity.subsystem == "leds" else identity.subsystem
                failed.setdefault((kind, error.strerror), {})[group.name] = None
                continue
            store.keep(device)
            self._connect(device, group, wanted)
        self._problems = [
            f"no kernel {kind} for {', '.join(names)}: {reason}"
            for (kind, reason), names in failed.items()
        ]
        if not failed:
            self._watch.close()
        if self._problems != self._logged:
            self._timer.set(_UDEV_GRACE_S * bool(failed), self._log_problems)

    def _log_problems(self) -> None:
        for problem in self._problems:
            if problem not in self._logged:
                log.warning("%s", problem)
        if self._logged and not self._problems:
            log.info("no kernel device is missing any more")
        self._logged = self._problems

    def _node_changed(self, events: bytes) -> None:
        if any(os.fsencode(os.path.basename(node)) in events for node in BRIDGE_NODES):
            self._register_missing()

    def close(self) -> None:
        """Under systemd the devices stay, until the service is stopped for good."""
        self._level_links = {}
        self._watch.close()
        self._timer.cancel()
        for device in self._devices.values():
            self._loop.remove_reader(device.fd)
            device.close()
