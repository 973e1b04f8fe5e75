"""A real suspend to RAM, through logind."""

from guest import (
    LTC3207,
    LTC3209,
    LTC3220,
    MP3313,
    Trace,
    call,
    get,
    journal,
    level,
    run,
    set_level,
    wait_for,
)


def holds_delay_lock():
    locks = [line.split() for line in run("systemd-inhibit", "--no-legend").splitlines()]
    events = {lock[5] for lock in locks if lock[2] == "ledd" and lock[-1] == "delay"}
    return events == {"sleep", "shutdown"}


def test_suspend_and_resume():
    for group, value in {"notice": 0, "exit": 20, "sub": 100, "display": 0x200}.items():
        set_level(group, value)
    # No chip has this timing, so the engine runs it.
    call("group/notice", "Group", "Blink", "uua{sv}", 150, 1000, 1, "brightness", "u", 30)
    assert get("group/notice", "Group", "Engine") == "software"
    set_level("charging", 0)
    options = 2, "priority", "y", 9, "timeout_ms", "u", 600_000
    call("group/charging", "Group", "FadeTo", "uua{sv}", 63, 0, *options)
    wait_for(holds_delay_lock, "the delay lock")

    trace = Trace()
    call("chip/keys", "Chip", "Reset")  # so that the trace holds each of its registers
    run("systemctl", "suspend")

    def moments(step):
        return [event[0] for event in trace.events("suspend_resume", step)]

    [woke_s] = wait_for(lambda: moments(r"thaw_processes\[\d+\] end"), "the resume")
    [slept_s] = moments(r"suspend_enter\[\d+\] begin")
    assert moments(r"machine_suspend\[3\] end")

    asleep = trace.registers(LTC3220, before_s=slept_s)
    assert (asleep[0x05], asleep[0x13]) == (0x40 + 30, 0x08)  # 156 ms in each 1.25 s
    assert asleep[0x07] == 0  # it was going to end
    assert trace.messages(LTC3209, before_s=slept_s)[-1][0] == 0
    panel = {0x10: 0x0F, 0x19: 0x40} | trace.registers(MP3313, before_s=slept_s)
    assert panel[0x19] == 0 or not panel[0x10] & 0x01 or not panel[0x10] & 0x0E
    assert trace.messages(LTC3207, before_s=slept_s) == []  # stay_lit

    wait_for(holds_delay_lock, "the delay lock, again")
    wait_for(lambda: (0x05, 30) in trace.messages(LTC3220, after_s=woke_s), "the blink")
    assert trace.registers(LTC3220, after_s=woke_s).keys() >= set(range(0x14))
    assert trace.registers(LTC3207, after_s=woke_s).keys() >= set(range(0x10))
    assert trace.registers(LTC3207, after_s=woke_s)[0x03] == 20
    assert trace.messages(LTC3209, after_s=woke_s)[-1][0] == 100
    assert trace.registers(MP3313, after_s=woke_s).items() >= {0x10: 0x0F, 0x19: 0x40}.items()
    assert trace.registers(LTC3220, after_s=woke_s)[0x07] == 63
    call("", "Manager", "Stop", "u", 0)


def test_without_polkit_there_is_a_warning_and_ledd_still_prepares():
    run("systemctl", "mask", "--runtime", "--now", "polkit")
    try:
        run("systemctl", "restart", "ledd")
        [warning] = wait_for(lambda: journal("PRIORITY=4"), "the warning")
        assert "no delay lock" in warning["MESSAGE"]
        trace = Trace()
        run("systemctl", "suspend")
        wait_for(lambda: trace.events("suspend_resume", r"thaw_processes\[\d+\] end"), "the resume")
        wait_for(lambda: trace.messages(LTC3209)[-1][0] == level("sub"), "the backlight")
        assert trace.messages(LTC3209)[0][0] == 0
    finally:
        run("systemctl", "unmask", "--runtime", "polkit")
        run("systemctl", "restart", "ledd")
