"""Each violation fires, and its nearest legal neighbour does not.

A script is steps joined by `;`, each one transfer with its messages joined by `,` (`r` reads a
byte, `rr` two), or `@ms` to move the clock, `pin=level`, or `preload RR DD, ...`.
"""

from contextlib import suppress

import pytest

from ledd.mock.board import MODELS
from ledd.mock.limits import Wiring


def run(model, script, **wiring):
    chip, now_ns = MODELS[model](0, Wiring(**wiring)), 0
    for step in map(str.strip, script.split(";")):
        if step.startswith("@"):
            now_ns = round(float(step[1:]) * 1e6)
        elif "=" in step:
            pin, level = step.split("=")
            chip.set_pin(now_ns, pin, float(level))
        elif step.startswith("preload"):
            chip.preload(now_ns, dict(map(bytes.fromhex, step.removeprefix("preload").split(","))))
        else:
            messages = map(str.strip, step.split(","))
            with suppress(OSError):
                chip.transfer(now_ns, [m.count("r") or bytes.fromhex(m) for m in messages])
    return chip.violations(now_ns)


def check(model, text, script, bad, good, **wiring):
    found = run(model, script.format(bad), **wiring)
    assert len(found) == 1 and text in found[0], found
    assert run(model, script.format(good), **wiring) == []


FLASH, DARK = "00 F0 08", "00 00 00"


@pytest.mark.parametrize(
    ("model", "text", "script", "bad", "good"),
    [
        ("ltc3207", "write-only", "{}", "r", "01 00"),
        ("ltc3220", "write-only", "{}", "r", "01 00"),
        ("ltc3209-1", "write-only", "{}", "r", DARK),
        ("ltc3209-1", "short message", "00 00 {}", "", "00"),
        ("ltc3209-1", "long message", "00 00 00 {}", "00", ""),
        ("ltc3209-1", "test bits", "00 00 {}", "10", "CF"),
        ("ltc3209-1", "test bits", "00 00 {}", "20", "CF"),
        ("ltc3220", "short message", "01 {}", "", "00"),
        ("ltc3207", "long message", "01 00 {}", "00", ""),
        ("ltc3220", "unknown register", "{} 00", "14", "13"),
        ("ltc3207", "unknown register", "{} 00", "10", "0F"),
        ("ltc3220", "reserved bits", "00 {}", "10", "0F"),
        ("ltc3220", "reserved bits", "13 {}", "20", "1F"),
        ("ltc3207", "reserved bits", "00 {}", "40", "8F"),
        ("ltc3220", "pull-down", "01 {}", "C0", "C1"),
        ("ltc3207", "pull-down", "{} C0", "0C", "0E"),
        ("ltc3207", "timer off", "0F {}; 01 81", "00", "10"),
        ("ltc3207", "timer off", "0F 10; 01 81; 0F 00 {}", "", ", 01 01"),
        ("ltc3220", "reversed", "01 81, 13 03; @{}; 13 02", 312, 313),
        ("ltc3220", "reversed", "01 {}, 13 03; @100; 13 02", "81", "01"),
        ("ltc3207", "reversed", "01 81, 0F 20, 00 01; @{}; 00 00", 624, 625),
        ("ltc3220", "time changed", "01 81, 13 03; @{}; 13 05", 312, 313),
        ("ltc3220", "time changed", "01 81, 13 03; @100; 13 {}", "05", "1B"),
        ("ltc3220", "time changed", "01 81, 13 03; @100; 13 {}", "07", "00"),
        ("mp3313", "read-only", "{} 00", "00", "01"),
        ("mp3313", "read-only", "{} 00", "1F", "1E"),
        ("mp3313", "unknown register", "{} 00", "1A", "19"),
        ("mp3313", "unknown register", "{}, r", "02", "01"),
        ("mp3313", "long message", "18 00 {}", "00", ""),
        ("mp3313", "long read", "18, {}", "rr", "r"),
        ("mp3313", "reserved bits", "01 {}", "02", "01"),
        ("mp3313", "reserved bits", "10 {}", "1F", "0F"),
        ("mp3313", "reserved bits", "13 {}", "80", "7F"),
        ("mp3313", "reserved bits", "17 {}", "02", "F1"),
        ("mp3313", "reserved bits", "18 {}", "08", "07"),
        ("mp3313", "reserved code", "10 00; 11 {}", "50", "CF"),
        ("mp3313", "reserved code", "10 00; 12 {}", "1C", "FB"),
        ("mp3313", "reserved code", "14 {}", "09", "0A"),
        ("mp3313", "reserved code", "14 {}", "65", "E4"),
        ("mp3313", "reserved code", "1E {}", "C0", "B0"),
        ("mp3313", "reserved code", "1E {}", "0C", "0B"),
        ("mp3313", "11 changed while", "11 {}", "00", "30"),
        ("mp3313", "12 changed while", "10 {}, 12 00", "03", "01"),
        ("mp3313", "15 changed while", "10 {}, 15 01", "09", "0E"),
        ("mp3313", "16 changed while", "{} 01", "16", "13"),
        ("mp3313", "EN pin", "en=0; @{}; en=1", 2.5, 2.6),
        ("ltc3207", "absolute maximum of 300", "0D {}", "0B", "0A"),
        ("ltc3207", "absolute maximum of 300", "0D {}", "0B", "F0, 00 80"),
        ("ltc3207", "continuous limit of 350", "0D 0A, 01 3F, 02 3F, 03 {}", "1F", "1B"),
        ("ltc3207", "pulsed limit of 600", "00 02; 01 {}; 0D F0, 00 80", "22", "21"),
        ("ltc3209-1", "continuous limit of 300", "FF {} 00", "06", "05"),
        ("ltc3209-2", "continuous limit of 300", "FF {} 00", "07", "06"),
        ("ltc3209-1", "10 s", FLASH + "; @{}", 10_000, 9999),
        ("ltc3209-1", "10 s", FLASH + "; @{}; " + DARK + "; @99000", 10_000, 9999),
        ("ltc3209-1", "10 s", "00 {} 08; @99000", "10", "0F"),
        ("ltc3209-1", "10 s", f"{FLASH}; @6000; {DARK}; @6019; {FLASH}; @{{}}", 10_000, 9999),
        ("ltc3209-1", "too soon", f"{FLASH}; @100; {DARK}; @{{}}; {FLASH}", 954, 956),
        ("ltc3209-1", "too soon", f"{FLASH}; @100; {DARK}; @{{}}; {FLASH}", 120, 119),
        ("ltc3207", "too soon", "0D F0; camhl=1; @9000; camhl=0; @{}; camhl=1", 20_000, 20_100),
        ("mp3313", "too soon", "17 01; @{}; 17 01", 470, 480),
    ],
)
def test_what_the_datasheets_forbid(model, text, script, bad, good):
    check(model, text, script, bad, good)


TEN_MA = {"limits_ma": {"1": 10}}
FLASH_LIMITS = {"limits_ma": {"cam": 100}, "flash_limits_ma": {"cam": 320}}
SLOPE = "10 00, 11 00, 19 00, 11 08, 10 03"


@pytest.mark.parametrize(
    ("model", "wiring", "text", "script", "bad", "good"),
    [
        ("ltc3220", TEN_MA, "1 rose above its limit", "01 {}", "20", "1F"),
        ("ltc3220", {"limits_ma": {"1": 10.11}}, "1 rose", "01 {}", "21", "20"),
        ("ltc3220", TEN_MA, "2 rose above its limit of 0", "{} 01", "02", "01"),
        ("ltc3220", TEN_MA, "1 rose", "01 BF, 13 03; @{}", 313, 100),
        ("ltc3220", TEN_MA, "1 rose", "02 40; @700; 01 {}; @9000", "7F", "5F"),
        ("ltc3220", TEN_MA, "1 rose", "preload 01 30; 01 {}", "31", "2F"),
        ("ltc3220", TEN_MA, "1 rose", "preload 01 7F; @700; 01 {}; @9000", "50; 01 7F", "7E"),
        ("ltc3220", TEN_MA, "1 rose", "preload 01 3F, 00 08; 00 {}", "00", "08"),
        ("ltc3220", {"strong_pull_down": ["2"]}, "pull-down", "{} C0", "01", "02"),
        ("ltc3220", {"budget_ma": 40}, "limit of 40", "01 3F, 02 3F, 03 {}", "01", "00"),
        ("ltc3220", {"budget_ma": 30}, "total", "preload 01 7F, 02 7F; 03 {}; @9000", "01", "00"),
        ("ltc3209-1", FLASH_LIMITS, "limit of 100", "00 {} 00", "04", "03"),
        ("ltc3209-1", FLASH_LIMITS, "limit of 320", "00 {} 08", "D0", "C0"),
        ("ltc3209-1", {"limits_ma": {"cam": 100}}, "limit of 100", "00 {} 08", "40", "30"),
        ("ltc3209-1", {"rref_kohm": 20}, "maximum of 31", "{} 00 00", "EC", "E9"),
        ("ltc3209-2", {"rref_kohm": 18}, "maximum of 250", "00 {} 08", "F0", "D0"),
        ("ltc3209-1", {"rref_kohm": 20}, "pulsed limit", "{} F0 08", "A0", "90"),
        ("mp3313", TEN_MA, "1 rose", SLOPE + "; 19 {}; @1000", "70", "60"),
        ("mp3313", TEN_MA, "1 rose", "10 00, 11 08, 19 10; @{}; 10 03", 100, 200),
        ("mp3313", TEN_MA, "1 rose", "10 00; 01 01; 10 {}; 10 03", "00", "03"),
        ("mp3313", TEN_MA, "1 rose", "en=0; @3; en=1; {}; @9", "10 00, 10 03", "13 00"),
        ("mp3313", TEN_MA, "1 rose", "10 03; pwm=0.1; pwm={}", 0.5, 0.3),
    ],
)
def test_what_the_board_forbids(model, wiring, text, script, bad, good):
    check(model, text, script, bad, good, **wiring)


@pytest.mark.parametrize(
    ("model", "script"),
    [
        ("ltc3209-1", f"preload 01 F0, 02 38; @20000; {DARK}"),
        ("ltc3207", "preload 01 BF, 02 BF, 03 C0; 01 00; 02 00"),
    ],
)
def test_what_an_earlier_program_left_is_not_the_hosts_doing(model, script):
    assert run(model, script, limits_ma={}) == []


def test_a_blink_under_way_is_not_judged_by_later_limits():
    chip = MODELS["ltc3220"](0)
    chip.transfer(0, [b"\x01\x7f"])
    chip.rewire(0, Wiring(**TEN_MA))
    assert chip.violations(10**10) == []


def test_violations_are_bounded_and_do_not_repeat():
    assert len(run("ltc3220", "01 7F; @99000", **TEN_MA)) == 1
    everything = ";".join(f"{register:02X} 00; {register:02X}, r" for register in range(256))
    assert len(run("mp3313", everything)) == 200
