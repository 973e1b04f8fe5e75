"""The commands' page, the man pages and the completions."""

import re
import select
import shutil
import signal
import subprocess

import pytest
from cli_support import BIN, ROOT, Leddctl
from cli_terminal import Terminal

from ledd.cli.input.syntax import COMMANDS, GLOBAL_FLAGS
from ledd.config.load import load_board
from ledd.testing import processes

PAGE = (ROOT / "docs/commands.md").read_text()
EXAMPLES = "".join(re.findall(r"^```sh\n(.*?)^```", PAGE, re.S | re.M)).splitlines()
ENDLESS = "# until Ctrl-C"
ARGUMENTS = [*GLOBAL_FLAGS, *(a for command in COMMANDS.values() for a in command.arguments)]
FLAGS = {argument.name for argument in ARGUMENTS if argument.is_flag} | {"--help", "--version"}
COMPLETION = ROOT / "ledd/cli/completion"


def flags_in(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


def man_page(name):
    command = ["man", "--warnings=w", "--nh", "--nj", "--local-file", ROOT / "docs/man" / name]
    result = subprocess.run(command, capture_output=True, text=True, env=Leddctl().env)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_every_example_that_ends_runs(leddctl, tmp_path):
    script = "\n".join(line for line in EXAMPLES if ENDLESS not in line)
    result = subprocess.run(
        ["bash", "-exc", script], env=leddctl.env, cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"board.toml", "message.svg", "fade.svg"}


def test_every_endless_example_runs_until_ctrl_c(leddctl, tmp_path_factory):
    bus, address = processes.start_bus(str(tmp_path_factory.mktemp("b")))
    try:
        for line in (line for line in EXAMPLES if ENDLESS in line):
            program, _, words = line.partition("#")[0].partition(" ")
            runner = (
                leddctl if program == "leddctl" else Leddctl(processes.bus_environment(address))
            )
            with runner.started(words, program=program) as process:
                assert select.select([process.stdout, process.stderr], [], [], 30)[0]
                process.send_signal(signal.SIGINT)
                assert process.wait(30) in (0, 130), line
    finally:
        processes.stop(bus)


def test_every_subcommand_and_flag_is_documented():
    assert {line.split()[1] for line in EXAMPLES if line.startswith("leddctl")} == set(COMMANDS)
    manual = man_page("leddctl.1")
    assert [name for name in COMMANDS if not re.search(rf"^ +{name}\b", manual, re.M)] == []
    assert flags_in(manual) == FLAGS
    of_ledd = flags_in(subprocess.check_output([BIN / "ledd", "--help"], text=True))
    assert flags_in(man_page("ledd.8")) == of_ledd
    assert flags_in(PAGE) == FLAGS | of_ledd


def test_the_board_files_man_page_has_a_valid_example(tmp_path):
    example = re.search(r"^EXAMPLE\n(.*?)^SEE ALSO", man_page("ledd.toml.5"), re.S | re.M)[1]
    (tmp_path / "board.toml").write_text(example)
    assert list(load_board(str(tmp_path / "board.toml"), simulated=True).groups) == ["keypad"]


@pytest.mark.parametrize("shell", ["bash", "zsh"])
def test_tab_completes_in_a_real_shell(leddctl, tmp_path, shell):
    (tmp_path / "my-board.toml").touch()
    shutil.copy(COMPLETION / "leddctl.zsh", tmp_path / "_leddctl")
    command, set_up = {
        "bash": (["bash", "--norc"], f"source '{COMPLETION}/leddctl.bash'"),
        "zsh": (["zsh", "-f"], "fpath=($PWD $fpath); autoload compinit; compinit -uD; bindkey -e"),
    }[shell]
    cases = {
        "lamp-t": "lamp-test",
        "--session set keyp": "--session set keypad",
        "set keypad,sub": "set keypad,subdisplay",
        "set keypad 1 logo ma": "set keypad 1 logo max",
        "blink --priority 3 ch": "blink --priority 3 charge",
        "blink status --color=ora": "blink status --color=orange",
        "play status 1:2 --eng": "play status 1:2 --engine",
        "hold breathe lo": "hold breathe logo",
        "hold sos -- dbus-daemo": "hold sos -- dbus-daemon",
        "tog": "toggle",
        "toggle keypad off m": "toggle keypad off max",
        "set status skyb": "set status skyblue",
        "hold fade display 20% --at": "hold fade display 20% --at-most",
        "play mes": "play message",
        "reset pa": "reset panel",
        "init mp": "init mp3313",
        "sandbox --config my-b": "sandbox --config my-board.toml",
    }
    with Terminal(command, {**leddctl.env, "HOME": str(tmp_path)}, columns=200) as terminal:
        terminal.type(f"cd '{tmp_path}'; {set_up}; echo ready$((1 + 1))\n")
        terminal.wait_until(lambda: "ready2" in terminal.output)
        for number, (typed, expected) in enumerate(cases.items()):
            # Ctrl-A goes to the start of the line, so that it is printed and not run.
            terminal.type(f"leddctl {typed}\t \x01echo $(({number}))= \n")
            printed = rf"(?<![(0-9]){number}= leddctl (.*?)\r"
            terminal.wait_until(lambda printed=printed: re.search(printed, terminal.output))
            assert re.search(printed, terminal.output)[1] == expected


def test_completion_is_quiet_without_a_daemon(alone):
    result = alone.run("__complete preview b")
    assert (result.stdout.split(), result.stderr) == (["blink", "breathe"], "")


def test_the_help_has_examples_that_run_and_then_each_command_once(leddctl):
    _, _, examples, *groups = leddctl("--help").split("\n\n")
    assert len(examples.splitlines()) == 3
    for line in examples.splitlines():
        leddctl(line.removeprefix("  leddctl "))
    assert sorted(re.findall(r"^  ([a-z-]+) ", "\n".join(groups[:-2]), re.M)) == sorted(COMMANDS)
