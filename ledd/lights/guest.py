"""A group on lights that others use too: what it asks of them, and what it takes over."""

from ..caller import FOUND
from ..colors import WHITE
from ..config.scale import Brightness
from ..hardware.device import Device
from .board import Board
from .group import Group
from .light import hidden_by
from .render import claim
from .request import Setting


def adopt(board: Board, group: Group, changed: Device | None = None) -> None:
    """Makes the level that its devices have its own. Another program has just set the `changed`.

    That replaces an effect at priority 0, and any other request but a loop makes way for it."""
    if is_news := bool(changed):
        board.arbiter.freeze(group.requests())
        claim(group, but=changed)
    scale, own = group.scale, {device: device.own_codes() for device in group.devices}
    codes = tuple(own[device][channel] for device, channel in group.channels)
    before = group.confirmed
    if is_news or scale.codes(before.level, before.color) != codes:
        level = scale.level_of(codes)
        color = scale.color_of(level, codes, [before.color]) if group.config.is_rgb else WHITE

        def edit(setting: Setting) -> Setting:
            found = setting.at(Brightness(level, scale.percent(level)), 0, "" if is_news else FOUND)
            enabled = setting.enabled or (is_news and level > 0)
            return found._replace(color=color, enabled=enabled, layers=setting.layers)

        board.ledger.force(group, edit)
    for layer in group.confirmed.layers if is_news else ():
        layer.has_yielded = not layer.effect.loops
        if not layer.options.priority:
            board.arbiter.end([layer.request], "replaced")
    board.ledger.show([group])


def follow_others(board: Board) -> None:
    def found(device: Device, is_news: bool) -> None:
        for group in board.groups.values():
            if device in group.devices and not group.is_retired:
                adopt(board, group, device if is_news else None)

    board.events.found.connect(found)


def leave(board: Board, group: Group) -> None:
    """Before ledd lets go of its lights: what ledd lit and must not stay lit goes out."""
    setting = group.wanted._replace(enabled=True)
    powers_off = hidden_by(group.config, setting, board.ledger.power) == "shutdown"
    if setting.serial and setting.level and (group.config.is_torch or powers_off):
        board.impose(group, group.scale.at_level(0))
    board.ledger.force(group, lambda old: old._replace(enabled=True))
