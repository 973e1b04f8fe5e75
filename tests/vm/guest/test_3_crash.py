"""The LTC3209 has no flash timer, so after a crash only systemd can end its strobe."""

import json
import os
import signal
import time
from pathlib import Path

import pytest
from guest import (
    LTC3209,
    LTC3220,
    Trace,
    call,
    get,
    level,
    main_pid,
    run,
    set_level,
    unit,
    wait_for,
)

RUNS = 3
CAMERA_HIGH = 0x08
SAVED = Path("/var/lib/ledd/levels.json")


def flash_is_on(frame):
    return bool(frame[2] & CAMERA_HIGH and frame[1] >> 4)


def interrupt_a_strobe(signal_number):
    """Seconds from the signal to the write that ends the flash, once the service is back."""
    wait_for(lambda: get("group/flash", "Flash", "Ready"), "the cool-down")
    pid = main_pid()
    trace = Trace()
    call("group/flash", "Flash", "Strobe", "uu", 400, 1000)
    signalled_s = time.monotonic()
    os.kill(pid, signal_number)
    assert flash_is_on(trace.messages(LTC3209, before_s=signalled_s)[-1])

    # Anything busier than a sleep would compete with what is being timed.
    time.sleep(8)
    wait_for(lambda: main_pid() not in (0, pid) and unit("ActiveState") == "active", "a restart")
    off, *later = trace.writes(LTC3209, after_s=signalled_s)
    assert off.data[1] == 0 and not off.data[2] & CAMERA_HIGH
    assert off.time_s < int(unit("ExecMainStartTimestampMonotonic")) / 1e6, "not by --safe-off"
    assert not any(flash_is_on(write.data) for write in later)

    assert (level("sub"), level("notice")) == (77, 33)
    assert later[-1].data[0] == 77
    assert trace.registers(LTC3220)[0x05] == 33
    return off.time_s - signalled_s


@pytest.mark.parametrize(("name", "result"), [("SIGKILL", "signal"), ("SIGSTOP", "watchdog")])
def test_a_strobe_ends_after(name, result, report):
    set_level("sub", 77)
    set_level("notice", 33)
    # A clean stop saves the levels; each crash below must bring them back.
    run("systemctl", "restart", "ledd")
    assert json.loads(SAVED.read_text())

    times_s = [interrupt_a_strobe(signal.Signals[name]) for _ in range(RUNS)]
    results = run("journalctl", "-o", "cat", "--output-fields=UNIT_RESULT", "UNIT=ledd.service")
    assert results.split()[-RUNS:] == [result] * RUNS
    report(f"{name} to flash off: " + ", ".join(f"{time_s:.2f} s" for time_s in times_s))
