"""An effect that has been given its times."""

from ..engine.timeline import NEVER_NS
from . import shapes
from .options import Options
from .shapes import Effect


class Playback:
    """A device that plays it by itself may move its effect and its times to those of its timer."""

    def __init__(self, effect: Effect, options: Options, now_ns: int) -> None:
        self.effect = effect
        self.options = options
        self.start_ns, self.end_ns = shapes.times_ns(effect, options, now_ns)
        self.is_new = True  # until its group has been rendered once
        self.is_fading = effect.kind == "fade"
        self.stand_in: Playback | None = None  # the blink that a device plays for it in sleep

    @property
    def arrives_ns(self) -> int:
        """When a fade reaches its level, if no slope holds it back."""
        return self.start_ns + self.effect.cycle_ns if self.is_fading else NEVER_NS

    @property
    def is_endless(self) -> bool:
        """Whether it lasts until it is stopped."""
        return self.end_ns == NEVER_NS and (self.effect.loops or self.options.priority > 0)

    def arrive(self) -> None:
        self.effect, self.is_fading = shapes.steady("fade", self.effect.target), False

    def age(self, by_ns: int) -> None:
        """Brings its end, and a fade's arrival, nearer."""
        if self.end_ns < NEVER_NS:
            self.end_ns = max(self.end_ns - by_ns, 0)
        if self.is_fading:
            self.start_ns -= by_ns
