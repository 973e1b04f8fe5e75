"""The unit, its user and the bus policy. The first scenarios look at the service as it booted."""

import os
import re
from pathlib import Path

import pytest
from guest import (
    LTC3220,
    PANEL,
    attempt,
    call,
    get,
    journal,
    kernel_level,
    level,
    main_pid,
    run,
    set_level,
    target,
    unit,
    wait_for,
)


def test_starts_at_boot_as_its_own_user():
    assert (unit("ActiveState"), unit("NRestarts")) == ("active", "0")
    assert unit("StatusText") == "8 groups, 4 of 4 chips online"
    assert level("notice") == 4  # set before the reboot
    assert run("ps", "-o", "user=", main_pid()) == "ledd"
    status = Path(f"/proc/{main_pid()}/status").read_text()
    assert re.search(r"CapBnd:\s+0+\n", status)
    assert re.search(r"Seccomp:\s+2\n", status)


def test_the_packages_run_on_a_kernel_without_uleds():
    assert "/usr/bin/ledd" in unit("ExecStart")
    assert "/updates/dkms/" in run("modinfo", "--filename", "ledd_bridge")
    assert attempt("modinfo", "uleds").returncode != 0


def test_systemd_backlight_leaves_the_level_to_ledd():
    [saved] = Path("/var/lib/systemd/backlight").iterdir()
    assert saved.read_text() == "300\n"
    run("udevadm", "settle")
    assert level("display") == kernel_level(PANEL) == 700
    assert "systemd-backlight@" not in run("systemctl", "list-units", "--all", "--plain")


def test_finds_every_chip_by_adapter_name_without_a_warning():
    for chip in ("keys", "phone", "camera", "panel"):
        assert get(f"chip/{chip}", "Chip", "Online"), chip
    assert [entry["MESSAGE"] for entry in journal() if int(entry["PRIORITY"]) <= 4] == []


def test_exposure_is_low(report):
    verdict = run("systemd-analyze", "security", "--threshold=10", "ledd").splitlines()[-1]
    report("Exposure: " + re.search(r"\d+\.\d", verdict)[0])


def policies():
    return {os.sched_getscheduler(int(tid)) for tid in os.listdir(f"/proc/{main_pid()}/task")}


def test_only_the_engine_runs_in_real_time():
    assert os.sched_getscheduler(main_pid()) == os.SCHED_OTHER
    assert os.SCHED_FIFO in policies()


def test_works_without_real_time(trace):
    override = Path("/run/systemd/system/ledd.service.d/no-rt.conf")
    override.parent.mkdir(exist_ok=True)
    override.write_text("[Service]\nLimitRTPRIO=0\n")
    run("systemctl", "daemon-reload")
    try:
        run("systemctl", "restart", "ledd")
        assert policies() == {os.SCHED_OTHER}
        set_level("notice", 3)
        assert trace.registers(LTC3220)[5] == 3
    finally:
        override.unlink()
        run("systemctl", "daemon-reload")
        run("systemctl", "restart", "ledd")


def test_starts_by_activation_with_its_levels():
    set_level("notice", 9)
    run("systemctl", "stop", "ledd")
    assert (unit("ActiveState"), unit("Result")) == ("inactive", "success")
    assert level("notice", user="stranger") == 9
    assert run("ps", "-o", "user=,unit=", main_pid()).split() == ["ledd", "ledd.service"]


def test_member_writes_and_stranger_only_reads(trace):
    set_level("notice", 21, user="member")
    assert level("notice", user="stranger") == 21
    write = ("set-property", *target("group/notice", "Group"), "Brightness", "u", 1)
    assert "Access denied" in attempt("busctl", *write, user="stranger").stderr
    assert trace.messages(LTC3220) == [(5, 21)]


def test_only_root_administers():
    reset = ("call", *target("chip/phone", "Chip"), "Reset")
    assert "Access denied" in attempt("busctl", *reset, user="member").stderr
    call("chip/phone", "Chip", "Reset")


def test_leddctl_is_installed():
    assert Path("/usr/bin/leddctl").read_bytes().startswith(b"\x7fELF")
    assert run("leddctl", "get", "notice", user="stranger") == str(level("notice"))
    assert "keypad" in run("leddctl", "list", user="stranger")


@pytest.mark.parametrize("node", ["/dev/i2c-0", "/dev/i2c-1", "/dev/gpiochip0", "/dev/ledd-bridge"])
def test_devices_open_for_the_daemon_but_not_for_members(node):
    open_node = ("sh", "-c", f": <> {node}")
    run(*open_node, user="ledd")
    assert "Permission denied" in attempt(*open_node, user="member").stderr


def test_the_i2c_group_keeps_its_adapters():
    run("setpriv", "--reuid=stranger", "--regid=i2c", "--clear-groups", "test", "-w", "/dev/i2c-1")


def test_reload_takes_a_good_file_and_fails_on_a_bad_one(board_file):
    pid = main_pid()
    board_file.write_text(board_file.read_text() + '[groups.added]\nleds = ["keys:18"]\n')
    run("systemctl", "reload", "ledd")
    assert level("added") == 0

    board_file.write_text("version = 1\nnonsense = 1\n")
    assert attempt("systemctl", "reload", "ledd").returncode != 0
    assert level("added") == 0
    assert (unit("ActiveState"), main_pid()) == ("active", pid)


def test_a_bad_board_file_is_an_error_in_the_journal_and_no_restart(board_file):
    board_file.write_text("version = 1\nnonsense = 1\n")
    assert attempt("systemctl", "restart", "ledd").returncode != 0
    wait_for(lambda: unit("ActiveState") == "failed", "the unit to fail")
    assert (unit("ExecMainStatus"), unit("NRestarts")) == ("2", "0")
    assert any("nonsense" in entry["MESSAGE"] for entry in journal("PRIORITY=3"))
