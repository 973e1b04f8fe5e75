"""The kernel's side of /dev/ledd-bridge and /dev/uleds, for a daemon with fake_misc_device.c."""

import asyncio
import socket
import struct

from .client import until


class FakeDevice:
    """One open file of a node. `setup` is what follows the name in its first write."""

    def __init__(self, link, setup):
        self._link = link
        self.setup = setup
        self.reports = []  # (level, is_on, actual_level)
        self.is_closed = False

    def ask(self, level, *, is_on=True, power=False):
        self._link.send(struct.pack("3I", level, is_on, 2 if power else 1))

    def set_uled(self, level):
        self._link.send(struct.pack("i", level))

    async def hears(self, *report):
        await until(lambda: self.reports[-1:] == [report], f"the report {report}")


class FakeKernel:
    """Loads drivers under a root directory, and keeps their devices by name."""

    def __init__(self, root):
        self._root = root
        self._loop = asyncio.get_running_loop()
        self._tasks = []
        self.devices = {}

    def load(self, driver):
        node = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        node.bind(str(self._root / "loading"))
        node.listen()
        (self._root / "loading").rename(self._root / "dev" / driver)
        self._tasks.append(asyncio.create_task(self._accept(node)))

    async def _accept(self, node):
        with node:
            while True:
                link, _ = await self._loop.sock_accept(node)
                self._tasks.append(asyncio.create_task(self._serve(link)))

    async def _serve(self, link):
        with link:
            setup = await self._loop.sock_recv(link, 128)
            device = FakeDevice(link, tuple(memoryview(setup[64:]).cast("I")))
            self.devices[setup[:64].rstrip(b"\0").decode()] = device
            while report := await self._loop.sock_recv(link, 128):
                device.reports.append(struct.unpack("3I", report))
            device.is_closed = True

    async def device(self, name):
        return await until(lambda: self.devices.get(name), f"the device {name}")

    def close(self):
        for task in self._tasks:
            task.cancel()
