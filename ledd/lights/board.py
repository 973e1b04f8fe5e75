"""The running board: its groups, and the changes to them that no caller asked for."""

import asyncio
import time
from collections.abc import Collection

from ..callbacks import Done, ignore_outcome
from ..config.model import BoardConfig
from ..config.scale import Brightness
from ..hardware.device import Device
from ..log import log
from .arbiter import Arbiter
from .budget import Budget
from .events import Events
from .group import Group


class Board:
    """The devices and groups of the board file. It puts out a group at its `auto_off_ms`."""

    def __init__(self) -> None:
        self.events = Events()
        self.arbiter = Arbiter(self.events)
        self.ledger = self.arbiter.ledger
        self.config = BoardConfig({}, {}, {})
        self.devices: dict[str, Device] = {}
        self.groups: dict[str, Group] = {}
        self.dropped_torches: list[Group] = []  # by a reload that could not put them out
        self._lit: dict[str, tuple[float, asyncio.TimerHandle]] = {}  # since when, by group
        self.events.flash_ready_changed.connect(self._announce_groups_on)
        self.events.device_changed.connect(self._announce_groups_on)
        self.events.group_changed.connect(self._follow_auto_off)

    def _announce_groups_on(self, device: Device) -> None:
        for group in self.groups.values():
            if device in group.devices:
                self.events.group_changed.emit(group)

    @property
    def is_flashing(self) -> bool:
        return any(group.strobe for group in self.groups.values())

    def show_all(self, done: Done = ignore_outcome) -> None:
        self.ledger.show(list(self.groups.values()), done, *self.devices.values())

    def impose(self, group: Group, brightness: Brightness) -> None:
        """A level that no device can refuse. `show` must follow."""
        serial = self.ledger.next_serial()
        self.ledger.force(group, lambda old: old.at(brightness, serial)._replace(layers=old.layers))

    def look(self) -> None:
        for device in list(self.devices.values()):
            device.look()

    def put_out(self, groups: Collection[Group], *, own: bool = False) -> None:
        """With `own`, a kernel light keeps a level that ledd neither set nor covers."""
        for group in groups:
            wanted = group.wanted
            is_ledds = wanted.serial or group.requests(in_flight=True) or not wanted.enabled
            if not (own and group.config.kernel_lights) or (is_ledds and wanted.level):
                self.impose(group, group.scale.at_level(0))
        self.arbiter.clear(groups, "stopped")
        self.ledger.show(groups)

    def fit_budgets(self) -> None:
        """For a new board, or a load that no call can be refused for. `show_all` must follow."""
        groups = self.groups.values()
        self.ledger.budgets = {device: Budget(device, groups) for device in self.devices.values()}
        over = [budget for budget in self.ledger.budgets.values() if budget.is_over()]
        crowded = {group: None for budget in over for group in budget.groups}
        self.arbiter.freeze(r for group in crowded for r in group.requests(in_flight=True))
        for budget in over:
            message = "chip %s is over its budget: its groups are dimmed to fit"
            log.warning(message, budget.device.name)
            for group, level in budget.levels_that_fit().items():
                if level != group.wanted.level:
                    self.impose(group, group.scale.at_level(level))
        if crowded:
            self.arbiter.clear(crowded, "failed")

    def _follow_auto_off(self, group: Group) -> None:
        """By name, so that a reload does not start the time afresh. Time asleep counts."""
        if not (group.config.auto_off_ms or self._lit) or self.groups.get(group.name) is not group:
            return
        now_s = since_s = time.clock_gettime(time.CLOCK_BOOTTIME)
        if lit := self._lit.pop(group.name, None):
            since_s, timer = lit
            timer.cancel()
        if group.config.auto_off_ms and group.shows().level:
            wait_s = since_s + group.config.auto_off_ms / 1000 - now_s
            timer = asyncio.get_running_loop().call_later(wait_s, self._time_out, group.name)
            self._lit[group.name] = since_s, timer

    def _time_out(self, name: str) -> None:
        del self._lit[name]
        if group := self.groups.get(name):
            self.put_out([group])
