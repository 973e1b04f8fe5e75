"""The packets on the adapter socket, all little-endian.

The first packet is the bus name in UTF-8, answered by HELLO_REPLY. Each later one is a transfer
that ends in one STOP: TRANSFER, then for each message MESSAGE and, for a write, its bytes. It is
answered by REPLY and all the bytes read.
"""

import struct
from collections.abc import Sequence

ADAPTER_SOCKET, CONTROL_SOCKET = "i2c", "control"

HELLO_REPLY = struct.Struct("<iB")  # errno, 1 if the adapter takes batches of writes
TRANSFER = struct.Struct("<qBB")  # the sender's CLOCK_MONOTONIC in ns, address, message count
MESSAGE = struct.Struct("<BB")  # flags, length
REPLY = struct.Struct("<i")  # errno
READ = 1
MOST_MESSAGES = 42
PACKET_BYTES = 16384  # more than the longest transfer or reply


def pack_transfer(time_ns: int, address: int, messages: Sequence[bytes | int]) -> bytes:
    return TRANSFER.pack(time_ns, address, len(messages)) + b"".join(
        MESSAGE.pack(READ, m) if isinstance(m, int) else MESSAGE.pack(0, len(m)) + m
        for m in messages
    )


def unpack_transfer(packet: bytes) -> tuple[int, int, tuple[bytes | int, ...]] | None:
    """The time, address and messages, or None if the packet is malformed."""
    messages: list[bytes | int] = []
    offset = TRANSFER.size
    try:
        time_ns, address, count = TRANSFER.unpack_from(packet)
        for _ in range(count):
            flags, length = MESSAGE.unpack_from(packet, offset)
            offset += MESSAGE.size
            if flags == READ:
                messages.append(length)
            elif flags == 0:
                messages.append(packet[offset : offset + length])
                offset += length
            else:
                return None
    except struct.error:
        return None
    if offset != len(packet) or address > 0x7F or not 1 <= count <= MOST_MESSAGES:
        return None
    return time_ns, address, tuple(messages)
