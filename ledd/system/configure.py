"""Takes the running board from one board file to the next, or from none to the first."""

import asyncio
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..callbacks import outcome, wait_at_most
from ..caller import AMBIENT, FOUND, KERNEL
from ..colors import WHITE
from ..config.load import BoardError, read_again
from ..config.model import BoardConfig, GroupConfig
from ..hardware.device import REST_S, come_to_rest
from ..hardware.i2c.rack import Rack
from ..lights import guest
from ..lights.board import Board
from ..lights.group import Group, devices_of
from ..lights.render import release_timers
from ..lights.request import Setting
from ..state.saving import Saver
from ..state.state_file import Light
from .rest import may_burn, report_torches

if TYPE_CHECKING:
    from ..hardware.kernel.lights import KernelLights


def _saved_light(group: Group) -> Light:
    setting, milliamps = group.confirmed, group.scale.milliamps
    last_lit = setting.last_lit and (milliamps(setting.last_lit.level), setting.last_lit.percent)
    return Light(milliamps(setting.level), setting.percent, setting.color, last_lit)


def _first_setting(group: Group, old: Group | None, saved: Light | None, serial: int) -> Setting:
    """A changed group keeps its light, and a new one takes what was saved."""
    config, scale, setting = group.config, group.scale, group.confirmed
    patterns = [light.pattern for light in config.kernel_lights]
    if old and [x.pattern for x in old.config.kernel_lights if x.is_there] != patterns:
        old = None  # a level says nothing about another kind of light
    if config.kernel_lights:
        setting = Setting(0, 0.0)  # until `adopt`
        serial *= bool(old.confirmed.serial if old else saved and config.kernel_lights[0].is_there)
    if light := _saved_light(old) if old else saved:
        brightness = scale.restored(light.milliamps, light.percent)
        if config.is_backlight and not (old or brightness.level):
            # Saved dark, it takes its default: nobody could see to raise it.
            brightness = scale.default() if scale.default().level else scale.at_level(1)
        last_lit = light.last_lit and scale.restored(*light.last_lit)
        color = light.color if config.is_rgb else WHITE
        setting = Setting(*brightness, color, last_lit=last_lit, serial=serial)
    before = old.confirmed if old else setting
    return setting._replace(enabled=before.enabled, setter=before.setter)


class Configurer:
    """One `configure` at a time."""

    def __init__(
        self, board: Board, rack: Rack, new_lights: Callable[[], "KernelLights"], saver: Saver
    ) -> None:
        self._board, self._rack, self._new_lights, self._saver = board, rack, new_lights, saver
        self._kernel: KernelLights | None = None
        self._is_busy = False
        guest.follow_others(board)
        board.events.reshaped.connect(self._follow_new_light)
        if saver.file.path:
            board.events.group_changed.connect(self._save)

    def _save(self, group: Group) -> None:
        config, setter = group.config, group.confirmed.setter
        if config.restore and setter not in (AMBIENT, FOUND) and not config.is_guessed:
            may_blink = setter == KERNEL or bool(config.kernel_lights)
            self._saver.note(group.name, _saved_light(group), may_blink=may_blink)

    def _retire(self, config: BoardConfig, changed: list[Group]) -> None:
        """Ends their requests. Groups on chips stay lit, for their successors."""
        board = self._board
        board.arbiter.freeze(r for group in changed for r in group.requests(in_flight=True))
        for group in changed:
            lights, successor = group.config.kernel_lights, config.groups.get(group.name)
            staying = [light.pattern for light in successor.kernel_lights] if successor else []
            if any(light.pattern not in staying for light in lights):
                guest.leave(board, group)
            group.is_retired = not lights
            release_timers(group)
        board.arbiter.clear(changed, "stopped")
        board.ledger.show([group for group in changed if not group.is_retired])
        for group in changed:
            group.is_retired = True

    def _build(self, config: BoardConfig, only_light: str = "") -> None:
        board, before = self._board, self._board.groups
        if config.kernel_lights:
            self._kernel = self._kernel or self._new_lights()
        if self._kernel:
            self._kernel.build(config)
        lights = self._kernel.lights if self._kernel else {}
        board.config, board.groups = config, {}
        board.devices = {**self._rack.chips, **lights}
        for light in lights.values():
            if only_light in ("", light.name):
                light.look()
        groups = {n: g for n, g in before.items() if not g.is_retired}
        board.groups = {
            name: groups.get(name) or self._new_group(group, before.get(name))
            for name, group in config.groups.items()
        }
        board.fit_budgets()
        for group in board.groups.values():
            if group.config.kernel_lights and not group.confirmed.serial:
                guest.adopt(board, group)

    def _new_group(self, config: GroupConfig, old: Group | None) -> Group:
        group, ledger = Group(config, self._board.devices), self._board.ledger
        saved = self._saver.lights.get(config.name) if config.restore else None
        setting = _first_setting(group, old, saved, ledger.next_serial())
        ledger.force(group, lambda _: setting)
        return group

    async def configure(self, config: BoardConfig) -> None:
        """Raises AdapterBusyError with the old board still running."""
        board, rack, self._is_busy = self._board, self._rack, True
        try:
            kept = rack.match(config)
            changed = [
                group
                for group in board.groups.values()
                if config.groups.get(group.name) != group.config
                or not (group.config.kernel_lights or kept.issuperset(group.devices))
            ]
            self._retire(config, changed)
            may_flash = kept.difference(devices_of(group for group in changed if group.strobe))
            guests = devices_of(group for group in changed if group.config.kernel_lights)
            chips_done = rack.retire(config, devices_of(changed), may_flash)
            await asyncio.gather(chips_done, come_to_rest(guests))
            burning = [group for group in changed if may_burn(group, if_offline=True)]
            report_torches(group for group in burning if not kept.issuperset(group.devices))
            board.dropped_torches += [group for group in burning if group.name not in config.groups]
            rack.build(config)
            self._build(config)
            await wait_at_most(REST_S, outcome(board.show_all))  # a write may block for good
        finally:
            self._is_busy = False
            rack.close_unused_adapters()
        board.events.board_changed.emit()

    def _follow_new_light(self, pattern: str) -> None:
        """Its levels and colours are known only now, so its group is made anew, before any call."""
        board = self._board
        if self._is_busy:
            return
        self._is_busy = True
        try:
            config = read_again(board.config, pattern)
            changed = [g for g in board.groups.values() if config.groups[g.name] != g.config]
            self._retire(config, changed)
            self._build(config, pattern)  # another that has come gets its own turn
            board.ledger.show([board.groups[group.name] for group in changed])
            board.events.board_changed.emit()
        except BoardError:
            pass  # the light's own error says that it does not fit
        finally:
            self._is_busy = False
