"""`watch` and `monitor`, in a terminal and in a pipe."""

import asyncio
import json
import signal
import subprocess
import sys
import termios
from xml.etree import ElementTree

from cli_support import DEMO, ROOT, on_rig, read_until
from cli_terminal import Terminal
from support.boards import KEYS


def lamp_color(terminal, name):
    row = terminal.cells()[[line.split()[:1] for line in terminal.lines()].index([name])]
    style = next(style for char, style in row if char == "●")
    return [int(part) for part in style.split(";")[2:5]]


def test_watch_shows_colour_effect_and_owner_at_any_size(leddctl):
    with Terminal(["leddctl", "watch"], {**leddctl.env, "COLORTERM": "truecolor"}) as terminal:
        terminal.shows(r"keypad +○{12} ─+ +0% +0/31")
        with leddctl.started("hold set status max --color red -- cat") as hold:
            terminal.shows(rf"status +● +━+ +100% +63/63 +fade @100 by leddctl\[{hold.pid}\]")
            red, green, blue = lamp_color(terminal, "status")
            assert red == 255 and green == blue < 64
        leddctl("set display max")  # the chip's slope gets there with no signal
        terminal.shows("2047/2047")
        for columns, rows in ((60, 9), (30, 4), (1, 1), (200, 50)):
            terminal.received = b""
            terminal.resize(columns, rows)
            terminal.wait_until(lambda rows=rows: f"\x1b[{rows}H" in terminal.output)
            assert max(map(len, terminal.lines())) <= columns
            assert f"\x1b[{rows + 1}H" not in terminal.output
        terminal.type("q")
        assert terminal.finish() == 0
        assert terminal.output.endswith("\x1b[?25h\x1b[?1049l")
        assert termios.tcgetattr(terminal.slave)[3] & termios.ECHO


def test_watch_without_colour_or_unicode(leddctl):
    env = {**leddctl.env, "NO_COLOR": "1", "PYTHONIOENCODING": "ascii"}
    with Terminal(["leddctl", "watch", "display"], env) as terminal:
        terminal.shows(r"display +OOO =+-+ +50%")
        terminal.process.terminate()
        assert terminal.finish() == 143
        assert "38;" not in terminal.output and "keypad" not in terminal.output
        assert terminal.output.endswith("\x1b[?1049l")


async def test_watch_polls_only_during_an_effect_and_outlives_the_daemon(start):
    rig = await start(KEYS)
    leddctl = on_rig(rig)
    with leddctl.started("watch") as watch:
        assert "\x1b" not in read_until(watch.stdout, "status 0/63 0% #ffffff\n")
        leddctl("blink one 150ms")
        for light in ("63/63 100%", "0/63 0%", "63/63 100%"):
            read_until(watch.stdout, f"one {light} blink")
        leddctl("stop")
        wake_ups = await rig.falls_quiet()
        await asyncio.sleep(0.5)
        assert rig.wake_ups() == wake_ups

        await rig.stop()
        read_until(watch.stdout, "not running")
        await rig.start()
        read_until(watch.stdout, "status 0/63")
        watch.stdout.close()
        assert (watch.wait(30), watch.stderr.read()) == (141, b"")


async def test_monitor_reports_each_kind_of_event(start):
    rig = await start(DEMO)
    leddctl = on_rig(rig)
    with leddctl.started("monitor --json") as monitor, leddctl.started("monitor") as plain:
        for process in (monitor, plain):
            read_until(process.stderr, "Ctrl-C ends.\n")
        id = int(leddctl("fade keypad 9 0"))
        leddctl("inject-fault panel led-short")
        text = read_until(monitor.stdout, '"event": "fault"')
        rig.config.write_text(DEMO.replace("groups.logo", "groups.back-logo"))
        leddctl("reload")
        await rig.stop()
        text += read_until(monitor.stdout, '"stopped"}\n')
        assert f"keypad ended id={id} reason=finished" in read_until(plain.stdout, "ledd stopped")
        plain.send_signal(signal.SIGINT)
        assert (plain.wait(30), plain.stderr.read()) == (130, b"")
    events = [json.loads(line) for line in text.splitlines()]
    for expected in (
        {"event": "changed", "group": "keypad", "brightness": 9},
        {"event": "ended", "group": "keypad", "id": id, "reason": "finished"},
        {"event": "fault", "chip": "panel", "fault": "led-short"},
        {"event": "removed", "group": "logo"},
        {"event": "added", "group": "back-logo"},
    ):
        assert any(event.items() >= expected.items() for event in events), expected


def test_a_programs_name_reaches_the_terminal_as_text(leddctl, tmp_path):
    (odd := tmp_path / "a\x1b[2Jb").symlink_to(sys.executable)
    env = {**leddctl.env, "PYTHONPATH": ":".join([str(ROOT), *sys.path])}
    line = "-m ledd.cli hold blink logo -- sh -c"
    with leddctl.started(line, "echo running; exec cat", program=odd, env=env) as hold:
        read_until(hold.stdout, "running")
        assert "a\\x1b[2Jb[" in leddctl("status")
        with Terminal(["leddctl", "watch"], leddctl.env, columns=140) as terminal:
            terminal.shows(r"by a\\x1b\[2Jb\[")


def test_the_readmes_pictures_can_be_made(tmp_path):
    subprocess.run([sys.executable, ROOT / "tests/cli/make_pictures.py", tmp_path], check=True)
    assert "subdisplay" in "".join(ElementTree.parse(tmp_path / "watch.svg").getroot().itertext())
    assert (tmp_path / "preview.svg").read_text() == (ROOT / "docs/preview.svg").read_text()
