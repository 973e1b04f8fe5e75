"""Debian's desktop programs, unchanged, through the devices of the bridge module."""

import os
import struct
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
from guest import (
    CHARGING,
    DEBIAN,
    KEYPAD,
    LTC3209,
    LTC3220,
    MP3313,
    PANEL,
    UPOWER,
    Trace,
    attempt,
    call,
    get,
    kernel_level,
    kill_and_await_restart,
    level,
    run,
    set_level,
    stub_bus,
    wait_for,
    wait_for_keypad,
)
from logins import USER

HERE = Path(__file__).parent
RED, GREEN, BLUE = 0x09, 0x0A, 0x0B  # the status group's registers


def restart():
    run("systemctl", "restart", "ledd")


def wait_for_panel(trace, value):
    expected = [(0x18, value & 7), (0x19, value >> 3)]
    wait_for(lambda: trace.messages(MP3313)[-2:] == expected, f"level {value} on the chip")
    assert level("display") == kernel_level(PANEL, "actual_brightness") == value


def feedback(event):
    """It lasts until the process reads a line."""
    bus = f"DBUS_SESSION_BUS_ADDRESS=unix:path=/run/user/{run('id', '-u', USER)}/bus"
    as_user = ["setpriv", f"--reuid={USER}", f"--regid={USER}", "--init-groups", "env", bus]
    fbcli = [*as_user, "fbcli", "--event", event, "--timeout", "0", "--watch", "120"]
    return subprocess.Popen(fbcli, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)


def test_brightnessctl_finds_the_panel_by_itself(trace):
    run("brightnessctl", "set", "40%")
    wait_for_panel(trace, 819)
    assert (PANEL / "scale").read_text() == "linear\n"


def test_the_board_that_leddctl_init_writes_has_a_panel_for_the_slider(board_file):
    board_file.write_text(
        run("leddctl", "init", "mp3313").replace("bus = 1", f"bus = {stub_bus()}")
    )
    restart()
    wait_for(lambda: not PANEL.exists(), "the old backlight to go")
    trace = Trace()
    run("brightnessctl", "set", 1001)
    wait_for(lambda: trace.messages(MP3313)[-2:] == [(0x18, 1), (0x19, 125)], "the level")
    assert (PANEL.with_name("ledd-leds1") / "scale").read_text() == "non-linear\n"


def test_logind_sets_the_panel_as_gnome_asks(trace, seated):
    seated.set_brightness(PANEL, 1001)
    wait_for_panel(trace, 1001)


def test_xfces_helper_sets_the_panel(trace, seated):
    helper = "/usr/sbin/xfpm-power-backlight-helper"
    assert seated.run(helper, "--get-max-brightness") == "2047"
    seated.run("pkexec", helper, "--set-brightness", 515)
    wait_for_panel(trace, 515)
    run("leddctl", "set", "display", 90)
    assert seated.run(helper, "--get-brightness") == "90"


def test_a_change_by_leddctl_gives_a_uevent_and_reads_back():
    monitor = ["udevadm", "monitor", "--kernel", "--subsystem-match=backlight"]
    with subprocess.Popen(["timeout", "60", *monitor], stdout=subprocess.PIPE, text=True) as events:
        while events.stdout.readline().strip():
            pass
        run("leddctl", "set", "display", 1234)
        event = events.stdout.readline().split()
        events.terminate()
    assert event[1:] == ["change", "/devices/virtual/misc/ledd-bridge/ledd-display", "(backlight)"]
    assert run("brightnessctl", "get") == "1234"


def test_bl_power_darkens_the_panel_and_keeps_its_level():
    set_level("display", 0x4D5)
    trace = Trace()
    (PANEL / "bl_power").write_text("4")
    wait_for(lambda: kernel_level(PANEL, "actual_brightness") == 0, "the panel to go dark")
    assert trace.registers(MP3313).items() >= {0x18: 0, 0x19: 0}.items()
    assert (get("group/display", "Group", "Enabled"), kernel_level(PANEL)) == (False, 0x4D5)
    (PANEL / "bl_power").write_text("0")
    wait_for_panel(trace, 0x4D5)


def test_powerdevils_helper_sets_the_panel(trace, seated):
    # A QVariantMap of one integer, as Qt streams it.
    key = "brightness".encode("utf-16-be")
    arguments = struct.pack(f">II{len(key)}sI?i", 1, len(key), key, 2, False, 1606)
    action = "org.kde.powerdevil.backlighthelper.setbrightness"
    seated.run("python3", HERE / "kauth_call.py", action, arguments.hex())
    wait_for_panel(trace, 1606)


def test_gnomes_power_daemon_sets_the_panel_and_follows_leddctl(trace, seated):
    screen = ["org.gnome.SettingsDaemon.Power", "/org/gnome/SettingsDaemon/Power"]
    screen += ["org.gnome.SettingsDaemon.Power.Screen", "Brightness"]

    def shows(percent):
        return seated.attempt("busctl", "--user", "get-property", *screen)[1] == f"i {percent}"

    set_level("display", 2047)
    seated.run("systemd-run", "--user", "--unit=gsd-power", "sh", HERE / "gsd-power.sh")
    try:
        wait_for(lambda: shows(100), "gsd-power to find the panel", 180)
        seated.run("busctl", "--user", "set-property", *screen, "i", 50)
        wait_for_panel(trace, 1034)  # its 0% is level 20
        run("leddctl", "set", "display", 527)
        wait_for(lambda: shows(25), "its slider to follow")
    finally:
        print(run("journalctl", "-o", "cat", "_SYSTEMD_USER_UNIT=gsd-power.service"))
        seated.run("systemctl", "--user", "stop", "gsd-power")


def test_upower_sets_the_keypad_across_a_restart_and_a_kill(trace):
    assert run("busctl", "call", *UPOWER, "GetMaxBrightness") == "i 63"
    upower = run("systemctl", "show", "-p", "InvocationID", "upower")
    for value, mishap in (44, None), (21, restart), (35, kill_and_await_restart):
        if mishap:
            mishap()
        run("busctl", "call", *UPOWER, "SetBrightness", "i", value)
        wait_for_keypad(trace, value)
    assert run("systemctl", "show", "-p", "InvocationID", "upower") == upower


def test_upower_announces_a_change_by_leddctl():
    monitor = ["timeout", "60", "dbus-monitor", "--system", "member=BrightnessChanged"]
    with subprocess.Popen(monitor, stdout=subprocess.PIPE, text=True) as signals:
        assert any("NameLost" in line for line in signals.stdout)  # now it is a monitor
        run("leddctl", "set", "keypad", 17)
        assert any(line.split() == ["int32", "17"] for line in signals.stdout)
        signals.terminate()


def test_a_restart_keeps_every_device_and_level():
    set_level("keypad", 40)
    devices = [PANEL, *Path("/sys/class/leds").glob("ledd:*"), CHARGING]
    inodes = [device.stat().st_ino for device in devices]
    trace = Trace()
    restart()
    assert [device.stat().st_ino for device in devices] == inodes
    assert level("keypad") == kernel_level(KEYPAD) == 40
    assert set(trace.values(LTC3220, 0x01)) == {40}


def test_a_device_whose_range_changed_is_registered_anew(board_file):
    text = board_file.read_text().replace('["keys:1-2"]', '["keys:1-2"]\nmax_ma = 10')
    board_file.write_text(text.replace('kernel_led = "board:green:charging"', ""))
    restart()
    wait_for(lambda: not CHARGING.exists(), "the LED to go")
    wait_for(lambda: KEYPAD.exists() and kernel_level(KEYPAD, "max_brightness") == 31, "its range")
    assert not list(KEYPAD.parent.glob("*_1"))


@pytest.mark.parametrize(
    ("event", "lit", "mishap"),
    [("message-missed-sms", BLUE, None), ("battery-caution", RED, kill_and_await_restart)],
)
def test_feedbackd_blinks_in_the_events_colour(seated, event, lit, mishap):
    run("leddctl", "color", "status", "#00ff00")
    set_level("status", 12)
    restart()  # which saves them
    saved = Path("/var/lib/ledd/levels.json").read_text()
    if mishap:
        seated.run("busctl", "--user", "introspect", "org.sigxcpu.Feedback", "/")  # starts it
        mishap()

    def peaks():
        values = trace.values(LTC3220, lit)
        return sum(before < 32 <= after for before, after in pairwise(values))

    trace = Trace()
    with feedback(event) as client:
        wait_for(lambda: peaks() >= 4, "four blinks")
        assert trace.values(LTC3220, GREEN) == [0]  # not even between two blinks
        assert level("status") == 12
        client.communicate(b"\n")
    wait_for(lambda: trace.values(LTC3220, GREEN) == [0, 12], "the group's own light")
    assert trace.registers(LTC3220)[lit] == 0
    assert trace.values(LTC3220, RED + BLUE - lit) == []
    assert Path("/var/lib/ledd/levels.json").read_text() == saved


@pytest.mark.skipif(DEBIAN < 13, reason="feedbackd 0.0.3 has no mixed colours")
def test_feedbackd_shows_a_missed_call_in_cyan_on_a_multicolor_led(seated, board_file):
    board_file.write_text(board_file.read_text().replace("kernel_rgb", "kernel_multicolor"))
    set_level("status", 0)
    restart()
    wait_for(Path("/sys/class/leds/ledd:rgb:status").exists, "the LED")
    run("udevadm", "settle")
    attempt("pkill", "--exact", "feedbackd")  # it looks for LEDs only when it starts
    with feedback("phone-missed-call") as client:
        trace = Trace()
        wait_for(lambda: len(trace.values(LTC3220, BLUE)) > 4, "the blink to begin")
        trace = Trace()
        wait_for(lambda: max(trace.values(LTC3220, BLUE), default=0) > 32, "a peak")
        assert max(trace.values(LTC3220, GREEN)) > 32
        assert trace.values(LTC3220, RED) == []
        client.communicate(b"\n")
    wait_for(lambda: get("group/status", "Group", "Effect") == "none", "the end")


def test_logind_switches_the_torch_that_phosh_would_pick(seated):
    search = ["--subsystem-match=leds", "--sysname-match=*:torch", "--sysname-match=*:flash"]
    [found] = run("udevadm", "trigger", "--dry-run", "--verbose", *search).split()
    torch = Path("/sys/class/leds", os.path.basename(found))
    # 100 mA is code 3 of the low range. The flash is the high range: bit 3 of the third byte.
    for asked, code in (kernel_level(torch, "max_brightness"), 3), (0, 0), (255, 3), (0, 0):
        trace = Trace()
        seated.set_brightness(torch, asked)
        [frame] = wait_for(lambda trace=trace: trace.messages(LTC3209), "the write")
        assert (frame[1], frame[2] & 0x08) == (code, 0)


def test_brightnessctl_goes_on_from_a_level_set_over_dbus(trace):
    set_level("keypad", 10)
    run("brightnessctl", "-d", KEYPAD.name, "set", "+5")
    wait_for_keypad(trace, 15)


def test_a_request_covers_the_kernels_level(trace):
    id = call("group/keypad", "Group", "FadeTo", "uua{sv}", 3, 0, 1, "priority", "y", 9)
    (KEYPAD / "brightness").write_text("50")
    wait_for(lambda: level("keypad") == 50, "the level")
    assert trace.values(LTC3220, 0x02) == [3]
    call("group/keypad", "Group", "Stop", *id.split())
    wait_for_keypad(trace, 50)


def test_a_kernel_trigger_blinks_the_led_across_a_restart(trace):
    run("modprobe", "ledtrig-timer")
    (CHARGING / "trigger").write_text("timer")
    wait_for(lambda: len(trace.values(LTC3220, 0x07)) >= 6, "three blinks")
    assert trace.values(LTC3220, 0x07)[:6] == [63, 0] * 3
    restart()
    trace = Trace()
    wait_for(lambda: trace.values(LTC3220, 0x07).count(63) >= 2, "more blinks")
    (CHARGING / "trigger").write_text("none")
    wait_for(lambda: trace.values(LTC3220, 0x07)[-1] == 0, "the LED to go dark")
