"""From a call's arguments to an effect's segments and times."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ..colors import Color
from ..config.model import MAX_DURATION_MS, MAX_STEPS, MIN_CYCLE_MS, Step
from ..config.scale import Codes, Scale
from ..engine.timeline import MS_NS, NEVER_NS, Segment
from ..errors import InvalidArgs, LimitsExceeded, check_range
from .options import Options


class Blend(NamedTuple):
    """A fade that starts in another colour than the one it ends in."""

    from_codes: Codes
    to_color: Color
    rounds_down: bool = False  # so that it never draws more than at one of its ends


class Effect(NamedTuple):
    """Ramps between levels, played once or in a loop. It has no start time and no group."""

    kind: str
    segments: tuple[Segment, ...]  # whose indexes are levels
    loops: bool
    peak: int
    cycle_ns: int
    perceptual: bool = False
    chip_may_shape: bool = False
    origin: int = 0  # of a fade
    blend: Blend | None = None
    # Each segment's first and last colour, if any step of a pattern has one.
    colors: tuple[tuple[Color | None, Color | None], ...] = ()

    @property
    def trough(self) -> int:
        return min(min(segment.from_index, segment.to_index) for segment in self.segments)

    @property
    def target(self) -> int:
        return self.segments[-1].to_index

    @property
    def is_steady(self) -> bool:
        return not self.cycle_ns


def check_level(scale: Scale, level: int, what: str = "the level") -> int:
    return check_range(what, level, 0, scale.max_level)


def duration_ns(what: str, ms: int) -> int:
    return check_range(what, ms, 0, MAX_DURATION_MS) * MS_NS


def _chip_may_shape(options: Options) -> bool:
    return options.engine != "software" and options.curve != "perceptual"


def steady(kind: str, level: int) -> Effect:
    return Effect(kind, (Segment(1, level, level),), loops=False, peak=level, cycle_ns=0)


def fade(origin: int, target: int, ms: int, options: Options, blend: Blend | None = None) -> Effect:
    length_ns = duration_ns("the fade's time in ms", ms)
    if not length_ns:
        return steady("fade", target)
    # From dark the first step comes at once: a slow fade would otherwise seem not to start.
    first = origin or min(target, 1)
    ramp, peak = Segment(length_ns, first, target), max(origin, target)
    plain = Effect("fade", (ramp,), loops=False, peak=peak, cycle_ns=length_ns, origin=origin)
    perceptual, chip_may_shape = options.curve != "linear", _chip_may_shape(options)
    return plain._replace(perceptual=perceptual, chip_may_shape=chip_may_shape, blend=blend)


def redirected(effect: Effect, target: int, color: Color) -> Effect:
    """The same fade, to another light."""
    return effect._replace(
        segments=(Segment(effect.cycle_ns, effect.origin, target),),
        peak=max(effect.origin, target),
        blend=effect.blend and effect.blend._replace(to_color=color),
    )


def _cycle(kind: str, segments: Sequence[Segment], options: Options, *, perceptual: bool) -> Effect:
    shown = tuple(segment for segment in segments if segment.duration_ns)
    cycle_ns = sum(segment.duration_ns for segment in shown)
    if cycle_ns < MIN_CYCLE_MS * MS_NS:
        raise InvalidArgs(
            f"the cycle is {cycle_ns // MS_NS} ms, but must be at least {MIN_CYCLE_MS} ms"
        )
    peak = max(max(segment.from_index, segment.to_index) for segment in shown)
    return Effect(kind, shown, True, peak, cycle_ns, perceptual, _chip_may_shape(options))


def peak_level(scale: Scale, own_level: int, options: Options) -> int:
    if options.brightness is None:
        return own_level or scale.max_level
    return check_level(scale, options.brightness, "option brightness")


def blink(on_ms: int, off_ms: int, peak: int, options: Options) -> Effect:
    lit = Segment(duration_ns("the on time in ms", on_ms), peak, peak)
    dark = Segment(duration_ns("the off time in ms", off_ms), 0, 0)
    return _cycle("blink", (lit, dark), options, perceptual=False)


def breathe(period_ms: int, peak: int, options: Options) -> Effect:
    half_ns = duration_ns("the period in ms", period_ms) // 2
    segments = Segment(half_ns, 0, peak), Segment(half_ns, peak, 0)
    return _cycle("breathe", segments, options, perceptual=options.curve != "linear")


def play(scale: Scale, steps: Sequence[Sequence[Any]], options: Options) -> Effect:
    """Each step has the fields of `Step`."""
    if len(steps) > MAX_STEPS:
        raise LimitsExceeded(f"the pattern has {len(steps)} pairs, but the limit is {MAX_STEPS}")
    if not steps:
        raise InvalidArgs(f"the pattern is empty, but must have 1 to {MAX_STEPS} pairs")
    ramps = list(pairwise(Step(*step) for step in (*steps, steps[0])))
    segments = [
        Segment(
            duration_ns(f"the time in ms of pair {number}", step.ms),
            check_level(scale, step.level, f"the level of pair {number}"),
            following.level,
        )
        for number, (step, following) in enumerate(ramps, start=1)
    ]
    effect = _cycle("pattern", segments, options, perceptual=options.curve == "perceptual")
    colors = tuple((step.color, following.color) for step, following in ramps if step.ms)
    return effect._replace(colors=colors) if any(map(any, colors)) else effect


def times_ns(effect: Effect, options: Options, now_ns: int) -> tuple[int, int]:
    """When an effect that is asked for now starts its first cycle, and when it ends."""
    ends_ns = [NEVER_NS]
    if options.timeout_ms:
        ends_ns.append(now_ns + options.timeout_ms * MS_NS)
    if effect.loops and options.repeat:
        ends_ns.append(now_ns + options.repeat * effect.cycle_ns)
    phase_ns = now_ns % effect.cycle_ns if effect.loops and options.sync else 0
    return now_ns - phase_ns, min(ends_ns)
