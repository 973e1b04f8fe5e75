"""Upgrade and removal; then `make install` with uleds, and the move back to the package.
Last comes an upgrade from the earlier release.

Each scenario goes on from the one before.
"""

import os
import subprocess
from pathlib import Path

import pytest
from guest import (
    APT,
    BOARD_FILE,
    CHARGING,
    KEYPAD,
    LTC3220,
    MP3313,
    PANEL,
    UPOWER,
    Trace,
    apt,
    attempt,
    detect_and_start,
    get,
    journal,
    kernel_level,
    kill_and_await_restart,
    level,
    main_pid,
    run,
    set_level,
    unit,
    wait_for,
    wait_for_keypad,
)
from lights import ACT, SIM_PANEL, board_lights, pin, trigger

CHECKOUT = Path(__file__).parents[3]
[PACKAGE] = Path("/job/debs").glob("ledd_*.deb")
BOARD = (Path(__file__).parent / "board.toml").read_text()
SAVED = Path("/var/lib/ledd/levels.json")
# Hides the rule that gives every LED to the group input.
BRIGHTNESSCTL_RULE = Path("/etc/udev/rules.d/90-brightnessctl.rules")


def test_an_upgrade_keeps_the_board_the_levels_and_the_devices(tmp_path):
    run("dpkg-deb", "--raw-extract", PACKAGE, tmp_path / "tree")
    run("sed", "-i", "s/^Version: .*/&+1/", tmp_path / "tree/DEBIAN/control")
    run("dpkg-deb", "-Znone", "--build", tmp_path / "tree", tmp_path / "newer.deb")
    set_level("notice", 41)
    pid, inode = main_pid(), PANEL.stat().st_ino
    apt("install", tmp_path / "newer.deb")
    assert main_pid() not in (0, pid)
    assert (level("notice"), PANEL.stat().st_ino, BOARD_FILE.read_text()) == (41, inode, BOARD)


def test_removal_keeps_the_board_and_the_levels():
    set_level("notice", 42)
    apt("remove", "ledd", "ledd-dkms")
    assert unit("ActiveState") == "inactive"
    wait_for(lambda: not PANEL.exists(), "the devices to go")
    run("rmmod", "ledd_bridge")
    assert attempt("modprobe", "ledd_bridge").returncode != 0
    assert BOARD_FILE.read_text() == BOARD
    assert '"notice"' in SAVED.read_text()


@pytest.fixture
def lights_without_ledds_rules():
    run("udevadm", "control", "--reload")
    with board_lights():
        assert (ACT / "trigger").group() == "root"
        yield


def test_make_install_runs_with_neither_module(lights_without_ledds_rules):
    wheels = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "/job/wheels"}
    subprocess.run(["make", "-C", CHECKOUT, "install"], env=os.environ | wheels, check=True)
    # The steps of docs/deployment.md.
    run("systemd-sysusers")
    run("sh", "-ec", "udevadm control --reload; udevadm trigger --settle", timeout_s=300)
    assert (ACT / "trigger").group() == "ledd-hw"
    run("sh", "-ec", "systemctl daemon-reload; systemctl reload dbus")
    run("systemctl", "enable", "--now", "ledd")
    assert "/usr/local/bin/ledd" in unit("ExecStart")
    assert level("notice") == 42
    warnings = " ".join(entry["MESSAGE"] for entry in journal("PRIORITY=4"))
    assert "ledd-dkms" in warnings and "uleds" in warnings


def test_make_install_lets_the_active_login_in(trace, seated):
    seated.run("/usr/local/bin/leddctl", "set", "notice", 43)
    assert trace.messages(LTC3220) == [(5, 43)]
    assert Path("/usr/local/bin/leddctl").read_bytes().startswith(b"\x7fELF")


def test_uleds_is_taken_up_when_it_appears():
    set_level("keypad", 40)
    pid = main_pid()
    BRIGHTNESSCTL_RULE.symlink_to("/dev/null")
    run("udevadm", "control", "--reload")
    run("insmod", "/opt/modules/uleds.ko")
    wait_for(lambda: KEYPAD.exists() and kernel_level(KEYPAD) == 40, "the LED, with its level")
    assert "/uleds/" in str(KEYPAD.resolve())
    assert (main_pid(), level("keypad"), PANEL.exists()) == (pid, 40, False)
    run("udevadm", "settle")
    assert not run("systemctl", "list-units", "--all", "--no-legend", "systemd-backlight@*ledd*")


def test_uleds_goes_on_from_a_level_set_over_dbus(trace):
    set_level("keypad", 10)
    run("brightnessctl", "-d", KEYPAD.name, "set", "+5")
    wait_for_keypad(trace, 15)
    # uleds passes on only changes, so this is lost unless the kernel has heard of the 50.
    set_level("keypad", 50)
    run("brightnessctl", "-d", KEYPAD.name, "set", "15")
    wait_for_keypad(trace, 15)


def test_uleds_serves_logind_and_upower_across_a_kill(trace, seated):
    seated.set_brightness(KEYPAD, 23)
    wait_for_keypad(trace, 23)
    run("systemctl", "restart", "upower")
    kill_and_await_restart()
    run("busctl", "call", *UPOWER, "SetBrightness", "i", 44)
    wait_for_keypad(trace, 44)


def test_uleds_keeps_a_trigger(trace):
    run("modprobe", "ledtrig-timer")
    (CHARGING / "trigger").write_text("timer")
    wait_for(lambda: len(trace.values(LTC3220, 0x07)) >= 6, "three blinks")
    assert trace.values(LTC3220, 0x07)[:6] == [63, 0] * 3
    assert "[timer]" in (CHARGING / "trigger").read_text()
    (CHARGING / "trigger").write_text("none")
    wait_for(lambda: trace.values(LTC3220, 0x07)[-1] == 0, "the LED to go dark")


def test_uleds_shows_a_colour():
    set_level("status", 0)
    trace = Trace()
    Path("/sys/class/leds/ledd:blue:status/brightness").write_text("255")
    wait_for(lambda: trace.messages(LTC3220) == [(0x0B, 63)], "blue")
    Path("/sys/class/leds/ledd:blue:status/brightness").write_text("0")
    wait_for(lambda: trace.values(LTC3220, 0x0B) == [63, 0], "dark")


def test_uleds_leaves_the_brightness_file_to_a_group_that_another_rule_chose():
    BRIGHTNESSCTL_RULE.unlink()
    run("udevadm", "control", "--reload")
    run("systemctl", "stop", "ledd")
    wait_for(lambda: not KEYPAD.exists(), "the LED to go")
    set_level("keypad", 19)
    wait_for(lambda: kernel_level(KEYPAD) == 19, "the kernel to show the level")
    assert (KEYPAD / "brightness").group() == "input"


def test_the_move_to_the_package_keeps_the_board_and_the_levels():
    set_level("notice", 45)
    too_soon = attempt(*APT, "install", PACKAGE, timeout_s=900)
    assert too_soon.returncode != 0
    assert "make uninstall PREFIX=/usr/local" in too_soon.stdout + too_soon.stderr
    assert level("notice") == 45

    run("systemctl", "stop", "ledd")
    run("make", "-C", CHECKOUT, "uninstall")
    apt("install", PACKAGE)
    assert (unit("ActiveState"), unit("UnitFileState")) == ("active", "enabled")
    assert "path=/usr/bin/ledd" in unit("ExecStart")
    assert (level("notice"), BOARD_FILE.read_text()) == (45, BOARD)


def test_a_purge_takes_the_levels_but_not_the_board():
    apt("purge", "ledd")
    assert not SAVED.parent.exists()
    assert BOARD_FILE.read_text() == BOARD


@pytest.fixture
def no_brightnessctl():
    BRIGHTNESSCTL_RULE.symlink_to("/dev/null")
    yield
    BRIGHTNESSCTL_RULE.unlink()


def test_two_commands_light_what_was_there_before_the_package(
    no_brightnessctl, lights_without_ledds_rules
):
    BOARD_FILE.unlink()
    (ACT / "trigger").write_text("timer")
    try:
        apt("install", PACKAGE)
        assert trigger(ACT) == "timer"
        detect_and_start()
        run("leddctl", "set", "display", 123, "act", 1, "status", 1)
        assert (SIM_PANEL / "brightness").group() == (ACT / "brightness").group() == "ledd-hw"
        wait_for(lambda: (kernel_level(SIM_PANEL), pin(ACT)) == (123, 1), "the light")
        assert Path("/usr/share/polkit-1/rules.d/org.ledd.Ledd1.rules").exists()
    finally:
        apt("purge", "ledd")
        BOARD_FILE.write_text(BOARD)


def test_an_upgrade_from_the_earlier_release_leaves_the_light_on():
    apt("install", *Path("/job/earlier-debs").glob("*.deb"))
    wait_for(PANEL.exists, "the earlier release's backlight")
    # Through the kernel, because that release loses dbus-broker at a caller's first write.
    (KEYPAD / "brightness").write_text("46")
    (PANEL / "brightness").write_text(str(0x4D5))
    wait_for(lambda: (level("keypad"), level("display")) == (46, 0x4D5), "the levels")
    assert get("", "Manager", "Version") == "1.0.0"
    inode, trace = PANEL.stat().st_ino, Trace()

    output = apt("install", PACKAGE, *PACKAGE.parent.glob("ledd-dkms_*.deb"))
    assert "2 upgraded" in output
    assert get("", "Manager", "Version") == PACKAGE.name.split("_")[1]
    assert (level("keypad"), level("display"), PANEL.stat().st_ino) == (46, 0x4D5, inode)
    assert set(trace.values(LTC3220, 2)) == {46}
    assert set(trace.values(MP3313, 0x19)) == {0x4D5 >> 3}
    assert all(value for _, value in trace.pin_changes())
    # The earlier module is still loaded, and still serves.
    (KEYPAD / "brightness").write_text("12")
    wait_for_keypad(trace, 12)
