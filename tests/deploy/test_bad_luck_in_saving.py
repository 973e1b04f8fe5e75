"""levels.json with a disk that was full, and with a kernel trigger that blinks a group."""

import asyncio
import json
import os

import pytest
from pytest import approx
from support.boards import KEYS, ltc3220_ma
from support.client import until
from test_kernel_devices import KEYPAD, bridge, kernel, library, rig  # noqa: F401


def saved_ma(file, group):
    groups = json.loads(file.read_text())["groups"] if file.exists() else {}
    return groups.get(group, {}).get("milliamps", 0)


@pytest.mark.parametrize("then", ["it runs on", "it exits"])
async def test_a_save_that_failed_on_a_full_disk_is_made_when_there_is_room(start, tmp_path, then):
    new, file = tmp_path / "levels.json.new", tmp_path / "levels.json"
    os.symlink("/dev/full", new)
    daemon = await start(KEYS, "--state-dir", str(tmp_path))
    await daemon.group("one").set("Brightness", 63)
    await until(lambda: "cannot save" in daemon.log)
    new.unlink(missing_ok=True)
    if then == "it exits":
        assert await daemon.stop() == 0
    await until(lambda: saved_ma(file, "one") == 20, "the save", timeout_s=45)


async def test_a_level_that_a_trigger_blinks_is_saved_only_once_it_rests(rig, bridge):  # noqa: F811
    keypad, file = await bridge.device(KEYPAD), rig.dir / "state/levels.json"
    for level in (20, 0) * 4:
        keypad.ask(level)
        await rig.reaches("keys:1", ltc3220_ma(level))
        await asyncio.sleep(1)  # feedbackd's blink for a missed message
        assert not file.exists()
    keypad.ask(9)
    await until(lambda: saved_ma(file, "keypad") == approx(ltc3220_ma(9)), timeout_s=45)


@pytest.mark.parametrize("cause", ["another group's save", "an exit"])
async def test_no_level_is_saved_in_mid_blink(rig, bridge, cause):  # noqa: F811
    keypad, file = await bridge.device(KEYPAD), rig.dir / "state/levels.json"

    async def blink():
        for level, seconds in (20, 0.2), (0, 0), (20, 0):
            keypad.ask(level)
            await rig.reaches("keys:1", ltc3220_ma(level))
            await asyncio.sleep(seconds)

    await blink()
    await rig.group("status").set("Brightness", 5)
    if cause == "an exit":
        await rig.stop()
    else:
        async with asyncio.timeout(45):
            while not file.exists():
                await blink()
    assert (saved_ma(file, "status"), saved_ma(file, "keypad")) == (approx(ltc3220_ma(5)), 0)
