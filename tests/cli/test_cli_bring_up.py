"""`init`, the example boards, `ledd --check` and `--trace`, `sandbox` and `demo`."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from cli_support import BIN, ROOT, read_until, until
from cli_terminal import Terminal
from support.boards import KEYS

MODELS = ["ltc3207", "ltc3207-1", "ltc3209-1", "ltc3209-2", "ltc3220", "ltc3220-1", "mp3313"]


def check(path):
    result = subprocess.run(
        [BIN / "ledd", "--check", "--config", path], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def uncommented(text):
    return re.sub(r"^#(?=\w)", "", text, flags=re.M)


@pytest.mark.parametrize("models", [*MODELS, " ".join([*MODELS, "MP3313", "mp3313", "ltc3220"])])
def test_init_passes_the_check_with_and_without_its_comments(alone, tmp_path, models):
    text = alone(f"init {models}")
    assert uncommented(text) != text
    for board in (text, uncommented(text)):
        (tmp_path / "board.toml").write_text(board)
        assert re.findall(r"^chip \w+: (\S+)", check(tmp_path / "board.toml"), re.M) == (
            models.lower().split()
        )


def test_init_takes_the_lowest_voltage_and_says_so(alone):
    text = alone("init mp3313")
    assert tomllib.loads(text)["chips"]["chip1"]["ovp_volts"] == 17
    assert "This is the lowest" in text
    assert 'did you mean "ltc3220"' in alone.fails(2, "init mp3313 ltc322")


@pytest.mark.parametrize("family", ["ltc3207", "ltc3209", "ltc3220", "mp3313"])
def test_each_example_board_lights(alone, tmp_path, family):
    path = ROOT / f"ledd/boards/{family}.toml"
    (tmp_path / "board.toml").write_text(uncommented(path.read_text()))
    assert family in check(tmp_path / "board.toml")
    shown = alone(
        "sandbox --config", path, "--", "sh", "-c", "leddctl lamp-test 1h && leddctl status"
    )
    assert float(re.search(r"online +([0-9.]+) of", shown)[1]) > 0


def test_check_shows_real_milliamps_against_the_budget():
    report = check(ROOT / "ledd/boards/ltc3220.toml")
    assert "0.40 to 9.84 mA for each LED" in report  # the lowest code, and 31 of 63 steps to 20 mA
    assert "worst case 190.2 mA against a budget of 200.0 mA" in report


async def test_trace_decodes_each_transfer(start):
    rig = await start(KEYS, "--trace")
    await rig.group("one").set("Brightness", 40)
    until(lambda: "05 28 (ULED5: mode=0 level=40)" in rig.log)


def test_sandbox_serves_both_buses_and_returns_the_status(alone, tmp_path):
    script = """busctl set-property org.ledd.Ledd1 /org/ledd/Ledd1/group/keypad \
        org.ledd.Ledd1.Group Brightness u 9; leddctl --session get keypad; exit 3"""
    result = alone.run("sandbox", stdin=None, input=script, env={**alone.env, "SHELL": "/bin/sh"})
    assert (result.returncode, result.stdout) == (3, "9\n")
    assert "missing.toml" in alone.fails(2, "sandbox --config", tmp_path / "missing.toml")


def test_a_violation_fails_the_simulation(alone):
    # The LTC3220 cannot be read, and this reads it through the simulated adapter.
    script = """import contextlib, os
from ledd.mock import client
directory = os.path.dirname(os.environ["DBUS_SESSION_BUS_ADDRESS"].split(",")[0].split("=")[1])
with contextlib.suppress(OSError):
    client.transfer(client.connect_adapter(directory, "/dev/i2c-1")[0], 0x1C, 1)"""
    assert "mistreated" in alone.fails(1, "sandbox --", BIN / "python", "-c", script)


def test_the_demo_in_a_pipe_shows_every_family(alone):
    text = alone("demo --quick")
    assert "\x1b" not in text
    for line in (
        r"keypad .* 6\.3 mA",  # LTC3220, 20 of 63 steps to 20 mA
        r"logo .* 4\.8 mA",  # LTC3207, 11 of 63 steps to 27.5 mA
        r"subdisplay .* 11\.4 mA",  # LTC3209, 104 of 255 steps to 27.84 mA
        r"display .*25\.5 mA",  # MP3313, full scale
        r"charge .*in hardware",
        r"logo .*in software",
        r"panel reports .*led-open",
    ):
        assert re.search(line, text), line


def children(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


@pytest.mark.parametrize(("number", "child_count"), [(signal.SIGINT, 2), (signal.SIGTERM, 3)])
def test_an_interrupted_demo_leaves_nothing(alone, tmp_path_factory, number, child_count):
    """With two children it is still starting."""
    directory = tmp_path_factory.mktemp("d")
    with alone.started("demo", env={**alone.env, "TMPDIR": str(directory)}) as demo:
        if child_count == 3:
            read_until(demo.stdout, "1/")
        until(lambda: len(children(demo)) >= child_count)
        started = children(demo)
        assert os.listdir(directory)
        demo.send_signal(number)
        assert (demo.wait(30), demo.stderr.read()) == (128 + number, b"")
    assert not os.listdir(directory)
    assert not [pid for pid in started if os.path.exists(f"/proc/{pid}")]


def test_the_demo_in_a_terminal(alone):
    with Terminal(["leddctl", "demo"], alone.env, columns=80) as terminal:
        terminal.shows(r"\$ leddctl set keypad(.*\n)+ keypad +●{12} ━+─+ +\d+% +6\.3 mA")
        terminal.type("q")
        assert terminal.finish() == 0
        assert "\x1b[?1049l" in terminal.output


def _children_of(pid):
    for status in Path("/proc").glob("[0-9]*/status"):
        with contextlib.suppress(OSError):
            if f"\nPPid:\t{pid}\n" in status.read_text():
                yield int(status.parent.name)


def _is_running(pid):
    with contextlib.suppress(OSError):
        return "\nState:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    return False


def test_a_killed_mock_board_leaves_no_process_behind(tmp_path_factory):
    script = "from ledd.testing import MockBoard; board = MockBoard(); print(); input()"
    environment = {**os.environ, "TMPDIR": str(tmp_path_factory.mktemp("k"))}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", script], env=environment, **pipes) as owner:
        assert owner.stdout.readline()
        children = list(_children_of(owner.pid))
        owner.kill()
    assert len(children) >= 3
    until(lambda: not any(map(_is_running, children)))
