"""leddctl on the kernel's lights: `init --detect`, `sandbox --detect`, and the rest."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support.logind import Logind

from ledd.config.load import load_board
from ledd.testing import MockBoard

BIN = Path(sys.executable).parent
RGB = {"multi_index": "blue green red"}
FLASH = {"flash_strobe": 0}
# Lights as these machines name them, and the groups that they should give.
MACHINES = {
    "a phone": (
        {f"leds/{color}:indicator": {} for color in ("red", "green", "blue")}
        | {"leds/rgb:indicator": RGB, "leds/white:flash": FLASH, "leds/yellow:flash": FLASH}
        | {"leds/lm36922::backlight": {}, "backlight/backlight-dsi": {"type": "raw"}},
        {
            "display": "backlight-dsi",
            "indicator": "rgb:indicator",
            "torch": "white:flash",
            "torch-yellow": "yellow:flash",
        },
    ),
    "an old phone": (
        {f"leds/lp5523:{end}": {} for end in ("r", "g", "b", "kb1", "kb2")},
        {"lp5523": "lp5523:r lp5523:g lp5523:b", "keyboard": "lp5523:kb1 lp5523:kb2"},
    ),
    "a Raspberry Pi": (
        {"leds/ACT": {"trigger": "heartbeat"}, "leds/mmc0::": {}, "backlight/10-0045": {}},
        {"display": "*-0045", "act": "ACT"},
    ),
    "a hybrid laptop": (
        {"backlight/nvidia_0": {"type": "raw"}, "backlight/amdgpu_bl1": {"type": "raw"}}
        | {f"leds/{name}": {} for name in ("input3::capslock", "platform::micmute", "phy0-led")}
        | {"leds/cros::kbd_backlight": {}, "leds/cros::kbd_backlight_1": {}}
        | {"leds/INT3472:00::privacy_led": {}, "leds/enp1s0-0::lan": {}, "backlight/ddcci5": {}},
        {"display": "amdgpu_bl*", "keyboard": "cros::kbd_backlight"},
    ),
    "a panel with a decoy": (
        {"backlight/228600000.dsi.0": {}, "backlight/apple-panel-bl": {"type": "platform"}},
        {"display": "apple-panel-bl"},
    ),
    "a laptop with a second screen": (
        {f"backlight/{name}": {} for name in ("asus_screenpad", "appletb_backlight", "nvidia_0")}
        | {"leds/INT3472:00::ir_flood_led": {}},
        {"display": "nvidia_*"},
    ),
    "a panel with a connector": (
        {"backlight/aux": {}, "backlight/intel_backlight": {"device/enabled": "enabled"}},
        {"display": "intel_backlight"},
    ),
    "a router's ports": (
        {f"leds/green:{name}": {} for name in ("wireless", "sfp", "esata", "power")}
        | {"leds/0005:054C:0268.0003::sony1": {}},
        {"power": "green:power"},
    ),
    "a router": (
        {f"leds/{name}": {} for name in ("white:status", "red:status", "green:lan", "red:")}
        | {"leds/blue:five": {"trigger": "netdev"}, 'leds/a"b\\[c]\x1b': {}, 'leds/x"[y]': {}},
        {"red": "red:", "status": "red:status", "status-white": "white:status", "x-y": 'x"[y]'},
    ),
    "a controller": (
        {"leds/input31:rgb:indicator": RGB, "leds/input31:white:player-1": {}},
        {"indicator": "input*:rgb:indicator"},
    ),
    "a USB notifier": (
        {f"leds/thingm3:{color}:led0": {} for color in ("red", "green", "blue")},
        {"led0": "thingm*:red:led0 thingm*:green:led0 thingm*:blue:led0"},
    ),
    "a desktop": ({"leds/input2::numlock": {}}, {}),
}


def leddctl(*words, env=None):
    env = {**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}", **(env or {})}
    command = [BIN / "leddctl", *map(str, words)]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("machine", MACHINES)
def test_detection_gives_a_valid_file_with_the_lights_that_are_free(tree, tmp_path, machine):
    lights, expected = MACHINES[machine]
    for name, state in lights.items():
        tree.add(name, **state)
    text = leddctl("init", "--detect", tree.root, env=tree.env).stdout
    (tmp_path / "board.toml").write_text(text)
    groups = load_board(str(tmp_path / "board.toml")).groups
    names = {n: " ".join(Path(x.pattern).name for x in g.kernel_lights) for n, g in groups.items()}
    assert names == expected
    assert text.count(" is left alone: it") + text.count(" is likelier") + text.count(
        "spell"
    ) == len(lights) - sum(len(g.kernel_lights) for g in groups.values())
    assert all(line.isprintable() for line in text.splitlines())
    torches = [g for g in tomllib.loads(text)["groups"].values() if g.get("function") == "torch"]
    assert all(torch["auto_off_ms"] == 300_000 for torch in torches)
    assert not any(light.writes for light in tree.lights.values())


def test_detection_offers_a_light_sensor_to_the_panel_as_a_comment(tree):
    tree.add("leds/white:status")
    tree.add("backlight/acpi_video0")
    for number, (name, file) in enumerate([("accel", "in_accel_x"), ("als", "in_illuminance")]):
        (device := tree.root.parent / f"bus/iio/devices/iio:device{number}").mkdir(parents=True)
        (device / "name").write_text(f"{name}\n")
        (device / f"{file}_raw").write_text("7\n")

    def sensors(text):
        return {name: g.get("light_sensor") for name, g in tomllib.loads(text)["groups"].items()}

    text = leddctl("init", "--detect", tree.root).stdout
    assert sensors(text) == {"display": None, "status": None}
    assert sensors(text.replace("#light_", "light_")) == {"display": "als", "status": None}


@pytest.mark.parametrize("command", ["init", "sandbox"])
def test_with_no_lights_it_says_so(tree, command):
    result = leddctl(command, "--detect", tree.root)
    assert (result.returncode, result.stdout, "no LED or backlight" in result.stderr) == (
        1,
        "",
        True,
    )


def test_the_sandbox_drives_the_lights_and_hands_everything_back(tree):
    panel = tree.add("backlight/acpi_video0", 100, brightness=40)
    act = tree.add("leds/ACT", 1, trigger="timer")
    act["delay_on"] = 70
    script = (
        "leddctl trigger act; leddctl set display 70; leddctl trigger act heartbeat; leddctl list;"
        "leddctl identify --time 50ms; leddctl status; leddctl blink act; leddctl set act 5mA"
    )
    result = leddctl("sandbox", "--detect", tree.root, "--", "sh", "-c", script, env=tree.env)
    assert result.stdout.startswith("timer\n") and "trigger heartbeat" in result.stdout
    assert "no milliamps" in result.stderr and "Traceback" not in result.stderr
    assert 70 in panel.levels_written()
    assert (panel.level, act.trigger, act["delay_on"]) == (40, "timer", "70")


BOARD = """version = 1
groups.display.leds = "/sys/class/backlight/no_such_bl*"
groups.status.leds = "/sys/class/leds/no_such:rgb:status"
"""


def test_the_fixture_simulates_lights_under_sys():
    with MockBoard(BOARD) as mock:
        assert leddctl("set", "status", "max", "--color", "red", env=mock.environment).stderr == ""
        led = mock.kernel_light("/sys/class/leds/no_such:rgb:status")
        assert (led / "multi_intensity").read_text() == "255 0 0\n"
        (mock.kernel_light("/sys/class/backlight/no_such_bl*") / "brightness").write_text("7\n")
        assert leddctl("get", "display", env=mock.environment).stdout == "7\n"


def test_a_preview_is_in_levels(tmp_path):
    (tmp_path / "board.toml").write_text(BOARD)
    words = "preview", "fade", "display", "max", "1s", "--from", "0", "--json", "--config"
    [line] = json.loads(leddctl(*words, tmp_path / "board.toml").stdout)["lines"]
    assert (line["unit"], line["points"][-1]) == ("level", [1000, 255])
    assert 30 < len(line["points"]) <= 61


async def test_the_first_set_of_a_kernel_light_says_that_sleep_keeps_it_dark(tree, run):
    keyboard = tree.add("leds/k", 3)
    rig = await run(k='leds = "@leds/k", function = "kbd_backlight"')
    await (await Logind.start(rig)).suspend()
    said = leddctl("set", "k", "2", env=rig.env).stderr
    assert (keyboard.level, "going to sleep" in said) == (0, True)


async def test_a_blanked_trigger_is_not_shown_and_an_unblanked_one_is(tree, run):
    led = tree.add("leds/a")
    rig = await run(a='leds = "@leds/a"')
    await rig.group("a").set("Enabled", False)
    assert "blanked" in leddctl("trigger", "a", "heartbeat", env=rig.env).stderr
    assert (leddctl("unblank", "a", env=rig.env).stderr, led.trigger) == ("", "heartbeat")
