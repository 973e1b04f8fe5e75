"""Gives each group with a `light_sensor` the level that its room asks for, and yields to people."""

import math
import time
from collections.abc import Callable

from ..caller import AMBIENT, Caller
from ..config.model import SENSOR_PROXY
from ..config.scale import Brightness
from ..effects.options import Options
from ..errors import CallError
from ..lights.board import Board
from ..lights.calls import fades
from ..lights.calls.call import Call
from ..lights.group import Group
from ..lights.light import AWAKE, hidden_by
from ..state.state_file import Preference
from .rule import Room, judge, level_for, percent_for
from .sensor import IioSensor, Sensor

_CALLER = Caller(AMBIENT, uid=0)
Save = Callable[[str, Preference], None]


class _Control:
    """One group, by name, so that it outlasts a reload."""

    def __init__(
        self, board: Board, group: Group, sensor: Sensor, saved: Preference | None, save: Save
    ):
        self._board = board
        self._save = save
        self.sensor = sensor
        config, own = group.config, group.confirmed
        # A keyboard light that merely starts at 0 has not been put out by anyone.
        is_put_out = config.is_backlight or config.default == 0 or own.serial
        self.preference = saved or Preference(is_put_out=bool(is_put_out))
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
            self._save(self._group.name, preference)

    def _keep_level(self) -> None:
        """Makes the group's level the one that this room asks for."""
        if self._room.lux is not None:
            offset = self._own.percent - percent_for(self._group.config.lux_curve, self._room.lux)
            self._prefer(self.preference._replace(offset=offset))

    def _set_by_hand(self, last_lit: Brightness | None) -> None:
        own, self._fade_ms = self._own, None
        self._prefer(self.preference._replace(is_put_out=not own.level))
        is_toggled_on = last_lit and last_lit.level == own.level  # which is no choice of a level
        if own.level and self.is_on and not is_toggled_on:
            self._set_by_hand_s = time.monotonic()
            if not self._room.is_fresh:
                self._keep_level()

    def follow(self) -> None:
        group, power, before = self._group, self._board.ledger.power, self._own
        own = self._own = group.confirmed
        if own.brightness != before.brightness and own.setter != AMBIENT:
            self._set_by_hand(before.last_lit if self.preference.is_put_out else None)
        is_dark = not group.shows().level if own.level else self.preference.is_put_out
        is_seen = power is AWAKE and not is_dark and not hidden_by(group.config, own, power)
        self.listen(self.is_on and is_seen and not group.is_retired)

    def listen(self, listens: bool) -> None:
        if listens != self._is_listening:
            self._is_listening = listens
            self.sensor.listen(self._take_reading, listens)
            if not listens:
                self._room, self._set_by_hand_s = Room(self._room.lux), None

    def _take_reading(self, lux: float | None) -> bool:
        if lux is None:
            self._room = Room(self._room.lux)
            return False
        was_fresh = self._room.is_fresh
        self._room, verdict = judge(self._room, time.monotonic(), lux)
        if verdict or (was_fresh and not self._room.is_fresh):
            by_hand_s, self._set_by_hand_s = self._set_by_hand_s, None
            # Whoever set a level while the room was changing has answered that change already.
            if by_hand_s and by_hand_s >= (verdict.since_s if verdict else -math.inf):
                self._keep_level()
            elif verdict:
                self._fade_ms = verdict.fade_ms
        elif not self._room.dissent:
            self._set_by_hand_s = None
        if self._fade_ms is not None and not self._room.is_fresh:
            self._move(self._fade_ms)
        return bool(self._room.dissent) or self._fade_ms is not None

    def _move(self, fade_ms: int) -> None:
        """It waits for a caller's own effect, and is tried again after a refusal."""
        group, lux = self._group, self._room.lux
        for device in group.devices:
            device.look()
        theirs = [x for x in group.wanted.up_to(0).layers if x.request.caller is not _CALLER]
        if theirs or group.flights or lux is None or self._fade_ms is None:
            return
        target, self._fade_ms = (
            level_for(group.config, group.scale, lux, self.preference.offset),
            None,
        )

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

    def __init__(
        self,
        board: Board,
        saved: dict[str, Preference],
        save: Save,
        stand_in: Callable[[str], str],
        *,
        session: bool,
    ) -> None:
        """`stand_in` gives the IIO device to read for a name."""
        self._board, self._saved, self._save = board, saved, save
        self._stand_in, self._session = stand_in, session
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
                saved = control.preference if control else self._saved.get(name)
                control = _Control(self._board, group, sensor, saved, self._save)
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
