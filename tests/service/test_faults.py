"""The MP3313's faults, latch-off and power loss, and the reset pins."""

import itertools

import pytest
from pytest import approx
from support.boards import KEYS, mp3313_linear_ma, panel
from support.client import refused, until
from support.rig import now_ns

FAULTS = (
    "over-voltage",
    "over-current",
    "over-temperature",
    "led-short",
    "led-open",
    "under-voltage",
)
LIT_MA = mp3313_linear_ma(100)


def lit_panel(keys=""):
    return panel("fault_poll_ms = 20" + (keys and f", {keys}"), "default = 100")


async def polls(rig, count):
    since = now_ns()
    await until(lambda: [t.writes for t in rig.sim.transfers("panel", since)].count(["1F"]) > count)


async def test_each_fault_is_one_signal_and_one_line_and_stays_until_cleared(start):
    rig = await start(lit_panel())
    chip = rig.chip("panel")
    for count, fault in enumerate(FAULTS, start=1):
        await chip.InjectFault(fault)
        await chip.becomes("Faults", list(FAULTS[:count]))
    await polls(rig, 3)
    assert chip.signals("Fault") == [[fault] for fault in FAULTS]
    assert [rig.log.count(f"fault: {fault}") for fault in FAULTS] == [1] * 6
    await chip.ClearFaults()
    assert chip.changes()[-1] == {"Faults": []}
    with refused("InvalidArgs", "led-short"):
        await chip.InjectFault("short")


async def test_a_lasting_fault_does_not_repeat(start):
    rig = await start(lit_panel())
    rig.sim.inject_fault("panel", "led-short", lasting=True)
    await polls(rig, 5)
    assert await rig.chip("panel").get("Faults") == ["led-short"]
    assert len(rig.chip("panel").signals("Fault")) == 1


async def test_no_fault_is_lost_to_a_reader_a_blocked_loop_or_going_dark(start):
    rig = await start(lit_panel())
    with rig.event_loop_blocked():
        for fault in FAULTS[:2]:
            rig.sim.inject_fault("panel", fault)
            await polls(rig, 1)
    await rig.chip("panel").becomes("Faults", list(FAULTS[:2]))

    rig = await start(panel("fault_poll_ms = 60000", "default = 100"))
    await rig.chip("panel").InjectFault("led-short")
    assert 0x1F not in await rig.chip("panel").get("Registers")
    await rig.group("display").set("Brightness", 0)
    await rig.chip("panel").becomes("Faults", ["led-short"])


async def test_a_latched_off_chip_is_brought_back_but_not_for_ever(start):
    rig = await start(lit_panel('on_short = "latch-off"'))
    since = now_ns()
    rig.sim.inject_fault("panel", "led-short")
    await rig.reaches("panel:1", LIT_MA)
    rig.sim.inject_fault("panel", "led-short", lasting=True)
    await until(lambda: "stays off" in rig.log, timeout_s=30)
    restarts = [t.time_ns for t in rig.sim.transfers("panel", since) if t.writes == ["10 00"]]
    gaps = [later - earlier for earlier, later in itertools.pairwise(restarts)]
    assert len(restarts) == 5
    assert gaps == sorted(gaps)

    display = rig.group("display")
    assert await display.get("Brightness", "ActualBrightness") == (100, 0)
    assert await rig.chip("panel").get("Milliamps") == 0

    rig.sim.clear_fault("panel", "led-short")
    await display.set("Brightness", 0)
    await until(lambda: rig.sim.low_power("panel"))
    await rig.falls_quiet()
    await display.set("Brightness", 100)
    await display.becomes("ActualBrightness", 100)
    await rig.reaches("panel:1", LIT_MA)

    rig.sim.inject_fault("panel", "led-short")
    await until(lambda: rig.log.count("stays off") == 2)
    await rig.chip("panel").Reset()
    await rig.reaches("panel:1", LIT_MA)


async def test_a_chip_that_lost_power_is_set_up_again(start):
    rig = await start(lit_panel())
    before = rig.sim.registers("panel")
    await rig.chip("panel").PowerCycle()
    await until(lambda: "set up again" in rig.log)
    await rig.reaches("panel:1", LIT_MA)
    assert rig.sim.registers("panel") == before


async def test_power_lost_in_the_dark_is_noticed_before_the_strings_are_lit(start):
    rig = await start(panel())
    await rig.chip("panel").PowerCycle()
    since = now_ns()
    await rig.group("display").set("Brightness", 100)
    assert rig.writes("panel", since)[0] == "10 00"
    await rig.reaches("panel:1", LIT_MA)


async def test_refresh_notices_power_lost_in_the_dark(start):
    rig = await start(panel("refresh_ms = 20"))
    await rig.chip("panel").PowerCycle()
    await until(lambda: rig.sim.registers("panel")[0x13] == 0x6B)
    assert rig.ma("panel:1") == 0


@pytest.mark.parametrize("pin", ["", ', reset_gpio = "LED_RST"'])
async def test_reset_restores_an_ltc3220(start, pin):
    rig = await start(KEYS.replace("bus = 1", "bus = 1" + pin))
    await rig.group("one").set("Brightness", 63)
    since = now_ns()
    await rig.chip("keys").Reset()
    assert rig.currents_seen("keys:5", since) == approx([20, 0, 20] if pin else [20])
    await rig.chip("keys").PowerCycle()
    await rig.chip("keys").Reset()
    assert rig.ma("keys:5") == approx(20)


@pytest.mark.parametrize("pin", ["", 'enable_gpio = "gpiochip0:3"'])
async def test_reset_restores_an_mp3313_and_clears_its_faults(start, pin):
    rig = await start(lit_panel(pin))
    await rig.chip("panel").InjectFault("over-current")
    await rig.chip("panel").becomes("Faults", ["over-current"])
    since = now_ns()
    await rig.chip("panel").Reset()
    assert await rig.chip("panel").get("Faults") == []
    await rig.reaches("panel:1", LIT_MA)
    assert 0 in rig.currents_seen("panel:1", since)
    assert "01 01" not in rig.writes("panel")


@pytest.mark.parametrize("setting", [("Brightness", 0), ("Enabled", False)])
async def test_asking_for_dark_puts_out_a_chip_that_lost_power_in_the_dark(start, setting):
    rig = await start(panel())
    await rig.chip("panel").PowerCycle()
    await until(lambda: rig.ma("panel:1") > 25)
    await rig.group("display").set(*setting)
    assert rig.ma("panel:1") == 0


@pytest.mark.parametrize("action", ["report", "disable-string", "latch-off"])
async def test_flags_from_before_a_set_up_are_logged_once_and_are_no_fault(start, action):
    rig = await start(lit_panel(f'on_open = "{action}"').replace("1-3", "1-2"))
    await polls(rig, 2)
    await rig.chip("panel").PowerCycle()
    await until(lambda: "set up again" in rig.log)
    await polls(rig, 3)
    assert await rig.chip("panel").get("Faults", "LatchedOff") == ([], False)
    assert rig.log.count("before its set-up, which are no fault: over-voltage, led-open") == 1
    assert rig.writes("panel").count("10 00") == 2

    rig.sim.inject_fault("panel", "led-open", lasting=True)
    await until(lambda: "fault: over-voltage" in rig.log.replace("no fault", ""))
    assert "over-voltage" in await rig.chip("panel").get("Faults")
    if action == "latch-off":
        await until(lambda: any(change.get("LatchedOff") for change in rig.chip("panel").changes()))


async def test_a_fade_down_after_a_reset_by_pin_is_smooth(start):
    rig = await start(KEYS.replace("bus = 1", 'bus = 1, reset_gpio = "LED_RST"'))
    one = rig.group("one")
    await one.FadeTo(63, 240, engine="hardware")
    await until(lambda: rig.sim.registers("keys")[5] == 63, "the end of the counter's run")
    await rig.chip("keys").Reset()
    since = now_ns()
    await rig.client.ended(await one.FadeTo(0, 240))
    seen = rig.currents_seen("keys:5", since)
    assert seen == sorted(seen, reverse=True)
    assert (seen[0], seen[-1]) == (20, 0)
    assert len(seen) > 10
