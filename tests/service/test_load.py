"""Floods, and a bus that does not keep up."""

import asyncio
import re
import signal
from pathlib import Path

from pytest import approx
from support.boards import KEYS, ltc3220_ma
from support.client import until


def resident_kb(rig):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{rig.daemon.pid}/status").read_text())[1])


async def flood(call, count, in_flight):
    numbers = iter(range(count))

    async def keep_calling():
        for number in numbers:
            await call(number)

    await asyncio.gather(*(keep_calling() for _ in range(in_flight)))


async def test_20000_calls_with_2000_in_flight(start):
    rig = await start(KEYS)
    one = rig.group("one")
    await flood(lambda number: one.set("Brightness", number % 64), 1000, 100)
    before_kb = resident_kb(rig)
    await flood(lambda number: one.set("Brightness", number % 64), 20_000, 2000)
    assert rig.ma("keys:5") == approx(ltc3220_ma(19_999 % 64))
    assert one.changes()[-1]["Brightness"] == 19_999 % 64
    assert resident_kb(rig) - before_kb < 1500


async def test_a_flood_of_effects_ends_each_once_and_leaves_nothing(start):
    rig = await start(KEYS)
    one, ids = rig.group("one"), []

    async def blink(number):
        ids.append(await one.Blink(10 + number, 10, timeout_ms=86_400_000))

    await flood(blink, 500, 100)
    before_kb = resident_kb(rig)
    await flood(blink, 4000, 100)
    await one.Stop(0)
    assert sorted(id for id, _ in one.signals("EffectEnded")) == sorted(ids)
    assert resident_kb(rig) - before_kb < 1500


async def test_the_connection_survives_a_paused_bus(start):
    rig = await start(KEYS)
    one, objects = rig.group("one"), ("org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
    # The daemon finds these waiting, and answers them into a socket that nobody reads.
    rig.daemon.send_signal(signal.SIGSTOP)
    sets = [one.set("Brightness", level) for level in range(1, 41)]
    calls = asyncio.gather(*sets, *(rig.manager.call(*objects) for _ in range(400)))
    await asyncio.sleep(0)
    await rig.client.connection.call_bus("GetId")
    rig.bus.send_signal(signal.SIGSTOP)
    rig.daemon.send_signal(signal.SIGCONT)
    await rig.reaches("keys:5", ltc3220_ma(40))
    await rig.falls_quiet()
    rig.bus.send_signal(signal.SIGCONT)
    assert len(await calls) == 440
    await until(lambda: one.changes()[-1]["Brightness"] == 40)
