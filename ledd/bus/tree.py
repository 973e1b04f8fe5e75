"""The tree of objects, and the signals that keep clients' copies of it true."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import Any

from .. import names
from .connection import Connection
from .interface import Interface, Method
from .library import Message, Variant
from .templates import Template, is_fixed


class Node:
    """An object on the bus, and the target behind it. It remembers what it last signalled."""

    def __init__(self, path: str, target: object, interfaces: Sequence[Interface]) -> None:
        self.path = path
        self.target = target
        self.interfaces = {interface.name: interface for interface in interfaces}
        self._signalled = [(i.name, i.signalled) for i in interfaces]
        self.routes: dict[object, tuple[Node | None, Method]] = {}  # of the calls that it has had
        self._announced: dict[str, object] = defaultdict(object)
        self.template = cache(self._new_template)
        self.take_changes()

    def values(self, interface: Interface) -> dict[str, Any]:
        properties = interface.properties.items()
        return {name: Variant(spec.signature, spec.get(self.target)) for name, spec in properties}

    def all_values(self) -> dict[str, dict[str, Any]]:
        return {name: self.values(interface) for name, interface in self.interfaces.items()}

    def take_changes(self) -> list[tuple[str, dict[str, object]]]:
        """The signalled properties that differ from when this was last asked."""
        announced, target, changes = self._announced, self.target, []
        for interface, properties in self._signalled:
            changed = {}
            for name, get in properties:
                if (value := get(target)) != announced[name]:
                    changed[name] = announced[name] = value
            if changed:
                changes.append((interface, changed))
        return changes

    def signal(self, interface: str, changed: Iterable[str], *values: object) -> Any:
        specs = self.interfaces[interface].properties
        variants = {n: Variant(specs[n].signature, v) for n, v in zip(changed, values, strict=True)}
        where = self.path, names.PROPERTIES, "PropertiesChanged"
        return Message.new_signal(*where, "sa{sv}as", [interface, variants, []])

    def _new_template(self, interface: str, *changed: str) -> Template | None:
        """For the signal of these properties, if all of them are numbers."""
        kinds = "".join(self.interfaces[interface].properties[name].signature for name in changed)
        build = partial(self.signal, interface, changed)
        return Template(kinds, build) if is_fixed(kinds) else None


class ObjectTree:
    """An object manager and its objects. While the bus is congested, signals are merged."""

    def __init__(self, connection: Connection, root: Node) -> None:
        self._connection = connection
        self.root = root
        self.by_path = {root.path: root}
        self._by_target: dict[object, Node] = {}
        self._owed: dict[object, None] = {}  # targets whose signals wait for a slow reader
        connection.stream.on_congestion = self._follow_congestion

    def replace(self, wanted: Iterable[tuple[str, object, Sequence[Interface]]]) -> None:
        """Takes (path, target, interfaces). The first objects are not signalled."""
        before, self.by_path = self.by_path, {self.root.path: self.root}
        for path, target, interfaces in wanted:
            node = before.get(path)
            keeps = node and node.target is target
            self.by_path[path] = node if node and keeps else Node(path, target, interfaces)
        is_first = not self._by_target
        self._by_target = {node.target: node for node in self.by_path.values()}
        if is_first:
            return
        for path, node in before.items():
            if self.by_path.get(path) is not node:
                self._emit_from_root("InterfacesRemoved", "oas", path, list(node.interfaces))
        for path, node in self.by_path.items():
            if before.get(path) is node:
                self.announce(node.target)
            else:
                self._emit_from_root("InterfacesAdded", "oa{sa{sv}}", path, node.all_values())

    def _emit_from_root(self, member: str, signature: str, *body: object) -> None:
        self._connection.emit(self.root.path, names.OBJECT_MANAGER, member, signature, *body)

    def managed(self) -> dict[str, dict[str, dict[str, Any]]]:
        return {p: node.all_values() for p, node in self.by_path.items() if node is not self.root}

    def children(self, path: str) -> list[str]:
        prefix = path.rstrip("/") + "/"
        below = (other[len(prefix) :] for other in self.by_path if other.startswith(prefix))
        return sorted({rest.partition("/")[0] for rest in below})

    def announce(self, target: object) -> None:
        if self._connection.stream.is_congested:
            self._owed[target] = None
        elif node := self._by_target.get(target):
            for interface, changed in node.take_changes():
                if template := node.template(interface, *changed):
                    self._connection.send_encoded(template.fill(changed.values()))
                else:
                    self._connection.send(node.signal(interface, changed, *changed.values()))

    def _follow_congestion(self, congested: bool) -> None:
        # Calls are what makes the queue grow.
        self._connection.stream.pause("congested", congested)
        owed, self._owed = self._owed, {}
        for target in owed:
            self.announce(target)
