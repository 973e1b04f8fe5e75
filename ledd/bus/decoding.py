"""From a message's bytes to its fields and its body."""

import io
from functools import lru_cache
from struct import unpack_from
from types import SimpleNamespace
from typing import Any

from .library import NAME, Unmarshaller

_LITTLE_ENDIAN_CALL = b"l\x01"
_MAX_CACHED_BYTES = 512
_FIELDS = "path", "interface", "member", "signature", "signature_tree", "sender", "flags"
_NUMBERS = {"u": ("<I", -4), "d": ("<d", -8)}  # each one's format, and its place from the end
_body_reader = Unmarshaller(io.BytesIO())  # at the end of this it raises, as a short body must


def header_only(header: bytes | bytearray) -> Any:
    return Unmarshaller(io.BytesIO(header[:4] + bytes(4) + header[8:])).unmarshall()


@lru_cache(64)
def _call_fields(header: bytes) -> dict[str, Any]:
    message = header_only(header)
    return {name: getattr(message, name) for name in _FIELDS}


def _number_set(frame: bytearray, at: int) -> list[object] | None:
    """The body of a Set of a number, which dbus-next is slow to read. The bus has checked it."""
    end = frame.index(0, at + 4)  # a string is its length in four bytes, its text and a 0
    name_at = ((end + 4) & ~3) + 4  # and begins at a multiple of four
    name_end = frame.index(0, name_at)
    if (kind := chr(frame[name_end + 2])) not in _NUMBERS:  # after that 0 and a length
        return None
    layout, place = _NUMBERS[kind]
    variant = SimpleNamespace(signature=kind, value=unpack_from(layout, frame, place)[0])
    return [frame[at + 4 : end].decode(), frame[name_at:name_end].decode(), variant]


def decode(frame: bytearray, header_bytes: int) -> Any:
    """A caller's headers repeat but for their numbers, and cost dbus-next more than the rest."""
    if NAME != "dbus-next" or frame[:2] != _LITTLE_ENDIAN_CALL or header_bytes > _MAX_CACHED_BYTES:
        return Unmarshaller(io.BytesIO(frame)).unmarshall()
    fields = _call_fields(bytes(frame[:4] + bytes(8) + frame[12:header_bytes]))
    if fields["signature"] != "ssv" or not (body := _number_set(frame, header_bytes)):
        _body_reader.buf, _body_reader.offset, _body_reader.endian = frame, header_bytes, frame[0]
        body = list(map(_body_reader.read_argument, fields["signature_tree"].types))
    return SimpleNamespace(**fields, body=body, serial=unpack_from("<I", frame, 8)[0])
