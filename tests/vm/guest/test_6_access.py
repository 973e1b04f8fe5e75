"""Who may change light, with the real polkit and real logins."""

from pathlib import Path

import pytest
from guest import (
    DEBIAN,
    LTC3220,
    NAME,
    ROOT,
    Trace,
    apt,
    attempt,
    call,
    journal,
    level,
    run,
    set_level,
    target,
    unit,
    wait_for,
)
from logins import USER, Login

# One connection, which sets a level for each line that it reads.
LASTING_CALLER = """
import sys
from jeepney import DBusAddress, Properties
from jeepney.io.blocking import open_dbus_connection
group = DBusAddress("/org/ledd/Ledd1/group/notice", "org.ledd.Ledd1", "org.ledd.Ledd1.Group")
bus = open_dbus_connection("SYSTEM")
while line := sys.stdin.readline().strip():
    level = int(line.split(";")[0])
    reply = bus.send_and_get_reply(Properties(group).set("Brightness", "u", level))
    print(reply.header.fields.get(4, "done"), "status=0", flush=True)
"""


@pytest.fixture
def trace():
    set_level("notice", 1)
    return Trace()


def test_the_active_login_needs_no_group(trace, seated):
    assert "ledd" not in seated.run("id", "-Gn").split()
    seated.run("leddctl", "set", "notice", 22)
    assert trace.messages(LTC3220) == [(5, 22)]
    assert seated.attempt("leddctl", "reset", "keys")[0] != 0


# polkit counts all of a user's local logins as active while one of that user's logins is.
@pytest.mark.parametrize(
    ("terminal", "user"), [(2, "stranger"), (None, USER)], ids=["inactive", "remote"]
)
def test_another_login_only_reads(trace, seated, terminal, user):
    login = Login(terminal, user)
    try:
        assert (login.has("Active"), login.has("Remote")) == (not terminal,) * 2
        status, output = login.attempt("leddctl", "set", "notice", 23)
        assert status != 0 and "group ledd" in output
        assert "notice" in login.run("leddctl", "list")
    finally:
        login.close()
    assert trace.messages(LTC3220) == []


def test_a_member_by_a_units_supplementary_group_may(trace):
    unit = ["systemd-run", "--wait", "-p", "User=stranger", "-p", "SupplementaryGroups=ledd"]
    run(*unit, "leddctl", "set", "notice", 29)
    assert trace.messages(LTC3220) == [(5, 29)]


def test_a_stranger_is_refused(trace, seated, report):
    result = attempt("leddctl", "set", "notice", 24, user="stranger")
    assert result.returncode != 0 and "group ledd" in result.stderr
    assert trace.messages(LTC3220) == []
    report(f"A stranger is told: {result.stderr.strip()}")


def test_a_connection_loses_the_right_while_its_login_is_inactive(trace, seated):
    with open("/tmp/lasting_caller.py", "w") as file:
        file.write(LASTING_CALLER)
    seated.send("python3 /tmp/lasting_caller.py")
    try:
        assert seated.type("31")[1] == "done"
        run("chvt", 3)
        wait_for(lambda: not seated.has("Active"), "the switch")
        assert seated.type("32")[1] == "org.freedesktop.DBus.Error.AccessDenied"
        run("chvt", 1)
        wait_for(lambda: seated.has("Active"), "the switch back")
        assert seated.type("33")[1] == "done"
    finally:
        run("chvt", 1)
        seated.send("")
    assert trace.values(LTC3220, 5) == [31, 33]


def test_without_polkit_only_root_and_the_group_may(trace, seated):
    run("systemctl", "mask", "--runtime", "--now", "polkit")
    try:
        assert seated.attempt("leddctl", "set", "notice", 25)[0] != 0
        run("leddctl", "set", "notice", 26, user="member")
        run("leddctl", "set", "notice", 27)
    finally:
        run("systemctl", "unmask", "--runtime", "polkit")
    assert trace.values(LTC3220, 5) == [26, 27]
    seated.run("leddctl", "set", "notice", 28)
    assert level("notice") == 28


def test_debian_13_is_tried_with_the_other_bus():
    bus = run("systemctl", "show", "--value", "-p", "Id", "dbus")
    assert bus == {12: "dbus.service", 13: "dbus-broker.service"}[DEBIAN]


def steps_served(user):
    """Of 50 calls whose senders do not wait."""
    set_level("notice", 0)
    _, path, interface = target("group/notice", "Group")
    by_dbus_send = f"dbus-send --system --type=method_call --dest={NAME} {path} "
    by_dbus_send += f"{interface}.StepLevels int32:1 uint32:0"
    by_busctl = f"busctl --expect-reply=no call {NAME} {path} {interface} StepLevels iu 1 0"
    run("sh", "-ec", f"for _ in $(seq 25); do {by_dbus_send}; {by_busctl}; done", user=user)
    # ledd settles callers in their order, so this comes last.
    return int(call("group/notice", "Group", "StepLevels", "iu", 0, 0).split()[1])


def test_the_package_no_polkit_serves_callers_that_do_not_wait(seated, report):
    policy = Path("/usr/share/dbus-1/system.d/org.ledd.Ledd1.conf")
    open_policy = policy.read_text()
    apt("install", *Path("/job/debs").glob("ledd-no-polkit_*.deb"))
    try:
        assert "--no-polkit" in unit("ExecStart")
        served = {user: steps_served(user) for user in ("stranger", "root", "member")}
        report(f"Calls served of 50, with ledd-no-polkit: {served}")
        assert served == {"stranger": 0, "root": 50, "member": 50}
        assert "permission denied" in seated.attempt("leddctl", "set", "notice", 1)[1]

        reload = ["dbus-send", "--system", "--type=method_call", f"--dest={NAME}", ROOT]
        for user in "member", "root":
            run(*reload, f"{NAME}.Manager.Reload", user=user)
        wait_for(lambda: any("reloaded" in entry["MESSAGE"] for entry in journal()), "a reload")
        assert sum("reloaded" in entry["MESSAGE"] for entry in journal()) == 1
        assert journal("PRIORITY=3") == []

        apt("install", "--reinstall", *Path("/job/debs").glob("ledd_*.deb"))
        assert "--no-polkit" in unit("ExecStart") and policy.read_text() != open_policy
    finally:
        apt("remove", "ledd-no-polkit")
    assert policy.read_text() == open_policy
    assert "--no-polkit" not in run("ps", "-o", "args=", unit("MainPID"))
    seated.run("leddctl", "set", "notice", 2)
