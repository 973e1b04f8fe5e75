"""The udev rules' commands, also with BusyBox's tools. The guest runs the rules themselves."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest

RULES = Path(__file__).parents[2] / "systemd/90-ledd.rules"
pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="giving a file away needs root")
OURS, THEIRS = 1, 2  # groups that every system has


def run_rule(subsystem, light, tools):
    text = RULES.read_text().replace("\\\n", "").replace("ledd-hw", str(OURS))
    [command] = re.findall(rf'^SUBSYSTEM=="{subsystem}".*RUN\+="(.*)"', text, re.M)
    words = shlex.split(re.sub(r"(/usr)?/bin/", tools, command))
    subprocess.run([word.replace("$sys$devpath", str(light)) for word in words], check=True)


def access(light):
    """The group of each file that its group may write."""
    files = {path.name: path.stat() for path in light.rglob("*")}
    assert {file.st_uid for file in files.values()} == {0}
    return {name: file.st_gid for name, file in files.items() if file.st_mode & 0o020}


def make(light, *names, mode=0o644):
    for name in names:
        (light / name).parent.mkdir(0o755, exist_ok=True)
        (light / name).touch()
        (light / name).chmod(mode)


@pytest.mark.parametrize("tools", ["", "busybox "])
def test_ledd_gets_an_leds_files_but_none_that_another_group_has(tmp_path, tools):
    make(tmp_path, "trigger", "delay_on", "multi_intensity")
    make(tmp_path, "uevent", "flash_strobe", "led_current", "power/control")
    make(tmp_path, "max_brightness", mode=0o444)
    make(tmp_path, "brightness", mode=0o664)
    os.chown(tmp_path / "brightness", 0, THEIRS)
    run_rule("leds", tmp_path, tools)
    ours = dict.fromkeys(["trigger", "delay_on", "multi_intensity"], OURS)
    assert access(tmp_path) == {"brightness": THEIRS, **ours}


@pytest.mark.parametrize("tools", ["", "busybox "])
def test_ledd_gets_only_the_brightness_of_a_backlight(tmp_path, tools):
    make(tmp_path, "brightness", "bl_power", "uevent")
    run_rule("backlight", tmp_path, tools)
    assert access(tmp_path) == {"brightness": OURS}
