"""What a kernel device does to its group, and what it hears back."""

import time
from functools import partial

from ..caller import KERNEL, Caller
from ..effects import shapes
from ..effects.options import Options
from ..engine.timeline import NEVER_NS
from ..errors import CallError
from ..lights.board import Board
from ..lights.calls import effects, levels
from ..lights.calls.call import Call
from ..lights.group import Group
from ..lights.request import Request
from ..log import log
from .device import Device

_WARNING_INTERVAL_S = 60  # a trigger repeats itself many times a second
_KERNEL = Caller(KERNEL, uid=0)
_NOTIFICATION_PRIORITY = 20
# A blink passes through black, and the group's own light must not show in each gap.
_LINGER_MS = 1000


class Link:
    """Joins devices to the group of a name, whichever object a reload has made of it."""

    def __init__(self, board: Board, group_name: str) -> None:
        self._board, self._group_name = board, group_name
        self._next_warning_s = 0.0
        self._call = Call(board.arbiter, _KERNEL, self._warn)

    @property
    def _group(self) -> Group | None:
        return self._board.groups.get(self._group_name)

    def _warn(self, error: CallError | None) -> None:
        if error and time.monotonic() >= self._next_warning_s:
            self._next_warning_s = time.monotonic() + _WARNING_INTERVAL_S
            message = "group %s: a level from the kernel was refused: %s"
            log.warning(message, self._group_name, error)


class LevelLink(Link):
    """Keeps a device and a group's own level equal. A backlight's power is the group's Enabled."""

    def __init__(self, board: Board, group_name: str, device: Device) -> None:
        super().__init__(board, group_name)
        self._device = device
        self._is_backlight = device.identity.subsystem == "backlight"
        self._kernel_serial = -1  # of the newest setting that the kernel made

    def take_request(self) -> None:
        device = self._device
        asked = device.take_request()
        if not (group := self._group):
            return
        changes = [partial(levels.set_level, self._call, group, device.level)] * asked.level
        if asked.power:
            # The level changes in the dark: after the power goes, or before it comes.
            power = partial(levels.set_enabled, self._call, group, device.is_on)
            changes = [*changes, power] if device.is_on else [power, *changes]
        for change in changes:
            try:
                change()
            except CallError as error:
                self._warn(error)
            self._kernel_serial = group.wanted.serial
        self.report()

    def report(self) -> None:
        """So that sliders follow, and relative steps start from the true level."""
        if not (group := self._group):
            return
        setting = group.confirmed
        if group.flights:
            return  # a newer setting is on its way to the chip
        if self._is_backlight:
            # Where the light comes to rest: no report follows at the end of a chip's slope.
            self._device.report(setting.level, setting.enabled, group.shows().light_at(NEVER_NS)[0])
        elif self._device.reports_quietly or setting.serial > self._kernel_serial:
            self._device.report(setting.level, True, 0)


class ColorLink(Link):
    """Shows the colour of one or three LEDs as a request, which lies over the group's own light."""

    def __init__(self, board: Board, group_name: str) -> None:
        super().__init__(board, group_name)
        self._color = [0, 0, 0]

    def take_request(self, device: Device, primary: int | None) -> None:
        """With no primary, the device's level is the whole colour, as 0xRRGGBB."""
        is_asked, color = device.take_request().level, self._color.copy()
        if primary is None:
            color = list(device.level.to_bytes(3))
        else:
            color[primary] = device.level
        if is_asked or color != self._color:
            self._color = color
            self._show()

    def restore(self) -> None:
        """A reload ends the requests of a group that it changes."""
        if not self._live_request():
            self._show()

    def _live_request(self) -> Request | None:
        requests = self._group.requests(in_flight=True) if self._group else ()
        return next((request for request in requests if request.caller is _KERNEL), None)

    def _show(self) -> None:
        old = self._live_request()
        red, green, blue = self._color
        is_lit = any(self._color)
        if not (group := self._group) or not (is_lit or old):
            return
        options = Options(_NOTIFICATION_PRIORITY, timeout_ms=0 if is_lit else _LINGER_MS)
        effect = shapes.steady("notification", group.scale.max_level)
        try:
            effects.start(self._call, {group: (effect, (red, green, blue))}, options, group.name)
        except CallError as error:
            self._warn(error)
            if is_lit:
                return  # the last colour that was taken stays
        if old:
            self._board.arbiter.end([old], "replaced")
