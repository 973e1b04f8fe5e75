"""The lamp test: every LED at once, within its chip's budget."""

import logging
from functools import partial

from ..config.model import MAX_DURATION_MS, MAX_PRIORITY, WHITE
from . import budget, calls, plan
from .board import Board
from .chip import Chip
from .errors import Done, Offline, OverBudget, check_range
from .group import Group
from .options import Options
from .request import Caller
from .stage import chips_of

log = logging.getLogger("ledd")


def _level(group: Group, share: float) -> int:
    return max(group.scale.level_within(group.scale.max_ma * share), 1)


def _load_ma(chip: Chip, tested: list[Group], share: float) -> float:
    def lamp_ma(group: Group) -> float:
        codes = group.scale.codes(_level(group, share) if group in tested else 0)
        return group.scale.load_ma(codes, chip.name)

    return sum(max(budget.peak_ma(group, chip), lamp_ma(group)) for group in chip.groups)


def _with_room(groups: list[Group]) -> list[Group]:
    tested: list[Group] = []
    for group in groups:
        more = [*tested, group]
        if all(budget.fits(_load_ma(c, more, 0), c.config.budget_ma) for c in group.chips):
            tested = more
        else:
            log.warning("the lamp test leaves out group %s: its chip's budget is full", group.name)
    return tested


def lamp_test(board: Board, caller: Caller, ms: int, done: Done) -> int:
    check_range("the time in ms", ms, 1, MAX_DURATION_MS)
    lamps = [group for group in board.groups.values() if not group.config.gpo]
    online = [group for group in lamps if all(chip.online for chip in group.chips)]
    if not online:
        raise Offline("no group of LEDs is online")
    if not (tested := _with_room(online)):
        raise OverBudget("no chip's budget has room for the lowest level of any group")
    shares = {
        chip: budget.largest_share(partial(_load_ma, chip, tested), chip.config.budget_ma)
        for chip in chips_of(tested)
    }
    levels = {group: _level(group, min(shares[c] for c in group.chips)) for group in tested}
    effects = {group: (plan.steady("pattern", level), WHITE) for group, level in levels.items()}
    options = Options(priority=MAX_PRIORITY, timeout_ms=ms)
    request = board.stage.new_request(caller, "pattern", options, None)
    return calls.start(board.stage, request, effects, done)
