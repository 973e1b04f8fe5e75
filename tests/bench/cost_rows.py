"""What the daemon costs: processor time, transfers, wake-ups and memory."""

import asyncio
import sys
import time

from harness import BUILT, one_led_groups, processor_ns, status_kb, wake_ups
from table import report

_SPAN_S = 3


async def _busy_ms(pid):
    await asyncio.sleep(0.3)
    before_ns = processor_ns(pid)
    await asyncio.sleep(_SPAN_S)
    return (processor_ns(pid) - before_ns) / 1e6 / _SPAN_S


async def _breathing_cost(bench, chip, groups):
    """Wake-ups each second, and processor time in ms/s."""
    async with bench.ledd({"c": chip}, groups) as client:
        for number, name in enumerate(groups):
            await client.group(name).Breathe(2000 + 37 * number)
        await asyncio.sleep(0.3)
        before, before_s = wake_ups(client.pid), time.monotonic()
        busy_ms = await _busy_ms(client.pid)
        return (wake_ups(client.pid) - before) / (time.monotonic() - before_s), busy_ms


async def breathing(bench, rounds):
    keys, panel = bench.chip("ltc3220"), bench.chip("mp3313", keys=", ovp_volts = 30")
    keys_wakes, panel_wakes, ours_ms, loop_ms = [], [], [], []
    for _ in range(rounds):
        wakes, busy_ms = await _breathing_cost(bench, keys, one_led_groups("c", 18))
        keys_wakes.append(wakes)
        ours_ms.append(busy_ms)
        command = BUILT / "bare_loop", str(int(1e9 / wakes)), "100000"
        with bench.running(*command, says_ready=False) as loop:
            loop_ms.append(await _busy_ms(loop.pid))
        panel_wakes.append((await _breathing_cost(bench, panel, {"g": 'leds = "c:1-3"'}))[0])
    report("Wake-ups, 18 LEDs breathing, each with its own period", "/s", keys_wakes, at_most=65)
    report("Wake-ups, one MP3313 breathing", "/s", panel_wakes, at_most=65)
    what = "Processor time for those 18: a bare C loop that wakes as often"
    report(what, "ms/s", ours_ms, loop_ms, at_most=1.5)


async def transfers(bench, rounds):
    chips = {"keys": bench.chip("ltc3220"), "camera": bench.chip("ltc3209-1")}
    chips["panel"] = bench.chip("mp3313", keys=", ovp_volts = 30, fault_poll_ms = 3600000")
    groups = {
        "keys": 'leds = "keys:1-12"',
        "main": 'leds = "camera:main"',
        "panel": 'leds = "panel:1"',
    }
    async with bench.ledd(chips, groups) as client:
        keys, main, panel = map(client.group, groups)

        async def count(level, *cases):
            """The transfers made, and the least that the datasheets allow."""
            await client.manager.SetMany(dict.fromkeys(groups, level))
            await asyncio.sleep(0.4)
            mark = bench.mark()
            for call, _ in cases:
                await call
            await asyncio.sleep(1.2)
            return [len(bench.transfers(mark))], [sum(least for _, least in cases)]

        for what, level, cases in (
            (
                "a set on each family",
                1,
                [(g.set("Brightness", 43), 1) for g in (keys, main, panel)],
            ),
            ("the same from dark", 0, [(g.set("Brightness", 43), 1) for g in (keys, main, panel)]),
            (
                "a fade of 62 steps, and one by the slope",
                1,
                [(keys.FadeTo(63, 1000, curve="linear"), 62), (panel.FadeTo(2047, 256), 1)],
            ),
            (
                "a hardware blink, and 5 cycles in software",
                1,
                [(keys.Blink(156, 1094), 1), (main.Blink(50, 50, brightness=9, repeat=5), 11)],
            ),
        ):
            report(f"Transfers, {what}: the least", "", *await count(level, *cases), at_most=1)


async def sleeping(bench, rounds):
    async with bench.ledd({"c": bench.chip("ltc3220")}, one_led_groups("c", 1)) as client:
        group = client.group("g1")
        for what, call in (
            ("steady", group.FadeTo(9, 50)),
            ("in a hardware blink", group.Blink(625, 625)),
        ):
            await call
            await asyncio.sleep(0.3)
            before = wake_ups(client.pid)
            await asyncio.sleep(10)
            report(f"Wake-ups in 10 s, {what}", "", [wake_ups(client.pid) - before], at_most=0)


async def start_up(bench, rounds):
    imports = "import asyncio, dbus_next.aio, ledd.engine._native, time; print(); time.sleep(9)"
    chips = {"a": bench.chip("ltc3220"), "b": bench.chip("ltc3207-1"), "c": bench.chip("ltc3209-1")}
    chips["d"] = bench.chip("mp3313", keys=", ovp_volts = 30")
    groups = one_led_groups("a", 3) | one_led_groups("b", 2, 4)
    groups |= {"main": 'leds = "c:main"', "display": 'leds = "d:1-3", function = "backlight"'}
    ours_ms, baseline_ms, one_chip_mb = [], [], []
    for _ in range(4 * rounds):
        async with bench.ledd(chips, groups) as client:
            ours_ms.append(client.start_s * 1e3)
        before_s = time.monotonic()
        with bench.running(sys.executable, "-uc", imports):
            baseline_ms.append((time.monotonic() - before_s) * 1e3)
    report("Start to bus name: Python with the imports", "ms", ours_ms, baseline_ms, at_most=2)
    for _ in range(rounds):
        async with bench.ledd({"a": chips["a"]}, one_led_groups("a", 1)) as client:
            await client.group("g1").set("Brightness", 9)
            await asyncio.sleep(0.1)
            one_chip_mb.append(status_kb(client.pid, "VmRSS") / 1e3)
    report("Resident memory with one chip", "MB", one_chip_mb, at_most=23)


async def _breathing_board(bench, chip_count, groups_per_chip):
    """Processor time in ms/s, and private memory in kB."""
    models = "ltc3220", "ltc3220-1"
    chips = {f"c{n}": bench.chip(models[n % 2], adapter=n // 2) for n in range(chip_count)}
    groups = {}
    for name in chips:
        groups |= one_led_groups(name, groups_per_chip, len(groups))
    async with bench.ledd(chips, groups) as client:
        for number, name in enumerate(groups):
            await client.group(name).Breathe(2000 + 37 * (number % 20))
        return await _busy_ms(client.pid), status_kb(client.pid, "RssAnon")


async def scaling(bench, rounds):
    times_us, memories_kb = {2: [], 20: []}, {2: [], 20: []}
    for _ in range(rounds):
        _, least_kb = await _breathing_board(bench, 1, 1)
        for chip_count in times_us:
            busy_ms, private_kb = await _breathing_board(bench, chip_count, 10)
            times_us[chip_count].append(busy_ms * 1e3 / (10 * chip_count))
            memories_kb[chip_count].append((private_kb - least_kb) / (10 * chip_count - 1))
    report("200 groups, time for each: 20 groups", "µs/s", times_us[20], times_us[2], at_most=1.5)
    report(
        "200 groups, memory for each: 20 groups", "kB", memories_kb[20], memories_kb[2], at_most=1.5
    )
