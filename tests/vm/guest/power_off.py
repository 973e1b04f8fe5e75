"""Powers the guest off with every chip lit, and then reads the kernel's trace.

Usage: power_off.py logind|systemd. systemd runs the second half as its last act."""

import json
import os
import sys
import time
from pathlib import Path

from guest import LTC3207, LTC3209, LTC3220, MP3313, Trace, call, run, set_level

LEVELS = {"keypad": 63, "charging": 20, "exit": 20, "sub": 100, "flash": 2, "display": 900}
COMMANDS = {"logind": ["poweroff"], "systemd": ["--no-block", "start", "poweroff.target"]}
HOOK = Path("/usr/lib/systemd/system-shutdown/check-leds")


def power_off(way):
    HOOK.parent.mkdir(exist_ok=True)
    HOOK.write_text(
        "#!/bin/sh\nexec >/dev/ttyS1 2>&1\nmount -t tracefs none /sys/kernel/tracing 2>/dev/null\n"
        f"python3 -B {Path(__file__).resolve()} check && echo guest job succeeded\nsleep 1\n"
    )
    HOOK.chmod(0o755)
    Trace()
    for chip in ("keys", "phone", "camera", "panel"):
        call(f"chip/{chip}", "Chip", "Reset")  # so that the trace holds each register
    for group, level in LEVELS.items():
        set_level(group, level)
    call("group/notice", "Group", "Blink", "uua{sv}", 625, 625, 0)
    os.sync()
    run("systemctl", *COMMANDS[way])
    time.sleep(600)


def check():
    trace = Trace(clears=False)
    keys, phone, panel = map(trace.registers, (LTC3220, LTC3207, MP3313))
    camera = trace.messages(LTC3209)
    print(f"Last bytes: keys {keys}, phone {phone}, camera {camera[-1]}, panel {panel}")
    assert 63 in trace.values(LTC3220, 0x01) and (100, 2) in [frame[:2] for frame in camera]
    assert {n: keys[n] for n in range(1, 19) if keys[n]} == {7: 20}
    assert trace.values(LTC3220, 7)[-1:] == [20] and trace.values(LTC3220, 7).count(20) == 1
    assert not any(phone[n] for n in range(1, 14))
    assert camera[-1][:2] == (0, 0) and not camera[-1][2] & 0xC3  # no forced pump, no AUX
    assert panel[0x10] == 0
    saved = json.loads(Path("/var/lib/ledd/levels.json").read_text())["groups"]
    assert all(saved[name]["milliamps"] for name in LEVELS if name != "flash")


check() if sys.argv[1] == "check" else power_off(sys.argv[1])
