"""A request, which is one call's effect, and its layer on each group that it lights."""

import asyncio

from ..caller import Caller
from ..colors import Color
from ..effects import shapes
from ..effects.options import Options
from ..effects.shapes import Effect
from ..engine.timeline import NEVER_NS


class Request:
    """What an id stands for. It ends exactly once, and only the arbiter or its strobe ends it."""

    def __init__(self, id: int, caller: Caller, kind: str, options: Options, source: str) -> None:
        self.id = id
        self.caller = caller
        self.kind = kind
        self.options = options
        self.source = source  # the name of the group that was called; empty for the manager
        self.has_ended = False
        self.is_answered = False  # with its id
        self.unannounced_reason = ""  # why it ended, if that was before its caller had the id
        self.timer: asyncio.TimerHandle | None = None

    def may_be_stopped_by(self, caller: Caller) -> bool:
        return caller is self.caller or (
            caller.uid is not None and caller.uid in (0, self.caller.uid)
        )


class Layer:
    """A request's effect on one group. Its clock runs on while a higher priority covers it.

    `offload` may move its effect and its times to those of the chip's timer."""

    def __init__(self, request: Request, effect: Effect, color: Color | None, now_ns: int) -> None:
        self.request = request
        self.effect = effect
        self.color = color  # None follows the group's
        self.start_ns, self.end_ns = shapes.times_ns(effect, request.options, now_ns)
        self.is_at_most = request.options.at_most
        self.is_new = True  # until its group has been rendered once
        self.is_fading = effect.kind == "fade"

    @property
    def arrives_ns(self) -> int:
        """When a fade reaches its level, if no slope holds it back."""
        return self.start_ns + self.effect.cycle_ns if self.is_fading else NEVER_NS

    @property
    def is_endless(self) -> bool:
        """Whether it lasts until it is stopped."""
        return self.end_ns == NEVER_NS and (self.effect.loops or self.request.options.priority > 0)

    def age(self, by_ns: int) -> None:
        """Brings its end, and a fade's arrival, nearer."""
        if self.end_ns < NEVER_NS:
            self.end_ns = max(self.end_ns - by_ns, 0)
        if self.is_fading:
            self.start_ns -= by_ns
