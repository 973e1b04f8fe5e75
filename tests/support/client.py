"""A D-Bus caller. Its names and signatures are typed from the manual, not taken from ledd."""

import asyncio
import inspect
import time
from contextlib import contextmanager

import pytest

from ledd.bus.connection import BusError, Connection
from ledd.bus.library import Variant

NAME = "org.ledd.Ledd1"
ROOT = "/org/ledd/Ledd1"
PROPERTIES = "org.freedesktop.DBus.Properties"
_WRITABLE = {
    "Brightness": "u",
    "Percent": "d",
    "Enabled": "b",
    "Color": "s",
    "Trigger": "s",
    "Auto": "b",
}
METHODS = {
    "Group": {
        "FadeTo": "uua{sv}",
        "Step": "du",
        "StepLevels": "iu",
        "Toggle": "u",
        "Blink": "uua{sv}",
        "Breathe": "ua{sv}",
        "Play": "a(uu)a{sv}",
        "Stop": "u",
        "StopTag": "s",
        "LevelForPercent": "d",
        "LevelForMilliamps": "d",
    },
    "Color": {"PlayColors": "a(suu)a{sv}"},
    "Flash": {"Strobe": "uu", "Arm": "uu"},
    "Manager": {
        "SetMany": "a{su}",
        "PlayPattern": "sa{sv}",
        "LampTest": "u",
        "ToggleMany": "asu",
        "Stop": "u",
        "StopTag": "s",
        "Reload": "",
    },
    "Chip": {"SetPumpMode": "s", "Reset": "", "ClearFaults": ""},
    "Mock": {"InjectFault": "s", "SetPresent": "b", "PowerCycle": "", "SetLux": "d"},
}
_OPTION_TYPES = {bool: "b", int: "u", str: "s", float: "d", list: "as"}


async def until(condition, what="the condition", timeout_s=15):
    """Waits until the condition, which may be a coroutine function, is true."""
    deadline = time.monotonic() + timeout_s
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        await asyncio.sleep(0.004)


@contextmanager
def refused(name, *words):
    with pytest.raises(BusError) as caught:
        yield caught
    text = str(caught.value)
    assert caught.value.name.endswith(f".Error.{name}"), f"{caught.value.name}: {text}"
    assert text.isprintable()
    for word in words:
        assert word in text


async def refusal(call):
    """The last word of the error's name, or None if the call succeeds."""
    try:
        await call
    except BusError as error:
        return error.name.rpartition(".")[2]
    return None


def variant(value):
    return value if isinstance(value, Variant) else Variant(_OPTION_TYPES[type(value)], value)


class Proxy:
    """`await proxy.Blink(100, 100, priority=3)` calls; `await proxy.get("Effect")` reads."""

    def __init__(self, client, path, *interfaces):
        self.client = client
        self.path = path
        self._interfaces = interfaces

    def call(self, interface, member, signature="", *body):
        return self.client.connection.call(NAME, self.path, interface, member, signature, *body)

    async def get(self, *names):
        values = [(await self.call(PROPERTIES, "Get", "ss", "", name))[0].value for name in names]
        return values[0] if len(names) == 1 else tuple(values)

    async def set(self, name, value):
        interface = f"{NAME}.{'Color' if name == 'Color' else 'Group'}"
        await self.call(PROPERTIES, "Set", "ssv", interface, name, Variant(_WRITABLE[name], value))

    async def becomes(self, name, value):
        async def matches():
            return await self.get(name) == value

        await until(matches, f"{name} to be {value!r}")

    def __getattr__(self, member):
        interface = next((name for name in self._interfaces if member in METHODS[name]), None)
        if not interface:
            raise AttributeError(member)
        signature = METHODS[interface][member]

        async def call(*body, **options):
            if signature.endswith("a{sv}"):
                body += ({name: variant(value) for name, value in options.items()},)
            reply = await self.call(f"{NAME}.{interface}", member, signature, *body)
            return reply[0] if reply else None

        return call

    def signals(self, member):
        return [s.body for s in self.client.signals if (s.path, s.member) == (self.path, member)]

    def changes(self):
        """What each PropertiesChanged so far carried."""
        bodies = self.signals("PropertiesChanged")
        return [{name: value.value for name, value in body[1].items()} for body in bodies]


class Client:
    def __init__(self, connection):
        self.connection = connection
        self.signals = []
        self.manager = Proxy(self, ROOT, "Manager")
        connection.on_signal = self.signals.append

    @classmethod
    async def open(cls, address, *, signals=True):
        client = cls(await Connection.open(session=True, address=address))
        if signals:
            rule = f"type='signal',path_namespace='{ROOT}'"
            await client.connection.call_bus("AddMatch", "s", rule)
        return client

    def close(self):
        self.connection.close()

    def group(self, name):
        return Proxy(self, f"{ROOT}/group/{name}", "Group", "Color", "Flash")

    def chip(self, name):
        return Proxy(self, f"{ROOT}/chip/{name}", "Chip", "Mock")

    async def send(self, call):
        """Returns the call's future once ledd has read it, for ledd reads calls in order."""
        future = asyncio.ensure_future(call)
        await asyncio.sleep(0)
        await self.manager.get("Version")
        return future

    def endings(self, id):
        return [s.body[1] for s in self.signals if s.member == "EffectEnded" and s.body[0] == id]

    async def ended(self, id):
        """Why the request ended, once it has."""
        [reason] = await until(lambda: self.endings(id), f"the end of request {id}")
        return reason
