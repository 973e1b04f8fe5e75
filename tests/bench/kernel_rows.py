"""A light of the kernel's, for which plain files in memory stand in."""

import asyncio
import struct
import tempfile
from pathlib import Path

from harness import BUILT, one_led_groups, processor_ns, wake_ups
from table import report

from ledd.engine._native import lib

_TOP = 2047
_MODIFIED, _CLOSED = 0x2, 0x8


async def _fade(client, file):
    """Its writes, the daemon's wake-ups, and its processor time in ms."""
    group = client.group("g1")
    await group.set("Brightness", 0)
    await asyncio.sleep(0.2)
    # inotify merges equal events in a row, so two kinds must take turns.
    with open(lib.ledd_watch(-1, bytes(file), _MODIFIED | _CLOSED), "rb", buffering=0) as watch:
        wakes, busy_ns = wake_ups(client.pid), processor_ns(client.pid)
        await group.FadeTo(_TOP, 1000, curve="linear")
        await asyncio.sleep(1.2)
        masks = [mask for _, mask, _, _ in struct.iter_unpack("iIII", watch.read(1 << 20))]
    busy_ms = (processor_ns(client.pid) - busy_ns) / 1e6
    return masks.count(_CLOSED), wake_ups(client.pid) - wakes, busy_ms


def _round_trip_us(bench):
    bench.numbers(BUILT / "caller", 1, 300)
    return bench.numbers(BUILT / "caller", 1, 4000)[0] / 1e3


async def kernel_light(bench, rounds):
    trips_us, chip_trips_us, fades = [], [], {"leds": [], "backlight": []}
    with tempfile.TemporaryDirectory(dir="/dev/shm") as root:
        for kind in fades:
            (light := Path(root, kind, "light")).mkdir(parents=True)
            (light / "max_brightness").write_text(f"{_TOP}\n")
            (light / "brightness").write_text("0\n")
        Path(root, "leds/light/trigger").write_text("[none] timer\n")
        for _ in range(rounds):
            async with bench.ledd({"c": bench.chip("ltc3220")}, one_led_groups("c", 1)):
                chip_trips_us.append(_round_trip_us(bench))
            for kind, results in fades.items():
                async with bench.ledd({}, {"g1": f'leds = "{root}/{kind}/light"'}) as client:
                    results.append(await _fade(client, Path(root, kind, "light/brightness")))
                    if kind == "leds":
                        trips_us.append(_round_trip_us(bench))
    report("Set on a kernel LED, round trip: on a chip", "µs", trips_us, chip_trips_us)
    writes, wakes, busy_ms = zip(*fades["leds"], strict=True)
    report("Writes in a 1 s fade of a kernel LED", "", writes, at_least=240)
    report("Wake-ups in that fade", "", wakes)
    report("Processor time of that fade", "ms", busy_ms)
    panel_writes = [fade[0] for fade in fades["backlight"]]
    report("Writes in a 1 s fade of a kernel backlight", "", panel_writes, at_most=61)
