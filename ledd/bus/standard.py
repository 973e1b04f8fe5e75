"""The interfaces that the D-Bus specification gives every object."""

from typing import Any

from .. import names
from ..errors import CallError, InvalidArgs
from ..text import near_miss, quoted
from .interface import Interface, Method, Property, introspection_xml
from .library import Variant
from .tree import Node, ObjectTree


class UnknownObject(CallError): ...


class UnknownInterface(CallError): ...


class UnknownMethod(CallError): ...


class UnknownProperty(CallError): ...


class PropertyReadOnly(CallError): ...


def _interfaces(objects: ObjectTree, path: str, name: str) -> tuple[Node, list[Interface]]:
    """The object's own interfaces that go by this name. An empty name means all."""
    node = objects.by_path.get(path) or Node(path, None, [])
    if not name:
        return node, list(node.interfaces.values())
    if name in node.interfaces:
        return node, [node.interfaces[name]]
    if name in standard_interfaces(objects, path):
        return node, []
    raise UnknownInterface(f"this object has no interface {quoted(name)}")


def _property(objects: ObjectTree, path: str, interface: str, name: str) -> tuple[Node, Property]:
    node, candidates = _interfaces(objects, path, interface)
    for candidate in candidates:
        if spec := candidate.properties.get(name):
            return node, spec
    known = [known for candidate in candidates for known in candidate.properties]
    raise UnknownProperty(f"there is no property {quoted(name)}{near_miss(name, known)}")


def _set(objects: ObjectTree, path: str, interface: str, name: str, value: Any, call: Any) -> None:
    node, spec = _property(objects, path, interface, name)
    if not spec.set:
        raise PropertyReadOnly(f"{name} is read-only")
    if value.signature != spec.signature:
        raise InvalidArgs(f"{name} has type {spec.signature}, not {quoted(value.signature)}")
    spec.set(call, node.target, value.value)


def _get(objects: ObjectTree, path: str, interface: str, name: str) -> Any:
    node, spec = _property(objects, path, interface, name)
    return Variant(spec.signature, spec.get(node.target))


def _get_all(objects: ObjectTree, path: str, interface: str) -> dict[str, Any]:
    node, candidates = _interfaces(objects, path, interface)
    return {name: value for found in candidates for name, value in node.values(found).items()}


def _introspect(objects: ObjectTree, path: str) -> str:
    own = _interfaces(objects, path, "")[1]
    standard = standard_interfaces(objects, path).values()
    return introspection_xml([*standard, *own], objects.children(path))


def _machine_id(objects: ObjectTree, path: str) -> str:
    try:
        with open("/etc/machine-id", encoding="ascii") as file:
            return file.read().strip()
    except OSError:
        raise UnknownMethod("this machine has no ID") from None


# These answer at once from the tree and a path, but for Set, which also gets a call to answer.
_PROPERTY = {"interface": "s", "property": "s"}
SET = Method({**_PROPERTY, "value": "v"}, {}, _set)
# The specification has this one answer on any path, whether or not an object is there.
_PING, _GET_ID = Method({}, {}, lambda objects, path: None), Method({}, {"id": "s"}, _machine_id)
PEER = Interface(f"{names.DBUS}.Peer", methods={"Ping": _PING, "GetMachineId": _GET_ID})
_PROPERTIES = Interface(
    names.PROPERTIES,
    methods={
        "Get": Method(_PROPERTY, {"value": "v"}, _get),
        "GetAll": Method({"interface": "s"}, {"values": "a{sv}"}, _get_all),
        "Set": SET,
    },
    signals={"PropertiesChanged": {"interface": "s", "changed": "a{sv}", "invalidated": "as"}},
)
_INTROSPECTABLE = Interface(
    f"{names.DBUS}.Introspectable", methods={"Introspect": Method({}, {"xml": "s"}, _introspect)}
)
_MANAGED = Method({}, {"objects": "a{oa{sa{sv}}}"}, lambda objects, path: objects.managed())
_OBJECT_MANAGER = Interface(
    names.OBJECT_MANAGER,
    methods={"GetManagedObjects": _MANAGED},
    signals={
        "InterfacesAdded": {"path": "o", "interfaces": "a{sa{sv}}"},
        "InterfacesRemoved": {"path": "o", "interfaces": "as"},
    },
)
_ON_OBJECTS = {interface.name: interface for interface in (_PROPERTIES, _INTROSPECTABLE, PEER)}
_ON_ROOT = {**_ON_OBJECTS, _OBJECT_MANAGER.name: _OBJECT_MANAGER}


def standard_interfaces(objects: ObjectTree, path: str) -> dict[str, Interface]:
    return _ON_ROOT if path == objects.root.path else _ON_OBJECTS
