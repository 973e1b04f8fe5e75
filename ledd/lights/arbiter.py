"""Puts changes on the chips, all or nothing, and sees each request through to its end."""

import asyncio
import logging
import os
import time
from collections.abc import Collection, Iterable, Mapping
from functools import partial

from ..callbacks import Done, ignore_outcome
from ..caller import Caller
from ..effects import shapes
from ..effects.options import Options
from ..engine.timeline import NEVER_NS
from ..errors import CallError, Failed, LimitsExceeded
from ..hardware.i2c.chip import Chip, flush
from .budget import Budget
from .events import Events
from .group import Group, Setting, chips_of
from .offload import require_hardware
from .render import Power, render
from .request import Layer, Request

log = logging.getLogger("ledd")
MAX_REQUESTS_PER_USER = 64
_MAX_ID = 2**32 - 1
Settings = Mapping[Group, Setting]
Layers = Mapping[Group, Layer]  # of one request
_NO_LAYERS: Layers = {}


def _request_of(layers: Layers) -> Request | None:
    return next(iter(layers.values())).request if layers else None


class Arbiter:
    """The one way to change what groups show.

    A change is checked, rendered and written. Only then is it confirmed, signalled and answered;
    if a write fails, it is rolled back on every chip."""

    def __init__(self, events: Events) -> None:
        self.events = events
        self.budgets: dict[Chip, Budget] = {}
        self.power = Power.ON
        self._live: dict[Request, Layers] = {}
        self._ids: set[int] = set()
        # So that an id that a caller kept from an earlier run means nothing in this one.
        self._last_id = int.from_bytes(os.urandom(4)) >> 2
        self._last_serial = 0

    def new_request(self, caller: Caller, kind: str, options: Options, source: str) -> Request:
        if options.hold and not caller.is_watched:
            raise LimitsExceeded("the bus lets ledd watch no more callers, so it cannot hold")
        self._last_id = self._last_id % _MAX_ID + 1
        while self._last_id in self._ids:
            self._last_id = self._last_id % _MAX_ID + 1
        return Request(self._last_id, caller, kind, options, source)

    def next_serial(self) -> int:
        self._last_serial += 1
        return self._last_serial

    def _show(self, groups: Iterable[Group], done: Done, chips: Collection[Chip]) -> None:
        now_ns = time.monotonic_ns()
        for group in groups:
            render(group, now_ns, self.power)
        flush(chips, done)

    def commit(self, settings: Settings, done: Done, layers: Layers = _NO_LAYERS) -> None:
        """Gives groups new own settings, and starts a request. Raises before anything changes."""
        groups, request = layers or settings, _request_of(layers)
        chips = chips_of(groups)
        for chip in chips:
            chip.require_ready()
        for group in groups:
            if group.is_retired:
                raise Failed("the group is being replaced by a reload: try again")
        if request:
            self._admit(request, layers)

        before = {group: group.own for group in settings}
        for group, setting in settings.items():
            group.own = setting
        try:
            for chip in chips:
                self.budgets[chip].check()
        except CallError:
            for group, setting in before.items():
                group.own = setting
            if request:
                self._remove(request)
            raise
        self._show(groups, partial(self._committed, settings, layers, done), chips)

    def _admit(self, request: Request, layers: Layers) -> None:
        uid, options = request.caller.uid, request.options
        for group, layer in layers.items():
            staying = group.layers() if options.priority else group.overlays
            if sum(other.request.caller.uid == uid for other in staying) >= MAX_REQUESTS_PER_USER:
                raise LimitsExceeded(
                    f"this user has {MAX_REQUESTS_PER_USER} live requests on group {group.name}, "
                    "which is the limit: stop one first"
                )
            if options.engine == "hardware":
                require_hardware(group, layer, time.monotonic_ns())
        self._live[request] = layers
        self._ids.add(request.id)
        for group, layer in layers.items() if options.priority else ():
            group.add_overlay(layer)

    def _remove(self, request: Request) -> list[Group]:
        """Returns the groups on which the request still lay."""
        request.has_ended = True
        layers = self._live.pop(request)
        self._ids.remove(request.id)
        if request.timer:
            request.timer.cancel()
        if not request.options.priority:
            return [group for group, layer in layers.items() if group.own.layer is layer]
        for group, layer in layers.items():
            group.overlays.remove(layer)
        return list(layers)

    def _committed(
        self, settings: Settings, layers: Layers, done: Done, error: CallError | None
    ) -> None:
        if error:
            self._roll_back(settings, layers)
            done(error)
            return
        replaced = []
        for group, setting in settings.items():
            if setting.serial > group.confirmed.serial:
                if (old := group.confirmed.layer) and old is not setting.layer:
                    replaced.append(old.request)
                group.confirmed = setting
        for group in layers or settings:
            self.events.group_changed.emit(group)
        for request in replaced:
            self.end(request, "replaced")
        done(None)
        if not (new := _request_of(layers)):
            return
        new.is_answered = True
        if new.has_ended:
            self._announce_end(new, new.unannounced_reason)
        elif any(group.confirmed.layer is not layers[group] for group in settings):
            self.end(new, "replaced")
        elif new.options.hold and not new.caller.is_present:
            self.end(new, "owner-left")
        else:
            self._schedule(new)

    def _announce_end(self, request: Request, reason: str) -> None:
        """The caller must have its id before that id can end. A refused call never gets one."""
        if not request.is_answered:
            request.unannounced_reason = reason
        elif reason:
            self.events.effect_ended.emit(request, reason)

    def _roll_back(self, settings: Settings, layers: Layers) -> None:
        groups = list(layers or settings)
        if (request := _request_of(layers)) and not request.has_ended:
            self._remove(request)
        for group, setting in settings.items():
            if group.own is setting:
                group.own = group.confirmed
        groups += self.dim_to_fit(chips_of(groups))
        self.show_and_tell(list(dict.fromkeys(groups)), ignore_outcome)

    def dim_to_fit(self, chips: Iterable[Chip]) -> list[Group]:
        """For a load that no call can be refused for. Returns the groups to show anew."""
        changed = []
        for budget in filter(Budget.is_over, filter(None, map(self.budgets.get, chips))):
            log.warning(
                "chip %s is over its budget: its groups are dimmed to fit", budget.chip.name
            )
            requests = {layer.request: None for group in budget.groups for layer in group.layers()}
            for request in requests:
                changed += self._remove(request)
                self._announce_end(request, "failed")
            for group, level in budget.levels_that_fit().items():
                if level != group.own.level:
                    dimmed = group.own.at(group.scale.at_level(level), self.next_serial())
                    group.own = group.confirmed = dimmed
                    changed.append(group)
        return changed

    def show_and_tell(
        self, groups: Collection[Group], done: Done, chips: Collection[Chip] = ()
    ) -> None:
        def tell(error: CallError | None) -> None:
            for group in groups:
                self.events.group_changed.emit(group)
            done(error)

        self._show(groups, tell, chips or chips_of(groups))

    def end_all(
        self, requests: Iterable[Request], reason: str, done: Done = ignore_outcome
    ) -> None:
        """Each is announced once what lay beneath it shows."""
        ending = [request for request in requests if not request.has_ended]
        groups = {group: None for request in ending for group in self._remove(request)}

        def announce(error: CallError | None) -> None:
            for request in ending:
                self._announce_end(request, "failed" if error and reason == "finished" else reason)
            done(error)

        self.show_and_tell(groups, announce)

    def stop(self, requests: Collection[Request], done: Done) -> None:
        """Ends them. A fade at priority 0 stays where it is, which is within its budget."""
        fades = [r for r in requests if r.kind == "fade" and not r.options.priority]
        for request in fades:
            [(group, layer)] = self._live[request].items()
            own, (level, codes) = group.own, group.light_up_to(0)
            if own.layer is layer:
                if layer.effect.blend:
                    own = own._replace(color=group.scale.color_of(level, codes, [own.color]))
                brightness = own.brightness if level == own.level else group.scale.at_level(level)
                if (earlier := group.confirmed.layer) and earlier is not layer:
                    self.end(earlier.request, "replaced")
                own = own.at(brightness, self.next_serial())._replace(layer=layer)
                group.own = group.confirmed = own
        self.end_all(requests, "stopped", done)

    def end(self, request: Request, reason: str) -> None:
        self.end_all([request], reason)

    def caller_left(self, caller: Caller) -> None:
        if held := [r for r in self._live if r.caller is caller and r.options.hold]:
            self.end_all(held, "owner-left")

    def count_sleep(self, slept_ns: int) -> None:
        """The monotonic clock stood still for this long, but time-outs and fades count it."""
        for request, layers in self._live.items():
            for layer in layers.values():
                layer.age(slept_ns)
            if request.timer:
                request.timer.cancel()
                self._schedule(request)
        now_ns = time.monotonic_ns()
        over = [r for r, on in self._live.items() if all(x.end_ns <= now_ns for x in on.values())]
        self.end_all(over, "finished")

    def _schedule(self, request: Request, not_before_ns: int = 0) -> None:
        """Only the signals wait for this timer: the C core changes the light by itself."""
        layers = self._live[request].values()
        arrives_ns = max(not_before_ns, *(layer.arrives_ns for layer in layers))
        end_ns = max(layer.end_ns for layer in layers)
        loop = asyncio.get_running_loop()
        if arrives_ns < end_ns:
            chips, arrived = chips_of(self._live[request]), partial(self._arrived, request)
            request.timer = loop.call_at(arrives_ns / 1e9, flush, chips, arrived)
        elif end_ns < NEVER_NS:
            request.timer = loop.call_at(end_ns / 1e9, self.end, request, "finished")

    def _arrived(self, request: Request, error: CallError | None) -> None:
        if request.has_ended:
            return
        [(group, layer)] = self._live[request].items()
        slope_ends_ns = group.arrives_ns() if group.programmed.layer is layer and not error else 0
        if slope_ends_ns > time.monotonic_ns():
            self._schedule(request, slope_ends_ns)
        elif not request.options.priority:
            self.end(request, "failed" if error else "finished")
        else:
            layer.effect = shapes.steady("fade", layer.effect.target)
            layer.is_fading = False
            self.show_and_tell([group], ignore_outcome)
            self._schedule(request)
