"""What earlier versions offered still works, and what they saved still opens.

Each folder is named after a release or a commit, and is frozen: its files are that version's own,
or were written by it.
A failure here is mended in the product, never in those files."""

import json
import os
import re
import select
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.callers import for_this_python
from support.client import ROOT, Proxy

from ledd.config.load import load_board
from ledd.config.scale import Scale
from ledd.testing import processes

VERSIONS = sorted(path.parent for path in Path(__file__).parent.glob("*/levels.json"))
ENDLESS = "# until Ctrl-C"
MAX_LEVELS = {
    "demo": [2047, 31, 63, 63, 34, 183, 3],
    "ltc3207": [45, 18, 34, 3],
    "ltc3209": [183, 4, 3],
    "ltc3220": [31, 63, 63],
    "mp3313": [1966],
}
# One LED of each saved group, and the level that the group had when each version wrote levels.json.
LEDS = {
    "display": "panel:1",
    "keypad": "keys:1",
    "status": "keys:13",
    "charge": "lid:1",
    "logo": "lid:2",
    "subdisplay": "camera:main",
}
SAVED = {"1.0.0": [1327, 1, 30, 11, 7, 104], "d59355b": [1327, 0, 30, 11, 7, 104]}
LAST_LIT = {"1.0.0": {}, "d59355b": {"keypad": 20}}
LOGO_AFTER_THE_EXAMPLES = {"1.0.0": 11, "d59355b": 0}


@pytest.fixture(params=VERSIONS, ids=lambda path: path.name)
def frozen(request):
    return request.param


def examples(page):
    return re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.S | re.M)


def environment(buses):
    return {**os.environ, **buses, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def shell(script, mock, directory):
    options = {"env": environment(mock.environment), "cwd": directory, "timeout": 120}
    result = subprocess.run(["bash", "-exc", script], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture
def ledd_board(frozen):
    return (frozen / "boards/demo.toml").read_text()


def members(xml):
    """Without the hints for Qt's code generator, which no live object has."""

    def whole(element):
        children = [child for child in element if "qtproject" not in child.get("name")]
        return element.tag, tuple(sorted(element.attrib.items())), tuple(map(whole, children))

    return {(face.get("name"), whole(member)) for face in xml.iter("interface") for member in face}


async def test_its_interfaces_are_a_subset_of_the_live_objects(start, frozen, ledd_board):
    rig, live = await start(ledd_board), set()
    for path in ("", "/group/status", "/group/flash", "/chip/keys"):
        introspect = "org.freedesktop.DBus.Introspectable", "Introspect"
        [xml] = await Proxy(rig.client, ROOT + path).call(*introspect)
        live |= members(ElementTree.fromstring(xml))
    released = {m for path in frozen.glob("dbus/*.xml") for m in members(ElementTree.parse(path))}
    assert len(released) > 50
    assert released - live == set()


@pytest.mark.parametrize("name", MAX_LEVELS)
def test_its_example_boards_load_with_the_same_levels(frozen, name, tmp_path):
    path = frozen / f"boards/{name}.toml"
    groups = load_board(str(path)).groups
    assert [Scale(group).max_level for group in groups.values()] == MAX_LEVELS[name]
    # The lines that it invites people to uncomment.
    (tmp_path / "board.toml").write_text(re.sub(r"^#(?=\w)", "", path.read_text(), flags=re.M))
    assert load_board(str(tmp_path / "board.toml")).groups.keys() >= groups.keys()


async def test_the_levels_that_it_saved_come_back(prepare, frozen, ledd_board):
    rig, saved = prepare(ledd_board), json.loads((frozen / "levels.json").read_text())["groups"]
    shutil.copy(frozen / "levels.json", rig.dir)
    await rig.start("--state-dir", str(rig.dir))
    for (name, led), level in zip(LEDS.items(), SAVED[frozen.name], strict=True):
        assert await rig.group(name).get("Brightness") == level, name
        # 1.0.0 took the LTC3220's code 1 for 0.317 mA, and the datasheet has 0.395 mA.
        await rig.reaches(led, 0.395 if level == 1 else saved[name]["milliamps"])
    assert await rig.group("status").get("Color") == "#ff8000"
    assert await rig.group("display").get("Percent") == 40

    await rig.group("logo").set("Brightness", 8)
    await rig.stop()
    rewritten = json.loads((rig.dir / "levels.json").read_text())["groups"]
    assert rewritten.pop("logo") != saved.pop("logo")
    assert rewritten == saved

    await rig.start("--state-dir", str(rig.dir))
    for name, level in LAST_LIT[frozen.name].items():
        assert await rig.group(name).Toggle(0) == level


def test_its_commands_run(frozen, ledd_mock, tmp_path):
    lines = "".join(examples(frozen / "commands.md")).splitlines()
    shell("\n".join(line for line in lines if ENDLESS not in line), ledd_mock, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"board.toml", "message.svg", "fade.svg"}
    bare_numbers = shell("leddctl get logo; leddctl blink logo", ledd_mock, tmp_path)
    assert re.fullmatch(rf"{LOGO_AFTER_THE_EXAMPLES[frozen.name]}\n\d+\n", bare_numbers)


def test_its_endless_commands_run_until_ctrl_c(frozen, ledd_mock, tmp_path_factory):
    lines = [
        line for line in "".join(examples(frozen / "commands.md")).splitlines() if ENDLESS in line
    ]
    bus, address = processes.start_bus(str(tmp_path_factory.mktemp("b")))
    buses = {"leddctl": ledd_mock.environment, "ledd": processes.bus_environment(address)}
    try:
        for words in (line.partition("#")[0].split() for line in lines):
            with subprocess.Popen(
                words,
                env=environment(buses[words[0]]),
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            ) as process:
                has_spoken = select.select([process.stdout], [], [], 30)[0]
                process.send_signal(signal.SIGINT)
                assert process.wait(30) in (0, 130) and has_spoken, words
    finally:
        processes.stop(bus)


def check_shape(value, shape, where):
    """A shape is a type's name, a list with its items' shape, or the keys that must be there."""
    if isinstance(shape, dict):
        for key in shape:
            check_shape(value[key], shape[key], f"{where}.{key}")
    elif isinstance(shape, list):
        assert isinstance(value, list), where
        for item_shape in shape:
            check_shape(value[0], item_shape, f"{where}[0]")
    else:
        assert type(value).__name__ == shape, where


def test_its_json_keys_keep_their_types(frozen, ledd_mock, tmp_path):
    for line, shape in json.loads((frozen / "json-shapes.json").read_text()).items():
        check_shape(json.loads(shell(f"leddctl --json {line}", ledd_mock, tmp_path)), shape, line)


def test_its_callers_run(frozen, ledd_mock, tmp_path):
    listing = r"This is `(.*?)`:\n\n```\w+\n(.*?)^```"
    for name, code in re.findall(listing, (frozen / "callers.md").read_text(), re.S | re.M):
        (tmp_path / name).write_text(for_this_python(code))
    in_c, with_busctl, with_pytest = examples(frozen / "callers.md")
    at_rest = "until leddctl status --json | grep -q '\"requests\": *\\[\\]'; do :; done"
    for script in ("python alarm.py", in_c, with_busctl):
        shell(f"{script}\n{at_rest}", ledd_mock, tmp_path)
    assert [ma for _, ma in ledd_mock.history("keys:13")] == [0, *[20, 0] * 6]
    assert "2 passed" in shell(with_pytest, ledd_mock, tmp_path)
