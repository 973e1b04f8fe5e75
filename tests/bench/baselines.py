"""The baselines in Python. Usage: baselines.py NAME [ARGUMENT...]"""

import asyncio
import sys
import time


async def store_service():
    """A dbus-next service that only stores Brightness and signals it."""
    from dbus_next.aio import MessageBus
    from dbus_next.service import ServiceInterface, dbus_property

    class Group(ServiceInterface):
        level = 0

        @dbus_property()
        def Brightness(self) -> "u":  # noqa: F821
            return self.level

        @Brightness.setter
        def Brightness(self, level: "u"):  # noqa: F821
            self.level = level
            self.emit_properties_changed({"Brightness": level})

    bus = await MessageBus().connect()
    bus.export("/org/ledd/Ledd1/group/g1", Group("org.ledd.Ledd1.Group"))
    await bus.request_name("org.ledd.Ledd1")
    print("ready", flush=True)
    await bus.wait_for_disconnect()


async def timer(period_ns, count):
    """Prints the time of each wake-up of an asyncio timer."""
    period_ns, times_ns = int(period_ns), []
    for _ in range(int(count)):
        now_ns = time.monotonic_ns()
        await asyncio.sleep((period_ns - now_ns % period_ns) / 1e9)
        times_ns.append(time.monotonic_ns())
    print(*times_ns, sep="\n")


if __name__ == "__main__":
    asyncio.run(globals()[sys.argv[1]](*sys.argv[2:]))
