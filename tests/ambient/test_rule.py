"""The rule, through `leddctl preview auto`, whose clock is the file's. All input is made up."""

import json
import random
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx
from support.boards import panel

from ledd.config.load import BoardError, load_board

LEDDCTL = Path(sys.executable).with_name("leddctl")


@pytest.fixture
def preview(tmp_path):
    def preview(content, *flags, keys=""):
        (tmp_path / "made-up.csv").write_bytes(content)
        (tmp_path / "b.toml").write_text(panel(group=f'function = "backlight"{keys}'))
        command = [LEDDCTL, "preview", "auto", "display", "made-up.csv", "--config", "b.toml"]
        return subprocess.run([*command, *flags], cwd=tmp_path, capture_output=True, text=True)

    return preview


@pytest.fixture
def changes(preview):
    def changes(lux_at, seconds, **options):
        rows = "".join(f"{n / 2},{lux_at(n / 2)}\n" for n in range(2 * seconds))
        return json.loads(preview(rows.encode(), "--json", **options).stdout)["changes"]

    return changes


@pytest.mark.parametrize(
    "noise",
    [
        lambda dice: 300 * dice.uniform(0.8, 1.2),
        lambda dice: dice.uniform(0, 3),
        lambda dice: dice.choice([0, 3]),
        lambda dice: 1000 * (dice.random() > 0.1),
        lambda dice: dice.choice([0.03, 1000, 1000, 1000]),
    ],
    ids=["a fifth", "0 to 3", "0 or 3", "dropouts", "flicker"],
)
def test_an_hour_of_steady_light_with_noise_changes_nothing(changes, noise):
    dice = random.Random(2)
    assert [seconds for seconds, _ in changes(lambda _: noise(dice), 3600) if seconds > 6] == []


def test_a_lamp_is_followed_soon_and_its_loss_later(changes):
    [_, (up_s, bright), (down_s, dim)] = changes(lambda s: 1000 if 60 <= s < 120 else 10, 180)
    # With a reading's delay of 0.5 s, and fades of 1 s and 3 s, these make 3 s and 9 s.
    assert (up_s <= 61.5, down_s <= 125.5) == (True, True)
    assert (bright, dim) == (approx(69.7, abs=0.1), approx(30.6, abs=0.1))


def test_a_shadow_of_four_seconds_does_nothing(changes):
    assert len(changes(lambda s: 0 if s % 30 >= 26 else 1000, 300)) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_slow_change_is_followed_in_one_direction(changes, sign):
    dice = random.Random(1)
    found = changes(lambda s: 100 * 30 ** (sign * (s / 900 - 1)) * dice.uniform(0.9, 1.1), 1800)
    percents = [percent for _, percent in found]
    assert len(percents) > 6 and percents == sorted(percents)[::sign]


def test_a_first_zero_is_doubted_but_darkness_is_not(changes):
    assert changes(lambda s: 400 * (s > 3), 60) == [[3.5, 57]]
    assert changes(lambda s: 0, 60) == [[5, 9]]


def test_a_curve_may_fall_and_a_backlight_keeps_its_min(changes):
    keys = ', min = "10%", lux_curve = [[0, "80%"], [100, "0%"]]'
    found = changes(lambda s: 1 if s < 10 else 500, 20, keys=keys)
    assert [percent for _, percent in found] == [approx(68, abs=0.1), approx(10, abs=0.5)]


@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbfseconds,lux\r\n0,90\r\n\r\n9,90\r\n,\r\n",
        "A title\n\nSeconds;Lux\n0,0;90,0\n9;90\n".encode("utf-16"),
        b'lux\tseconds\n"90"\t0\n9E1\t9',
        b"note,seconds,lux\na,0,90\nb,9,90\n",
        b"seconds,lux,note\n0,90,a\n9,90,\n",
    ],
)
def test_a_file_may_be_as_a_spreadsheet_saves_it(preview, content):
    assert json.loads(preview(content, "--json").stdout)["changes"] == [[1, 43]]


@pytest.mark.parametrize("row", ["5,dark", "#N/A,5", "5,-1", "0,5", "5,1,5", '5,"1,234"', "5,nan"])
def test_a_bad_row_is_named_by_its_line(preview, row):
    result = preview(f"seconds,lux\n1,1\n{row}\n".encode(), "--json")
    assert (result.returncode, result.stdout, "line 3" in result.stderr) == (2, "", True)


def test_the_picture_has_lux_and_brightness(preview):
    texts = ElementTree.fromstring(preview(b"0,10\n30,1000\n60,1000\n").stdout).itertext()
    assert {"lux", "percent", "2 changes"} <= set(texts)


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        ('[[0, "9%"]]', "2 to 64"),
        ('[[0, 9], [5, "9%"]]', r"has \[0, 9\]"),
        ('[[5, "9%"], [5, "20%"]]', "must rise"),
        ('[[1e17, "9%"], [1e17, "20%"]]', "must rise"),
    ],
)
def test_a_bad_curve_is_refused_with_the_cause(tmp_path, curve, cause):
    (tmp_path / "b.toml").write_text(panel(group=f"lux_curve = {curve}"))
    with pytest.raises(BoardError, match=cause):
        load_board(str(tmp_path / "b.toml"))
