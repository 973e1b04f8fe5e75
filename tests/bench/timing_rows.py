"""Whether light is on time."""

import asyncio
import os
import signal
import time
from collections import Counter
from contextlib import nullcontext
from itertools import pairwise
from statistics import median, quantiles

from harness import BASELINES, BUILT, one_led_groups
from table import report

_EDGE_MS, _EDGES = 5, 600


def _lateness_us(times_ns):
    """Each wake-up against the first deadline after the one before it."""
    period_ns = _EDGE_MS * 1_000_000
    late = [(now - (last // period_ns + 1) * period_ns) / 1e3 for last, now in pairwise(times_ns)]
    return median(late), quantiles(late, n=100)[98]


async def _blink_times_ns(bench, client):
    # On the common clock each edge is due at a multiple of its length.
    id = await client.group("g2").Blink(_EDGE_MS, _EDGE_MS, sync=True)
    mark = bench.mark()
    await asyncio.sleep(_EDGES * _EDGE_MS / 1e3)
    transfers = bench.transfers(mark)
    await client.group("g2").Stop(id)
    return [t.time_ns for t in transfers if any(message[0] == 2 for message in t.messages)]


async def lateness(bench, rounds):
    async with bench.ledd({"c": bench.chip("ltc3220")}, one_led_groups("c", 2)) as client:
        for load, reach in (("idle", 1.5), ("flooded", 2)):
            flood = bench.running(BUILT / "caller", "64", "20000000", says_ready=False)
            ours, bare, timer = [], [], []
            with flood if load == "flooded" else nullcontext():
                for _ in range(rounds):
                    arguments = _EDGE_MS * 1_000_000, _EDGES
                    ours.append(_lateness_us(await _blink_times_ns(bench, client)))
                    bare.append(_lateness_us(bench.numbers(BUILT / "bare_loop", *arguments)))
                    timer.append(_lateness_us(bench.numbers(*BASELINES, "timer", *arguments)))
            for index, name in enumerate(("median", "99th percentile")):
                mine, loop, other = ([run[index] for run in side] for side in (ours, bare, timer))
                report(f"Lateness, {load}, {name}: bare C loop", "µs", mine, loop, at_most=reach)
                if load == "flooded":
                    report(f"Lateness, {load}, {name}: asyncio timer", "µs", mine, other)


async def long_fade(bench, rounds):
    chip = bench.chip("mp3313", keys=', ovp_volts = 30, mapping = "linear"')
    steps, late_ms = [], []
    async with bench.ledd({"c": chip}, {"g": 'leds = "c:1-3"'}) as client:
        for _ in range(rounds):
            await client.group("g").set("Brightness", 0)
            await asyncio.sleep(0.4)
            mark, asked_ns = bench.mark(), time.monotonic_ns()
            await client.group("g").FadeTo(2047, 1000)
            await asyncio.sleep(1.1)
            writes = [t for t in bench.transfers(mark) if t.messages[-1][0] == 0x19]
            steps.append(len(writes))
            late_ms.append((writes[-1].time_ns - asked_ns) / 1e6 - 1000)
    report("Steps in a 1 s fade over 2,047 codes", "", steps, at_least=240)
    report("Its last step, after the call plus 1 s", "ms", late_ms, at_most=4)


async def _overload(bench, client, groups):
    """One round of fades, with a strobe and sets among them. Times are in frames."""
    frame_ns = (1 + 18 * 28) * 10_000
    await client.manager.SetMany(dict.fromkeys(groups, 0))
    await client.group("flash").becomes("Ready", True)
    mark = bench.mark()
    await client.manager.SetMany(dict.fromkeys(groups, 1))
    # Ramps this short do not follow the 60 Hz clock, so they fill the bus.
    await asyncio.gather(*(client.group(name).Breathe(130, brightness=63) for name in groups))
    waits = []
    for level in range(1, 21):
        await asyncio.sleep(0.013)
        before, asked_ns = bench.mark(), time.monotonic_ns()
        await client.group("main").set("Brightness", level)
        [write] = [t for t in bench.transfers(before) if t.address == 0x1B]
        waits.append((write.time_ns - asked_ns) / frame_ns)
    await client.group("flash").Strobe(400, 50)
    steady = bench.mark()
    await asyncio.sleep(0.9)
    on, off = [t.time_ns for t in bench.transfers(mark) if t.address == 0x1B][-2:]
    steps = Counter((t.address, m[0]) for t in bench.transfers(steady) for m in t.messages)
    shares = [count for (address, _), count in steps.items() if address != 0x1B]

    await client.group("g1").set("Brightness", 0)
    mark, asked_ns = bench.mark(), time.monotonic_ns()
    await client.group("g1").FadeTo(63, 200)
    await asyncio.sleep(0.3)
    [end] = [t for t in bench.transfers(mark) if t.address == 0x1C and b"\x01\x3f\0" in t.messages]
    fade_late = (end.time_ns - asked_ns - 200e6) / frame_ns
    return max(waits), (off - on - 50e6) / frame_ns, min(shares) / max(shares), fade_late


async def full_bus(bench, rounds):
    chips = {"a": bench.chip("ltc3220"), "b": bench.chip("ltc3220-1")}
    chips |= {"c": bench.chip("ltc3207-1"), "camera": bench.chip("ltc3209-1")}
    groups = one_led_groups("a", 18) | one_led_groups("b", 18, 19) | one_led_groups("c", 12, 37)
    others = {"main": 'leds = "camera:main"', "flash": 'leds = "camera:cam", flash_ma = 400'}
    async with bench.ledd(chips, groups | others, BENCH_HZ="100000") as client:
        results = [await _overload(bench, client, groups) for _ in range(rounds)]
    waits, flashes, shares, fades = zip(*results, strict=True)
    # A quarter of a frame is for the call's way to the engine, and the write's own time.
    report("Full bus: longest wait of a set", "frames", waits, at_most=1.25)
    report("Full bus: a flash's overrun", "frames", flashes, at_most=1)
    report("Full bus: fewest steps of a group, to the most", "", shares, at_least=0.9)
    # A step waits for one turn of each of the three busy chips.
    report(
        "Full bus: a fade's last step, after the call plus its time", "frames", fades, at_most=3.25
    )


async def flash_guard(bench, rounds):
    chips, strobe_ms = {"c": bench.chip("ltc3209-1")}, 300
    for number, since in ((signal.SIGKILL, "the kill"), (signal.SIGSTOP, "its deadline")):
        late_ms = []
        for _ in range(2 * rounds):
            async with bench.ledd(chips, {"flash": 'leds = "c:cam", flash_ma = 400'}) as client:
                mark = bench.mark()
                await client.group("flash").Strobe(400, strobe_ms)
                signalled_ns = time.monotonic_ns()
                os.kill(client.pid, number)
                await asyncio.sleep(1)
                on, off = bench.transfers(mark)
                os.kill(client.pid, signal.SIGCONT)
            due_ns = signalled_ns if number == signal.SIGKILL else on.time_ns + strobe_ms * 1e6
            late_ms.append((off.time_ns - due_ns) / 1e6)
        report(f"{number.name} in a strobe: flash off after {since}", "ms", late_ms, at_most=50)
