"""What people type, and what they are told when it is wrong."""

import os
import subprocess
import sys

import pytest
from cli_support import Leddctl
from hypothesis import given, strategies

from ledd.cli.errors import UsageError
from ledd.cli.input import values
from ledd.cli.input.effect_arguments import effect_arguments
from ledd.cli.input.parser import parse
from ledd.cli.input.syntax import COMMANDS
from ledd.testing import processes

BAD_LEVELS = [
    "10x",
    "nan",
    "inf",
    "",
    " ",
    "1e3",
    "1.5",
    "101%",
    "+5mA",
    "+10%-",
    "%",
    "\u0663",
    "9" * 5000,
]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("40", (40, "", False)),
        ("12.5%", (12.5, "%", False)),
        ("+10%", (10, "%", True)),
        ("10%+", (10, "%", True)),
        ("10%-", (-10, "%", True)),
        ("-10%", (-10, "%", True)),
        ("-.5%", (-0.5, "%", True)),
        ("-2", (-2, "", True)),
        ("5 mA", (5, "ma", False)),
        ("MAX", (100, "%", False)),
        ("off", (0, "", False)),
    ],
)
def test_levels(text, expected):
    assert parse(["set", "keypad", text]).level[:3] == expected


@pytest.mark.parametrize("text", BAD_LEVELS, ids=lambda text: text[:8])
def test_bad_levels(text):
    with pytest.raises(UsageError, match="is not a"):
        parse(["set", "keypad", text])


def test_times_and_colours():
    times = ["1.5s", "300ms", "300", "2min", "1h", "0"]
    assert [values.duration_ms(t) for t in times] == [1500, 300, 300, 120_000, 3_600_000, 0]
    assert {values.color(text) for text in ("#f80", "F80", "#FF8800")} == {"#ff8800"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fade a 1 1.5", "not a time"),
        ("fade a 1 -1s", "not a time"),
        ("fade a 1 25h", "24h"),
        ("blink a --timeout 0.2ms", "1ms"),
        ("blink a --priority 256", "0 to 255"),
        ("blink a --brightness +10%", "fixed level"),
        ("blink a --color ornage", 'did you mean "orange"'),
        ("play a 5:1s 7", "LEVEL:TIME"),
        ("play a 5:1s --brightness 3", "does not apply"),
        ("hold fade a 1 --repeat 2 -- true", "does not apply"),
        ("hold blink a true", "after --"),
        ("hold blnk a -- true", 'did you mean "blink"'),
        ("stop keypad logo", "commas.* keypad,logo"),
        ("set keypad, logo 5", "commas.* keypad,logo"),
        ("blink keypad logo", "commas.* keypad,logo"),
        ("toggle keypad logo", "commas.* keypad,logo"),
        ("reset keys panel", "commas.* keys,panel"),
        ("play keypad logo sos", "commas"),
        ("set . .. off", "wildcard in quotes"),
        ("set keypad ful", r"nor a colour \(see"),
        ("set status ornage", 'did you mean "orange"'),
        ("fade status 300,0,0", "0 to 255"),
        ("fade status 2s", "LEVEL is missing"),
        ("fade status red --color blue", "two colours"),
        ("blink status red", "did you mean --color red"),
        ("breathe logo 50%", "did you mean --brightness 50%"),
        ("toggle keypad +5", "fixed level"),
        ("play a 0 1000 31", "pairs.* 3 numbers"),
        ("play a +5:1s", "fixed level"),
        ("blink a --repeat -2", "whole number"),
        ("blink a --repeat --sync", "needs a value"),
        ("blink a --sync=1", "takes no value"),
        ("blink a --prio 3", 'did you mean "--priority"'),
        ("pump keys 3x", "one of auto"),
        ("color status", "COLOR is missing"),
        ("lst", 'did you mean "list"'),
        ("--sesion list", "--sesion"),
        ("", "name a command"),
    ],
)
def test_bad_usage_names_its_cause(line, cause):
    with pytest.raises(UsageError, match=cause):
        effect_arguments(parse(line.split()))


def test_a_time_is_known_by_its_unit():
    for time in ("2s", "2sec", "2 seconds", "2000msec"):
        for words in (["50%", time], [time, "50%"]):
            found = parse(["fade", "a", *words])
            assert (found.level.number, found.time) == (50, 2000)
    for line, expected in {"100ms": (None, 100), "100": (100, None), "9ms 5mA": (5, 9)}.items():
        found = parse(["flash", "a", *line.split()])
        assert (found.current, found.time) == expected


def test_a_small_bare_time_gets_a_hint():
    for line in ("fade a 5 2", "blink a --timeout 2", "play a 5:2", "hold breathe a 2 -- true"):
        assert "write 2s for seconds" in parse(line.split()).hint
    for line in ("fade a 2 2ms", "fade a 2 0", "fade a 2 300", "play a 0 2 5 2", "flash a 2"):
        assert not parse(line.split()).hint


def test_a_kernel_pattern_is_the_same_as_steps():
    expected = effect_arguments(parse(["play", "a", "0:1s", "31:2s", "--repeat", "0"]))
    for words in (
        ["0", "1000", "31", "2000", "--repeat", "-1"],
        ["0 1000\t31 2000 \n", "--repeat=-1"],
    ):
        assert effect_arguments(parse(["play", "a", *words])) == expected


@pytest.mark.parametrize("name", ["set", "fade"])
def test_help_has_every_form_of_level(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        parse([name, "--help"])
    words = set(capsys.readouterr().out.replace(",", " ").replace(";", " ").split())
    assert words >= {"on", "off", "max", "5mA", "+10%", "-10%", "10%-", "-2", "2-"}


def test_flags_may_stand_anywhere():
    for line in ("--session --json blink a 1s 2s --sync", "blink --json a --sync 1s --session 2s"):
        found = parse(line.split())
        assert (found.session, found.json, found.sync, found.on, found.off) == (1, 1, 1, 1000, 2000)
    held = parse(["hold", "sos", "--", "ls", "--json", "-1", "--", "--help"])
    assert (held.json, held.program) == (None, ["ls", "--json", "-1", "--", "--help"])


_WORDS = strategies.sampled_from(
    ["--", "-1", "a", "5:1s", "1", "fade", "play", "--color", "--sync"]
)


@given(
    strategies.sampled_from(list(COMMANDS)),
    strategies.lists(_WORDS | strategies.text("0a-%:.\x1b\n\udcff", max_size=5), max_size=5),
)
def test_any_command_line_parses_or_gets_one_clean_line(name, words):
    try:
        assert parse([name, *words]).name == name
    except UsageError as error:
        assert str(error).isprintable()


@pytest.mark.parametrize("name", COMMANDS)
def test_each_subcommand_has_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        parse([name, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: leddctl {name} ")


def test_help_loads_neither_the_bus_nor_the_engine():
    command = [sys.executable, "-X", "importtime", "-m", "ledd.cli", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "lamp-test" in result.stdout and "ledd.cli.input.syntax" in result.stderr
    assert not [word for word in ("asyncio", "dbus", "ledd.engine") if word in result.stderr]


def test_a_brightness_key_loads_only_what_it_needs(leddctl):
    command = [sys.executable, "-X", "importtime", "-m", "ledd.cli", "set", "display", "+5%"]
    result = subprocess.run(command, env=leddctl.env, capture_output=True, text=True, check=True)
    loaded = {line.split()[-1] for line in result.stderr.splitlines()}
    assert "jeepney" in loaded
    assert not loaded & {"asyncio", "argparse", "json", "subprocess", "ledd.bus", "ledd.config"}


def test_no_bus_and_no_daemon_say_what_to_try(alone, tmp_path_factory):
    assert "cannot reach the system bus" in alone.fails(1, "list")
    assert "10x" in alone.fails(2, "set keypad 10x")
    bus, address = processes.start_bus(str(tmp_path_factory.mktemp("b")))
    try:
        leddctl = Leddctl(processes.bus_environment(address))
        assert "add --session" in leddctl.fails(1, "list")
        assert "leave out --session" in leddctl.fails(1, "watch --session")
        assert "not running" in leddctl.fails(1, "hold sos -- echo ran")
    finally:
        processes.stop(bus)


def test_a_closed_pipe_is_quiet_and_a_full_disk_is_not(alone):
    reader, writer = os.pipe()
    os.close(reader)
    result = alone.run("init ltc3220", stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, "")
    with open("/dev/full", "w") as full:
        result = alone.run("init ltc3220", stdout=full)
    assert result.returncode == 1 and "No space left" in result.stderr
