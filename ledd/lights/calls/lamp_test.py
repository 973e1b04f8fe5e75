"""The lamp test: every LED at once, within its chip's budget."""

from functools import partial

from ...colors import WHITE
from ...config.model import MAX_DURATION_MS, MAX_PRIORITY
from ...effects import shapes
from ...effects.options import Options
from ...errors import Offline, OverBudget, check_range
from ...log import log
from ..board import Board
from ..budget import Budget, fits, largest_share
from ..group import Group, devices_of
from .call import Call
from .effects import start


def _level(group: Group, share: float) -> int:
    return max(group.scale.level_within(group.scale.max_ma * share), 1)


def _load_ma(budget: Budget, tested: list[Group], share: float) -> float:
    levels = {group: _level(group, share) * (group in tested) for group in budget.groups}
    return sum(max(budget.peak_ma(g, g.wanted), budget.load_ma(g, n)) for g, n in levels.items())


def lamp_test(call: Call, board: Board, ms: int) -> int:
    check_range("the time in ms", ms, 1, MAX_DURATION_MS)
    lamps = [group for group in board.groups.values() if not group.config.gpo]
    online = [group for group in lamps if group.is_online]
    if not online:
        raise Offline("no group of LEDs is online")
    budgets, tested = board.ledger.budgets, list[Group]()
    for group in online:
        if all(fits(_load_ma(budgets[d], [*tested, group], 0), d.budget_ma) for d in group.devices):
            tested.append(group)
        else:
            log.warning("the lamp test leaves out group %s: its chip's budget is full", group.name)
    if not tested:
        raise OverBudget("the lowest level of every group would exceed its chip's budget")
    shares = {
        device: largest_share(partial(_load_ma, budgets[device], tested), device.budget_ma)
        for device in devices_of(tested)
    }
    levels = {group: _level(group, min(shares[c] for c in group.devices)) for group in tested}
    effects = {group: (shapes.steady("pattern", level), WHITE) for group, level in levels.items()}
    return start(call, effects, Options(priority=MAX_PRIORITY, timeout_ms=ms))
