"""Each recipe of docs/recipes.md, as it is printed. The shell stands in for the desktop."""

import os
import re
import signal
import subprocess

from cli_support import DEMO, ROOT, on_rig, read_until, until
from pytest import approx
from support.boards import ltc3220_ma

PAGE = (ROOT / "docs/recipes.md").read_text()
KEYS, BUSCTL_KEYS, HELD_KEY, IDLE_DIM, TYPING, STATUS_BAR, BATTERY = re.findall(
    r"^```\w+\n(.*?)^```", PAGE, re.S | re.M
)


def shell(leddctl, script, **variables):
    env = {**leddctl.env, **variables}
    result = subprocess.run(["sh", "-ec", script], env=env, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def commands(bindings):
    assert not {",", ";"} & set(bindings), "sway and i3 would split the line there"
    return re.findall(r"^bindsym .* exec (?:--no-startup-id )?(.*)", bindings, re.M)


def test_brightness_keys(leddctl, ledd_mock):
    for up, down, *_ in map(commands, (KEYS, BUSCTL_KEYS)):
        leddctl("fade display 50% 0 --wait")
        for press, expected in ((up, "55\n"), (up, "60\n"), (down, "55\n")):
            shell(leddctl, press)
            assert leddctl("get display --percent") == expected
            until(lambda: leddctl.group("display")["effect"] == "none")
    for level in (2, 31, 0):
        shell(leddctl, commands(KEYS)[2])
        assert ledd_mock.milliamps("keys:1") == approx(ltc3220_ma(level))

    press, release = commands(HELD_KEY)
    before = int(leddctl("get display"))
    limit = int(leddctl("fade display max 0 --priority 9 --at-most"))
    for step in (release, press, press):  # a missed press, and a missed release
        shell(leddctl, step)
    until(lambda: leddctl.group("display")["actual_brightness"] < before)
    shell(leddctl, release)
    shell(leddctl, release)
    assert 1 < int(leddctl("get display")) < before
    assert [request["id"] for request in leddctl.group("display")["requests"]] == [limit]


def test_a_keyboard_light_that_follows_typing(leddctl, ledd_mock):
    quick = TYPING.replace("10s", "50ms").replace("2s", "200ms")
    shell(leddctl, TYPING)
    ledd_mock.wait_for("keys:1", ltc3220_ma(9), timeout_s=30)
    for _ in range(3):
        shell(leddctl, TYPING)
    assert len(leddctl.group("keypad")["requests"]) == 1
    shell(leddctl, quick)  # and then every press is missed
    until(lambda: not ledd_mock.milliamps("keys:1"))
    seen = [ma for _, ma in ledd_mock.history("keys:1")]
    top = seen.index(max(seen))
    assert seen[top:] == sorted(seen[top:], reverse=True) and len(seen[top:]) > 2


def test_an_idle_dim(leddctl, ledd_mock):
    def swayidle(event):
        argument = {"timeout": "$4", "resume": "$6"}[event]
        stand_in = f'swayidle() {{ sh -c "{argument}"; }}\n'
        shell(leddctl, stand_in + IDLE_DIM)

    def settled_ma(level):
        leddctl("fade display", level, "0", "--wait")
        return ledd_mock.milliamps("panel:1")

    dim_ma, bright_ma = settled_ma("20%"), settled_ma("30%")
    for event in ("resume", "timeout", "timeout"):
        swayidle(event)
    ledd_mock.wait_for("panel:1", dim_ma, timeout_s=30)
    swayidle("resume")
    ledd_mock.wait_for("panel:1", bright_ma, timeout_s=30)

    low_ma = settled_ma("5%")
    swayidle("timeout")
    until(lambda: leddctl.group("display")["engine"] == "none")
    assert leddctl.group("display")["requests"]
    assert ledd_mock.milliamps("panel:1") == low_ma


async def test_a_status_bar(start):
    rig = await start(DEMO)
    leddctl = on_rig(rig)
    with leddctl.started("-c", STATUS_BAR, program="sh", start_new_session=True) as bar:
        try:
            read_until(bar.stdout, "50%\n")
            leddctl("set display +5%")
            read_until(bar.stdout, "55%\n")
            await rig.stop()
            read_until(bar.stdout, "no ledd\n")
            await rig.start()
            read_until(bar.stdout, "50%\n")
        finally:
            os.killpg(bar.pid, signal.SIGTERM)


def test_a_battery_light(leddctl, ledd_mock, tmp_path):
    for status, capacity, levels in (
        ("Charging", 9, (12, 9, 0)),
        ("Full", 100, (0, 12, 0)),
        ("Discharging", 14, (63, 0, 0)),
        ("Discharging", 14, (63, 0, 0)),
        ("Not charging", 80, (0, 12, 0)),
        ("Discharging", 15, (0, 0, 0)),
    ):
        (tmp_path / "status").write_text(f"{status}\n")
        (tmp_path / "capacity").write_text(f"{capacity}\n")
        assert shell(leddctl, BATTERY, BATTERY=str(tmp_path)) == ""
        for output, level in zip((13, 14, 15), levels, strict=True):
            ledd_mock.wait_for(f"keys:{output}", ltc3220_ma(level), timeout_s=30)
        assert (leddctl.group("status")["effect"] == "blink") == (capacity == 14)
