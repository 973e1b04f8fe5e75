"""The running board: its chips and groups through start, reload, sleep and exit."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Collection, Mapping

from ..callbacks import Done, after_all, ignore_outcome
from ..colors import WHITE
from ..config.model import BoardConfig, GroupConfig
from ..engine.adapter import Adapter
from ..engine.pool import AdapterPool
from ..errors import CallError
from ..hardware.i2c.chip import Chip, flush
from ..hardware.i2c.reset_pin import OpenPin
from ..state.state_file import Light
from .arbiter import Arbiter
from .budget import Budget
from .events import Events
from .group import Group, Setting, chips_of
from .render import Power, release_timers

_SETTLE_S = 3.0  # below logind's 5 s for a delay lock
_LONGEST_SLOPE_S = 1.0
_STROBE_GRACE_S = 2.0  # all calls wait meanwhile


def saved_light(group: Group) -> Light:
    setting, milliamps = group.confirmed, group.scale.milliamps
    last_lit = setting.last_lit and (milliamps(setting.last_lit.level), setting.last_lit.percent)
    return Light(milliamps(setting.level), setting.percent, setting.color, last_lit)


def _restore(group: Group, light: Light, *, enabled: bool = True) -> None:
    color = light.color if group.config.is_rgb else WHITE
    last_lit = light.last_lit and group.scale.restored(*light.last_lit)
    level, percent = group.scale.restored(light.milliamps, light.percent)
    group.own = group.confirmed = Setting(level, percent, color, enabled, last_lit=last_lit)


def _time_asleep_ns() -> int:
    """Since boot."""
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) - time.monotonic_ns()


async def _outcome(act: Callable[[Done], None]) -> CallError | None:
    future: asyncio.Future[CallError | None] = asyncio.get_running_loop().create_future()
    act(lambda error: None if future.done() else future.set_result(error))
    return await future


async def _settle(chips: Collection[Chip]) -> None:
    """Waits, but not for long, until flashes are off and the chips need no further write."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_SETTLE_S):
            await _outcome(lambda done: flush(chips, done))
            for chip in chips:
                await chip.strobe.wait_until_over()
            await _outcome(lambda done: flush(chips, done))
            sleeps_ns = max((c.client.status().sleeps_ns for c in chips if c.online), default=0)
            if (wait_s := (sleeps_ns - time.monotonic_ns()) / 1e9) > 0:
                await asyncio.sleep(wait_s)
                await _outcome(lambda done: flush(chips, done))


async def _let_strobe_finish(chip: Chip) -> None:
    """Its share of the pulsed budget was worked out for the old groups."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_STROBE_GRACE_S):
            await chip.strobe.wait_until_over()


class Board:
    """The chips and groups of the board file. One reload, sleep or exit runs at a time."""

    def __init__(self, pool: AdapterPool, open_pin: OpenPin) -> None:
        self._pool = pool
        self._open_pin = open_pin
        self._busy = asyncio.Lock()
        self._asleep_before_ns = 0
        self.events = Events()
        self.arbiter = Arbiter(self.events)
        self.config = BoardConfig({}, {}, {})
        self.chips: dict[str, Chip] = {}
        self.groups: dict[str, Group] = {}
        self.events.flash_ready_changed.connect(self._announce_flash)

    def _announce_flash(self, chip: Chip) -> None:
        for group in self.groups.values():
            if group.config.flash and chip in group.chips:
                self.events.group_changed.emit(group)

    @property
    def is_flashing(self) -> bool:
        return any(group.strobe for group in self.groups.values())

    async def configure(self, config: BoardConfig, saved: Mapping[str, Light]) -> None:
        """Starts or reloads. Raises AdapterBusyError with the old board still running."""
        async with self._busy:
            try:
                adapters = {name: self._pool.adapter(c.bus) for name, c in config.chips.items()}
                kept_chips = self._match_chips(config, adapters)
                await self._retire(config, adapters, kept_chips)
                self._build_chips(config, adapters, kept_chips)
                self._build_groups(config, saved)
                await _outcome(self._show_all)
            finally:
                self._pool.close_unused()
            self.events.board_changed.emit()

    def _match_chips(self, config: BoardConfig, adapters: Mapping[str, Adapter]) -> dict[str, Chip]:
        """The running chips that the new board has too, by their new names."""
        running = {
            (chip.adapter, chip.config.address, chip.config.model.name): chip
            for chip in self.chips.values()
        }
        keys = {n: (adapters[n], c.address, c.model.name) for n, c in config.chips.items()}
        return {name: running[key] for name, key in keys.items() if key in running}

    async def _retire(
        self, config: BoardConfig, adapters: Mapping[str, Adapter], kept_chips: Mapping[str, Chip]
    ) -> None:
        """Ends what the new board changes. Changed groups stay lit, for their successors."""

        def is_kept(chip: Chip) -> bool:
            return (
                kept_chips.get(chip.name) is chip
                and config.chips[chip.name].driver.timers == chip.config.driver.timers
            )

        changed = [
            group
            for group in self.groups.values()
            if config.groups.get(group.name) != group.config or not all(map(is_kept, group.chips))
        ]
        for group in changed:
            group.is_retired = True
            release_timers(group)
        leaving = [chip for chip in self.chips.values() if chip not in kept_chips.values()]
        self._end_requests(changed)
        addresses = {(adapters[name], chip.address) for name, chip in config.chips.items()}
        for chip in leaving:
            # If it has become another model, this driver's bytes were wrong all along.
            if (chip.adapter, chip.config.address) not in addresses:
                chip.darken()
        touched = [
            chip
            for chip in self.chips.values()
            if config.chips.get(chip.name) != chip.config or chip in (*leaving, *chips_of(changed))
        ]
        for chip in touched:
            if is_kept(chip) and not any(group.strobe and chip in group.chips for group in changed):
                await _let_strobe_finish(chip)
            chip.strobe.stop("stopped")
        await _settle(touched)
        for chip in leaving:
            chip.close()

    def _build_chips(
        self, config: BoardConfig, adapters: Mapping[str, Adapter], kept_chips: Mapping[str, Chip]
    ) -> None:
        self.config, self.chips = config, {}
        for name, chip_config in config.chips.items():
            leds = config.leds_on(name)
            if chip := kept_chips.get(name):
                chip.reconfigure(chip_config, leds)
            else:
                chip = Chip(chip_config, leds, adapters[name], self.events, self._open_pin)
            self.chips[name] = chip
            chip.strobe.guard.follow(name if config.has_flash(name) else None)
            # Groups then light their own outputs, in the same flush.
            chip.darken()

    def _build_groups(self, config: BoardConfig, saved: Mapping[str, Light]) -> None:
        self.groups = {
            name: self._group(
                group_config,
                self.groups.get(name),
                saved.get(name) if group_config.restore else None,
            )
            for name, group_config in config.groups.items()
        }
        self.arbiter.budgets = {c: Budget(c, self.groups.values()) for c in self.chips.values()}
        self.arbiter.dim_to_fit(self.chips.values())

    def _group(self, config: GroupConfig, old: Group | None, saved: Light | None) -> Group:
        if old and not old.is_retired:
            return old
        group = Group(config, self.chips)
        if old:
            _restore(group, saved_light(old), enabled=old.own.enabled)
        # A backlight that was saved dark takes its default: nobody could see to raise it.
        elif saved and (saved.milliamps or not config.is_backlight):
            _restore(group, saved)
        elif saved:
            level = max(group.own.level, 1)
            _restore(group, Light(group.scale.milliamps(level), group.own.percent, saved.color))
        return group

    def _end_requests(self, groups: Collection[Group]) -> None:
        requests = {layer.request: None for group in groups for layer in group.layers()}
        self.arbiter.end_all(requests, "stopped")

    def _show_all(self, done: Done) -> None:
        self.arbiter.show_and_tell(self.groups.values(), done, self.chips.values())

    def end_strobes(self) -> None:
        for chip in self.chips.values():
            chip.strobe.stop("stopped")

    async def _come_to_rest(self) -> None:
        """After this the chips need no further write."""
        self.end_strobes()
        self._show_all(ignore_outcome)
        lit = chips_of(group for group in self.groups.values() if any(group.programmed.codes))
        for chip in self.chips.values():
            # Nothing waits for a slow slope to reach dark. A set-up goes there at once.
            groups = [group for group in self.groups.values() if chip in group.chips]
            slope_ms = max((g.slope_ms * g.light_now()[0] for g in groups), default=0)
            if chip not in lit and slope_ms > 1000 * _LONGEST_SLOPE_S:
                chip.resend(ignore_outcome, set_up=True)
        await _settle(self.chips.values())

    def _set_power(self, power: Power) -> None:
        self.arbiter.power = power
        for chip in self.chips.values():
            chip.set_powering_off(power is Power.OFF)

    async def power_down(self, power: Power) -> None:
        """For sleep or shutdown. Settings and requests stay, for `resume`."""
        async with self._busy:
            self._asleep_before_ns = _time_asleep_ns()
            self._set_power(power)
            await self._come_to_rest()

    async def resume(self) -> None:
        async with self._busy:
            # First as they were left: a chip may have lost power meanwhile.
            await _outcome(self._resend_all)
            self.arbiter.count_sleep(max(_time_asleep_ns() - self._asleep_before_ns, 0))
            self._set_power(Power.ON)
            for group in self.groups.values():
                release_timers(group)
            await _outcome(self._show_all)

    def _resend_all(self, done: Done) -> None:
        done = after_all(len(self.chips), done)
        for chip in self.chips.values():
            chip.resend(done)

    async def close(self, *, powers_off: bool) -> bool:
        """Leaves each group at its own level, or dark. False if a flash may still be on."""
        async with self._busy:
            self._set_power(
                Power.OFF if powers_off or self.arbiter.power is Power.OFF else Power.ON
            )
            for group in self.groups.values():
                if not group.config.restore:
                    default = group.own.at(group.scale.default(), self.arbiter.next_serial())
                    group.own = default._replace(color=WHITE, layer=group.own.layer)
            self._end_requests(self.groups.values())
            self.arbiter.dim_to_fit(self.chips.values())
            for chip in self.chips.values():
                if chip.gradation:
                    chip.gradation.rewind(time.monotonic_ns())
            await self._come_to_rest()
            return not self.is_flashing
