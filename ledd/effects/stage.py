"""Puts changes on the chips, all or nothing, and sees each request through to its end."""

import asyncio
import logging
import time
from collections.abc import Collection, Iterable, Mapping
from functools import partial

from ..engine.timeline import NEVER_NS
from . import budget, plan
from .chip import Chip
from .errors import Done, Failed, LimitsExceeded, Refusal, ignore_outcome
from .events import Events
from .group import Group, Setting
from .options import Options
from .render import render, require_hardware
from .request import Caller, Request

log = logging.getLogger("ledd")
MAX_REQUESTS_PER_USER = 64
_MAX_ID = 2**32 - 1


def after_all(count: int, done: Done) -> Done:
    """Calls `done` after `count` calls, with the first error."""
    if count == 1:
        return done
    if count == 0:
        asyncio.get_running_loop().call_soon(done, None)
    outcomes: list[Refusal | None] = []

    def collect(error: Refusal | None) -> None:
        outcomes.append(error)
        if len(outcomes) == count:
            done(next(filter(None, outcomes), None))

    return collect


def chips_of(groups: Iterable[Group]) -> Collection[Chip]:
    return {chip: None for group in groups for chip in group.chips}


def flush(chips: Collection[Chip], done: Done) -> None:
    done = after_all(len(chips), done)
    for chip in chips:
        chip.flush(done)


class Stage:
    def __init__(self, events: Events) -> None:
        self.events = events
        self.requests: dict[int, Request] = {}
        self.suspended = False
        self._last_id = 0
        self._last_serial = 0

    def new_request(
        self, caller: Caller, kind: str, options: Options, source: Group | None
    ) -> Request:
        if options.hold and not caller.is_watched:
            raise LimitsExceeded("the bus lets ledd watch no more callers, so it cannot hold")
        while True:
            self._last_id = self._last_id % _MAX_ID + 1
            if self._last_id not in self.requests:
                return Request(self._last_id, caller, kind, options, source)

    def next_serial(self) -> int:
        self._last_serial += 1
        return self._last_serial

    def _show(self, groups: Iterable[Group], done: Done, chips: Collection[Chip]) -> None:
        now_ns = time.monotonic_ns()
        for group in groups:
            render(group, now_ns, suspended=self.suspended)
        for chip in chips:
            if chip.ramp_counter:
                chip.ramp_counter.rewind_if_idle(now_ns)
        flush(chips, done)

    def commit(
        self, settings: Mapping[Group, Setting], request: Request | None, done: Done
    ) -> None:
        """Gives groups new own settings, and starts a request. Raises before anything changes."""
        groups = request.layers if request else settings
        chips = chips_of(groups)
        for chip in chips:
            chip.require_ready()
        if any(group.is_retired for group in groups):
            raise Failed("the group is being replaced by a reload: try again")
        if request:
            self._admit(request)

        before = {group: group.own for group in settings}
        for group, setting in settings.items():
            group.own = setting
        if request:
            self._enter(request)
        try:
            budget.check(chips)
        except Refusal:
            for group, setting in before.items():
                group.own = setting
            if request:
                self._remove(request)
            raise
        self._show(groups, partial(self._committed, settings, request, done), chips)

    def _admit(self, request: Request) -> None:
        uid, options = request.caller.uid, request.options
        for group, layer in request.layers.items():
            staying = group.layers() if options.priority else group.overlays
            if sum(other.request.caller.uid == uid for other in staying) >= MAX_REQUESTS_PER_USER:
                raise LimitsExceeded(
                    f"this user has {MAX_REQUESTS_PER_USER} live requests on group {group.name}, "
                    "which is the limit: stop one first"
                )
            if options.engine == "hardware":
                require_hardware(group, layer, time.monotonic_ns())

    def _enter(self, request: Request) -> None:
        self.requests[request.id] = request
        if request.options.priority:
            for group, layer in request.layers.items():
                group.add_overlay(layer)

    def _remove(self, request: Request) -> list[Group]:
        """Returns the groups on which the request still lay."""
        request.has_ended = True
        del self.requests[request.id]
        if request.timer:
            request.timer.cancel()
        if not request.options.priority:
            return [group for group in request.layers if group.own.request is request]
        for group, layer in request.layers.items():
            group.overlays.remove(layer)
        return list(request.layers)

    def _committed(
        self,
        settings: Mapping[Group, Setting],
        request: Request | None,
        done: Done,
        error: Refusal | None,
    ) -> None:
        if error:
            self._roll_back(settings, request)
            done(error)
            return
        replaced = []
        for group, setting in settings.items():
            if setting.serial > group.confirmed.serial:
                if (old := group.confirmed.request) and old is not setting.request:
                    replaced.append(old)
                group.confirmed = setting
        for group in request.layers if request else settings:
            self.events.group_changed.emit(group)
        for old in replaced:
            self.end(old, "replaced")
        # The caller must have its id before that id can end.
        done(None)
        if not request or request.has_ended:
            return
        if any(group.confirmed.request is not request for group in settings):
            self.end(request, "replaced")
        elif request.options.hold and not request.caller.is_present:
            self.end(request, "owner-left")
        else:
            self._schedule(request)

    def _roll_back(self, settings: Mapping[Group, Setting], request: Request | None) -> None:
        groups = list(request.layers if request else settings)
        if request:
            request.was_refused = True
            if not request.has_ended:
                self._remove(request)
        for group, setting in settings.items():
            if group.own is setting:
                group.own = group.confirmed
        groups += self.dim_to_fit(chips_of(groups))
        self.show_and_tell(list(dict.fromkeys(groups)), ignore_outcome)

    def dim_to_fit(self, chips: Iterable[Chip]) -> list[Group]:
        """For a load that no call can be refused for. Returns the groups to show anew."""
        changed = []
        for chip in filter(budget.is_over, chips):
            log.warning("chip %s is over its budget: its groups are dimmed to fit", chip.name)
            requests = {layer.request: None for group in chip.groups for layer in group.layers()}
            for request in requests:
                changed += self._remove(request)
                self.events.effect_ended.emit(request, "failed")
            for group, level in budget.levels_that_fit(chip).items():
                if level != group.own.level:
                    group.own = group.confirmed = group.own._replace(
                        level=level, percent=group.scale.percent(level), serial=self.next_serial()
                    )
                    changed.append(group)
        return changed

    def show_and_tell(
        self, groups: Collection[Group], done: Done, chips: Collection[Chip] = ()
    ) -> None:
        def tell(error: Refusal | None) -> None:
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

        def announce(error: Refusal | None) -> None:
            for request in ending:
                failed = error and reason == "finished"
                if not request.was_refused:
                    self.events.effect_ended.emit(request, "failed" if failed else reason)
            done(error)

        self.show_and_tell(groups, announce)

    def end(self, request: Request, reason: str) -> None:
        self.end_all([request], reason)

    def caller_left(self, caller: Caller) -> None:
        held = [r for r in self.requests.values() if r.caller is caller and r.options.hold]
        if held:
            self.end_all(held, "owner-left")

    def _schedule(self, request: Request, not_before_ns: int = 0) -> None:
        """Only the books wait for this timer: the engine changes the light by itself."""
        layers = request.layers.values()
        arrives_ns = max(not_before_ns, *(layer.arrives_ns for layer in layers))
        end_ns = max(layer.end_ns for layer in layers)
        loop = asyncio.get_running_loop()
        if arrives_ns < end_ns:
            request.timer = loop.call_at(arrives_ns / 1e9, self._await_arrival, request)
        elif end_ns < NEVER_NS:
            request.timer = loop.call_at(end_ns / 1e9, self.end, request, "finished")

    def _await_arrival(self, request: Request) -> None:
        flush(chips_of(request.layers), partial(self._arrived, request))

    def _arrived(self, request: Request, error: Refusal | None) -> None:
        if request.has_ended:
            return
        [(group, layer)] = request.layers.items()
        slope_ends_ns = group.arrives_ns() if group.showing.layer is layer and not error else 0
        if slope_ends_ns > time.monotonic_ns():
            self._schedule(request, slope_ends_ns)
        elif not request.options.priority:
            self.end(request, "failed" if error else "finished")
        else:
            layer.effect = plan.steady("fade", layer.effect.target)
            layer.is_fading = False
            self.show_and_tell([group], ignore_outcome)
            self._schedule(request)
