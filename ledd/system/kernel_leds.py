"""Shows groups in /sys/class/leds, through /dev/uleds."""

import asyncio
import logging
import os
import struct

from ..caller import ANONYMOUS
from ..errors import CallError
from ..lights.board import Board
from ..lights.calls import levels
from ..lights.calls.call import Call
from ..lights.group import Group

log = logging.getLogger("ledd")
# The variable lets tests bring a /sys and /dev of their own.
_ROOT = os.environ.get("LEDD_TEST_ROOT", "")
_DEVICE = f"{_ROOT}/dev/uleds"
_SYSFS = f"{_ROOT}/sys/devices/virtual/misc/uleds"
_REGISTRATION = struct.Struct("64si")  # struct uleds_user_dev
_BRIGHTNESS = struct.Struct("i")
# udev gives us a new LED's brightness file a moment after it appears.
_RETRY_DELAYS_S = (0.05, 0.1, 0.2, 0.5, 1, 2, 4, 8)


class _KernelLed:
    def __init__(self, board: Board, group: Group, name: str) -> None:
        """Raises OSError."""
        self._board = board
        self._group_name = group.name
        self._brightness_path = f"{_SYSFS}/{name}/brightness"
        self._was_refused = False
        self._kernel_level = 0
        self._kernel_serial = -1  # of the newest setting that the kernel made
        self._retry_delays_s = iter(_RETRY_DELAYS_S)
        self._retry_timer: asyncio.TimerHandle | None = None
        # The kernel renames an LED whose name is taken, and that file would be another's.
        self._reports = not os.path.exists(f"{_ROOT}/sys/class/leds/{name}")
        self._fd = os.open(_DEVICE, os.O_RDWR | os.O_CLOEXEC | os.O_NONBLOCK)
        try:
            os.write(self._fd, _REGISTRATION.pack(name.encode(), group.scale.max_level))
        except OSError:
            os.close(self._fd)
            raise
        self._take_level(unless=0)  # the first read is 0 although nobody set it
        asyncio.get_running_loop().add_reader(self._fd, self._take_level)
        self.report_level()

    def _take_level(self, unless: int | None = None) -> None:
        try:
            [level] = _BRIGHTNESS.unpack(os.read(self._fd, _BRIGHTNESS.size))
        except BlockingIOError:
            return
        self._kernel_level = level
        if level == unless or not (group := self._board.groups.get(self._group_name)):
            return
        try:
            levels.set_level(Call(self._board.arbiter, ANONYMOUS, self._note), group, level)
        except CallError as refusal:
            self._note(refusal)
        self._kernel_serial = group.own.serial

    def _note(self, refusal: CallError | None) -> None:
        # A kernel trigger repeats itself many times a second.
        if refusal and not self._was_refused:
            log.warning(
                "group %s: a level from the kernel was refused: %s", self._group_name, refusal
            )
        self._was_refused = bool(refusal)

    def report_level(self) -> None:
        """Tells the kernel of a level that it did not set.

        Otherwise relative steps would start from a stale level, and uleds, which passes on only
        changes, would swallow the next write of that level."""
        group = self._board.groups.get(self._group_name)
        if not group or not self._reports or self._retry_timer:
            return
        setting = group.confirmed
        if setting.serial <= self._kernel_serial or setting.level == self._kernel_level:
            return
        try:
            with open(self._brightness_path, "r+b", buffering=0) as file:
                file.write(b"%d" % setting.level)
        except OSError as error:
            if delay_s := next(self._retry_delays_s, None):
                self._retry_timer = asyncio.get_running_loop().call_later(delay_s, self._retry)
            else:
                self._reports = False
                message = "group %s: the kernel will not see levels set over D-Bus: %s: %s"
                log.warning(message, group.name, self._brightness_path, error.strerror)
            return
        self._kernel_level = setting.level
        self._take_level(unless=setting.level)  # our own write comes back, and would end a fade

    def _retry(self) -> None:
        self._retry_timer = None
        self.report_level()

    def close(self) -> None:
        if self._retry_timer:
            self._retry_timer.cancel()
        asyncio.get_running_loop().remove_reader(self._fd)
        os.close(self._fd)


class KernelLeds:
    """One kernel LED for each group that has `kernel_led`, kept in step with reloads."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._leds: dict[tuple[str, str | None, int], _KernelLed] = {}
        self._warning = ""
        board.events.board_changed.connect(self._follow_board)
        board.events.group_changed.connect(self._report_level)
        self._follow_board()

    @staticmethod
    def _key(group: Group) -> tuple[str, str | None, int]:
        """What cannot change without registering anew."""
        return group.name, group.config.kernel_led, group.scale.max_level

    def _report_level(self, group: Group) -> None:
        if led := self._leds.get(self._key(group)):
            led.report_level()

    def _follow_board(self) -> None:
        groups = {self._key(group): group for group in self._board.groups.values()}
        for key in self._leds.keys() - groups.keys():
            self._leds.pop(key).close()
        failed, reason = [], ""
        for key, group in groups.items():
            if (name := group.config.kernel_led) and key not in self._leds:
                try:
                    self._leds[key] = _KernelLed(self._board, group, name)
                except OSError as error:
                    failed.append(group.name)
                    hint = " (is the uleds module loaded?)" * isinstance(error, FileNotFoundError)
                    reason = f"{_DEVICE}: {error.strerror}{hint}"
        warning = f"no kernel LED for {', '.join(failed)}: {reason}" if failed else ""
        if warning and warning != self._warning:
            log.warning("%s", warning)
        self._warning = warning

    def close(self) -> None:
        while self._leds:
            self._leds.popitem()[1].close()
