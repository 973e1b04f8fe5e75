"""The notify protocol and the watchdog, on a socket that stands in for systemd's."""

import asyncio
import os
import signal
import socket
import sys

import pytest
from support.boards import CAMERA, KEYS
from support.client import refused, until
from support.rig import now_ns

FEED = "WATCHDOG=1"
WATCHDOG_S = 0.3
KEYS_BUS = "/dev/i2c-1"


class Manager:
    """Starts the daemon, and collects what it says."""

    def __init__(self, rig, listener):
        self.rig = rig
        self._listener = listener
        self._lines = []
        listener.bind(str(rig.dir / "notify"))
        listener.setblocking(False)

    async def start(self, **environment):
        rig = self.rig
        rig.env |= {"NOTIFY_SOCKET": self._listener.getsockname(), **environment}
        with open(rig.dir / "log", "ab") as log:
            rig.daemon = rig.spawn(sys.executable, "-m", "ledd", *rig.arguments, stderr=log)
        await self.hears("READY=1")
        rig.client = await rig.connect()

    def heard(self):
        """Every line since `forget`."""
        while True:
            try:
                self._lines += self._listener.recv(4096).decode().split("\n")
            except BlockingIOError:
                return self._lines

    def forget(self):
        self.heard().clear()

    async def hears(self, line, times=1):
        await until(lambda: self.heard().count(line) >= times, line)

    async def goes_unfed(self):
        """Returns when the watchdog would have fired."""

        async def is_unfed():
            self.forget()
            await asyncio.sleep(2 * WATCHDOG_S)
            return FEED not in self.heard()

        await until(is_unfed, "the feeding to stop")


@pytest.fixture
def supervise(prepare):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:

        async def supervise(board, watchdog_s=None, **environment):
            if watchdog_s:
                environment["WATCHDOG_USEC"] = str(round(watchdog_s * 1e6))
            manager = Manager(prepare(board), listener)
            await manager.start(**environment)
            return manager, manager.rig

        yield supervise


async def test_ready_comes_with_a_status_and_the_name_and_stopping_comes_last(supervise):
    manager, rig = await supervise(KEYS)
    assert manager.heard() == ["STATUS=4 groups, 1 of 1 chips online", "READY=1"]
    assert await rig.group("one").get("Brightness") == 0
    manager.forget()
    assert await rig.stop() == 0
    assert manager.heard() == ["STOPPING=1"]


async def test_the_status_names_an_offline_chip(supervise):
    manager, rig = await supervise(KEYS)
    manager.forget()
    rig.sim.set_present("keys", False)
    with refused("Offline"):
        await rig.group("one").set("Brightness", 1)
    await manager.hears("STATUS=4 groups, 0 of 1 chips online; keys is offline")
    rig.sim.set_present("keys", True)
    await manager.hears("STATUS=4 groups, 1 of 1 chips online")


@pytest.mark.parametrize("text", [KEYS, "nonsense"], ids=["good", "bad"])
async def test_a_reload_is_announced_and_ends_ready(supervise, text):
    manager, rig = await supervise(KEYS)
    manager.forget()
    rig.config.write_text(text)
    before_us = now_ns() // 1000
    rig.daemon.send_signal(signal.SIGHUP)
    await manager.hears("READY=1")
    reloading, stamp, ready = manager.heard()
    assert (reloading, ready) == ("RELOADING=1", "READY=1")
    assert before_us <= int(stamp.removeprefix("MONOTONIC_USEC=")) <= now_ns() // 1000


async def test_another_process_s_watchdog_is_not_fed(supervise):
    manager, rig = await supervise(KEYS, WATCHDOG_S, WATCHDOG_PID=str(os.getpid()))
    await rig.stop()
    assert FEED not in manager.heard()


async def test_a_blocked_event_loop_does_not_feed_although_the_engine_runs(supervise):
    manager, rig = await supervise(KEYS, WATCHDOG_S)
    await manager.hears(FEED, times=3)
    await rig.group("one").Blink(20, 20)
    # A reload reads the board file on the event loop, and a FIFO keeps it there.
    rig.config.unlink()
    os.mkfifo(rig.config)
    with open(rig.config, "r+b", buffering=0) as fifo:
        rig.daemon.send_signal(signal.SIGHUP)
        await manager.hears("RELOADING=1")
        await manager.goes_unfed()
        await rig.changes("keys:5", 4, now_ns())
        assert FEED not in manager.heard()
        fifo.write(KEYS.encode())
    await manager.hears(FEED)


async def test_a_stuck_engine_thread_stops_the_feeding_although_the_loop_runs(supervise):
    manager, rig = await supervise(KEYS, WATCHDOG_S)
    await manager.hears(FEED, times=3)
    await rig.group("one").Blink(20, 20)
    rig.sim.configure_adapter(KEYS_BUS, stuck=True)
    await manager.goes_unfed()
    assert await rig.manager.get("Version")
    assert FEED not in manager.heard()
    rig.sim.configure_adapter(KEYS_BUS, stuck=False)
    await manager.hears(FEED)


async def test_the_watchdog_is_short_for_the_length_of_a_strobe(supervise):
    manager, rig = await supervise(CAMERA, watchdog_s=30)
    strobe = await rig.group("flash").Strobe(400, 5000)
    assert "WATCHDOG_USEC=2000000" in manager.heard()
    manager.forget()
    await manager.hears(FEED)
    assert await rig.group("flash").get("Effect") == "flash"
    await rig.group("flash").Stop(strobe)
    await manager.hears("WATCHDOG_USEC=30000000")
    assert rig.ma("camera:cam") == 0


async def test_a_stuck_adapter_does_not_starve_the_short_watchdog(supervise):
    text = CAMERA + 'chips.keys = { model = "ltc3220", bus = 1 }\ngroups.one.leds = "keys:5"'
    manager, rig = await supervise(text, watchdog_s=30)
    rig.sim.configure_adapter(KEYS_BUS, stuck=True)
    with refused("Offline"):
        await rig.group("one").set("Brightness", 1)
    manager.forget()
    await rig.group("flash").Strobe(400, 5000)
    await manager.hears(FEED, times=2)
    assert "WATCHDOG_USEC=30000000" not in manager.heard()
    rig.sim.configure_adapter(KEYS_BUS, stuck=False)
