"""Board files: what is accepted, however it was saved, and what each mistake is told."""

import codecs
import random
import subprocess
import sys

import pytest

from ledd.config.load import BoardError, load_board
from ledd.config.report import describe
from ledd.config.scale import Scale

# As version 1 reads it. Every later release must accept this, with the same meaning.
VERSION_1 = """\
version = 1

[chips.keys]
model = "ltc3220"
bus = 1
address = 0x1c

[chips.camera]
model = "ltc3209-1"
bus = "/dev/i2c-2"
rref_kohm = 24.3

[chips.panel]
model = "mp3313"
bus = 1
ovp_volts = 30
mapping = "linear"
slope_ms = 0.125
fault_poll_ms = 1000

[groups.keypad]
leds = ["keys:1-12"]
function = "kbd_backlight"
max_ma = 10
default = 0

[groups.status]
red = ["keys:13"]
green = ["keys:14"]
blue = ["keys:15"]

[groups.display]
leds = ["panel:1-3"]
function = "backlight"

[groups.flash]
leds = ["camera:cam"]
function = "flash"
max_ma = 100
flash_ma = 400
flash_max_ms = 500

[patterns.message]
priority = 40
repeat = 3
groups.status = { color = "#00a0ff", steps = [["0%", 300], ["100%", 700]] }
groups.keypad = { steps = [[0, 500], [20, 500]] }
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "board.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_board(str(path))

    return load


def edited(*pairs):
    text = VERSION_1
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


def test_a_file_of_version_1(load):
    board = load(VERSION_1)
    levels = {name: Scale(group).max_level for name, group in board.groups.items()}
    assert levels == {"keypad": 31, "status": 63, "display": 2047, "flash": 3}
    assert [chip.address for chip in board.chips.values()] == [0x1C, 0x1B, 0x36]
    steps = (0, 300, None), (63, 700, None)
    assert board.patterns["message"].parts["status"] == (steps, (0, 0xA0, 0xFF))


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + VERSION_1.encode(),
        VERSION_1.encode("utf-16"),
        codecs.BOM_UTF16_BE + VERSION_1.encode("utf-16-be"),
        VERSION_1.encode("utf-16-le"),
        VERSION_1.encode("utf-32"),
        VERSION_1.replace("\n", "\r\n"),
        VERSION_1.replace("\n", "\r"),
        ("# 4,7 µH, Rückseite\n" + VERSION_1).encode("latin-1"),
        edited('"ltc3220"', '"LTC3220"', '"linear"', '" Linear "'),
        edited("0x1c", '"0x1C"', "bus = 1", 'bus = "1"', "= 30", '= "30"'),
        edited('"keys:1-12"', '"keys: 1 - 12"', "camera:cam", "camera:CAM"),
        edited('["keys:1-12"]', '"keys:1-12"'),
        edited('["keys:1-12"]', '["keys:1-4, 5,06", "keys:7-11, keys:12"]'),
    ],
    ids=range(13),
)
def test_files_as_people_save_them_mean_the_same(load, content):
    assert load(content) == load(VERSION_1)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 2", ["version = 2", "must be 1"]),
        ("version = 1", "", ["version", "missing"]),
        ("max_ma = 10", "max_am = 10", ["groups.keypad.max_am = 10", 'did you mean "max_ma"']),
        ("[patterns.", "[pattern.", ['did you mean "patterns"']),
        ('"ltc3220"', '"ltc322"', ['chips.keys.model = "ltc322"', 'did you mean "ltc3220"']),
        ("0x1c", "0x1d", ["chips.keys.address", "must be 0x1c", "0x1d"]),
        ("bus = 1", "bus = -1", ["chips.keys.bus = -1", "number, device path or name"]),
        ("bus = 1", "bus = true", ["chips.keys.bus = true"]),
        ("bus = 1", "bus = 1\nbudget_ma = 361", ["budget_ma = 361", "360"]),
        ("bus = 1", "bus = 1\nrref_kohm = 24", ["chips.keys.rref_kohm", "unknown key"]),
        ("24.3", "19", ["rref_kohm = 19", "20 to 30"]),
        ("24.3", "nan", ["rref_kohm = nan"]),
        ("ovp_volts = 30", "", ["chips.panel.ovp_volts", "missing", "17, 23, 30, 38"]),
        ("0.125", "0.3", ["slope_ms = 0.3", "0, 0.125, 0.25"]),
        ("0.125", "0\nauto_500khz_above_ma = 3", ["auto_1mhz_above_ma"]),
        ("keys:13", "keys:12", ["groups.status.red", "already used by groups.keypad.leds"]),
        ("keys:13", "keys:19", ['no output "19"', "1-18"]),
        ("keys:1-12", "keys:12-1", ["low to high"]),
        ("keys:13", "key:13", ['no chip "key"', 'did you mean "keys"']),
        ('"keys:13"', '"13"', ["chip:output"]),
        ('blue = ["keys:15"]', "", ["groups.status.blue", "missing"]),
        ("camera:cam", "camera:1", ["main, cam, aux"]),
        ('1-3"]', '1-2"]\n[groups.other]\nleds = "panel:3"', ["share one brightness", "display"]),
        ("max_ma = 10", "max_ma = 20.5", ["max_ma = 20.5", "to 20 mA"]),
        ("max_ma = 10", "max_ma = 0.1", ["max_ma = 0.1", "from 0.395"]),
        ("max_ma = 100", "max_ma = 400", ["max_ma = 400", "to 300 mA"]),
        ("flash_ma = 400", "flash_ma = 410", ["flash_ma = 410", "399.9"]),
        ("flash_ma = 400", "", ["flash_max_ms", "needs flash_ma"]),
        ("= 500", "= 10000", ["flash_max_ms = 10000"]),
        ("default = 0", "flash_ma = 10", ["groups.keypad.flash_ma", "cam"]),
        ("default = 0", "default = 32", ["default = 32", "0 to 31"]),
        ("default = 0", "follow_enu = true", ["ENU"]),
        ("default = 0", 'gpo = "strong-pull-down"', ["max_ma", "resistor"]),
        ("default = 0", 'kernel_led = "../x"', ["device:colour:function"]),
        ("default = 0", f'kernel_led = "a:b:{"c" * 60}"', ["kernel_led", "63 characters"]),
        ("default = 0", "kernel_backlight = true", ['needs function = "backlight"']),
        ("default = 0", "kernel_multicolor = true", ["kernel_multicolor", "red, green and blue"]),
        (
            "[groups.status]",
            "[groups.status]\nkernel_rgb = true\nkernel_multicolor = true",
            ["kernel_multicolor", "only one"],
        ),
        ("default = 0", "kernel_rgb = true", ["kernel_rgb", "red, green and blue"]),
        ('"backlight"', '"backlight"\nkernel_backlight = "../x"', ["kernel_backlight", "letters"]),
        (
            "[groups.status]",
            '[groups.a]\nleds = "keys:16"\nkernel_led = "b:red:indicator"\n'
            '[groups.status]\nkernel_rgb = "b"',
            ["kernel_rgb", "groups.a is already b:red:indicator"],
        ),
        ('"backlight"', '"backlite"', ['did you mean "backlight"']),
        ("[groups.display]", '[groups."a\\u001b[2J b"]', ["a\\x1b[2J b", "letters"]),
        ("[groups.status]", '[groups.a-b]\nleds = "keys:16"\n[groups.a_b]', ["- and _"]),
        ("groups.keypad =", "groups.keypat =", ['did you mean "keypad"']),
        ("[20, 500]", "[32, 500]", ["patterns.message.groups.keypad.steps", "step 2", "0 to 31"]),
        ("#00a0ff", "bleu", ["#rrggbb"]),
        ("priority = 40", "priority = 256", ["0 to 255"]),
        ("bus = 1", "bus =\u00a01", ["line 5", '"bus =\\xa01"']),
        ("[chips.keys]", "[chips.keys", ["not valid TOML", "line 3"]),
        (
            "[chips.camera]",
            '[chips.lid]\nmodel = "ltc3207"\nbus = 2\n[chips.camera]',
            ["chips.camera.bus", "chips.lid is already at address 0x1b"],
        ),
    ],
)
def test_each_mistake_is_named(load, old, new, words):
    with pytest.raises(BoardError) as caught:
        load(edited(old, new))
    assert all("board.toml: " in line and line.isprintable() for line in caught.value.lines)
    assert any(all(word in line for word in words) for line in caught.value.lines), caught.value


def test_defaults_must_fit_the_budget(load):
    with pytest.raises(BoardError, match=r"defaults draw 118\.1 mA"):
        load(edited("bus = 1", "bus = 1\nbudget_ma = 100", "default = 0", "default = 31"))


@pytest.mark.parametrize(
    ("model", "output", "max_ma", "level"),
    [
        ("ltc3220", "1", 20.4, 63),
        ("ltc3207", "1", 28, 63),
        ("ltc3209-1", "main", 28, 255),
        ("ltc3209-1", "aux", 13.75, 3),
    ],
)
def test_a_datasheets_rounded_figure_means_full_scale(load, model, output, max_ma, level):
    text = f'version = 1\nchips.c = {{model = "{model}", bus = 1}}\n'
    board = load(text + f'groups.g = {{leds = "c:{output}", max_ma = {max_ma}}}')
    assert Scale(board.groups["g"]).max_level == level


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (b"#" * (2**20 + 1), "1 MiB"),
        (b"a = " + b"[" * 5000, "nested"),
        (b"version = " + b"9" * 5000, "TOML"),
        (b"version = 0x" + b"f" * 5000, "huge"),
        (edited("/dev/i2c-2", "Rückseite").encode("latin-1"), "UTF-8"),
        (b"", "version"),
    ],
    ids=range(6),
)
def test_extreme_files(load, content, word):
    with pytest.raises(BoardError, match=word):
        load(content)


@pytest.mark.parametrize("flags", [["--check"], ["--session"]])
def test_ledd_gives_every_error_at_once_and_exits_2(tmp_path, flags):
    (tmp_path / "board.toml").write_text(edited("max_ma", "max_am", "= 30", "= 31", ":15", ":19"))
    command = [sys.executable, "-m", "ledd", "--config", tmp_path / "board.toml", *flags]
    no_bus = {"DBUS_SESSION_BUS_ADDRESS": f"unix:path={tmp_path}/none"}
    result = subprocess.run(command, capture_output=True, text=True, env=no_bus)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 3)


VALUES = [
    *("0", "-1", "1", "0.5", "1e400", "nan", "9223372036854775807", "true", "[]", "{}", "[[]]"),
    *('""', '"keys:1"', '"panel:2"', '"camera:aux"', '"50%"', '"\\u0000"', '"mp3313"', '"ltc3207"'),
    *('"pwm"', '"strong-pull-down"', "1979-05-27", "[1, 2]", "[[1, 2, 3]]", '["a", 1]', "{a = 1}"),
]
KEYS = ["gpo", "follow_enu", "dimming", "budget_ma", "leds", "red", "flash_ma", "default", "groups"]


def test_a_mutated_file_is_a_board_or_a_named_error(load):
    dice, outcomes = random.Random(7), set()
    for _ in range(1500):
        lines = VERSION_1.splitlines()
        for _ in range(dice.randint(1, 3)):
            index = dice.randrange(len(lines))
            line, cut = lines[index], dice.randrange(len(lines[index]) + 1)
            lines[index] = dice.choice(
                [
                    f"{line.partition(' =')[0] or dice.choice(KEYS)} = {dice.choice(VALUES)}",
                    f"{line}\n{dice.choice(KEYS)} = {dice.choice(VALUES)}",
                    line[:cut] + chr(dice.randrange(1, 200)) + line[cut + 1 :],
                    "",
                ]
            )
        try:
            outcomes.add(bool(list(describe(load("\n".join(lines)), simulated=True))))
        except BoardError as error:
            assert all(line.isprintable() for line in error.lines)
            outcomes.add(False)
    assert outcomes == {True, False}
