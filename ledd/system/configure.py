"""Takes the running board from one board file to the next, or from none to the first."""

from collections.abc import Mapping

from ..callbacks import outcome
from ..colors import WHITE
from ..config.model import BoardConfig, GroupConfig
from ..hardware.i2c.rack import Rack
from ..lights.board import Board
from ..lights.group import Group, devices_of
from ..lights.render import release_timers
from ..lights.request import Setting
from ..state.state_file import Light
from .rest import report_torches


def saved_light(group: Group) -> Light:
    setting, milliamps = group.confirmed, group.scale.milliamps
    last_lit = setting.last_lit and (milliamps(setting.last_lit.level), setting.last_lit.percent)
    return Light(milliamps(setting.level), setting.percent, setting.color, last_lit)


def _new_group(board: Board, config: GroupConfig, old: Group | None, saved: Light | None) -> Group:
    group = Group(config, board.devices)
    scale, light = group.scale, saved_light(old) if old else saved
    if not light:
        return group
    brightness = scale.restored(light.milliamps, light.percent)
    if config.is_backlight and not (old or brightness.level):
        # Saved dark, it takes its default: nobody could see to raise it.
        brightness = scale.default() if scale.default().level else scale.at_level(1)
    last_lit = scale.restored(*light.last_lit) if light.last_lit and not brightness.level else None
    color, enabled = light.color if config.is_rgb else WHITE, old.confirmed.enabled if old else True
    setting = Setting(*brightness, color, enabled, last_lit=last_lit)
    board.ledger.force(group, lambda _: setting)
    return group


async def _retire(board: Board, rack: Rack, config: BoardConfig) -> None:
    """Ends what the new board changes. Changed groups stay lit, for their successors."""
    kept = rack.match(config)
    changed = [
        group
        for group in board.groups.values()
        if config.groups.get(group.name) != group.config or not kept.issuperset(group.devices)
    ]
    board.arbiter.freeze(r for group in changed for r in group.requests(in_flight=True))
    for group in changed:
        group.is_retired = True
        release_timers(group)
    board.arbiter.clear(changed, "stopped")
    may_flash = kept.difference(devices_of(group for group in changed if group.strobe))
    await rack.retire(config, devices_of(changed), may_flash)
    report_torches((g for g in changed if not kept.issuperset(g.devices)), if_offline=True)


async def configure(
    board: Board, rack: Rack, config: BoardConfig, saved: Mapping[str, Light]
) -> None:
    """One at a time. Raises AdapterBusyError with the old board still running."""
    try:
        await _retire(board, rack, config)
        rack.build(config)
        board.config, board.devices, before = config, dict(rack.chips), board.groups
        board.groups = {}
        for name, group in config.groups.items():
            old, light = before.get(name), saved.get(name) if group.restore else None
            keeps = old and not old.is_retired
            board.groups[name] = old if old and keeps else _new_group(board, group, old, light)
        board.fit_budgets()
        await outcome(board.show_all)
    finally:
        rack.pool.close_unused()
    board.events.board_changed.emit()
