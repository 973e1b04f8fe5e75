"""How an interface is declared, and its introspection XML."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

SIGNALLED, CONSTANT, NOT_SIGNALLED = "true", "const", "false"


class Property(NamedTuple):
    """`changes` is its EmitsChangedSignal annotation. With no `set` it is read-only."""

    signature: str
    get: Callable[[Any], object]  # from the node's target
    changes: str = SIGNALLED
    set: Callable[..., None] | None = None  # as a method's `run`


class Method(NamedTuple):
    """`run` gets the call, the node's target and the arguments, and returns the result."""

    arguments: Mapping[str, str]
    result: Mapping[str, str]
    run: Callable[..., object]
    root_only: bool = False
    is_open: bool = False  # to every user, as it changes nothing

    @property
    def result_signature(self) -> str:
        return "".join(self.result.values())


class Interface:
    """One table, from which come both the dispatch and the introspection XML."""

    def __init__(
        self,
        name: str,
        properties: Mapping[str, Property] = {},
        methods: Mapping[str, Method] = {},
        signals: Mapping[str, Mapping[str, str]] = {},
    ) -> None:
        self.name, self.properties, self.methods, self.signals = name, properties, methods, signals
        self.signalled = [(n, p.get) for n, p in properties.items() if p.changes == SIGNALLED]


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
