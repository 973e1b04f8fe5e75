"""The manual's examples run, and it names everything that is public.

tests/cli runs docs/commands.md, and the guest runs the commands of docs/deployment.md."""

import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import grimp
import pytest
from support.boards import board, ltc3220_ma, panel
from support.callers import for_this_python
from support.client import until

from ledd.chips import MODELS
from ledd.config.load import BoardError, load_board
from ledd.state.state_file import StateFile
from ledd.testing import MockBoard

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BIN = Path(sys.executable).parent


def page(name):
    return (ROOT / name).read_text()


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page(name), re.S | re.M)


def shell(script, directory, *prefix):
    command = [*prefix, "bash", "-ec", f'PATH="{BIN}:$PATH"\n{script}']
    return subprocess.run(
        command, cwd=directory, check=True, timeout=120, stdout=subprocess.PIPE
    ).stdout


def test_the_readmes_lines_work_as_pasted_into_the_sandbox():
    command = [BIN / "leddctl", "sandbox", "--", "bash", "-ec", blocks("README.md", "sh")[1]]
    output = subprocess.check_output(command, text=True, timeout=120)
    assert float(re.search(r'"12" ([\d.]+)', output)[1]) == pytest.approx(ltc3220_ma(20), abs=1e-4)
    assert "blink" in output


def test_the_first_boards_commands_work_in_their_order(ledd_mock, tmp_path):
    checks = re.findall(r"^\|[^|]+\| `(leddctl .*?)` \|", page("docs/first-board.md"), re.M)
    assert len(checks) == 7
    assert b"mA" in shell(blocks("docs/first-board.md", "sh")[0], tmp_path)
    shell("\n".join(checks), tmp_path)
    assert ledd_mock.history("keys:1")[-1][1] > 0


@pytest.fixture
def caller_files(tmp_path):
    for name, code in re.findall(
        r"This is `(.*?)`:\n\n```\w+\n(.*?)^```", page("docs/callers.md"), re.S | re.M
    ):
        (tmp_path / name).write_text(for_this_python(code))
    return tmp_path


@pytest.mark.parametrize("script", ["python alarm.py", *blocks("docs/callers.md", "sh")[:2]])
def test_each_caller_blinks_twice_in_red(ledd_mock, caller_files, script):
    shell(script, caller_files)
    shell("until leddctl status --json | grep -q '\"requests\": *\\[\\]'; do :; done", caller_files)
    assert [ma for _, ma in ledd_mock.history("keys:13")] == [0, 20, 0, 20, 0]
    assert len(ledd_mock.history("keys:14")) == 1


def test_the_fixtures_example_passes(caller_files):
    assert b"2 passed" in shell(blocks("docs/callers.md", "sh")[2], caller_files)


def test_the_fixture_fails_a_test_that_mistreats_a_chip(tmp_path):
    (tmp_path / "test_bad.py").write_text(
        "import os\n"
        "from ledd.mock.client import connect_adapter, transfer\n"
        "def test_bad(ledd_mock):\n"
        "    directory = os.path.dirname(ledd_mock.bus_address.split('=')[1])\n"
        "    transfer(connect_adapter(directory, '/dev/i2c-1')[0], 0x1C, b'\\x01\\xc0')\n"
    )
    assert b"mistreated" in shell("! pytest", tmp_path)


async def test_a_mock_board_injects_each_mishap(tmp_path):
    (tmp_path / "board.toml").write_text(
        panel("fault_poll_ms = 10, slope_ms = 0", "default = 2047")
    )
    with MockBoard(tmp_path / "board.toml") as mock:
        mock.inject_fault("panel", "over-temperature", lasting=True)
        await until(lambda: "over-temperature" in mock.log())
        with pytest.raises(TimeoutError, match=r"0\.00 mA"):
            mock.wait_for("panel:1", 25, timeout_s=0.05)
        mock.clear_fault("panel", "over-temperature")
        mock.wait_for("panel:1", 25)
        mock.power_cycle("panel")
        await until(lambda: "set up again" in mock.log())
        mock.fail_transfers("panel", count=7)
        await until(lambda: "back online" in mock.log())
        assert mock.violations() == []


def test_every_board_file_in_the_manual_is_valid(tmp_path):
    examples = [text for path in PAGES for text in blocks(path, "toml")]
    assert len(examples) >= 2
    for text in examples:
        head = "" if "version" in text else board({"keys": 'model = "ltc3220", bus = 1'}, {})
        (tmp_path / "board.toml").write_text(head + text)
        assert load_board(str(tmp_path / "board.toml")).groups


def test_the_manuals_saved_levels_open(tmp_path):
    (tmp_path / "levels.json").write_text(blocks("docs/safety.md", "json")[0])
    assert StateFile(str(tmp_path)).load()["keypad"].milliamps == 6.35


def test_every_board_file_key_is_in_the_manual(tmp_path):
    """The error for an unknown key lists the keys that are allowed."""
    chips = {name: f'model = "{name}", x = 1' for name in MODELS}
    groups = {"a": "x = 1", "b": 'red = "ltc3220:1", x = 1'}
    (tmp_path / "board.toml").write_text(board(chips, groups, "patterns.p.x = 1"))
    with pytest.raises(BoardError) as caught:
        load_board(str(tmp_path / "board.toml"))
    keys = set(", ".join(re.findall(r"allowed: ([\w, ]+)", str(caught.value))).split(", "))
    assert len(keys) > 50
    assert [key for key in keys if not re.search(rf"`{key}[`.]", page("docs/board-file.md"))] == []


def test_every_dbus_member_is_in_the_manual():
    members = [
        m for path in ROOT.glob("dbus/*.xml") for m in ElementTree.parse(path).iterfind("*/*")
    ]
    assert len(members) > 50
    assert [m.get("name") for m in members if f"`{m.get('name')}" not in page("docs/dbus.md")] == []


def test_every_link_leads_somewhere():
    for path in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text()):
            assert (path.parent / target).exists(), f"{path.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", page(path.parent / (target or path.name)), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_architectures_table_names_each_packages_imports():
    rows = dict(
        re.findall(r"^\| `ledd/(\w+)/` \|.*\| (.*) \|$", page("docs/architecture.md"), re.M)
    )
    assert rows.keys() == {path.parent.name for path in ROOT.glob("ledd/*/__init__.py")}
    graph = grimp.build_graph("ledd", cache_dir=None)
    for package, listed in rows.items():
        imported = {
            other
            for other in rows.keys() - {package}
            if graph.direct_import_exists(
                importer=f"ledd.{package}", imported=f"ledd.{other}", as_packages=True
            )
        }
        assert imported == set(listed.split(", ")) - {"nothing"}, package
