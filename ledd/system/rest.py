"""The board through sleep, power-off and exit. No device waits for another."""

import time
from collections.abc import Iterable

from ..colors import WHITE
from ..hardware.device import come_to_rest
from ..hardware.i2c.rack import Rack
from ..lights import guest
from ..lights.board import Board
from ..lights.group import Group
from ..lights.light import AWAKE, Power
from ..lights.render import release_timers
from ..log import log
from ..text import printable


def _time_asleep_ns() -> int:
    """Since boot."""
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) - time.monotonic_ns()


def may_burn(group: Group, *, if_offline: bool = False) -> bool:
    """Whether it is a flash or a torch that should be dark, and may not be."""
    config = group.config
    if group.strobe or not (config.is_torch or (config.flash and not config.is_backlight)):
        return bool(group.strobe)
    if config.kernel_lights and not group.confirmed.serial and not group.confirmed.layers:
        return False  # not ledd's to put out
    should_be_dark = not group.is_online if if_offline else not group.shows().level
    return should_be_dark and any(d.status().maybe_lit >> n & 1 for d, n in group.channels)


def _still_burns(board: Board, dropped: Group) -> bool:
    if closed := [device.name for device in dropped.devices if device.is_closed]:
        return not board.devices.keys() >= set(closed)  # ledd can no longer tell
    return may_burn(dropped, if_offline=True)


def report_torches(burning: Iterable[Group]) -> None:
    for group in burning:
        kind = "flash" if group.strobe else "torch"
        names = ", ".join(printable(device.name) for device in group.devices)
        message = "a %s may still be on: group %s cannot be put out, as %s does not answer"
        log.error(message, kind, group.name, names)


class Rest:
    """Each change of state goes out at once, also during a reload."""

    def __init__(self, board: Board, rack: Rack) -> None:
        self._board = board
        self._rack = rack
        self._asleep_ns = _time_asleep_ns()

    @property
    def state(self) -> str:
        return self._board.ledger.power.state

    def end_strobes(self) -> None:
        for chip in self._rack.chips.values():
            chip.strobe.stop("stopped")

    def _enter(self, state: str) -> None:
        board, before_ns, self._asleep_ns = self._board, self._asleep_ns, _time_asleep_ns()
        board.look()
        groups = board.groups.values()
        # At waking too, for one that was lit after the sleep had been announced.
        if "sleep" in (state, self.state):
            torches = [g for g in groups if g.config.is_torch and not g.config.stay_lit]
            board.put_out(torches, own=True)
        if state == self.state:
            return
        slept_ns = max(self._asleep_ns - before_ns, 0) if self.state != "on" else 0
        self._rack.set_powering_off(state == "shutdown")
        if self.state != "on":
            for group in groups:
                release_timers(group)
            for device in board.devices.values():
                device.wake()
        power = AWAKE if state == "on" else Power(state, time.monotonic_ns())
        board.arbiter.set_power(power, slept_ns)

    async def _settle(self) -> bool:
        self.end_strobes()
        board = self._board
        board.show_all()
        await come_to_rest(list(board.devices.values()))
        board.dropped_torches = [g for g in board.dropped_torches if _still_burns(board, g)]
        burning = [*filter(may_burn, board.groups.values()), *board.dropped_torches]
        report_torches(burning)
        return not burning

    async def power_down(self, state: str) -> None:
        """Settings and requests stay, for `resume`."""
        self._enter(state)
        await self._settle()

    def resume(self) -> None:
        self._enter("on")
        self._board.show_all()

    async def close(self, *, powers_off: bool) -> bool:
        """Leaves each group at its own level, or dark. False if a flash or a torch may be lit."""
        board = self._board
        # An exit just before a sleep leaves the lights as the sleep needs them.
        self._enter("shutdown" if powers_off else self.state)
        for group in board.groups.values():
            config = group.config
            if config.kernel_lights:
                guest.leave(board, group)
            elif not config.restore and not (config.keep_at_shutdown and self.state == "shutdown"):
                board.impose(group, group.scale.default())
                board.ledger.force(group, lambda setting: setting._replace(color=WHITE))
        board.arbiter.clear(board.groups.values(), "stopped")
        board.fit_budgets()
        self._rack.rewind_counters()
        return await self._settle()
