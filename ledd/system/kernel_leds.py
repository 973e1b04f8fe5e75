"""Shows groups in /sys/class/leds, through /dev/uleds. Levels flow from the kernel to us only."""

import asyncio
import logging
import os
import struct

from ..effects import levels
from ..effects.board import Board
from ..effects.errors import Refusal
from ..effects.group import Group

log = logging.getLogger("ledd")
_DEVICE = "/dev/uleds"
_REGISTRATION = struct.Struct("64si")  # struct uleds_user_dev
_BRIGHTNESS = struct.Struct("i")


class _KernelLed:
    def __init__(self, board: Board, group: Group, name: str) -> None:
        self._board = board
        self._group_name = group.name
        self._was_refused = False
        self._fd = os.open(_DEVICE, os.O_RDWR | os.O_CLOEXEC | os.O_NONBLOCK)
        try:
            os.write(self._fd, _REGISTRATION.pack(name.encode(), group.scale.max_level))
        except OSError:
            os.close(self._fd)
            raise
        # The first read is 0 although nobody set it.
        if level := self._read():
            self._set(level)
        asyncio.get_running_loop().add_reader(self._fd, lambda: self._set(self._read()))

    def _read(self) -> int | None:
        try:
            return int(_BRIGHTNESS.unpack(os.read(self._fd, _BRIGHTNESS.size))[0])
        except BlockingIOError:
            return None

    def _set(self, level: int | None) -> None:
        group = self._board.groups.get(self._group_name)
        try:
            if group and level is not None:
                levels.set_level(self._board.stage, group, level, self._note)
        except Refusal as refusal:
            self._note(refusal)

    def _note(self, refusal: Refusal | None) -> None:
        # A kernel trigger repeats itself many times a second.
        if refusal and not self._was_refused:
            log.warning(
                "group %s: a level from the kernel was refused: %s", self._group_name, refusal
            )
        self._was_refused = bool(refusal)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._fd)
        os.close(self._fd)


class KernelLeds:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._leds: dict[tuple[str, str, int], _KernelLed] = {}
        board.events.board_changed.connect(self._follow_board)
        self._follow_board()

    def _follow_board(self) -> None:
        wanted = {
            (group.name, group.config.kernel_led, group.scale.max_level): group
            for group in self._board.groups.values()
            if group.config.kernel_led
        }
        for key in self._leds.keys() - wanted.keys():
            self._leds.pop(key).close()
        try:
            for key, group in wanted.items():
                if key not in self._leds:
                    self._leds[key] = _KernelLed(self._board, group, key[1])
        except OSError as error:
            message = "no kernel LEDs: %s: %s (is the uleds module loaded?)"
            log.warning(message, _DEVICE, error.strerror)

    def close(self) -> None:
        while self._leds:
            self._leds.popitem()[1].close()
