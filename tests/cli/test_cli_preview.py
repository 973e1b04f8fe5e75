"""`preview`, held against the simulated light."""

import statistics
import time
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from cli_support import until
from pytest import approx
from support.boards import ltc3220_ma
from support.light import at

SVG = "{http://www.w3.org/2000/svg}"


def changes(points):
    return [tuple(p) for i, p in enumerate(points) if not i or p[1] != points[i - 1][1]]


@pytest.mark.parametrize(
    ("effect", "led", "before"),
    [
        ("fade keypad max 600ms", "keys:1", "keypad 5"),
        ("breathe logo 800ms --brightness 12 --repeat 1", "lid:2", "logo 3"),
        ("fade status 20 600ms --color red", "keys:14", "status 40"),
        ("fade display 30% 600ms", "panel:1", "display 50%"),
        ("play status red:300ms blue:20:300ms --repeat 1", "keys:15", "status 40"),
        (
            "breathe logo 1s --brightness 34 --repeat 1 --priority 1 --at-most",
            "lid:2",
            "logo 20",
        ),
        ("play message --repeat 1", "keys:14", "status 0"),
    ],
)
def test_the_preview_is_what_the_daemon_plays(leddctl, ledd_mock, effect, led, before):
    leddctl("set", *before.split())
    # The MP3313's slope may still be on its way from the daemon's start.
    name = before.split()[0]
    until(lambda: (group := leddctl.group(name))["actual_brightness"] == group["brightness"])
    effect += " --engine software"
    lines = leddctl.json(f"preview {effect} --from", before.split()[1])["lines"]
    drawn = changes(next(line["points"] for line in lines if led in line["leds"]))
    since_s = time.monotonic()
    leddctl(f"{effect} --wait")
    played = [(time_s * 1000, ma) for time_s, ma in ledd_mock.history(led, since_s=since_s)]

    assert len(drawn) > 15
    assert played[-1][1] == approx(drawn[-1][1])
    # A loop steps on the daemon's 60 Hz clock, at whatever phase, and so may pick other steps.
    rises_ma = [abs(b - a) for (_, a), (_, b) in pairwise(drawn[1:-1])]
    within_ma = 1e-6 + max(rises_ma) / 2 * ("--repeat" in effect)
    assert all(min(abs(ma - other) for _, other in drawn) <= within_ma for _, ma in played[1:])
    # A loaded machine delays some steps, so the two are compared at their best alignment.
    span_ms, top_ma = drawn[-1][0], max(ma for _, ma in drawn)
    moments_ms = [span_ms * n / 50 for n in range(50)]
    errors_ma = (
        statistics.median(abs(at(played, start + ms) - at(drawn, ms)) for ms in moments_ms)
        for start in range(int(played[1][0]) - 200, int(played[1][0]) + 1, 2)
    )
    assert min(errors_ma) < 0.02 * top_ma + within_ma


def test_a_blink_is_drawn_to_the_millisecond(alone):
    [line] = alone.json("preview blink keypad 30ms 70ms --brightness 5mA --repeat 2")["lines"]
    lit = approx(ltc3220_ma(15))
    assert changes(line["points"]) == [(0, lit), (30, 0), (100, lit), (130, 0)]


def test_a_change_follows_the_daemons_rules(alone):
    def last_ma(effect):
        return alone.json(f"preview {effect}")["lines"][0]["points"][-1][1]

    assert last_ma("fade keypad +0.1% --from 5") == approx(ltc3220_ma(6))
    assert last_ma("set display -9999") == last_ma("set display 1") > 0


def test_the_svg_has_axes_units_and_a_legend(alone):
    root = ElementTree.fromstring(alone("preview message"))
    texts = {text.text for text in root.iter(f"{SVG}text")}
    assert {"time (s)", "mA per LED", "status", "keys:14", "keys:1-12", "20", "2.5"} <= texts
    assert sum(path.get("fill") == "none" for path in root.iter(f"{SVG}path")) == 4
    odd = "blink [k<&\x1b\u00e9]eypad"
    title = ElementTree.fromstring(alone(f"preview {odd}")).find(f"{SVG}title").text
    assert title == odd.replace("\x1b", "\\x1b")


@pytest.mark.parametrize(
    ("effect", "is_cut"),
    [
        ("breathe * 8ms --duration 24h", True),
        ("blink * 24h 24h --repeat 4294967295", False),
        ("set keypad off", False),
        ("play display " + "0:24h max:24h " * 512, True),
    ],
    ids=["dense", "long", "dark", "most-steps"],
)
def test_extreme_effects_give_a_small_picture(alone, effect, is_cut):
    result = alone.run(f"preview {effect}")
    assert ElementTree.fromstring(result.stdout).tag == f"{SVG}svg"
    assert len(result.stdout) < 1_000_000
    assert ("drew only the first" in result.stderr) == is_cut


def test_a_refused_preview_leaves_the_file_alone(alone, tmp_path):
    (kept := tmp_path / "kept.svg").write_text("kept")
    assert "at least 8 ms" in alone.fails(1, "preview blink keypad 1ms --output", kept)
    assert "0 to 31" in alone.fails(1, "preview fade keypad 32 --output", kept)
    assert "kept.svg" in alone.fails(2, "preview sos --output", kept, "--config", kept)
    assert "cannot write" in alone.fails(1, "preview sos --output", tmp_path)
    assert kept.read_text() == "kept"


@pytest.mark.parametrize("ms", [300, 400, 600])
def test_a_fade_that_ends_steeper_than_the_slope_is_at_most_a_waypoint_late(alone, ms):
    [line] = alone.json(f"preview fade display off {ms}ms --from max")["lines"]
    currents = [ma for _, ma in line["points"]]
    assert currents == sorted(currents, reverse=True)
    assert next(time_ms for time_ms, ma in line["points"] if not ma) == approx(ms, abs=4)
