"""Puts the board's groups and chips on the bus, and turns its events into signals."""

from functools import partial

from .. import names
from ..bus.connection import Connection
from ..bus.dispatch import Dispatcher, Gate, Hooks
from ..bus.interface import Interface
from ..bus.tree import Node, ObjectTree
from ..hardware.device import Device
from ..lights.board import Board
from ..lights.calls.call import Call
from ..lights.group import Group
from ..lights.request import Request
from .group import interfaces_of


def publish(
    connection: Connection, board: Board, manager: Interface, extras: list[Interface], access: Gate
) -> None:
    """`extras` are further interfaces of every chip."""
    tree = ObjectTree(connection, Node(names.ROOT_PATH, board, [manager]))

    def follow_board() -> None:
        chips = []
        for name in board.config.chips:
            from .chip import CHIP

            chips.append((names.chip_path(name), board.devices[name], [CHIP, *extras]))
        groups = [(names.group_path(n), g, interfaces_of(g)) for n, g in board.groups.items()]
        tree.replace([*chips, *groups])

    def effect_ended(request: Request, reason: str) -> None:
        path = names.group_path(request.source) if request.source else names.ROOT_PATH
        interface = names.GROUP if request.source else names.MANAGER
        connection.emit(path, interface, "EffectEnded", "us", request.id, reason)

    def fault(chip: Device, name: str) -> None:
        connection.emit(names.chip_path(chip.name), names.CHIP, "Fault", "s", name)

    def look(path: str) -> None:
        """Nothing announces every change to a kernel light, so each call first looks at it."""
        target = node.target if (node := tree.by_path.get(path)) else None
        if target is board:
            board.look()
        elif isinstance(target, Group) and target.config.kernel_lights:
            for device in target.devices:
                device.look()

    follow_board()
    board.events.board_changed.connect(follow_board)
    board.events.group_changed.connect(tree.announce)
    board.events.device_changed.connect(tree.announce)
    board.events.effect_ended.connect(effect_ended)
    board.events.fault.connect(fault)
    hooks = Hooks(partial(Call, board.arbiter), look, board.arbiter.caller_left)
    Dispatcher(connection, tree, access, hooks)
