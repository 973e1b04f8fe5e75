"""Unchanged desktop tools, through the kernel's LED class."""

from pathlib import Path

from guest import LTC3220, Trace, level, run, set_level, wait_for

KEYPAD = Path("/sys/class/leds/ledd:white:kbd_backlight")
CHARGING = Path("/sys/class/leds/board:green:charging")


def wait_for_keypad(trace, value):
    wait_for(lambda: trace.registers(LTC3220).get(0x02) == value, f"level {value} on the chip")
    assert level("keypad") == value


def kernel_level():
    return int((KEYPAD / "brightness").read_text())


def test_registering_keeps_the_restored_level():
    set_level("keypad", 40)
    trace = Trace()
    run("systemctl", "restart", "ledd")
    wait_for(lambda: kernel_level() == 40, "the kernel to show the level")
    assert level("keypad") == 40
    assert {value for register, value in trace.messages(LTC3220) if register == 0x01} == {40}
    run("udevadm", "settle")
    assert "systemd-backlight@" not in run("journalctl", "-o", "cat", "_PID=1")


def test_brightnessctl_sets_half(trace):
    assert run("brightnessctl", "-d", KEYPAD.name, "max") == "63"
    run("brightnessctl", "-d", KEYPAD.name, "set", "50%")
    wait_for_keypad(trace, 32)


def test_brightnessctl_goes_on_from_a_level_set_over_dbus(trace):
    set_level("keypad", 10)
    run("brightnessctl", "-d", KEYPAD.name, "set", "+5")
    wait_for_keypad(trace, 15)
    # uleds passes on only changes, so this is lost unless the kernel has heard of the 50.
    set_level("keypad", 50)
    run("brightnessctl", "-d", KEYPAD.name, "set", "15")
    wait_for_keypad(trace, 15)


def test_logind_sets_brightness_for_the_user_at_the_seat(trace):
    login = ["systemd-run", "--wait", "--uid=stranger", "-p", "PAMName=login"]
    login += ["-p", "TTYPath=/dev/tty1", "-p", "StandardInput=tty"]
    login += ["-E", "XDG_SEAT=seat0", "-E", "XDG_VTNR=1"]
    session = ["org.freedesktop.login1", "/org/freedesktop/login1/session/auto"]
    method = ["org.freedesktop.login1.Session", "SetBrightness", "ssu", "leds", KEYPAD.name, 23]
    run(*login, "busctl", "call", *session, *method)
    wait_for_keypad(trace, 23)


def test_upower_sets_the_keyboard_backlight(trace):
    backlight = ["org.freedesktop.UPower", "/org/freedesktop/UPower/KbdBacklight"]
    backlight += ["org.freedesktop.UPower.KbdBacklight"]
    run("systemctl", "restart", "upower")
    assert run("busctl", "call", *backlight, "GetMaxBrightness") == "i 63"
    run("busctl", "call", *backlight, "SetBrightness", "i", 44)
    wait_for_keypad(trace, 44)


def test_a_kernel_trigger_blinks_the_led(trace):
    def levels():
        return [value for register, value in trace.messages(LTC3220) if register == 0x07]

    run("modprobe", "ledtrig-timer")
    (CHARGING / "trigger").write_text("timer")
    wait_for(lambda: len(levels()) >= 6, "three blinks")
    assert levels()[:6] == [63, 0] * 3
    assert "[timer]" in (CHARGING / "trigger").read_text()
    (CHARGING / "trigger").write_text("none")
    wait_for(lambda: levels()[-1] == 0, "the LED to go dark")


def test_a_group_that_another_rule_chose_keeps_the_brightness_file():
    rule = Path("/etc/udev/rules.d/80-input.rules")
    rule.write_text('SUBSYSTEM=="leds", RUN+="/bin/chgrp input $sys$devpath/brightness"\n')
    run("udevadm", "control", "--reload")
    run("usermod", "-aG", "input", "ledd")
    try:
        run("systemctl", "restart", "ledd")
        set_level("keypad", 19)
        wait_for(lambda: kernel_level() == 19, "the kernel to show the level")
        assert (KEYPAD / "brightness").group() == "input"
    finally:
        rule.unlink()
        run("gpasswd", "--delete", "ledd", "input")
