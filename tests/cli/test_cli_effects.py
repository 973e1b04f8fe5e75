"""Effects, and the subcommands that must leave nothing behind."""

import signal
import time

import pytest
from cli_support import read_until, until
from pytest import approx
from support.boards import LTC3220, board, ltc3220_ma

WITH_A_SIGNAL = board(
    {"keys": LTC3220},
    {"lamp": 'leds = "keys:1"', "power": 'leds = "keys:2", gpo = "current-limited"'},
)


def seen(mock, led, since_s):
    return [ma for _, ma in mock.history(led, since_s=since_s)]


def test_each_effect_reaches_the_light(leddctl, ledd_mock):
    leddctl("fade keypad 5mA 100ms --wait")
    assert ledd_mock.milliamps("keys:1") == approx(ltc3220_ma(15))
    leddctl("fade keypad -100% 100ms --wait")
    assert ledd_mock.milliamps("keys:1") == 0

    since_s = time.monotonic()
    leddctl("blink status 150ms 100ms --color blue --brightness 9 --repeat 2 --wait")
    assert seen(ledd_mock, "keys:15", since_s) == approx([0, ltc3220_ma(9)] * 2 + [0])
    assert seen(ledd_mock, "keys:13", since_s) == [0]

    since_s = time.monotonic()
    leddctl("play keypad 7:150ms 7:0 max:150ms max:0 --repeat 1 --wait")
    assert seen(ledd_mock, "keys:1", since_s) == approx([0, ltc3220_ma(7), ltc3220_ma(31), 0])

    since_s = time.monotonic()
    leddctl("flash flash 300mA 200ms --wait")
    assert seen(ledd_mock, "camera:cam", since_s) == approx([0, 293.2, 0], abs=0.1)
    assert "camhl_pin" in leddctl.fails(1, "flash flash --arm")

    since_s = time.monotonic()
    leddctl("lamp-test 200ms --wait")
    assert seen(ledd_mock, "lid:1", since_s) == approx([0, 27.5, 0])


def test_steps_of_colour_and_kernel_patterns(leddctl, ledd_mock):
    since_s = time.monotonic()
    steps = "red:150ms red:0 blue:9:150ms blue:9:0"
    leddctl(f"play status {steps} --brightness 20 --repeat 2 --wait")
    assert seen(ledd_mock, "keys:13", since_s) == approx([0, ltc3220_ma(20)] * 2 + [0])
    assert seen(ledd_mock, "keys:14", since_s) == [0]
    assert seen(ledd_mock, "keys:15", since_s) == approx([0, ltc3220_ma(9)] * 2 + [0])

    ids = leddctl("play keypad,logo", "7 150 7 0 0 150 0 0", "--repeat", "-1")
    until(lambda: seen(ledd_mock, "keys:1", 0)[:4] == approx([0, ltc3220_ma(7)] * 2))
    leddctl("stop", ids)
    assert leddctl.json("status")["requests"] == []


def test_requests_outlive_leddctl_until_they_are_stopped(leddctl):
    def live():
        return [
            (r["group"], r["effect"], r["priority"]) for r in leddctl.json("status")["requests"]
        ]

    breath = int(leddctl("breathe logo --priority 7 --sync --curve linear --timeout 1h"))
    assert len(leddctl.json("play keypad,charge sos --brightness 50%")["ids"]) == 2
    leddctl("play message --repeat 0")
    assert live() == [
        ("keypad", "pattern", 40),
        ("keypad", "pattern", 0),
        ("status", "pattern", 40),
        ("charge", "pattern", 0),
        ("logo", "breathe", 7),
    ]
    leddctl("stop keypad")
    leddctl("stop", breath)
    assert live() == [("charge", "pattern", 0)]
    leddctl("stop")
    assert live() == []
    assert 'did you mean "heartbeat"' in leddctl.fails(1, "play hartbeat")
    assert "cannot time" in leddctl.fails(1, "breathe logo --engine hardware")


def test_ctrl_c_ends_an_effect_that_is_waited_for(leddctl):
    with leddctl.started("breathe logo --timeout 1h --wait") as waiting:
        until(lambda: leddctl.group("logo")["requests"])
        waiting.send_signal(signal.SIGINT)
        assert (waiting.wait(30), waiting.stderr.read()) == (130, b"")
    until(lambda: not leddctl.group("logo")["requests"])


def test_hold_returns_the_commands_status_and_leaves_nothing(leddctl, ledd_mock, tmp_path):
    leddctl("set keypad 3")
    before = leddctl.json("list keypad,status")
    [request] = leddctl.json("hold set keypad max -- leddctl status --json")["requests"]
    assert request["priority"] == 100 and request["owner"].startswith("leddctl[")
    assert max(seen(ledd_mock, "keys:1", 0)) == approx(ltc3220_ma(31))
    assert ledd_mock.milliamps("keys:1") == approx(ltc3220_ma(3))

    assert leddctl.run("hold message -- sh -c", "exit 7").returncode == 7
    assert leddctl.run("hold fade status max --color red -- sh -c", "kill $$").returncode == 143
    assert "no-such-program" in leddctl.fails(127, "hold blink keypad -- no-such-program")
    assert "denied" in leddctl.fails(126, "hold blink keypad --", tmp_path)
    assert "above 0" in leddctl.fails(2, "hold blink keypad --priority 0 -- echo ran")
    assert leddctl.json("list keypad,status") == before


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_killed_hold_lets_go(leddctl, ledd_mock, number, status):
    with leddctl.started("hold set keypad max -- sh -c", "echo running; exec cat") as hold:
        read_until(hold.stdout, "running")
        assert ledd_mock.milliamps("keys:1") > 0
        hold.send_signal(number)
        assert hold.wait(30) == status
    ledd_mock.wait_for("keys:1", 0, timeout_s=30)


def test_identify_lights_one_group_at_a_time_and_changes_nothing(leddctl, ledd_mock):
    before, since_s = leddctl.json("list keypad,status"), time.monotonic()
    lines = leddctl("identify keypad,status --time 150ms").splitlines()
    assert [line.split() for line in lines] == [["keypad", "keys:1-12"], ["status", "keys:13-15"]]
    (_, (_, keypad_ma), (keypad_off_s, _)), (_, (status_on_s, status_ma), _) = (
        ledd_mock.history(led, since_s=since_s) for led in ("keys:1", "keys:14")
    )
    assert keypad_ma > 0 and status_ma > 0 and keypad_off_s <= status_on_s
    assert leddctl.json("list keypad,status") == before


@pytest.mark.parametrize("ledd_board", [WITH_A_SIGNAL], ids=["gpo"])
def test_identify_leaves_a_general_purpose_output_alone(leddctl, ledd_mock):
    assert "skipped" in leddctl("identify --time 100ms").splitlines()[1]
    assert max(seen(ledd_mock, "keys:1", 0)) > 0
    assert max(seen(ledd_mock, "keys:2", 0)) == 0
