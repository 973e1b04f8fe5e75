"""Messages that the library encodes once, and in which only numbers change afterwards.

Encoding was the largest cost of a set, with either library."""

import struct
from collections.abc import Callable, Iterable
from typing import Any

# For each type of fixed size: its format, and two values that differ in their first byte alone.
_FIXED = {"u": ("<I", 2, 3), "b": ("<I", False, True), "d": ("<d", 0.0, 5e-324)}


def is_fixed(signature: str) -> bool:
    return _FIXED.keys() >= set(signature)


class Template:
    """A message's bytes, and the offset of each number in them."""

    def __init__(self, signature: str, build: Callable[..., Any]) -> None:
        """`build` makes the message from one value for each type in `signature`."""
        plain = [_FIXED[kind][1] for kind in signature]
        self._bytes = bytes(build(*plain)._marshall(False))
        self._slots: list[tuple[Callable[[bytearray, int, object], None], int]] = []
        for index, kind in enumerate(signature):
            layout, _, other = _FIXED[kind]
            probe = build(*plain[:index], other, *plain[index + 1 :])._marshall(False)
            offset = next(n for n, byte in enumerate(probe) if byte != self._bytes[n])
            self._slots.append((struct.Struct(layout).pack_into, offset))

    def fill(self, values: Iterable[object]) -> bytearray:
        frame = bytearray(self._bytes)
        for (pack_into, offset), value in zip(self._slots, values, strict=True):
            pack_into(frame, offset, value)
        return frame
