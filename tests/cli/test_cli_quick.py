"""The C leddctl does what the Python one does, and hands over before it has changed anything."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import closing, redirect_stderr, redirect_stdout
from io import StringIO
from itertools import product
from unittest import mock

import pytest
from cli_support import BIN, NO_BUS, ROOT, environment, read_until, until
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.boards import LTC3220, RGB, board
from support.kernel_tree import KernelTree
from support.logind import Logind
from support.rig import build_library

from ledd.cli.client.connection import Client
from ledd.cli.main import main
from ledd.testing import MockBoard
from ledd.testing.processes import bus_environment

BOARD = board(
    {
        "keys": 'model = "ltc3220", bus = 1, budget_ma = 70',
        "the-panel": 'model = "mp3313", bus = 1, ovp_volts = 30, slope_ms = 0',
        "side": 'model = "mp3313", bus = 2, ovp_volts = 30, slope_ms = 0',
    },
    {
        "key-pad": 'leds = "keys:1-4"',  # over the budget near its top
        "status": RGB,
        "display": 'leds = "the-panel:1-3", function = "backlight"',
        "both": 'leds = ["keys:5", "side:1"]',
    },
)
GROUPS = ["key-pad", "status", "display"]
LEDS = ["keys:1", "keys:13", "keys:14", "keys:15", "the-panel:1"]
HANDED_OVER = 99


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    def build(python_leddctl):
        program = tmp_path_factory.mktemp("quick") / "leddctl"
        flags = ["-Wall", "-Wextra", "-Werror", "-fsanitize=undefined", "-fno-sanitize-recover"]
        flags += [f'-DPYTHON_LEDDCTL="{python_leddctl}"']
        source = ROOT / "native/leddctl/leddctl.c"
        subprocess.run(["cc", *flags, "-o", program, source, "-lsystemd"], check=True)
        return program

    return build


@pytest.fixture(scope="module")
def quick(build, tmp_path_factory):
    """Its Python command only prints its arguments, and exits with HANDED_OVER."""
    script = tmp_path_factory.mktemp("stand-in") / "leddctl"
    script.write_text(f'#!/bin/sh\nprintf "%s\\n" "$@"\nexit {HANDED_OVER}\n')
    script.chmod(0o755)
    return build(script)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    (path := tmp_path_factory.mktemp("board") / "board.toml").write_text(BOARD)
    with MockBoard(path) as simulated:
        yield simulated


def run(program, words, buses):
    done = subprocess.run(
        [program, *words], env=environment(buses), capture_output=True, text=True, timeout=60
    )
    return done.returncode, done.stdout, done.stderr


def run_python(words, buses):
    """In this process, as starting one would take most of the test's time."""
    with (
        mock.patch.dict(os.environ, buses),
        mock.patch.object(sys, "argv", ["leddctl", *words]),
        mock.patch("signal.signal"),
        mock.patch("ledd.cli.main.gc"),
        redirect_stdout(StringIO()) as output,
        redirect_stderr(StringIO()) as errors,
    ):
        return main(), output.getvalue(), errors.getvalue()


def arrange(daemon, name, level, state):
    group = {"Name": name}
    daemon.call_manager("Stop", "u", 0)
    for other in GROUPS:
        daemon.set({"Name": other}, "Enabled", "b", True)
        daemon.set({"Name": other}, "Brightness", "u", 1)  # which a toggle goes back to
        daemon.set({"Name": other}, "Brightness", "u", 0)
    daemon.set({"Name": "status"}, "Color", "s", "#000000" if state == "black" else "#ff8000")
    daemon.set(group, "Brightness", "u", level)
    if state == "blanked":
        daemon.set(group, "Enabled", "b", False)
    if state == "covered":
        daemon.call_group(group, "FadeTo", "uua{sv}", 7, 0, {"priority": ("y", 9)})


def light(daemon, simulated):
    groups = daemon.board().groups
    settings = [[groups[n][key] for key in ("Brightness", "Percent", "Enabled")] for n in GROUPS]
    return settings, [simulated.history(led)[-1][1] for led in LEDS]


NUMBERS = st.integers(0, 70) | st.sampled_from([100, 101, 2047, 2048, 120_000, 2**31, 2**32 + 1])
PERCENTS = st.from_regex(r"[0-9]{1,2}(\.[0-9]{0,3})?%|100%|100\.1%", fullmatch=True)
SIGNS = st.sampled_from(["{}", "{}", "+{}", "-{}", "{}+", "{}-"])
ODD = st.sampled_from(
    ["on", "5mA", "red", "5.0", "5.5", ".5%", "+5-", "5 %", "1e1", "0x5", "", "-"]
)
LEVELS = st.builds(str.format, SIGNS, NUMBERS | PERCENTS)
VERBS = st.one_of(
    st.sampled_from([("get",), ("toggle",), ("toggle", "5"), ("get", "--percent"), ("set",)]),
    st.tuples(st.just("set"), ODD),
    *[st.tuples(st.just("set"), LEVELS) for _ in range(4)],
)


@settings(max_examples=150)
@given(
    name=st.sampled_from(GROUPS),
    level=st.sampled_from([0, 1, 20, 50]),
    state=st.sampled_from(["plain"] * 6 + ["blanked", "covered", "black"]),
    verb=VERBS,
    spelling=st.sampled_from(["{}"] * 12 + ["{},status", "{}*", "{}x", "key_pad"]),
    flags=st.sampled_from([[], [], [], ["--session"], ["--json"]]),
)
@example("key-pad", 50, "plain", ("set", "+10"), "{}", [])  # refused
@example("status", 0, "black", ("toggle",), "{}", [])
@example("status", 0, "plain", ("set", "+0.001%"), "{}", [])
def test_both_give_the_same_output_status_and_light(
    quick, simulated, name, level, state, verb, spelling, flags
):
    words, buses = [*flags, verb[0], spelling.format(name), *verb[1:]], simulated.environment
    daemon = Client(session=True, address=simulated.bus_address)
    arrange(daemon, name, level, state)
    before = light(daemon, simulated)
    outcome, after = run(quick, words, buses), light(daemon, simulated)
    if outcome[0] == HANDED_OVER:
        assert (outcome[1].split("\n")[:-1], outcome[2], after) == (words, "", before)
    else:
        arrange(daemon, name, level, state)
        assert (run_python(words, buses), light(daemon, simulated)) == (outcome, after)


@pytest.mark.parametrize("group", [*GROUPS, "both"])
def test_the_plain_forms_need_no_python(quick, simulated, group):
    arrange(Client(session=True, address=simulated.bus_address), "status", 0, "plain")
    for line in "set 50%", "set +2.5%", "set 10%-", "set 9", "set +3", "set 2-", "toggle", "toggle":
        verb, *level = line.split()
        assert run(quick, [verb, group, *level], simulated.environment) == (0, "", "")
    assert run(quick, ["--session", "get", group], simulated.environment) == (0, "10\n", "")
    assert run(quick, ["set", group, "0"], simulated.environment)[0] == 0


def test_python_explains_a_chip_that_is_latched_off(quick, tmp_path):
    (tmp_path / "board.toml").write_text(
        BOARD.replace("slope_ms = 0", 'on_over_current = "latch-off", fault_poll_ms = 10')
    )
    with MockBoard(tmp_path / "board.toml") as simulated:
        daemon = Client(session=True, address=simulated.bus_address)
        daemon.call_manager("SetMany", "a{su}", {"display": 900, "both": 30})
        for chip in "the-panel", "side":
            simulated.inject_fault(chip, "over-current", lasting=True)
            until(lambda chip=chip: daemon.board().chips[chip]["LatchedOff"])
        for group, status in ("display", HANDED_OVER), ("both", HANDED_OVER), ("key-pad", 0):
            assert run(quick, ["set", group, "5"], simulated.environment)[0] == status


def test_the_real_python_command_takes_over(build, simulated):
    program = build(BIN / "leddctl")
    arrange(Client(session=True, address=simulated.bus_address), "key-pad", 50, "plain")
    for words, buses, says in (
        (["set", "key-pad", "+10"], simulated.environment, "budget"),
        (["get", "status"], NO_BUS, "cannot reach the system bus"),
        ([], NO_BUS, "name a command"),
    ):
        assert (outcome := run(program, words, buses)) == run(BIN / "leddctl", words, buses)
        assert says in outcome[2]


async def test_a_step_that_got_no_answer_is_not_tried_again(quick, start):
    rig = await start(BOARD)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    monitor = rig.spawn("dbus-monitor", "member=StepLevels", **pipes)
    read_until(monitor.stdout, "NameLost")  # now it is a monitor
    rig.sim.configure_adapter("/dev/i2c-1", stuck=True)  # so the answer waits
    command = rig.spawn(quick, "set", "key-pad", "+1", **pipes)
    read_until(monitor.stdout, "StepLevels")
    await rig.stop(signal.SIGKILL)
    assert command.wait(30) == 1
    assert b"left the bus before it answered" in command.stderr.read()


MIXED = {
    "keypad": 'leds = "keys:1", function = "kbd_backlight"',
    "panel": 'leds = "@backlight/b", min = 9, light_sensor = "@"',
    "keyboard": 'leds = "@leds/k", function = "kbd_backlight"',
    "rgb": 'leds = "@leds/rgb"',
    "absent": 'leds = "@leds/absent"',
}
LINES = "get", "set +1", "set 10%+", "toggle", "toggle", "set 2", "set 9999", "set 0", "set 1-"


async def asleep(rig, tree, event="Sleep"):
    logind = await Logind.start(rig)
    await logind.announce(True, event)
    await logind.has_locks(0)


async def shutting_down(rig, tree):
    await asleep(rig, tree, "Shutdown")


async def failing(rig, tree):
    rig.sim.set_present("keys", False)
    for light in tree.lights.values():
        light.error = errno.EBUSY


async def taken_by_others(rig, tree):
    panel, keyboard, _ = tree.lights.values()
    panel["brightness"], keyboard["trigger"] = 3, "default-on"


async def reloaded(rig, tree):
    text = rig.config.read_text().replace("groups.keypad", "groups.other")
    rig.config.write_text(text.replace("min = 9", "max = 50"))
    await rig.manager.Reload()


async def automatic(rig, tree):
    (tree.root / "in_illuminance_input").write_text("90")
    await rig.group("panel").becomes("Percent", pytest.approx(43, abs=0.5))
    await rig.group("panel").becomes("Effect", "none")


@pytest.mark.parametrize(
    "mishap", [asleep, shutting_down, failing, taken_by_others, reloaded, automatic]
)
async def test_both_agree_beside_a_mishap(quick, prepare, tmp_path_factory, mishap):
    def run_quick(words, buses):
        outcome = run(quick, words, buses)
        return run_python(words, buses) if outcome[0] == HANDED_OVER else outcome

    library, stories = build_library("fake_sysfs", tmp_path_factory.mktemp("preload")), []
    for command in run_quick, run_python:
        with closing(KernelTree(tmp_path_factory.mktemp("t"), library)) as tree:
            tree.add("backlight/b", brightness=80)
            tree.add("leds/k", 3)
            tree.add("leds/rgb", multi_index="red green blue")
            rig = prepare(board({"keys": LTC3220}, MIXED).replace("@", f"{tree.root}/"))
            await rig.start(env=tree.env)
            await mishap(rig, tree)
            stories.append(story := [])
            for group, (verb, *level) in product(MIXED, map(str.split, LINES)):
                status, *texts = command([verb, group, *level], bus_environment(rig.address))
                texts = [text.replace(str(tree.root), "@") for text in texts]
                levels = [x.color if "rgb" in n else x.level for n, x in tree.lights.items()]
                story.append((verb, group, level, status, texts, levels, rig.ma("keys:1")))
            await rig.stop()
    assert stories[0] == stories[1]


async def test_steps_from_many_callers_each_count_once_through_reloads(build, start):
    rig, program = await start(BOARD), build(BIN / "leddctl")
    first, steps = await rig.group("display").get("Brightness"), []
    for _ in range(20):
        steps.append(rig.spawn(program, "set", "display", "+1"))
        await rig.manager.Reload()
    assert [step.wait(60) for step in steps] == [0] * 20
    assert await rig.group("display").get("Brightness") == first + 20
