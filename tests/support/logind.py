"""python-dbusmock's logind, on a rig's bus."""

import subprocess
import time

from .client import until, variant

LOGIND = "org.freedesktop.login1"
PATH = "/org/freedesktop/login1"
MANAGER = f"{LOGIND}.Manager"


def longer_than_the_uptime_s():
    """Also longer than any effect that ends."""
    return round(time.monotonic()) + 25 * 3600


class Logind:
    def __init__(self, rig):
        self._rig = rig
        command = ["/usr/bin/python3", "-m", "dbusmock", "--template", "logind"]
        self.process = rig.spawn(*command, cwd=rig.dir, stdout=subprocess.DEVNULL)

    @classmethod
    async def start(cls, rig):
        """Returns once the rig's daemon holds its locks."""
        logind = cls(rig)
        await logind.has_locks(1)
        return logind

    async def locks(self):
        bus = self._rig.client.connection
        if not (await bus.call_bus("NameHasOwner", "s", LOGIND))[0]:
            return []
        [locks] = await bus.call(LOGIND, PATH, MANAGER, "ListInhibitors", "")
        return sorted((what, who, mode) for what, who, _, mode, *_ in locks)

    async def has_locks(self, count):
        """For each event apart: the real logind refuses a service one lock for both."""
        each = [("shutdown", "ledd", "delay"), ("sleep", "ledd", "delay")]

        async def matches():
            return await self.locks() == sorted(each * count)

        await until(matches, f"{count} delay locks for each event")

    async def announce(self, starts, what="Sleep"):
        signal = [MANAGER, f"PrepareFor{what}", "b", [variant(starts)]]
        mock = "org.freedesktop.DBus.Mock"
        await self._rig.client.connection.call(LOGIND, PATH, mock, "EmitSignal", "sssav", *signal)

    async def suspend(self):
        """Returns at the moment at which the system would go to sleep."""
        await self.announce(True)
        await self.has_locks(0)

    async def resume(self, *, after_s=0):
        """Only a daemon with stalls.c notices `after_s`."""
        if after_s:
            asleep, new = self._rig.dir / "asleep", self._rig.dir / "asleep.new"
            new.write_text(str(after_s + (int(asleep.read_text()) if asleep.exists() else 0)))
            new.rename(asleep)
        await self.announce(False)
        await self.has_locks(1)
