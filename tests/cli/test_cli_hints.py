"""A command that succeeds says why the light does not show it, and is silent otherwise."""

import signal

import pytest
from cli_support import read_until, until
from support.boards import panel

LATCHING = panel('on_over_temperature = "latch-off", fault_poll_ms = 10', "default = 100")


def test_a_dark_group_says_why(leddctl):
    assert "on status: the level is 0" in leddctl.says("color status red")
    assert "the level is 0" in leddctl.says("set keypad 0.01mA")
    assert "the level is 0" in leddctl.says("unblank keypad")
    assert "the colour is black" in leddctl.says("set status 5 --color black")
    assert not leddctl.says("color status red")

    leddctl("blank keypad,logo")
    assert "on keypad,logo: the group is blanked" in leddctl.says("set keypad,logo,charge 5")
    for line in ("fade logo 9", "blink logo", "play message", "hold set logo on -- true"):
        assert "blanked" in leddctl.says(line), line
    assert "blanked" in leddctl.says("lamp-test 1h")
    leddctl("stop")
    for line in ("set keypad off", "fade keypad -5%", "set keypad on", "unblank *", "play message"):
        assert not leddctl.says(line), line


@pytest.mark.parametrize("ledd_board", [LATCHING], ids=["latching"])
def test_a_latched_chip_is_named(leddctl, ledd_mock):
    ledd_mock.inject_fault("panel", "over-temperature", lasting=True)
    for line in ("set display +5%", "fade display max", "breathe display"):
        # ledd restarts the chip a few times, and for a moment then it is not latched off.
        until(lambda line=line: "panel is latched off by over-temperature" in leddctl.says(line))
    assert not leddctl.says("set display off")


def test_a_covered_group_names_who_covers_it(leddctl):
    with leddctl.started("hold blink status --color red -- sh -c", "echo up; exec cat") as hold:
        read_until(hold.stdout, "up")
        for line in (
            "set status off",
            "color status blue",
            "fade status 5",
            "breathe status --priority 99",
            "play message",
        ):
            assert f"leddctl[{hold.pid}] (root) covers it at priority 100" in leddctl.says(line), (
                line
            )
        assert not leddctl.says("blink status --priority 100")
        assert not leddctl.says("color status green")  # that blink has no colour of its own
        assert not leddctl.says("toggle status")  # which ends the requests of its own user
        assert leddctl.group("status")["requests"] == []


def test_a_limit_is_named_only_where_it_bites(leddctl):
    assert not leddctl.says("fade display 20% 0 --priority 10 --at-most")
    assert not leddctl.says("set display 5%")
    assert "limits it at priority 10" in leddctl.says("set display 80%")
    assert "the level is 0" in leddctl.says("blink keypad --priority 1 --at-most")


def test_waiting_for_an_endless_effect_says_so(leddctl):
    for line, why in {
        "fade display 20% 10ms --priority 3": "stays until it is stopped",
        "blink keypad": "without end",
        "play message --repeat -1": "without end",
    }.items():
        with leddctl.started(f"{line} --wait") as waiting:
            assert "Ctrl-C" in (said := read_until(waiting.stderr, "\n")) and why in said
            waiting.send_signal(signal.SIGINT)
            assert waiting.wait(30) == 130
    for line in ("fade display 20% 10ms --priority 3 --timeout 20ms", "play alert --repeat 1"):
        assert not leddctl.says(f"{line} --wait")


def test_all_is_written_as_a_wildcard(leddctl):
    for line in ("set all off", "stop all", "reset ALL", "play all sos"):
        assert "write '*'" in leddctl.fails(1, line)
    assert "write 2s" in leddctl.says("fade display 50% 2")
