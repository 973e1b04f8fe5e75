"""The flash guard: a strobe ends although the daemon is dead or frozen."""

import asyncio
import contextlib
import errno
import os
import re
import signal
from pathlib import Path

import pytest
from pytest import approx
from support.boards import CAMERA, KEYS, LTC3207, LTC3209, LTC3220, MP3313_LINEAR, board, panel
from support.client import refused, until
from support.light import lit_spans
from support.rig import now_ns, process_state

from ledd.bus.connection import BusError

FLASH = "max_ma = 60, flash_ma = 400, flash_max_ms = 2000, camhl_pin = true, default = 1"
LTC3209_BOARD = board(
    {"c": LTC3209}, {"flash": f'leds = "c:cam", {FLASH}', "other": 'leds = "c:main", default = 9'}
)
LTC3207_BOARD = board(
    {"c": LTC3207}, {"flash": f'leds = "c:cam", {FLASH}', "other": 'leds = "c:1", default = 9'}
)
MP3313_BOARD = board(
    {"c": MP3313_LINEAR}, {"flash": 'leds = "c:1-3", flash_ma = 100, flash_max_ms = 800'}
)


async def has_left(pid):
    await until(lambda: process_state(pid) in "ZX", "the guard to leave")


@pytest.mark.parametrize("method", ["Strobe", "Arm"])
@pytest.mark.parametrize(
    ("text", "other"),
    [(LTC3209_BOARD, "c:main"), (LTC3207_BOARD, "c:1")],
    ids=["ltc3209", "ltc3207"],
)
async def test_a_killed_daemons_flash_ends_and_the_other_leds_stay(start, text, other, method):
    rig = await start(text)
    [guard], torch_ma = rig.guards(), rig.ma("c:cam")
    rig.sim.set_pin("c", "camhl", method == "Arm")
    await getattr(rig.group("flash"), method)(400, 2000)
    await rig.group("other").set("Brightness", 20)
    other_ma, since = rig.ma(other), now_ns()
    await rig.stop(signal.SIGKILL)
    await has_left(guard)
    [(on_ns, off_ns)] = lit_spans(rig.history("c:cam"), above_ma=100)
    assert off_ns < on_ns + 2000e6, "it was the deadline that ended it"
    assert (rig.ma("c:cam"), rig.currents_seen(other, since)) == (torch_ma, [other_ma])
    assert rig.sim.pump("c")[1] is False
    await rig.start()


async def test_a_panel_that_was_dark_is_left_dark(start):
    rig = await start(panel('dimming = "pwm"', "flash_ma = 100, flash_max_ms = 800"))
    [guard] = rig.guards()
    await rig.group("display").Strobe(100, 800)
    await rig.stop(signal.SIGKILL)
    await has_left(guard)
    assert rig.sim.low_power("panel")


@pytest.mark.parametrize("batches", [True, False])
@pytest.mark.parametrize(
    ("text", "led"),
    [(LTC3209_BOARD, "c:cam"), (LTC3207_BOARD, "c:cam"), (MP3313_BOARD, "c:1")],
    ids=["ltc3209", "ltc3207", "mp3313"],
)
async def test_a_freeze_at_any_transfer_ends_the_flash_for_good(
    prepare, stalls_library, text, led, batches
):
    rig = prepare(text)
    for bus in ("/dev/i2c-1", "/dev/i2c-2"):
        rig.sim.configure_adapter(bus, batches=batches)
    await rig.start(env={"LD_PRELOAD": stalls_library, "STALLS_DIRECTORY": str(rig.dir)})
    flash, frozen_lit = rig.group("flash"), 0

    async def strobe():
        with contextlib.suppress(BusError):
            id = await flash.Strobe(100, 30)
            if text != MP3313_BOARD:
                await rig.group("other").StepLevels(1, 0)
            await rig.client.ended(id)

    for count in range(1, 30):
        await flash.becomes("Ready", True)
        (rig.dir / "freeze").write_text(str(count))
        since, call = now_ns(), asyncio.ensure_future(strobe())
        await until(lambda call=call: call.done() or process_state(rig.daemon.pid) == "T")
        if call.done():
            break
        await asyncio.sleep(0.06)  # any deadline that it had set is now past
        await until(lambda: rig.ma(led) < 70, "the guard to end the flash")
        frozen_lit += len(lit_spans(rig.history(led, since), above_ma=70))
        rig.daemon.send_signal(signal.SIGCONT)
        await call
        await flash.becomes("Effect", "none")
        assert len(lit_spans(rig.history(led, since), above_ma=70)) <= 1
        assert rig.ma(led) < 70
    assert frozen_lit and count < 29
    rig.daemon.kill()  # it has a freeze ahead of it


@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP", "SIGTERM", "SIGQUIT", "SIGTSTP", "SIGALRM"])
async def test_the_guard_outlasts_a_signal_while_the_flash_burns(start, name):
    rig = await start(CAMERA)
    [guard] = rig.guards()
    await rig.group("flash").Strobe(400, 500)
    rig.daemon.send_signal(signal.SIGSTOP)
    os.kill(guard, signal.Signals[name])
    await has_left(guard)
    assert rig.ma("camera:cam") == 0


async def test_a_guard_that_dies_ends_its_strobe_and_is_replaced(start):
    rig = await start(CAMERA)
    [guard] = rig.guards()
    id = await rig.group("flash").Strobe(400, 5000)
    os.kill(guard, signal.SIGKILL)
    assert (await rig.client.ended(id), rig.ma("camera:cam")) == ("failed", 0)
    [second] = await until(rig.guards, "another guard")
    await rig.group("flash").becomes("Ready", True)
    os.kill(second, signal.SIGKILL)
    await has_left(second)
    await rig.group("flash").Strobe(400, 5000)
    await rig.stop(signal.SIGKILL)
    await rig.reaches("camera:cam", 0)


async def test_a_frozen_guard_neither_lights_a_flash_nor_keeps_one_lit(start):
    rig = await start(CAMERA)
    flash, [guard] = rig.group("flash"), rig.guards()
    os.kill(guard, signal.SIGSTOP)
    with refused("Failed", "before it was lit"):
        await flash.Strobe(400, 10)
    assert rig.currents_seen("camera:cam") == [0]
    await has_left(guard)
    await flash.becomes("Ready", True)
    id = await flash.Strobe(400, 5000)
    os.kill(*rig.guards(), signal.SIGSTOP)
    await flash.Stop(id)
    assert (await rig.client.ended(id), rig.ma("camera:cam")) == ("failed", 0)


async def test_no_strobe_starts_without_a_guard(prepare, tmp_path):
    rig = await prepare(CAMERA).start(env={"RUNTIME_DIRECTORY": str(tmp_path / "missing")})
    with refused("Failed", "no flash guard"):
        await rig.group("flash").Strobe(400, 100)
    assert rig.currents_seen("camera:cam") == [0]
    assert await rig.group("flash").get("Ready", "Effect") == (True, "none")


async def test_the_guard_retries_and_does_not_stay_for_a_dead_chip(start):
    for failures, left_ma in ((20, 0), (10**6, approx(400, abs=1))):
        rig = await start(CAMERA)
        [guard] = rig.guards()
        await rig.group("flash").Strobe(400, 5000)
        rig.sim.fail("camera", errno.EIO, count=failures)
        await rig.stop(signal.SIGKILL)
        await has_left(guard)
        assert rig.ma("camera:cam") == left_ma
        rig.sim.power_cycle("camera")


async def test_safe_off_acts_only_if_the_guard_did_not(prepare):
    rig = prepare(LTC3209_BOARD)
    rig.env["RUNTIME_DIRECTORY"] = str(rig.dir)
    await rig.start()
    [guard] = rig.guards()
    await rig.stop(signal.SIGKILL)
    await has_left(guard)
    assert (rig.ledd("--safe-off").returncode, rig.ma("c:main") > 0) == (0, True)
    await rig.start()
    await rig.group("flash").Strobe(400, 2000)
    await rig.kill_with_guards()
    assert (rig.ledd("--safe-off").returncode, rig.ma("c:cam")) == (0, 0)


async def test_a_guard_is_small_and_asleep_and_only_there_for_a_flash(start):
    rig = await start(KEYS)
    assert rig.guards() == []
    rig.config.write_text(CAMERA)
    await rig.manager.Reload()
    await rig.client.ended(await rig.group("flash").Strobe(400, 5))
    await rig.falls_quiet()
    [guard] = rig.guards()
    private_kb = re.findall(r"Private_\w+: +(\d+)", Path(f"/proc/{guard}/smaps_rollup").read_text())
    assert 0 < sum(map(int, private_kb)) <= 1024
    rig.config.write_text(KEYS)
    await rig.manager.Reload()
    await has_left(guard)


async def test_a_failing_neighbour_gets_no_transfer_while_a_strobe_burns(start):
    chips = {"camera": LTC3209, "keys": LTC3220.replace("bus = 1", "bus = 2")}
    groups = {"flash": 'leds = "camera:cam", flash_ma = 400', "one": 'leds = "keys:1"'}
    rig = await start(board(chips, groups))
    rig.sim.fail("keys", errno.ETIMEDOUT, count=1000)
    with refused("Offline"):
        await rig.group("one").set("Brightness", 9)
    await rig.client.ended(await rig.group("flash").Strobe(400, 400))
    [(on_ns, off_ns)] = lit_spans(rig.history("camera:cam"))
    retries = await until(lambda: rig.sim.transfers("keys", on_ns), "the next retry")
    assert retries[0].time_ns > off_ns
