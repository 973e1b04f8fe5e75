"""Setting and reading, down to the simulated milliamps."""

import subprocess

import pytest
from cli_support import Leddctl, until
from pytest import approx
from support.boards import (
    KEYS,
    LTC3207,
    LTC3220,
    board,
    ltc3220_ma,
    mp3313_exponential_ma,
)

from ledd.testing import processes

MIXED = board({"keys": LTC3220, "lid": LTC3207}, {"mixed": 'leds = ["keys:1", "lid:1"]'})


def test_each_form_of_level(leddctl, ledd_mock):
    # 50% L* is 18.4% of the current, and 60% is 28.1%: of 31 steps, 6 and 9.
    forms = {"20": 20, "+2": 22, "3-": 19, "50%": 6, "+10%": 9, "-10%": 6, "5mA": 15, "max": 31}
    for text, level in (*forms.items(), ("off", 0), ("on", 31)):
        leddctl("set keypad", text)
        assert ledd_mock.milliamps("keys:12") == approx(ltc3220_ma(level)), text
    assert leddctl("get keypad") == "31\n"
    leddctl("set keypad 50%")
    assert leddctl("get keypad --percent") == "50\n"

    leddctl("set display 5mA")
    level = int(leddctl("get display"))
    assert mp3313_exponential_ma(level) <= 5 < mp3313_exponential_ma(level + 1)
    leddctl("set display 100%-")
    assert leddctl("get display") == "1\n"


@pytest.mark.parametrize("ledd_board", [MIXED], ids=["mixed"])
def test_milliamps_hold_for_each_led_of_a_mixed_group(leddctl, ledd_mock):
    leddctl("set mixed 5mA")
    assert ledd_mock.milliamps("lid:1") == approx(27.5 * 11 / 63)
    assert ledd_mock.milliamps("keys:1") == approx(20 * 11 / 63)


@pytest.mark.parametrize(
    "ledd_board", [KEYS.replace("bus = 1", "bus = 1, budget_ma = 50")], ids=["tight"]
)
def test_several_groups_are_set_together_or_not_at_all(leddctl, ledd_mock):
    leddctl("set one,t* 10 capped 3")
    before = leddctl("get *")
    assert before.split() == ["one", "10", "two", "10", "capped", "3", "status", "0"]
    assert "0 to 31" in leddctl.fails(1, "set * 40")
    assert "budget" in leddctl.fails(1, "set * max")
    assert 'did you mean "capped"' in leddctl.fails(1, "set one 1 caped 1")
    assert "\\x1b[2J" in leddctl.fails(1, "set one,\x1b[2J 1")
    assert "pairs" in leddctl.fails(2, "set one 1 two")
    assert "budget" in leddctl.fails(1, "blink * --brightness max --priority 1")
    assert "budget" in leddctl.fails(1, "set one 60 two +50 capped +30")
    assert "budget" in leddctl.fails(1, "set one 60 status yellow")
    assert "budget" in leddctl.fails(1, "toggle one,status")
    assert leddctl("get *") == before
    assert leddctl.json("status")["requests"] == []
    assert ledd_mock.milliamps("keys:5") == approx(ltc3220_ma(10))


def test_colour_and_blanking(leddctl, ledd_mock):
    def rgb():
        return [ledd_mock.milliamps(f"keys:{n}") for n in (13, 14, 15)]

    leddctl("color * #f80")
    leddctl("set status 30")
    assert rgb() == approx([ltc3220_ma(30), ltc3220_ma(16), 0])
    for back in ("unblank status", "set status on"):
        leddctl("blank status")
        assert rgb() == [0, 0, 0] and "blanked" in leddctl("list status")
        leddctl(back)
        assert rgb()[0] == approx(ltc3220_ma(30))
    assert "no RGB group" in leddctl.fails(1, "color keypad red")


def test_a_level_means_the_same_through_set_fade_and_hold(leddctl):
    def own(name):
        return [leddctl.group(name)[key] for key in ("brightness", "percent", "enabled")]

    cases = [("keypad", level) for level in ("47%", "+0.1%", "-1", "5mA", "on")]
    for name, level in (*cases, ("subdisplay", "-100%"), ("subdisplay", "-999")):
        leddctl(f"set {name} 33%")
        [held] = leddctl.json(f"hold set {name} {level} -- leddctl get {name} --json")
        leddctl(f"set {name} {level}")
        after_set = own(name)
        leddctl(f"set {name} 33%")
        leddctl(f"fade {name} {level} 10ms --curve linear --wait")
        assert own(name) == after_set, level
        assert held["actual_brightness"] == after_set[0] > 0, level
    leddctl("set keypad,logo 47%")
    leddctl("blank keypad")
    leddctl("fade keypad on 0")
    assert own("keypad") == [5, 47, True] and own("logo")[1] == 47


def test_overlapping_changes_all_count(leddctl):
    for start, change, expected in (
        ("1000", "set display +10", "1060\n"),
        ("30%", "fade subdisplay +5% 900ms", "60\n"),
    ):
        name = change.split()[1]
        leddctl("fade", name, start, "0", "--wait")
        presses = [
            subprocess.Popen(["leddctl", *change.split()], env=leddctl.env) for _ in range(6)
        ]
        assert [press.wait(30) for press in presses] == [0] * 6
        assert leddctl("get", name, *["--percent"] * ("%" in start)) == expected


def test_toggle(leddctl, ledd_mock):
    def presses(line, count):
        for _ in range(count):
            assert not leddctl.says(line)
            yield ledd_mock.milliamps("keys:1")

    def at(*levels):
        return approx([ltc3220_ma(level) for level in levels])

    leddctl("set keypad 9")
    assert list(presses("toggle keypad", 2)) == at(0, 9)
    assert list(presses("toggle keypad off 30% max", 4)) == at(31, 0, 2, 31)
    assert list(presses("toggle keypad 5 5 7", 3)) == at(5, 7, 5)
    assert list(presses("toggle keypad max 3 off", 2)) == at(3, 0)
    assert list(presses("toggle keypad 4", 3)) == at(4, 0, 4)
    leddctl("blank keypad")
    assert list(presses("toggle keypad off 4 8", 1)) == at(4)
    leddctl("toggle keypad,logo --time 1h")
    assert [(g["brightness"], g["effect"]) for g in leddctl.json("get keypad,logo")] == [
        (0, "fade"),
        (34, "fade"),
    ]


def test_a_colour_turns_a_group_on(leddctl, ledd_mock):
    for line, levels in {
        "set status red": (63, 0, 0),
        "set status 30 --color 0,255,0": (0, 30, 0),
        "fade status --color blue 10ms --wait": (0, 0, 30),
        "set keypad 3 status #f80": (30, 16, 0),
        "fade status teal 0": (0, 15, 15),
        "set * +3 --color white": (33, 33, 33),
    }.items():
        assert not leddctl.says(line)
        lit = [ledd_mock.milliamps(f"keys:{n}") for n in (13, 14, 15)]
        assert lit == approx([ltc3220_ma(level) for level in levels]), line
    assert leddctl("get keypad") == "3\n"
    # It was never lit in the colour that it had before.
    assert ledd_mock.history("keys:15")[1][1] < ltc3220_ma(31)
    leddctl("color status skyblue")
    assert leddctl("get status --color") == "#87ceeb\n"
    assert "no RGB group" in leddctl.fails(1, "get keypad --color")


def test_reports(leddctl, ledd_mock):
    leddctl("set keypad 20")
    keypad = leddctl.group("keypad")
    assert (keypad["brightness"], keypad["max_brightness"], len(keypad["leds"])) == (20, 31, 12)
    assert "20/31" in leddctl("list") and "keys:1-12" in leddctl("list")
    fifth = {"address": 5, "name": "ULED5", "value": 20, "fields": {"mode": 0, "level": 20}}
    assert fifth in leddctl.json("registers keys")[0]["registers"]
    assert "ULED5 14 mode=0 level=20" in " ".join(leddctl("registers").split())
    assert "76.2 of 360 mA" in leddctl("status")

    leddctl("inject-fault panel led-short")
    until(lambda: "led-short" in leddctl("status"))
    leddctl("clear-faults")
    leddctl("pump keys 2x")
    keys, panel, *_ = leddctl.json("status")["chips"]
    assert (keys["pump_mode"], panel["faults"]) == ("2x", [])

    ledd_mock.power_cycle("keys")
    leddctl("reset keys")
    assert ledd_mock.milliamps("keys:1") == approx(ltc3220_ma(20))
    ledd_mock.set_present("lid", False)
    assert "leddctl status" in leddctl.fails(1, "set logo 1")
    assert "OFFLINE" in leddctl("status")
    assert "lid" in leddctl.fails(1, "fade keypad,logo 1")
    assert leddctl("get keypad") == "20\n"
    assert "lid" in leddctl.fails(1, "blank *")
    assert ledd_mock.milliamps("camera:main") == 0


def test_the_buss_refusal_says_how_to_get_access(tmp_path_factory):
    directory = tmp_path_factory.mktemp("b")
    denied = "".join(
        f'<deny send_interface="org.ledd.Ledd1.Manager" send_member="{member}"/>'
        for member in ("SetMany", "Reload")
    )
    (directory / "bus.conf").write_text(
        f'<busconfig><listen>unix:path={directory}/bus</listen><policy context="default">'
        f'<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>{denied}'
        "</policy></busconfig>"
    )
    buses = processes.bus_environment(f"unix:path={directory}/bus")
    leddctl = Leddctl(buses)
    arguments = f"--nofork --print-address --config-file={directory}/bus.conf"
    with leddctl.started(arguments, program="dbus-daemon", stderr=subprocess.DEVNULL) as bus:
        assert bus.stdout.readline()
        daemon = processes.start_daemon(["--mock"], buses, str(directory / "log"))
        try:
            assert "join the group ledd" in leddctl.fails(1, "set keypad 1")
            assert "only root" in leddctl.fails(1, "reload")
        finally:
            processes.stop(daemon)
