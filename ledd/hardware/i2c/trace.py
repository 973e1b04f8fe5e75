"""Transfers as log lines, with their fields decoded."""

import os

from ...chips.parts import Model
from ...engine.client import Trace


def _describe(model: Model, data: bytes) -> str:
    def register(address: int, byte: int) -> str:
        fields = " ".join(f"{name}={value}" for name, value in model.decode(address, byte).items())
        return f"{model.registers[address]}: {fields}"

    pairs = enumerate(data) if model.framed else [(data[0], data[1])]
    return f"{data.hex(' ').upper()} ({'; '.join(register(*pair) for pair in pairs)})"


def describe_transfer(model: Model, trace: Trace) -> str:
    natives = list(trace.transfer.messages[0 : trace.transfer.count])
    messages = [bytes(message.data[0 : message.length]) for message in natives]
    if not natives[-1].read:
        text = "write " + ", ".join(_describe(model, data) for data in messages)
    elif trace.error:
        text = f"read {messages[0].hex().upper()}"
    else:
        text = f"read {_describe(model, b''.join(messages))}"
    if trace.error:
        text += f" failed: {os.strerror(trace.error)}"
    if trace.dropped_before:
        text += f" [{trace.dropped_before} transfers before it are not shown]"
    return text
