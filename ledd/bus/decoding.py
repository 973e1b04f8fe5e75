"""From a message's bytes to the library's Message."""

import io
from functools import lru_cache
from typing import Any

from .library import NAME, Message, Unmarshaller

_LITTLE_ENDIAN_CALL = b"l\x01"
_MAX_CACHED_BYTES = 512
# At the end of an empty stream it raises, as it must for a body that is too short.
_body_reader = Unmarshaller(io.BytesIO())


def header_only(header: bytes | bytearray) -> Any:
    return Unmarshaller(io.BytesIO(header[:4] + bytes(4) + header[8:])).unmarshall()


_known_header = lru_cache(64)(header_only)


def decode(frame: bytearray, header_bytes: int) -> Any:
    """A caller's headers repeat but for their numbers, and are half of a set with dbus-next."""
    if NAME != "dbus-next" or frame[:2] != _LITTLE_ENDIAN_CALL or header_bytes > _MAX_CACHED_BYTES:
        return Unmarshaller(io.BytesIO(frame)).unmarshall()
    header = _known_header(bytes(frame[:4] + bytes(8) + frame[12:header_bytes]))
    _body_reader.buf, _body_reader.offset, _body_reader.endian = frame, header_bytes, frame[0]
    body = [_body_reader.read_argument(kind) for kind in header.signature_tree.types]
    message = Message.__new__(Message)
    vars(message).update(vars(header), body=body, serial=int.from_bytes(frame[8:12], "little"))
    return message
