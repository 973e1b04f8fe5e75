"""A request: one call's effect, with a layer on each group that shows it."""

import asyncio
from typing import TYPE_CHECKING

from ..config.model import Color
from ..engine.timeline import MS_NS, NEVER_NS
from .options import Options
from .plan import Effect

if TYPE_CHECKING:
    from .group import Group


class Caller:
    """A connection to the bus."""

    def __init__(self, name: str, uid: int | None = None) -> None:
        self.name = name
        self.uid = uid  # None if it left before it could be asked
        self.is_present = True
        self.is_watched = True  # False if the bus would not tell us when it leaves


class Request:
    def __init__(
        self, id: int, caller: Caller, kind: str, options: Options, source: "Group | None"
    ) -> None:
        self.id = id
        self.caller = caller
        self.kind = kind
        self.options = options
        self.source = source  # the group that was called, or None for the manager
        self.layers: dict[Group, Layer] = {}
        self.has_ended = False
        self.was_refused = False  # so its id was never given out
        self.timer: asyncio.TimerHandle | None = None

    def may_be_stopped_by(self, caller: Caller) -> bool:
        return caller is self.caller or (
            caller.uid is not None and caller.uid in (0, self.caller.uid)
        )


def layer_times_ns(effect: Effect, options: Options, now_ns: int) -> tuple[int, int]:
    """When an effect that is asked for now starts its first cycle, and when it ends."""
    ends_ns = [NEVER_NS]
    if options.timeout_ms:
        ends_ns.append(now_ns + options.timeout_ms * MS_NS)
    if effect.loops and options.repeat:
        ends_ns.append(now_ns + options.repeat * effect.cycle_ns)
    phase_ns = now_ns % effect.cycle_ns if effect.loops and options.sync else 0
    return now_ns - phase_ns, min(ends_ns)


class Layer:
    def __init__(self, request: Request, effect: Effect, color: Color | None, now_ns: int) -> None:
        self.request = request
        self.effect = effect
        self.color = color  # None follows the group's
        self.start_ns, self.end_ns = layer_times_ns(effect, request.options, now_ns)
        self.is_new = True  # until its group has been shown once
        self.is_fading = effect.kind == "fade"

    @property
    def arrives_ns(self) -> int:
        """When a fade reaches its level, if no slope holds it back."""
        return self.start_ns + self.effect.cycle_ns if self.is_fading else NEVER_NS
