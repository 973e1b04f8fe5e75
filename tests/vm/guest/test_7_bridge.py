"""The bridge module by itself: its build, what it refuses, and removal under load."""

import errno
import itertools
import os
import select
import shutil
import signal
import struct
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from guest import KEYPAD, PANEL, attempt, journal, kernel_level, run, wait_for

DEVICE = "/dev/ledd-bridge"
SOURCE = Path(__file__).parents[3] / "native/bridge"
LED, LINEAR, NON_LINEAR, MULTICOLOR = range(4)
ASKED_LEVEL, ASKED_POWER = 1, 2
LAMP, SCREEN = Path("/sys/class/leds/test::lamp"), Path("/sys/class/backlight/test-screen")


def setup_of(name=b"test::lamp", max_level=100, level=0, kind=LED):
    return struct.pack("64s3I", name, max_level, level, kind)


@contextmanager
def opened(setup=None):
    with open(DEVICE, "r+b", buffering=0) as file:
        if setup:
            file.write(setup)
        yield file


def request(file):
    return struct.unpack("3I", file.read(12))


def report(file, level, is_on=1, actual_level=0):
    file.write(struct.pack("3I", level, is_on, actual_level))


def is_readable(file):
    return bool(select.select([file], [], [], 0)[0])


@contextmanager
def fails_with(number):
    with pytest.raises(OSError) as caught:
        yield
    assert caught.value.errno == number


@pytest.fixture(autouse=True)
def the_kernel_does_not_complain():
    run("dmesg", "--clear")
    yield
    log = run("dmesg")
    assert not any(word in log for word in ("Call Trace", "BUG", "WARNING", "Oops")), log


def test_builds_without_a_warning(tmp_path):
    shutil.copytree(SOURCE, tmp_path, dirs_exist_ok=True)
    headers = f"/lib/modules/{os.uname().release}/build"
    build = ["make", "-C", headers, f"M={tmp_path}", "W=1", "KCFLAGS=-Werror", "modules"]
    run(*build, timeout_s=900)
    assert run("modinfo", "-F", "license", tmp_path / "ledd_bridge.ko") == "Dual MIT/GPL"


def test_ledd_has_its_backlight():
    assert kernel_level(PANEL, "max_brightness") == 2047


def test_refuses_a_bad_setup_and_then_takes_a_good_one():
    names = [b"", b".", b"..", b"a/b", b"a b", b"a\n", b"%n", b"caf\xe9", b"x" * 64]
    bad = [setup_of(name, kind=kind) for name in names for kind in (LED, LINEAR)]
    bad += [setup_of(max_level=0), setup_of(max_level=2**24), setup_of(max_level=2**32 - 1)]
    bad += [setup_of(level=101), setup_of(kind=4), setup_of()[:-1], setup_of() + b"\0"]
    bad += [setup_of(kind=MULTICOLOR), setup_of(max_level=255, level=1, kind=MULTICOLOR)]
    with opened() as file:
        for setup in bad:
            with fails_with(errno.EINVAL):
                file.write(setup)
        with fails_with(errno.EEXIST):
            file.write(setup_of(PANEL.name.encode(), kind=LINEAR))
        with fails_with(errno.ENODEV):
            request(file)
        file.write(setup_of(level=7))
        assert (kernel_level(LAMP), kernel_level(LAMP, "max_brightness")) == (7, 100)
    assert not LAMP.exists()


def test_refuses_a_bad_report():
    with opened(setup_of(level=7)) as file:
        for values in [(101, 1, 0), (1, 2, 0), (1, 1, 101), (1, 0, 0), (2**32 - 1, 1, 0)]:
            with fails_with(errno.EINVAL):
                report(file, *values)
        for wrong_size in (b"1", setup_of()):
            with fails_with(errno.EINVAL):
                file.write(wrong_size)
        with fails_with(errno.EINVAL):
            file.read(4)
        assert kernel_level(LAMP) == 7


def test_a_report_is_not_echoed_and_yields_to_a_newer_request():
    with opened(setup_of()) as file:
        report(file, 30)
        assert kernel_level(LAMP) == kernel_level(LAMP, "brightness_hw_changed") == 30
        assert not is_readable(file)
        (LAMP / "brightness").write_text("4000")
        report(file, 31)
        assert is_readable(file)
        assert (kernel_level(LAMP), request(file)) == (100, (100, 1, ASKED_LEVEL))
        assert not is_readable(file)


@pytest.mark.parametrize(("kind", "scale"), [(LINEAR, "linear"), (NON_LINEAR, "non-linear")])
def test_a_backlight_has_power_and_an_actual_level(kind, scale):
    with opened(setup_of(b"test-screen", level=40, kind=kind)) as file:
        assert (SCREEN / "scale").read_text().strip() == scale
        (SCREEN / "bl_power").write_text("4")
        assert request(file) == (40, 0, ASKED_POWER)
        report(file, 40, 0, 0)
        assert (kernel_level(SCREEN), kernel_level(SCREEN, "actual_brightness")) == (40, 0)
        report(file, 50, 1, 20)
        files = "brightness", "bl_power", "actual_brightness"
        assert [kernel_level(SCREEN, name) for name in files] == [50, 0, 20]


def test_a_multicolor_led_asks_for_one_colour():
    with opened(setup_of(max_level=255, kind=MULTICOLOR)) as file:
        assert (LAMP / "multi_index").read_text().split() == ["red", "green", "blue"]
        (LAMP / "brightness").write_text("255")
        assert request(file) == (0xFFFFFF, 1, ASKED_LEVEL)
        (LAMP / "multi_intensity").write_text("128 0 70000\n")
        assert request(file) == (0x8000FF, 1, ASKED_LEVEL)
        (LAMP / "brightness").write_text("51")
        assert (request(file)[0], kernel_level(LAMP)) == (0x1A0033, 51)
        with fails_with(errno.EINVAL):
            report(file, 1)


def test_an_led_whose_name_is_taken_is_refused_and_not_renamed(board_file):
    with opened(setup_of()):
        board_file.write_text(board_file.read_text().replace("board:green:charging", LAMP.name))
        run("systemctl", "reload", "ledd")
        warnings = [entry["MESSAGE"] for entry in journal("PRIORITY=4")]
        assert "no kernel LED for charging: another device has its name" in warnings
        if not os.uname().release.startswith("6.1."):
            with opened() as file, fails_with(errno.EEXIST):
                file.write(setup_of(KEYPAD.name.encode()))
        assert not list(LAMP.parent.glob("*_1"))


WRITER = """
import contextlib, itertools, pathlib, sys
lamp, screen = map(pathlib.Path, sys.argv[1:])
writes = [(lamp / "trigger", "timer"), (lamp / "delay_on", "1"), (lamp / "delay_off", "1"),
          (screen / "brightness", "9"), (screen / "bl_power", "4"), (lamp / "brightness", "5"),
          (screen / "bl_power", "0"), (lamp / "trigger", "pattern"), (lamp / "pattern", "0 9 99 9")]
for path, text in itertools.cycle(writes):
    with contextlib.suppress(OSError):
        path.write_text(text)
        path.read_text()
"""


def serve_until_killed(told):
    """In a child: stands behind two devices, and says so once both have been written to."""
    with opened(setup_of()) as lamp, opened(setup_of(b"test-screen", kind=LINEAR)) as screen:
        waiting = {lamp, screen}
        for level in itertools.cycle(range(100)):
            for file in select.select([lamp, screen], [], [])[0]:
                request(file)
                report(file, level)
                if waiting == {file}:
                    os.write(told, b"!")
                waiting.discard(file)


def test_survives_its_programs_death_and_its_own_removal_under_load():
    run("modprobe", "-a", "ledtrig-timer", "ledtrig-pattern")
    assert "in use" in attempt("rmmod", "ledd_bridge").stderr
    run("systemctl", "stop", "ledd")
    wait_for(lambda: not PANEL.exists(), "systemd to let go of the devices")
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, LAMP, SCREEN]) for _ in range(2)]
    heard, told = os.pipe()
    try:
        for death in range(60):
            if not (child := os.fork()):
                try:
                    serve_until_killed(told)
                finally:
                    os._exit(1)
            assert select.select([heard], [], [], 60)[0] and os.read(heard, 1)
            os.kill(child, signal.SIGKILL)
            assert os.waitpid(child, 0)[1] == signal.SIGKILL
            assert not LAMP.exists() and not SCREEN.exists()
            if death % 10 == 0:
                run("rmmod", "ledd_bridge")
                run("modprobe", "ledd_bridge")
    finally:
        for writer in writers:
            writer.kill()
            writer.wait()
        run("systemctl", "start", "ledd")
    wait_for(PANEL.exists, "ledd's backlight")
