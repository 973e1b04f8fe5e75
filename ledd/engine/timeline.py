"""What an output is to do, in the form that the C core takes. native/ledd.h has the details."""

from array import array
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

from ._native import ffi, lib

NEVER_NS: int = lib.LEDD_NEVER
MAX_TABLE: int = lib.LEDD_MAX_TABLE
MS_NS = 1_000_000

_new_changes = partial(ffi.new, "struct ledd_change[]")
_steady_changes = lru_cache(256)(_new_changes)  # the C core only reads them


class Segment(NamedTuple):
    """A ramp between two entries of a lookup table. With equal entries it is a pause."""

    duration_ns: int
    from_index: int
    to_index: int


class Timeline(NamedTuple):
    """Segments that move an index through a lookup table, from `start_ns` to `end_ns`."""

    segments: Sequence[Segment]
    positions: "array[int] | None"
    table_size: int
    start_ns: int
    end_ns: int
    loops: bool
    chip_may_shape: bool = False

    def index_at(self, time_ns: int) -> int:
        keep: list[object] = []
        return checked(lib.ledd_timeline_index(_native_timeline(self, keep), time_ns))


class Offload(NamedTuple):
    """A span in which the chip's own timer plays the timeline, and the C core sleeps."""

    from_ns: int
    until_ns: int
    code: int
    mode_bits: int
    restarts: bool
    one_shot: bool
    lit_until_ns: int = 0


class Change(NamedTuple):
    """What one channel does from now on. It replaces whatever the channel did before."""

    channel: int
    rest_code: int
    timeline: Timeline | None = None
    codes: "array[int] | None" = None
    offload: Offload | None = None


def checked(result: int) -> int:
    if result < 0:
        raise ValueError(f"the engine refused its arguments (errno {-result})")
    return result


def _native_timeline(timeline: Timeline, keep: list[object]) -> Any:
    segments = ffi.new("struct ledd_segment[]", timeline.segments)
    positions = timeline.positions
    pointer = ffi.NULL if positions is None else ffi.from_buffer("uint32_t[]", positions)
    fields = (segments, len(timeline.segments), pointer, *timeline[2:])
    native = ffi.new("struct ledd_timeline *", fields)
    keep += segments, pointer, native
    return native


def native_changes(changes: Sequence[Change], keep: list[object]) -> Any:
    """`keep` takes what the result points to, and must outlive its use."""
    fields: list[tuple[object, ...]] = []
    natives: dict[int, object] = {}  # channels that point to one timeline step together
    for channel, rest_code, timeline, codes, offload in changes:
        if timeline is None:
            fields.append((channel, rest_code))
            continue
        if codes is None or len(codes) != timeline.table_size:
            raise ValueError("a timeline needs a code for each index")
        if id(timeline) not in natives:
            natives[id(timeline)] = _native_timeline(timeline, keep)
        keep.append(table := ffi.from_buffer("uint32_t[]", codes))
        fields.append((channel, rest_code, natives[id(timeline)], table, offload or ()))
    return _new_changes(tuple(fields)) if keep else _steady_changes(tuple(fields))


def slope_carries(slope_ms: float, codes: int, duration_ns: int) -> bool:
    return bool(lib.ledd_slope_carries(int(slope_ms * MS_NS), codes, duration_ns))


def preview(
    channel_spec: Mapping[str, object], first_code: int, change: Change, until_ns: int, limit: int
) -> list[tuple[int, int]]:
    """(ns, code) at each change of the light, as the engine would play it from time 0."""
    spec = ffi.new("struct ledd_channel_spec *", channel_spec)
    samples = ffi.new("struct ledd_sample[]", limit)
    keep: list[object] = []
    native = native_changes([change], keep)
    count = checked(lib.ledd_preview(spec, first_code, native, until_ns, samples, limit))
    return [(sample.time_ns, sample.code) for sample in samples[0:count]]
