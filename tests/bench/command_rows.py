"""What a key that runs leddctl feels like: whole processes, from their start to their exit."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from harness import BUILT, one_led_groups
from table import report

_RUNS = 15  # of each command in a round
_PRESSES, _KEY_REPEAT_S = 25, 0.04
_PANEL = 0x36
LEDDCTL = Path(sys.executable).with_name("leddctl")
QUICK_LEDDCTL = BUILT / "leddctl"
_STEP = "set", "display", "+5%"
BUSCTL = "busctl", "call", "org.ledd.Ledd1", "/org/ledd/Ledd1/group/display"
BUSCTL += "org.ledd.Ledd1.Group", "Step", "du", "5", "0"


def _handset(bench):
    chips = {
        "panel": bench.chip("mp3313", keys=", ovp_volts = 30"),
        "keys": bench.chip("ltc3220"),
    }
    display = 'leds = "panel:1-3", function = "backlight"'
    return bench.ledd(chips, {"display": display, **one_led_groups("keys", 6)})


def _start(bench, command):
    return subprocess.Popen(command, env=bench.env, stdout=subprocess.DEVNULL)


def _run_ms(bench, command):
    before_ns = time.monotonic_ns()
    assert _start(bench, command).wait() == 0
    return (time.monotonic_ns() - before_ns) / 1e6


async def commands(bench, rounds):
    lines = {
        "python": (sys.executable, "-c", "pass"),
        "set display +5%": (LEDDCTL, *_STEP),
        "get display": (LEDDCTL, "get", "display"),
        "toggle g1": (LEDDCTL, "toggle", "g1"),
        "busctl": BUSCTL,
        "installed": (QUICK_LEDDCTL, *_STEP),
    }
    medians_ms = {name: [] for name in lines}
    async with _handset(bench) as client:
        for _ in range(rounds):
            times_ms = {name: [] for name in lines}
            for _ in range(_RUNS):
                await client.group("display").set("Percent", 30.0)
                for name, command in lines.items():
                    times_ms[name].append(_run_ms(bench, command))
            for name in lines:
                medians_ms[name].append(median(times_ms[name]))
    what = "`leddctl set display +5%` as installed: `busctl`"
    report(what, "ms", medians_ms["installed"], medians_ms["busctl"], at_most=1.2)
    for name in ("set display +5%", "get display", "toggle g1"):
        what = f"`leddctl {name}` from pip: `python -c pass`"
        report(what, "ms", medians_ms[name], medians_ms["python"], at_most=3.5)


def _last_write_ms(bench, leddctl, presses):
    """From the last press to the last write. A step is small, so that each press writes."""
    mark, first_s, processes = bench.mark(), time.monotonic(), []
    for press in range(presses):
        time.sleep(max(first_s + press * _KEY_REPEAT_S - time.monotonic(), 0))
        processes.append(_start(bench, (*leddctl, "set", "display", "+2%")))
    assert [process.wait() for process in processes] == [0] * presses
    writes = [t for t in bench.transfers(mark) if t.address == _PANEL and not t.is_read]
    return writes[-1].time_ns / 1e6 - (first_s + (presses - 1) * _KEY_REPEAT_S) * 1e3


async def held_key(bench, rounds):
    cases = {
        "Held key, last write after the last of 25 presses": (QUICK_LEDDCTL,),
        "The same from pip": (LEDDCTL,),
    }
    async with _handset(bench) as client:
        display = client.group("display")
        for what, leddctl in cases.items():
            held_ms, alone_ms = [], []
            for _ in range(rounds):
                await display.set("Percent", 30.0)
                alone_ms.append(median(_last_write_ms(bench, leddctl, 1) for _ in range(5)))
                held_ms.append(_last_write_ms(bench, leddctl, _PRESSES))
                assert await display.get("Percent") == 30 + 2 * (5 + _PRESSES), "a press was lost"
            report(f"{what}: one press alone", "ms", held_ms, alone_ms, at_most=2)
