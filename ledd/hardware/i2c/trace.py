"""Transfers as log lines, with their fields decoded."""

import os

from ...chips.parts import Model
from ...engine.client import Trace


def describe_register(model: Model, address: int, byte: int) -> str:
    fields = " ".join(f"{name}={value}" for name, value in model.decode(address, byte).items())
    return f"{model.registers[address]}: {fields}"


def _describe_write(model: Model, data: bytes) -> str:
    pairs = enumerate(data) if model.framed else [(data[0], data[1])]
    decoded = "; ".join(describe_register(model, address, byte) for address, byte in pairs)
    return f"{data.hex(' ').upper()} ({decoded})"


def describe_transfer(model: Model, trace: Trace) -> str:
    if not trace.reads:
        text = "write " + ", ".join(_describe_write(model, data) for data in trace.messages)
    elif trace.error:
        text = f"read {trace.messages[0].hex().upper()}"
    else:
        text = f"read {_describe_write(model, b''.join(trace.messages))}"
    if trace.error:
        text += f" failed: {os.strerror(trace.error)}"
    if trace.dropped_before:
        text += f" [{trace.dropped_before} transfers before it are not shown]"
    return text
