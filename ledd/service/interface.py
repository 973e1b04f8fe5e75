"""How an interface is declared, and its introspection XML."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ..effects.board import Board
from ..effects.errors import Done
from ..effects.request import Caller
from ..effects.stage import Stage

SIGNALLED, CONSTANT, NOT_SIGNALLED = "true", "const", "false"


class Call(NamedTuple):
    board: Board
    stage: Stage
    caller: Caller
    done: Done  # sends the reply

    def needs_no_write(self) -> None:
        """The reply goes out once the method has returned its result."""
        asyncio.get_running_loop().call_soon(self.done, None)


class Property(NamedTuple):
    signature: str
    get: Callable[[Any], object]  # from the object's group, chip or board
    changes: str = SIGNALLED
    set: Callable[[Stage, Any, Any, Done], None] | None = None


class Method(NamedTuple):
    """`run` gets the Call, the object and the arguments, and returns the result."""

    arguments: Mapping[str, str]
    result: Mapping[str, str]
    run: Callable[..., object]
    root_only: bool = False

    @property
    def result_signature(self) -> str:
        return "".join(self.result.values())


class Interface(NamedTuple):
    name: str
    properties: Mapping[str, Property] = {}
    methods: Mapping[str, Method] = {}
    signals: Mapping[str, Mapping[str, str]] = {}


def _arguments_xml(arguments: Mapping[str, str], direction: str = "") -> str:
    direction = direction and f' direction="{direction}"'
    return "".join(f'<arg name="{n}" type="{t}"{direction}/>' for n, t in arguments.items())


def _interface_xml(interface: Interface) -> Iterable[str]:
    yield f'<interface name="{interface.name}">'
    for name, method in interface.methods.items():
        arguments = _arguments_xml(method.arguments, "in") + _arguments_xml(method.result, "out")
        yield f' <method name="{name}">{arguments}</method>'
    for name, signal in interface.signals.items():
        yield f' <signal name="{name}">{_arguments_xml(signal)}</signal>'
    for name, spec in interface.properties.items():
        access = "readwrite" if spec.set else "read"
        yield f' <property name="{name}" type="{spec.signature}" access="{access}">'
        if spec.changes != SIGNALLED:
            annotation = "org.freedesktop.DBus.Property.EmitsChangedSignal"
            yield f'  <annotation name="{annotation}" value="{spec.changes}"/>'
        yield " </property>"
    yield "</interface>"


def introspection_xml(interfaces: Iterable[Interface], children: Iterable[str]) -> str:
    lines = [line for interface in interfaces for line in _interface_xml(interface)]
    return "\n".join(["<node>", *lines, *(f'<node name="{c}"/>' for c in children), "</node>\n"])
