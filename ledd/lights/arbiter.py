"""Sees each request through, from its call to its one end."""

import os
import time
from collections.abc import Collection, Iterable, Mapping
from functools import partial

from ..callbacks import Done, Timer, ignore_outcome
from ..caller import Caller
from ..effects.options import Options
from ..engine.timeline import NEVER_NS
from ..errors import CallError, LimitsExceeded
from ..hardware.device import flush
from .events import Events
from .fade_out import FadeOuts
from .group import Group, devices_of
from .ledger import Ledger
from .light import Power
from .render import require_hardware
from .request import Edit, Layer, Request, Setting

MAX_REQUESTS_PER_USER = 64
_MAX_ID = 2**32 - 1


class Arbiter:
    """The live requests, each with the layers of it that have not ended yet."""

    def __init__(self, events: Events) -> None:
        self.events = events
        self.ledger = Ledger(events, self._displaced)
        self._fade_outs = FadeOuts(self.ledger)
        self._live: dict[Request, dict[Group, Layer]] = {}
        self._ids: set[int] = set()
        # So that an id that a caller kept from an earlier run means nothing in this one.
        self._last_id = int.from_bytes(os.urandom(4)) >> 2

    def new_request(self, caller: Caller, kind: str, options: Options, source: str) -> Request:
        if options.hold and not caller.is_watched:
            raise LimitsExceeded("the bus lets ledd watch no more callers, so it cannot hold")
        self._last_id = self._last_id % _MAX_ID + 1
        while self._last_id in self._ids:
            self._last_id = self._last_id % _MAX_ID + 1
        return Request(self._last_id, caller, kind, options, source, Timer(self._advance))

    def start(
        self, request: Request, layers: dict[Group, Layer], first: Mapping[Group, Edit], done: Done
    ) -> None:
        """Lays the layers on their groups, after the edits in `first`. Raises before any change."""

        def lay(group: Group, setting: Setting) -> Setting:
            return (first[group](setting) if first else setting).with_layer(layers[group])

        for group, layer in layers.items():
            after = lay(group, group.wanted).layers
            own = [x for x in after if x.request.is_of_user(request.caller) and not x.is_fade_out]
            if len(own) > MAX_REQUESTS_PER_USER:
                raise LimitsExceeded(
                    f"this user has {MAX_REQUESTS_PER_USER} live requests on group {group.name}, "
                    "which is the limit: stop one first"
                )
            if request.options.engine == "hardware":
                require_hardware(group, layer, time.monotonic_ns())
        edits = {group: partial(lay, group) for group in layers}
        self.ledger.commit(edits, partial(self._started, request, done))
        self._live[request] = dict(layers)
        self._ids.add(request.id)

    def _started(self, request: Request, done: Done, error: CallError | None) -> None:
        done(error)
        request.is_answered = not error
        if request not in self._live:
            self._announce_end(request, request.unannounced_reason)
        elif error:
            self._forget(request)
        elif any(x not in group.confirmed.layers for group, x in self._live[request].items()):
            self.end([request], "replaced")
        elif request.options.hold and not request.caller.is_present:
            self.end([request], "owner-left")
        else:
            self._schedule(request)

    def _displaced(self, layer: Layer) -> None:
        if not layer.is_fade_out:
            self.end([layer.request], "replaced")

    def _announce_end(self, request: Request, reason: str) -> None:
        """The caller must have its id before that id can end. A refused call never gets one."""
        if not request.is_answered:
            request.unannounced_reason = reason
        elif reason:
            self.events.effect_ended.emit(request, reason)

    def _forget(self, request: Request) -> dict[Group, Layer]:
        self._ids.remove(request.id)
        request.timer.cancel()
        return self._live.pop(request)

    def _lift(self, *requests: Mapping[Group, Layer], fades: bool = True) -> list[Group]:
        """Returns the groups on which they still lay. On each, only the topmost fades out."""
        lying: dict[Group, list[Layer]] = {}
        for group, layer in (part for layers in requests for part in layers.items()):
            if layer in group.wanted.layers or layer in group.confirmed.layers:
                lying.setdefault(group, []).append(layer)
        for group, layers in lying.items():
            if fades and (top := next((x for x in group.wanted.layers if x in layers), None)):
                self._fade_outs.begin(group, top)
            self.ledger.force(group, partial(Setting.without, layers=layers))
        return list(lying)

    def end(
        self,
        requests: Iterable[Request],
        reason: str,
        done: Done = ignore_outcome,
        *,
        fades: bool = True,
    ) -> None:
        """Each is announced once what lay beneath it shows, or its fade-out has begun."""
        ending = [request for request in dict.fromkeys(requests) if request in self._live]
        groups = self._lift(*map(self._forget, ending), fades=fades and reason != "replaced")

        def announce(error: CallError | None) -> None:
            for request in ending:
                self._announce_end(request, "failed" if error and reason == "finished" else reason)
            done(error)

        self.ledger.show(groups, announce)

    def clear(self, groups: Collection[Group], reason: str) -> None:
        """Ends every request on these groups, and nothing fades out."""
        for group in groups:
            self._fade_outs.drop(group)
        requests = [request for group in groups for request in group.requests(in_flight=True)]
        self.end(requests, reason, fades=False)

    def freeze(self, requests: Iterable[Request]) -> None:
        """Makes the light of each fade at priority 0 its group's level, ahead of the fade's end."""
        for request in dict.fromkeys(requests):
            if request.kind == "fade" and not request.options.priority:
                for group, layer in self._live.get(request, {}).items():
                    if layer in group.wanted.layers:
                        self.ledger.force(group, _frozen(group, layer, self.ledger.next_serial()))

    def caller_left(self, caller: Caller) -> None:
        if held := [r for r in self._live if r.caller is caller and r.options.hold]:
            self.end(held, "owner-left")

    def set_power(self, power: Power, slept_ns: int) -> None:
        """The monotonic clock stood still for `slept_ns`, but time-outs and fades count it.

        `show` must follow, for every group."""
        self._fade_outs.drop_all()
        now_ns, over = time.monotonic_ns(), []
        for request, layers in self._live.items():
            for layer in layers.values():
                layer.age(slept_ns)
            ended = {group: layer for group, layer in layers.items() if layer.end_ns <= now_ns}
            self._lift(ended, fades=False)
            over += [request] * (len(ended) == len(layers))
            if request.timer.is_set:
                self._schedule(request)
        self.ledger.power = power
        self.end(over, "finished")

    def _schedule(self, request: Request, not_before_ns: int = 0) -> None:
        """The C core goes on to what lies beneath by itself, but only as a steady light."""
        layers = self._live[request].values()
        arrives_ns = max(not_before_ns, *(layer.arrives_ns for layer in layers))
        due_ns = min(arrives_ns, *(layer.end_ns for layer in layers))
        request.timer.cancel()
        if due_ns < NEVER_NS:
            request.timer.set((due_ns - time.monotonic_ns()) / 1e9, request, due_ns)

    def _advance(self, request: Request, due_ns: int) -> None:
        layers = self._live[request]
        ended = {group: layer for group, layer in layers.items() if layer.end_ns <= due_ns}
        if not ended:
            flush(devices_of(layers), partial(self._arrived, request))
        elif len(ended) == len(layers):
            self.end([request], "finished")
        else:
            self._live[request] = {g: layer for g, layer in layers.items() if g not in ended}
            self._schedule(request)
            self.ledger.show(self._lift(ended))

    def _arrived(self, request: Request, error: CallError | None) -> None:
        if not (layers := self._live.get(request)):
            return
        slope_ends_ns = max(group.slope_ends_ns(layer) for group, layer in layers.items())
        if not error and slope_ends_ns > time.monotonic_ns():
            self._schedule(request, slope_ends_ns)
        elif not request.options.priority:
            self.end([request], "failed" if error else "finished")
        else:
            for layer in layers.values():
                layer.arrive()
            self._schedule(request)
            self.ledger.show(layers)


def _frozen(group: Group, layer: Layer, serial: int) -> Edit:
    own, scale = group.wanted, group.scale
    level, codes = group.light_of(own.up_to(0))
    color = scale.color_of(level, codes, [own.color]) if layer.effect.blend else own.color
    brightness = own.brightness if level == own.level else scale.at_level(level)

    def edit(setting: Setting) -> Setting:
        if layer not in setting.layers:
            return setting
        stopped = setting.at(brightness, serial, setting.setter)
        return stopped._replace(color=color, layers=setting.layers)

    return edit
