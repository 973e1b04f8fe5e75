"""The guest as the scenarios see it: commands, the service, and the kernel's trace."""

import json
import re
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

NAME = "org.ledd.Ledd1"
ROOT = "/org/ledd/Ledd1"
BOARD_FILE = Path("/etc/ledd/ledd.toml")
LTC3207, LTC3209, LTC3220, MP3313 = 0x1A, 0x1B, 0x1C, 0x36
PANEL = Path("/sys/class/backlight/ledd-display")
KEYPAD = Path("/sys/class/leds/ledd:white:kbd_backlight")
CHARGING = Path("/sys/class/leds/board:green:charging")
UPOWER = ["org.freedesktop.UPower", "/org/freedesktop/UPower/KbdBacklight"]
UPOWER += ["org.freedesktop.UPower.KbdBacklight"]
DEBIAN = int(Path("/etc/debian_version").read_text().split(".")[0])
APT = ("env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-y", "--no-install-recommends")
TRACE = Path("/sys/kernel/tracing/trace")


def attempt(*command, user=None, timeout_s=120):
    """Run a command, as a user with no login session if one is named."""
    switch = ["setpriv", f"--reuid={user}", f"--regid={user}", "--init-groups"] if user else []
    return subprocess.run(
        [*switch, *map(str, command)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout_s,
    )


def run(*command, **options):
    result = attempt(*command, **options)
    assert result.returncode == 0, f"{command}: {result.stdout[-2000:]}{result.stderr}"
    return result.stdout.strip()


def apt(*arguments):
    return run(*APT, *arguments, timeout_s=900)


def wait_for(condition, what, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.25)
    return value


def stub_bus():
    """The adapter's number, which changes when it is plugged in again."""
    return int(re.search(r"i2c-(\d+).*SMBus stub driver", run("i2cdetect", "-l"))[1])


def unit(name):
    return run("systemctl", "show", "--value", "-p", name, "ledd")


def main_pid():
    return int(unit("MainPID"))


def journal(*matches):
    """The entries that the running (or last) daemon wrote."""
    this_run = f"_SYSTEMD_INVOCATION_ID={unit('InvocationID')}"
    run("journalctl", "--sync")
    return list(map(json.loads, run("journalctl", "-o", "json", this_run, *matches).splitlines()))


def target(path, interface):
    return NAME, f"{ROOT}/{path}".rstrip("/").replace("-", "_"), f"{NAME}.{interface}"


def call(path, interface, *arguments, user=None):
    return run("busctl", "call", *target(path, interface), *arguments, user=user)


def get(path, interface, name, user=None):
    reply = run("busctl", "-j", "get-property", *target(path, interface), name, user=user)
    return json.loads(reply)["data"]


def level(group, user=None):
    return get(f"group/{group}", "Group", "Brightness", user)


def set_level(group, value, user=None):
    where = target(f"group/{group}", "Group")
    run("busctl", "set-property", *where, "Brightness", "u", value, user=user)


def kernel_level(device, file="brightness"):
    return int((device / file).read_text())


def wait_for_keypad(trace, value):
    wait_for(lambda: trace.registers(LTC3220).get(0x02) == value, f"level {value} on the chip")
    assert level("keypad") == value


def kill_and_await_restart():
    pid = main_pid()
    run("kill", "-KILL", pid)
    wait_for(lambda: main_pid() not in (0, pid) and unit("ActiveState") == "active", "a restart")


def detect_and_start():
    """The manual's two commands."""
    run("sh", "-c", f"leddctl init --detect | tee {BOARD_FILE} && systemctl start ledd")


def wake_ups(seconds):
    """How often the daemon's threads wake in that time."""

    def count():
        threads = "".join(path.read_text() for path in tasks.glob("*/status"))
        return sum(map(int, re.findall(r"\nvoluntary_ctxt_switches:\s+(\d+)", threads)))

    tasks = Path(f"/proc/{main_pid()}/task")
    before = count()
    time.sleep(seconds)
    return count() - before


@contextmanager
def signals(path):
    """Gives a function that lists the (property, value) that were announced, and calls no one."""

    def heard():
        lines = Path(log.name).read_text().split("\n")[:-1]
        changes = (json.loads(line)["payload"]["data"][1] for line in lines if line[0] == "{")
        return [(name, value["data"]) for change in changes for name, value in change.items()]

    match = f"--match=type=signal,member=PropertiesChanged,path={ROOT}/{path}"
    with tempfile.NamedTemporaryFile() as log:
        command = "busctl", "--json=short", "monitor", match
        with subprocess.Popen(command, stdout=log, stderr=log) as monitor:
            try:
                probe = f"{ROOT}/{path}", "org.freedesktop.DBus.Properties", "PropertiesChanged"
                probe += "sa{sv}as", NAME, 1, "Probe", "b", True, 0
                wait_for(lambda: run("busctl", "emit", *probe) or heard(), "the monitor")
                yield heard
            finally:
                monitor.kill()


class Write(NamedTuple):
    time_s: float
    address: int
    data: tuple[int, ...]  # the bytes on the wire, after the address


class Trace:
    """What the kernel has traced since this was made. Times are those of time.monotonic()."""

    def __init__(self, *, clears=True):
        if clears:
            TRACE.write_text("")

    def events(self, name, pattern):
        found = re.finditer(rf"(\d+\.\d+): {name}: {pattern}", TRACE.read_text())
        return [(float(match[1]), *match.groups()[1:]) for match in found]

    def writes(self, address, after_s=0.0, before_s=float("inf")):
        pattern = r"i2c-\d+ a=(\w+) f=\w+ c=(\w+) \w+ l=\d+ \[([\w-]*)\]"
        writes = (
            Write(time_s, int(to, 16), (int(command, 16), *bytes.fromhex(data.replace("-", ""))))
            for time_s, to, command, data in self.events("smbus_write", pattern)
        )
        return [w for w in writes if w.address == address and after_s < w.time_s < before_s]

    def messages(self, address, **when):
        return [write.data for write in self.writes(address, **when)]

    def registers(self, address, **when):
        """The last value written to each register of a chip that has sub-addresses."""
        return dict(self.messages(address, **when))

    def values(self, address, register):
        """Each value written to one register of a chip that has sub-addresses."""
        return [value for written, value in self.messages(address) if written == register]

    def pin_changes(self):
        """(time, value) each time that an output pin is set."""
        return [(t, int(value)) for t, value in self.events("gpio_value", r"\d+ +set (\d)")]
