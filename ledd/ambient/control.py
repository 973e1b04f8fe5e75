"""Gives each group with a `light_sensor` the level that its room asks for, and yields to people."""

import math
import time
from bisect import bisect_left
from collections.abc import Callable

from ..caller import AMBIENT, FOUND, Caller
from ..config.model import SENSOR_PROXY
from ..effects.options import Options
from ..errors import CallError
from ..lights.board import Board
from ..lights.calls import fades
from ..lights.calls.call import Call
from ..lights.group import Group
from ..lights.light import AWAKE, hidden_by
from ..lights.request import Setting
from ..state.saving import Saver
from ..state.state_file import Preference
from .rule import Room, judge, level_for, percent_for
from .sensor import IioSensor, Sensor

_PASSING_FAILURES = 2
_CALLER = Caller(AMBIENT, uid=0)


class _Control:
    """One group, by name, so that it outlasts a reload."""

    def __init__(
        self, board: Board, group: Group, sensor: Sensor, saver: Saver, before: Preference | None
    ) -> None:
        self._board, self._saver, self.sensor = board, saver, sensor
        own = group.confirmed
        # A keyboard light that merely starts at 0 has not been put out by anyone.
        is_put_out = not own.level and bool(group.config.default == 0 or own.serial)
        self.preference = before or Preference(is_put_out=is_put_out)
        self._failures = 0  # in a row
        self._room = Room()
        self._is_listening = False
        self._set_by_hand_s: float | None = None  # since the last verdict
        self._fade_ms: int | None = None  # of a change that is still to be made
        self.take(group)

    def take(self, group: Group) -> None:
        self._group, self._own, group.auto = group, group.confirmed, self
        self._room = Room()  # its curve or its levels may be new
        self.follow()

    @property
    def is_on(self) -> bool:
        return self.preference.is_on

    @property
    def lux(self) -> float | None:
        return self.sensor.lux

    def switch(self, is_on: bool) -> None:
        if is_on != self.is_on:
            self._prefer(self.preference._replace(is_on=is_on))
            self._room, self._set_by_hand_s = Room(), None
            if running := [r for r in self._group.requests(in_flight=True) if r.caller is _CALLER]:
                self._board.arbiter.freeze(running)
                self._board.arbiter.end(running, "stopped")
        self._board.events.group_changed.emit(self._group)

    def _prefer(self, preference: Preference) -> None:
        if preference != self.preference:
            self.preference = preference
            self._saver.note_preference(self._group.name, preference)

    def _keep_level(self, lux: float | None) -> None:
        """Makes the group's level the one that this light asks for."""
        if lux is not None:
            offset = self._own.percent - percent_for(self._group.config.lux_curve, lux)
            self._prefer(self.preference._replace(offset=offset))

    def _set_by_hand(self, before: Setting) -> None:
        own, self._fade_ms = self._own, None
        self._prefer(self.preference._replace(is_put_out=not own.level))
        is_toggled_on = before.last_lit and before.last_lit.level == own.level  # which is no choice
        if own.level and self.is_on and not is_toggled_on:
            self._set_by_hand_s = time.monotonic()
            self._keep_level(None if self._room.is_fresh else self._room.lux)

    def follow(self) -> None:
        group, power, before = self._group, self._board.ledger.power, self._own
        own = self._own = group.confirmed
        is_set = own.serial not in (0, before.serial) and own.color == before.color
        if own.setter not in (AMBIENT, FOUND) and (is_set or own.brightness != before.brightness):
            self._set_by_hand(before)
        elif own.level:
            self._prefer(self.preference._replace(is_put_out=False))
        if not group.is_online:  # it may come back at any level
            self._room = Room()
        is_put_out = self.preference.is_put_out or (group.config.is_backlight and group.is_online)
        is_dark = not group.shows().level if own.level else is_put_out
        is_seen = power is AWAKE and not is_dark and not hidden_by(group.config, own, power)
        self.listen(self.is_on and is_seen and not group.is_retired)

    def listen(self, listens: bool) -> None:
        if listens == self._is_listening:
            return
        self._is_listening, (lux, dissent, is_fresh) = listens, self._room
        self.sensor.listen(self._take_reading, listens)
        if self._set_by_hand_s and not listens and (dissent or not is_fresh):
            lux, self._set_by_hand_s = dissent[-1][1] if dissent else lux, None
            self._keep_level(lux)
        self._room = Room(lux)

    def _take_reading(self, lux: float | None) -> bool:
        self._failures = self._failures + 1 if lux is None else 0
        if lux is None:
            is_fresh = self._room.is_fresh or self._failures > _PASSING_FAILURES
            self._room = Room(self._room.lux, (), is_fresh)
            return False
        was_fresh = self._room.is_fresh
        self._room, verdict = judge(self._room, time.monotonic(), lux)
        if verdict or (was_fresh and not self._room.is_fresh):
            by_hand_s, self._set_by_hand_s = self._set_by_hand_s, None
            # Whoever set a level while the room was changing has answered that change already.
            if by_hand_s and by_hand_s >= (verdict.since_s if verdict else -math.inf):
                self._keep_level(self._room.lux)
            elif verdict:
                self._fade_ms = verdict.fade_ms
        elif not self._room.dissent:
            self._set_by_hand_s = None
        if self._fade_ms is not None and not self._room.is_fresh:
            self._move(self._fade_ms)
        return bool(self._room.dissent) or self._fade_ms is not None

    def _is_over_budget(self, level: int) -> bool:
        group, budgets = self._group, self._board.ledger.budgets
        wanted = {group: group.wanted._replace(level=level)}
        return any(budgets[d].refusal(lambda g: wanted.get(g) or g.wanted) for d in group.devices)

    def _move(self, fade_ms: int) -> None:
        """It waits for a caller's own effect, and is tried again after a refusal."""
        group, lux = self._group, self._room.lux
        for device in group.devices:
            device.look()
        theirs = [x for x in group.wanted.up_to(0).layers if x.request.caller is not _CALLER]
        is_busy = theirs or group.flights or group.is_retired
        if is_busy or lux is None or self._fade_ms is None:
            return
        target = level_for(group.config, group.scale, lux, self.preference.offset)
        higher, self._fade_ms = range(group.wanted.level + 1, target.level + 1), None
        if (fitting := bisect_left(higher, True, key=self._is_over_budget)) < len(higher):
            target = group.scale.at_level(group.wanted.level + fitting)

        def done(error: CallError | None) -> None:
            self._fade_ms = fade_ms if error else self._fade_ms

        if target.level != group.wanted.level:
            try:
                call = Call(self._board.arbiter, _CALLER, done)
                fades.fade(call, group, 0, fade_ms, Options(percent=target.percent))
            except CallError as error:
                done(error)


class Ambient:
    """Groups that name one sensor share its readings."""

    def __init__(self, board: Board, saver: Saver, stand_in: Callable[[str], str], session: bool):
        """`stand_in` gives the IIO device to read for a name."""
        self._board, self._saver, self._stand_in, self._session = board, saver, stand_in, session
        self._sensors: dict[str, Sensor] = {}
        self._controls: dict[str, _Control] = {}
        board.events.group_changed.connect(self._follow_group)

    def _new_sensor(self, name: str) -> Sensor:
        if name != SENSOR_PROXY:
            return IioSensor(name, self._stand_in(name))
        from .proxy import ProxySensor

        return ProxySensor(session=self._session)

    def follow_board(self) -> None:
        before, self._controls = self._controls, {}
        for name, group in self._board.groups.items():
            if not (wanted := group.config.light_sensor):
                continue
            sensor = self._sensors[wanted] = self._sensors.get(wanted) or self._new_sensor(wanted)
            control = before.get(name)
            if not control or control.sensor is not sensor:
                saved = control.preference if control else self._saver.preferences.get(name)
                control = _Control(self._board, group, sensor, self._saver, saved)
            elif group.auto is not control:
                control.take(group)
            self._controls[name] = control
        for control in set(before.values()) - set(self._controls.values()):
            control.listen(False)

    def _follow_group(self, group: Group) -> None:
        if (control := self._controls.get(group.name)) and group.auto is control:
            control.follow()

    def close(self) -> None:
        for control in self._controls.values():
            control.listen(False)
        self._controls = {}
