"""Prints the first table of docs/performance.md: ledd beside the tools that people use now."""

import itertools
import json
import os
import re
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from guest import BOARD_FILE, UPOWER, main_pid, run, target
from jeepney import DBusAddress, MessageType, Properties, new_method_call
from jeepney.io.blocking import open_dbus_connection
from jeepney.low_level import Parser
from lights import ACT, KEYBOARD, board_lights, pin
from logins import Login

sys.path.insert(1, str(Path(__file__).parents[2] / "bench"))

from table import print_heading, report

ROUNDS = 5
_SETS, _PRESSES = 40, 10  # in a round
_PAUSE_S = 0.1  # the guest has one processor, and what a set leaves to do must not slow the next
_EARLIER = Path("/opt/earlier")
_BOOTS = _EARLIER / "boots.json"
_OVERRIDE = Path("/etc/systemd/system/ledd.service")
_GROUP = target("group/light", "Group")
_BOARD = f'version = 1\n[groups.light]\nleds = "{ACT}"\n'


def show(unit, name):
    return int(run("systemctl", "show", "--value", "-p", name, unit))


def start_s(unit):
    """As `systemd-analyze blame` counts it."""
    began_us = show(unit, "InactiveExitTimestampMonotonic")
    return (show(unit, "ActiveEnterTimestampMonotonic") - began_us) / 1e6


def resident_mb(pid):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1e3


def earlier_unit():
    """The release before, unpacked beside this one. Only one unit may name the bus name."""
    modules = _EARLIER / "usr/lib/python3/dist-packages"
    if not modules.exists():
        [package] = Path("/job/earlier-debs").glob("ledd_*.deb")
        run("dpkg-deb", "--extract", package, _EARLIER)
        run("python3", "-m", "compileall", "-q", modules)
    [unit] = _EARLIER.glob("**/system/ledd.service")
    return re.sub("BusName=.*", f"Environment=PYTHONPATH={modules}", unit.read_text())


def boots():
    """Reboots, with each release in turn, and so returns only in the last of these boots."""
    unit, times_s = earlier_unit(), {"ledd": [], "earlier": [], "polkit": []}
    if _BOOTS.exists():  # the first boot is left out, as it fills the host's caches
        times_s = json.loads(_BOOTS.read_text())
        assert run("systemctl", "is-active", "ledd") == "active"
        times_s["earlier" if _OVERRIDE.exists() else "ledd"].append(start_s("ledd"))
        times_s["polkit"] += [] if _OVERRIDE.exists() else [start_s("polkit")]
    _OVERRIDE.unlink(missing_ok=True)
    if len(times_s["ledd"]) == ROUNDS:
        return times_s.values()
    if len(times_s["earlier"]) == len(times_s["ledd"]):
        _OVERRIDE.write_text(unit)
    _BOOTS.write_text(json.dumps(times_s))
    run("systemctl", "reboot", "--force")
    signal.pause()


def starts():
    """On the board of the scenarios: four chips, with the bridge's devices."""
    times_s = {"ledd": [], "earlier": []}
    Path("/run/systemd/system/earlier.service").write_text(earlier_unit())
    run("sh", "-ec", "systemctl daemon-reload; systemctl stop ledd")
    for _, unit in itertools.product(range(ROUNDS), times_s):
        run("sh", "-ec", "systemctl reset-failed; udevadm settle")
        run("systemctl", "start", unit)
        times_s[unit].append(start_s(unit))
        run("systemctl", "stop", unit)
    return times_s.values()


def in_turns(count, *contenders):
    """Each has an LED, and a function that sets it and returns its time. Medians of each round."""
    medians_ms = [[] for _ in contenders]
    for _ in range(ROUNDS):
        for side, (light, set_level) in zip(medians_ms, contenders, strict=True):
            times_s = []
            for level in [1, 0] * (count // 2):
                times_s.append(set_level(level))
                time.sleep(_PAUSE_S)
                assert pin(light) == level, f"{light} was not set"
            side.append(median(times_s) * 1e3)
    return medians_ms


def sets(bus, session):
    serials = itertools.count(1000)

    def timed(message):
        """Only the socket is in the time, since Python is slow at the rest."""
        frame, parser = message.serialise(next(serials)), Parser()
        before_s = time.monotonic()
        bus.sock.sendall(frame)
        answer = bus.sock.recv(4096)
        elapsed_s = time.monotonic() - before_s
        [reply] = parser.feed(answer)
        assert reply.header.message_type is MessageType.method_return, reply.body
        return elapsed_s

    def address(name, path, interface):
        return DBusAddress(path, name, interface)

    login = "org.freedesktop.login1"
    path = "/org/freedesktop/login1/session/" + re.sub(r"^\d", r"_3\g<0>", session)
    ledd, upower = Properties(address(*_GROUP)), address(*UPOWER)
    logind = address(login, path, f"{login}.Session")
    led = "leds", KEYBOARD.name
    bus.send_and_get_reply(ledd.get("Name"))  # which also takes the bus's greeting
    bus.sock.setblocking(True)
    return in_turns(
        _SETS,
        (ACT, lambda n: timed(ledd.set("Brightness", "u", n))),
        (KEYBOARD, lambda n: timed(new_method_call(upower, "SetBrightness", "i", (n,)))),
        (KEYBOARD, lambda n: timed(new_method_call(logind, "SetBrightness", "ssu", (*led, n)))),
    )


def key_presses():
    def timed(program, *arguments):
        quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
        command, before_s = [program, *arguments], time.monotonic()
        pid = os.posix_spawn(f"/usr/bin/{program}", command, os.environ, file_actions=quiet)
        assert os.waitpid(pid, 0)[1] == 0, command
        return time.monotonic() - before_s

    step = "busctl", "call", "--", *_GROUP, "StepLevels", "iu"
    theirs = "brightnessctl", "--device", KEYBOARD.name, "set"
    return in_turns(
        _PRESSES,
        (ACT, lambda up: timed("leddctl", "set", "light", "+1" if up else "-1")),
        (ACT, lambda up: timed(*step, "1" if up else "-1", "0")),
        (
            KEYBOARD,
            lambda up: timed(*theirs, "+1" if up else "1-"),
        ),
    )


def main():
    at_boot_s, earlier_at_boot_s, polkit_s = boots()
    ledd_s, earlier_s = starts()
    with ExitStack() as stack:
        stack.enter_context(board_lights())
        BOARD_FILE.write_text(_BOARD)
        run("systemctl", "restart", "ledd", "upower")
        run("chvt", 1)
        stack.callback((login := Login(terminal=1)).close)
        bus = stack.enter_context(open_dbus_connection("SYSTEM"))
        ledd_ms, upower_ms, logind_ms = sets(bus, login.session)
        leddctl_ms, busctl_ms, brightnessctl_ms = key_presses()
        memories_mb = [resident_mb(main_pid())], [resident_mb(show("upower", "MainPID"))]
    print_heading()
    report("A set over D-Bus: UPower", "ms", ledd_ms, upower_ms, at_most=1)
    report("A set over D-Bus: logind", "ms", ledd_ms, logind_ms)
    report("A key press, whole process: `busctl`", "ms", leddctl_ms, busctl_ms, at_most=1.2)
    report("A key press, whole process: brightnessctl", "ms", leddctl_ms, brightnessctl_ms)
    report("Resident memory: UPower", "MB", *memories_mb)
    report("The unit's start at boot: ledd 1.0.0", "s", at_boot_s, earlier_at_boot_s, at_most=0.67)
    report("The unit's start at boot: polkit", "s", at_boot_s, polkit_s)
    report("The unit's start when idle: ledd 1.0.0", "s", ledd_s, earlier_s, at_most=0.67)


if __name__ == "__main__":
    main()
