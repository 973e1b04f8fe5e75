"""Suspend and resume, against python-dbusmock's logind."""

import pytest
from pytest import approx
from support.boards import (
    LTC3207,
    LTC3209,
    LTC3220,
    MP3313_LINEAR,
    board,
    ltc3207_ma,
    ltc3209_main_ma,
    ltc3220_ma,
    mp3313_linear_ma,
)
from support.client import until
from support.logind import MANAGER, PATH, Logind
from support.rig import now_ns

from ledd.bus.connection import BusError

BOARD = board(
    {"keys": LTC3220, "phone": LTC3207, "camera": LTC3209, "panel": MP3313_LINEAR},
    {
        "notice": 'leds = "keys:5"',
        "keypad": 'leds = "keys:1", function = "kbd_backlight", default = 10',
        "ring": 'leds = "phone:2"',
        "exit": 'leds = "phone:3", function = "backlight", default = 20, stay_lit = true',
        "timerless": 'leds = "camera:main", default = 7',
        "flash": 'leds = "camera:cam", max_ma = 100, flash_ma = 400, flash_max_ms = 5000',
        "display": 'leds = "panel:1-3", function = "backlight", default = 500',
    },
)


@pytest.fixture
async def rig(start):
    return await start(BOARD)


@pytest.fixture
async def logind(rig):
    return await Logind.start(rig)


async def test_backlights_are_blank_unless_they_stay_lit_and_come_back(rig, logind):
    since = now_ns()
    for _ in range(2):
        await logind.suspend()
        assert (rig.ma("keys:1"), rig.ma("panel:1")) == (0, 0)
        assert await rig.group("keypad").get("Brightness") == 10
        await logind.resume()
        await rig.reaches("keys:1", ltc3220_ma(10))
        await rig.reaches("panel:1", mp3313_linear_ma(500))
    assert rig.currents_seen("phone:3", since) == approx([ltc3207_ma(20)])
    assert rig.currents_seen("camera:main", since) == approx([ltc3209_main_ma(7)])


async def test_the_lock_is_held_until_the_flash_is_off(rig, logind):
    strobe = await rig.group("flash").Strobe(400, 5000)
    rig.sim.configure_adapter("/dev/i2c-2", stuck=True)
    await logind.announce(True)
    await rig.reaches("keys:1", 0)
    assert rig.ma("camera:cam") > 390
    assert await logind.locks()

    rig.sim.configure_adapter("/dev/i2c-2", stuck=False)
    await logind.has_locks(0)
    assert rig.ma("camera:cam") == 0
    assert await rig.client.ended(strobe) == "stopped"
    await logind.resume()
    await rig.falls_quiet()
    assert rig.ma("camera:cam") == 0


@pytest.mark.parametrize(
    ("effect", "arguments", "keys_timer", "phone_timer"),
    [
        ("Blink", (500, 500), 0x00, 0x00),  # 625 ms in 1.25 s
        ("Blink", (100, 900), 0x08, 0x40),  # 156 ms in 1.25 s
        ("Blink", (100, 3000), 0x18, 0xC0),  # 156 ms in 2.5 s
        ("Blink", (700, 2000), 0x10, 0x80),  # 625 ms in 2.5 s
        ("Breathe", (1000,), 0x00, 0x00),
    ],
)
async def test_a_cycle_goes_to_the_nearest_hardware_blink(
    rig, logind, effect, arguments, keys_timer, phone_timer
):
    for name in ("notice", "ring"):
        await getattr(rig.group(name), effect)(*arguments, brightness=30, engine="software")
    await logind.suspend()
    keys, phone = rig.sim.registers("keys"), rig.sim.registers("phone")
    assert (keys[0x05], keys[0x13] & 0x18) == (0x40 + 30, keys_timer)
    assert (phone[0x02], phone[0x0F] & 0xC0) == (0x40 + 30, phone_timer)

    await logind.resume()
    await until(lambda: rig.sim.registers("keys")[0x05] < 0x40, "the chip's blink to end")
    assert await rig.group("notice").get("Effect", "Engine") == (effect.lower(), "software")


async def test_the_chip_blinks_on_with_no_byte_sent(rig, logind):
    await rig.group("notice").Blink(40, 40, brightness=30)
    await rig.group("timerless").Breathe(100, priority=1)
    await logind.suspend()
    asleep = now_ns()
    history = await rig.changes("keys:5", 2, asleep)
    assert sorted({ma for _, ma in history}) == approx([0, ltc3220_ma(30)])
    for chip in ("keys", "phone", "camera", "panel"):
        assert rig.sim.transfers(chip, asleep) == []


async def test_nothing_is_frozen_mid_effect_and_effects_carry_on(rig, logind):
    blink = await rig.group("timerless").Blink(20, 20, brightness=200, priority=1)
    await rig.group("notice").set("Brightness", 60)
    await rig.group("notice").FadeTo(50, 600_000)
    await logind.suspend()
    assert rig.ma("camera:main") == approx(ltc3209_main_ma(7))
    assert rig.ma("keys:5") == approx(ltc3220_ma(50))

    await logind.resume()
    await rig.changes("camera:main", 4, now_ns())
    assert rig.client.endings(blink) == []


async def test_chips_that_lost_power_in_sleep_are_rewritten_in_full(rig, logind):
    await rig.group("notice").set("Brightness", 33)
    await logind.suspend()
    for chip in ("keys", "phone", "camera", "panel"):
        rig.sim.power_cycle(chip)
    since = now_ns()
    await logind.resume()
    await rig.falls_quiet()
    for chip, registers in (("keys", range(0x14)), ("phone", range(0x10))):
        assert {int(write[:2], 16) for write in rig.writes(chip, since)} == set(registers)
    assert rig.ma("keys:5") == approx(ltc3220_ma(33))
    assert rig.ma("phone:3") == approx(ltc3207_ma(20))
    assert rig.ma("camera:main") == approx(ltc3209_main_ma(7))
    await rig.reaches("panel:1", mp3313_linear_ma(500))


async def test_a_level_set_while_going_to_sleep_shows_after_the_resume(rig, logind):
    await logind.suspend()
    await rig.group("keypad").set("Brightness", 44)
    assert rig.ma("keys:1") == 0
    await logind.resume()
    await rig.reaches("keys:1", ltc3220_ma(44))


async def test_no_flash_starts_once_the_lock_is_released(rig, logind):
    await logind.suspend()
    with pytest.raises(BusError, match="sleep"):
        await rig.group("flash").Strobe(400, 5000)
    assert rig.ma("camera:cam") == 0


async def test_an_offline_chip_does_not_hold_up_sleep(rig, logind):
    rig.sim.set_present("keys", False)
    await logind.suspend()
    assert rig.ma("panel:1") == 0


async def test_only_logind_can_announce_sleep(rig, logind):
    since = now_ns()
    [names] = await rig.client.connection.call_bus("ListNames", "")
    signal = ["emit", PATH, MANAGER, "PrepareForSleep", "b", "true"]
    for to in ([], *([f"--destination={name}"] for name in names if name.startswith(":"))):
        assert rig.run("busctl", f"--address={rig.address}", *to, *signal).returncode == 0
    await logind.resume()
    await rig.group("keypad").set("Brightness", 11)
    assert rig.currents_seen("keys:1", since) == approx([ltc3220_ma(10), ltc3220_ma(11)])


async def test_it_works_without_logind_and_finds_one_that_restarts(rig):
    await rig.group("keypad").set("Brightness", 5)
    for _ in range(2):
        logind = Logind(rig)
        await logind.has_locks(1)
        logind.process.terminate()
        logind.process.wait()
    assert "warning" not in rig.log
