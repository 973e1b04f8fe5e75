"""The LTC3209 has no flash timer, so after a crash its guard or systemd must end a strobe."""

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
STROBE_S = 1.0
CAMERA_HIGH = 0x08
SAVED = Path("/var/lib/ledd/levels.json")


@pytest.fixture(autouse=True)
def saved_levels():
    """A clean stop saves the levels; each crash must bring them back."""
    set_level("sub", 77)
    set_level("notice", 33)
    run("systemctl", "restart", "ledd")
    assert json.loads(SAVED.read_text())


def flash_is_on(frame):
    return bool(frame[2] & CAMERA_HIGH and frame[1] >> 4)


def guard_pid():
    return int(run("pgrep", "--parent", main_pid(), "--exact", "ledd-guard"))


def interrupt_a_strobe(*signals):
    """The write that lit it, when the last signal went, and the writes from there to a restart."""
    wait_for(lambda: get("group/flash", "Flash", "Ready"), "the cool-down")
    pids = {"daemon": main_pid(), "guard": guard_pid()}
    trace = Trace()
    call("group/flash", "Flash", "Strobe", "uu", 400, int(1000 * STROBE_S))
    for process, number in signals:
        signalled_s = time.monotonic()
        os.kill(pids[process], number)

    # Anything busier than a sleep would compete with what is being timed.
    time.sleep(8)
    wait_for(
        lambda: main_pid() not in (0, pids["daemon"]) and unit("ActiveState") == "active",
        "a restart",
    )
    [on] = trace.writes(LTC3209, before_s=signalled_s)
    writes = trace.writes(LTC3209, after_s=signalled_s)
    assert flash_is_on(on.data) and not any(flash_is_on(write.data) for write in writes)
    assert writes[0].time_s < int(unit("ExecMainStartTimestampMonotonic")) / 1e6

    assert (level("sub"), level("notice")) == (77, 33)
    assert (writes[-1].data[0], trace.registers(LTC3220)[0x05]) == (77, 33)
    return on, signalled_s, writes


def unit_results():
    lines = run("journalctl", "-o", "cat", "--output-fields=UNIT_RESULT", "UNIT=ledd.service")
    return lines.split()


def test_the_guard_runs_above_the_engine():
    assert os.sched_getparam(guard_pid()).sched_priority == 11


@pytest.mark.parametrize(("name", "result"), [("SIGKILL", "signal"), ("SIGSTOP", "watchdog")])
def test_the_guard_ends_a_strobe_and_spares_the_backlight_after(name, result, report):
    times_ms = []
    for _ in range(RUNS):
        on, signalled_s, writes = interrupt_a_strobe(("daemon", signal.Signals[name]))
        assert {write.data[0] for write in writes} == {77}
        due_s = signalled_s if name == "SIGKILL" else on.time_s + STROBE_S
        times_ms.append(f"{1000 * (writes[0].time_s - due_s):.0f} ms")
    assert unit_results()[-RUNS:] == [result] * RUNS
    since = "the signal" if name == "SIGKILL" else "the deadline"
    report(f"{name}, flash off after {since}: {', '.join(times_ms)}")


def test_safe_off_ends_a_strobe_whose_guard_is_killed_too(report):
    kills = ("guard", signal.SIGSTOP), ("daemon", signal.SIGKILL), ("guard", signal.SIGKILL)
    times_s = []
    for _ in range(RUNS):
        _, signalled_s, writes = interrupt_a_strobe(*kills)
        assert writes[0].data[:2] == (0, 0)
        times_s.append(f"{writes[0].time_s - signalled_s:.2f} s")
    report(f"Both killed, flash off after: {', '.join(times_s)}")


def test_a_restart_does_not_pass_through_dark_but_puts_out_the_torch(trace):
    set_level("flash", 2)
    run("systemctl", "restart", "ledd")
    frames = trace.messages(LTC3209)
    assert {frame[0] for frame in frames} == {77} and set(trace.values(LTC3220, 0x05)) == {33}
    assert (frames[0][1], frames[-1][1], level("flash")) == (2, 0, 0)
