"""Strobes, their cool-down, and every way in which one must still end."""

import errno
import itertools
import re

import pytest
from pytest import approx
from support.boards import (
    CAMERA,
    LTC3207,
    LTC3209,
    board,
    ltc3207_ma,
    ltc3209_cam_ma,
    mp3313_linear_ma,
    panel,
)
from support.client import refused, until
from support.light import lit_spans
from support.rig import now_ns

FULL_MA = ltc3209_cam_ma(15)
LID = board(
    {"lid": LTC3207},
    {
        "flash": 'leds = "lid:cam", flash_ma = 425, flash_max_ms = 2000, camhl_pin = true',
        "ring": 'leds = "lid:1-10"',
        "dot": 'leds = "lid:11"',
    },
)


async def test_an_ltc3209_strobe_and_the_torch_around_it(start):
    rig = await start(CAMERA)
    flash = rig.group("flash")
    assert await flash.get("MaxBrightness", "MaxMilliamps", "MaxMilliseconds") == (3, 400, 5000)
    await flash.set("Brightness", 2)
    since = now_ns()
    id = await flash.Strobe(399, 300)
    assert await flash.get("Effect", "Ready") == ("flash", False)
    assert await rig.chip("camera").get("Milliamps") == approx(ltc3209_cam_ma(14))
    assert await rig.client.ended(id) == "finished"
    assert rig.writes("camera", since) == ["00 E2 0C", "00 02 04"]
    assert rig.currents_seen("camera:cam", since) == approx([*map(ltc3209_cam_ma, (2, 14, 2))])
    assert await flash.get("Effect", "Requests") == ("none", [])


async def test_an_mp3313_strobe_is_backed_by_the_chips_timer_and_followed_by_a_poll(start):
    rig = await start(panel("fault_poll_ms = 60000", "default = 9, flash_ma = 100"))
    since = now_ns()
    id = await rig.group("display").Strobe(80, 120)
    await rig.client.ended(id)
    assert rig.writes("panel", since)[:3] == ["14 50", "17 21", "17 00"]
    assert rig.currents_seen("panel:2", since)[-2:] == approx([80, mp3313_linear_ma(9)])
    assert ["1F"] in [t.writes for t in rig.sim.transfers("panel", since) if t.reads]


async def test_an_mp3313_strobe_from_dark_leaves_it_dark(start):
    rig = await start(panel(group="flash_ma = 100"))
    since = now_ns()
    await rig.client.ended(await rig.group("display").Strobe(100, 20))
    assert rig.currents_seen("panel:1", since) == [0, 100, 0]
    assert rig.sim.low_power("panel")


async def test_a_strobe_outside_its_limits_is_refused(start):
    rig = await start(CAMERA)
    since = now_ns()
    for ma, ms, allowed in (
        (401, 9, "27 to 400"),
        (26, 9, "27 to 400"),
        (99, 0, "1 to 5000"),
        (99, 5001, "1 to 5000"),
    ):
        with refused("InvalidArgs", allowed):
            await rig.group("flash").Strobe(ma, ms)
    with refused("NotSupported", "camhl_pin"):
        await rig.group("flash").Arm(100, 100)
    with refused("UnknownInterface"):
        await rig.group("main").Strobe(100, 100)
    assert rig.writes("camera", since) == []


async def test_strobes_cannot_be_chained(start):
    rig = await start(CAMERA)
    flash = rig.group("flash")
    for _ in range(3):
        id = await flash.Strobe(400, 40)
        with refused("CoolingDown"):
            await flash.Strobe(400, 40)
        await rig.client.ended(id)
        with refused("CoolingDown") as caught:
            await flash.Strobe(400, 1)
        assert int(re.search(r"wait (\d+) ms", str(caught.value))[1]) > 0
        await until(lambda: [c for c in flash.changes() if "Ready" in c][-1]["Ready"])
    spans = lit_spans(rig.history("camera:cam"))
    for (on, off), (next_on, _) in itertools.pairwise(spans):
        assert next_on - off >= 9 * (off - on) * 0.99


@pytest.mark.parametrize("batches", [True, False])
async def test_a_strobe_dims_the_other_leds_to_fit_the_pulsed_limit(prepare, batches):
    rig = prepare(LID)
    rig.sim.configure_adapter("/dev/i2c-1", batches=batches)
    await rig.start()
    await rig.group("ring").set("Brightness", 63)
    id = await rig.group("flash").Strobe(425, 2000)
    await rig.group("dot").set("Brightness", 63)
    lit = rig.sim.currents("lid")
    assert lit["cam"] == approx(425)
    assert 590 < sum(lit.values()) <= 600
    await rig.group("flash").Stop(id)
    assert await rig.client.ended(id) == "stopped"
    assert [rig.ma(f"lid:{n}") for n in (1, 11, "cam")] == approx([ltc3207_ma(63)] * 2 + [0])


async def test_arming_lets_the_pin_flash_for_a_limited_time(start):
    rig = await start(LID)
    rig.sim.set_pin("lid", "camhl", 1)
    rig.sim.set_pin("lid", "camhl", 0)
    id = await rig.group("flash").Arm(425, 400)
    assert rig.currents_seen("lid:cam") == [0]
    rig.sim.set_pin("lid", "camhl", 1)
    await rig.client.ended(id)
    assert rig.currents_seen("lid:cam") == approx([0, 425, 0])


async def test_the_flash_ends_with_the_event_loop_blocked(start):
    rig = await start(CAMERA)
    await rig.group("flash").Strobe(400, 500)
    with rig.event_loop_blocked():
        await rig.reaches("camera:cam", 0)
    assert rig.currents_seen("camera:cam") == approx([0, FULL_MA, 0])


async def test_the_flash_ends_when_its_caller_has_gone(start):
    rig = await start(CAMERA)
    caller = await rig.connect()
    id = await caller.group("flash").Strobe(400, 100)
    caller.close()
    assert await rig.client.ended(id) == "finished"
    assert rig.ma("camera:cam") == 0


@pytest.mark.parametrize(("failures", "reason"), [(3, "finished"), (30, "failed")])
async def test_the_flash_ends_although_writes_fail(start, failures, reason):
    rig = await start(CAMERA)
    rig.sim.fail("camera", errno.EREMOTEIO, skip=1, count=failures)
    assert await rig.client.ended(await rig.group("flash").Strobe(400, 30)) == reason
    assert rig.ma("camera:cam") == 0
    await rig.chip("camera").becomes("Online", True)


async def test_blanking_ends_the_flash(start):
    rig = await start(CAMERA)
    id = await rig.group("flash").Strobe(400, 5000)
    await rig.group("flash").set("Enabled", False)
    assert (await rig.client.ended(id), rig.ma("camera:cam")) == ("stopped", 0)


async def test_sigterm_ends_the_flash(start):
    rig = await start(CAMERA)
    await rig.group("main").set("Brightness", 9)
    await rig.group("flash").Strobe(400, 5000)
    assert await rig.stop() == 0
    assert rig.writes("camera")[-1] == "09 00 04"
    [(on, off)] = lit_spans(rig.history("camera:cam"))
    assert off - on < 5e9


async def test_losing_the_bus_ends_the_flash_saves_and_exits_1(start, tmp_path):
    rig = await start(CAMERA, "--state-dir", str(tmp_path))
    await rig.group("main").set("Brightness", 9)
    await rig.group("flash").Strobe(400, 5000)
    rig.bus.kill()
    assert rig.daemon.wait(20) == 1
    assert rig.ma("camera:cam") == 0
    assert "main" in (tmp_path / "levels.json").read_text()


@pytest.mark.parametrize(
    ("text", "group", "led", "ma", "ms"),
    [
        (CAMERA, "flash", "camera:cam", 400, 5000),
        (LID, "flash", "lid:cam", 425, 2000),
        (panel(group="flash_ma = 100, flash_max_ms = 800"), "display", "panel:1", 100, 800),
    ],
)
async def test_safe_off_ends_the_flash_when_daemon_and_guard_are_killed(
    start, text, group, led, ma, ms
):
    rig = await start(text)
    await rig.group(group).Strobe(ma, ms)
    await rig.kill_with_guards()
    chip, since = led.split(":")[0], now_ns()
    assert rig.ledd("--safe-off").returncode == 0
    assert rig.writes(chip, since)[0] in ("00 00 00", "0D 00", "17 00")
    assert rig.ma(led) == 0


async def test_safe_off_heeds_a_clean_exit_and_survives_a_broken_board_file(start):
    rig = await start(CAMERA)
    await rig.group("flash").Strobe(400, 5000)
    await rig.kill_with_guards()
    assert rig.ledd("--safe-off", env={"SERVICE_RESULT": "success"}).returncode == 0
    assert rig.ma("camera:cam") == approx(FULL_MA)
    rig.config.write_text(CAMERA.replace("flash_ma", "flash_am"))
    rig.sim.fail("camera", errno.EAGAIN, count=2)
    result = rig.ledd("--safe-off", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert (result.returncode, rig.ma("camera:cam")) == (2, 0)
    assert "ledd.config" in result.stderr
    assert not re.search(r"asyncio|dbus|_native", result.stderr)


async def test_start_up_ends_a_flash_with_its_first_write(prepare):
    rig = prepare(LID)
    rig.sim.configure_adapter("/dev/i2c-1", batches=False)
    rig.sim.preload("lid", {0x00: 0x80, 0x0D: 0xF0})
    await rig.start()
    assert rig.writes("lid")[0] == "0D 00"


@pytest.mark.parametrize(
    ("keys", "mishap"),
    [
        ("", ("inject_fault", "panel", "led-short")),
        ("refresh_ms = 10", ("inject_fault", "panel", "led-short")),
        ("refresh_ms = 10", ("power_cycle", "panel")),
        ("fault_poll_ms = 10", ("power_cycle", "panel")),
    ],
)
async def test_a_flash_that_the_mp3313_ended_is_not_fired_again(start, keys, mishap):
    rig = await start(panel(keys, "flash_ma = 50, flash_max_ms = 800, default = 9"))
    id = await rig.group("display").Strobe(50, 800)
    getattr(rig.sim, mishap[0])(*mishap[1:])
    assert await rig.client.ended(id) == "failed"
    assert rig.writes("panel").count("17 F1") == 1
    await rig.reaches("panel:1", mp3313_linear_ma(9))


@pytest.mark.parametrize("chip", [LTC3207, LTC3209])
async def test_the_torch_stays_when_the_camera_raises_camhl_unarmed(start, chip):
    groups = {
        "flash": 'leds = "c:cam", max_ma = 100, flash_ma = 400, camhl_pin = true, default = 2'
    }
    rig = await start(board({"c": chip}, groups))
    torch_ma, since = rig.ma("c:cam"), now_ns()
    rig.sim.set_pin("c", "camhl", 1)
    await rig.client.ended(await rig.group("flash").Arm(200, 30))
    await rig.group("flash").becomes("Ready", True)
    # At the torch's own current a strobe changes no bit of the level.
    assert await rig.client.ended(await rig.group("flash").Strobe(60, 30)) == "finished"
    assert rig.currents_seen("c:cam", since) == approx([torch_ma, 3.5 * torch_ma, torch_ma])
