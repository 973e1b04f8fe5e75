"""Saved levels, through restarts and every mishap to their file."""

import asyncio
import json
import os
import random
import signal
import subprocess
import sys
import time

import pytest
from pytest import approx
from support.boards import KEYS, LTC3220, board, ltc3220_ma, panel
from support.client import until
from support.rig import now_ns

from ledd.state.state_file import StateFile

BACKLIGHT = board({"keys": LTC3220}, {"display": 'leds = "keys:1", function = "backlight"'})
# As version 1 writes it. Every later release must open this.
VERSION_1 = """{"version": 1, "groups": {
  "one": {"milliamps": 12.698412698412698, "percent": 83.7, "color": "#ffffff"},
  "status": {"milliamps": 20.0, "percent": 100.0, "color": "#ff8000"},
  "removed": {"milliamps": 1.0, "percent": 26.7, "color": "#ffffff"}}}"""


async def restart(rig, state, number=signal.SIGTERM):
    await rig.stop(number)
    rig.wire()
    await rig.start("--state-dir", str(state))


async def test_a_file_of_version_1_opens_whole(start, tmp_path):
    (tmp_path / "levels.json").write_text(VERSION_1)
    rig = await start(KEYS, "--state-dir", str(tmp_path))
    assert await rig.group("one").get("Brightness", "Percent") == (40, 83.7)
    assert [rig.sim.registers("keys")[n] for n in (13, 14, 15)] == [63, 32, 0]
    await rig.group("two").set("Brightness", 1)
    await rig.stop()
    assert json.loads((tmp_path / "levels.json").read_text())["groups"].keys() >= {"removed", "two"}


async def test_levels_and_colours_are_saved_but_not_effects_or_blanking(start, tmp_path):
    rig = await start(KEYS, "--state-dir", str(tmp_path))
    await rig.group("one").set("Brightness", 1)
    await rig.group("one").set("Enabled", False)
    await rig.group("status").FadeTo(9, 0, color="#102030")
    await rig.group("status").Blink(50, 50, priority=1, color="#ff0000")
    await restart(rig, tmp_path)
    assert await rig.group("one").get("Brightness", "Enabled") == (1, True)
    assert await rig.group("status").get("Brightness", "Color", "Effect") == (9, "#102030", "none")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize(
    ("text", "led"), [(BACKLIGHT, "keys:1"), (panel(group='function = "backlight"'), "panel:1")]
)
async def test_a_restart_does_not_blink_and_gives_no_more_than_was_saved(
    start, tmp_path, text, led, number
):
    rig = await start(text, "--state-dir", str(tmp_path))
    await rig.group("display").set("Percent", 10.0)
    await until((tmp_path / "levels.json").exists)
    since = now_ns()
    await restart(rig, tmp_path, number)
    [saved_ma] = rig.currents_seen(led, since)
    assert await rig.group("display").get("Percent") == 10

    await rig.stop()
    rig.sim.power_cycle(led.split(":")[0])
    since = now_ns()
    await rig.start("--state-dir", str(tmp_path))
    await rig.reaches(led, saved_ma, within=0)
    assert max(rig.currents_seen(led, since)[1:]) == saved_ma


async def test_a_backlight_saved_dark_comes_back_lit(start, tmp_path):
    rig = await start(BACKLIGHT, "--state-dir", str(tmp_path))
    await rig.group("display").set("Brightness", 0)
    await restart(rig, tmp_path)
    assert await rig.group("display").get("Percent") == 50
    assert rig.ma("keys:1") > 0


async def test_a_saved_level_keeps_its_current_when_max_ma_changes(start, tmp_path):
    rig = await start(KEYS, "--state-dir", str(tmp_path))
    await rig.manager.SetMany({"capped": 31, "one": 63})
    rig.config.write_text(
        KEYS.replace("max_ma = 10", "max_ma = 20").replace(':5"', ':5", max_ma = 5')
    )
    await restart(rig, tmp_path)
    assert (rig.ma("keys:7"), rig.ma("keys:5")) == approx((ltc3220_ma(31), ltc3220_ma(15)))
    assert await rig.group("capped").get("Percent") == approx(75.6, abs=0.1)


async def test_saved_levels_over_a_new_budget_are_dimmed(start, tmp_path):
    (tmp_path / "levels.json").write_text(VERSION_1)
    rig = await start(
        KEYS.replace("bus = 1", "bus = 1, budget_ma = 20"), "--state-dir", str(tmp_path)
    )
    assert 18 < sum(rig.sim.currents("keys").values()) <= 20
    assert "dimmed" in rig.log


async def test_1000_sets_in_10_s_write_the_file_at_most_three_times(start, tmp_path):
    rig = await start(KEYS, "--state-dir", str(tmp_path))
    path, versions, start_s = tmp_path / "levels.json", set(), time.monotonic()
    for count in range(1000):
        await asyncio.sleep(start_s + count / 100 - time.monotonic())  # the pace under test
        await rig.group("one").set("Brightness", count % 63)
        versions |= {path.stat().st_mtime_ns} if path.exists() else set()
    await rig.stop()
    # A machine that cannot keep the pace gets one more save for each further 5 s.
    late_saves = max((time.monotonic() - start_s - 6) // 5, 0)
    assert 1 <= len(versions | {path.stat().st_mtime_ns}) <= 3 + late_saves
    assert StateFile(str(tmp_path)).load()["one"].milliamps == approx(ltc3220_ma(999 % 63))


@pytest.mark.parametrize(
    "content",
    [
        b"",
        VERSION_1[:70].encode(),
        bytes(range(256)),
        VERSION_1.replace('"version": 1', '"version": 2').encode(),
        VERSION_1.replace("20.0", "NaN").encode(),
        b"[" * 100_000,
    ],
    ids=["empty", "cut-off", "binary", "newer", "nan", "nested"],
)
async def test_an_unusable_file_gives_defaults_and_is_kept(start, tmp_path, content):
    (tmp_path / "levels.json").write_bytes(content)
    (tmp_path / "levels.json.unusable-1").write_text("an earlier one")
    rig = await start(KEYS, "--state-dir", str(tmp_path))
    assert await rig.group("one").get("Brightness") == 0
    await rig.group("one").set("Brightness", 1)
    await rig.stop()
    assert rig.log.count("warning") == 1
    assert (tmp_path / "levels.json.unusable-2").read_bytes() == content


@pytest.mark.parametrize("mishap", ["full", "unwritable"])
async def test_a_disk_that_takes_nothing_is_a_warning(start, tmp_path, mishap):
    (tmp_path / "levels.json").write_text(VERSION_1)
    if mishap == "full":
        os.symlink("/dev/full", tmp_path / "levels.json.new")
    else:
        (tmp_path / "levels.json.new").mkdir()  # root would ignore a mode
    rig = await start(KEYS, "--state-dir", str(tmp_path))
    await rig.group("one").set("Brightness", 1)
    await until(lambda: "cannot save" in rig.log)
    await rig.group("one").set("Brightness", 2)
    assert await rig.stop() == 0
    assert rig.log.count("warning") == 1
    assert (tmp_path / "levels.json").read_text() == VERSION_1


SAVER = """
import itertools, sys
from ledd.state.state_file import Light
from ledd.state.state_file import StateFile
for count in itertools.count():
    StateFile(sys.argv[1]).save({f"g{n}": Light(count, 0, (0, 0, 0)) for n in range(500)})
    print(flush=True)
"""


def test_sigkill_in_the_middle_of_a_save_leaves_a_whole_file(tmp_path):
    moments = random.Random(1)
    for _ in range(8):
        with subprocess.Popen(
            [sys.executable, "-c", SAVER, tmp_path], stdout=subprocess.PIPE
        ) as saver:
            saver.stdout.readline()
            time.sleep(moments.uniform(0, 0.02))  # it does nothing but save
            saver.kill()
        lights = StateFile(str(tmp_path)).load()
        assert (len(lights), len(set(lights.values()))) == (500, 1)
