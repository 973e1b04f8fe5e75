"""LEDs of 3.6 V on a battery at 3.3 V, where every write costs an automatic pump its boost."""

import itertools

import pytest
from pytest import approx
from support.boards import LTC3207, LTC3209, LTC3220, board, ltc3207_ma, ltc3209_cam_ma
from support.client import until
from support.light import lit_spans
from support.rig import now_ns

FLASH = 'leds = "c:cam", flash_ma = 400'
CHIPS = {
    "ltc3209": (LTC3209, "main", 27.83),
    "ltc3209-150ms": (LTC3209 + ", dropout_ms = 150", "main", 27.83),
    "ltc3207": (LTC3207, "1-6", ltc3207_ma(63)),
    "ltc3220": (LTC3220, "1-17", 20),
}


async def start_low(prepare, chip, groups, batches=True):
    rig = prepare(board({"c": chip}, groups))
    rig.sim.set_supply("c", 3.3, 3.6)
    for bus in ("/dev/i2c-1", "/dev/i2c-2"):
        rig.sim.configure_adapter(bus, batches=batches)
    return await rig.start()


def share_of_time(history, is_good, from_ns, until_ns):
    spans = itertools.pairwise([*history, (until_ns, 0)])
    good_ns = sum(
        max(min(end, until_ns) - max(begin, from_ns), 0)
        for (begin, ma), (end, _) in spans
        if is_good(ma)
    )
    return good_ns / (until_ns - from_ns)


@pytest.mark.parametrize("name", ["ltc3209", "ltc3209-150ms", "ltc3207"])
async def test_a_strobe_has_its_current_whatever_else_plays(prepare, name):
    chip, outputs, _ = CHIPS[name]
    rig = await start_low(prepare, chip, {"flash": FLASH, "other": f'leds = "c:{outputs}"'})
    other, full_ma = rig.group("other"), 425 * 14 / 15 if name == "ltc3207" else ltc3209_cam_ma(15)
    for play in (lambda: other.Stop(0), lambda: other.Breathe(40), lambda: other.Blink(4, 4)):
        await rig.group("flash").becomes("Ready", True)
        await play()
        since = now_ns()
        await rig.client.ended(await rig.group("flash").Strobe(400, 100))
        history = rig.history("c:cam", since)
        off_ns = history[-1][0]
        assert (
            share_of_time(history, lambda ma: ma == approx(full_ma), off_ns - 100e6, off_ns) > 0.9
        )
    await other.set("Brightness", 9)
    assert rig.sim.pump("c")[1] is False


@pytest.mark.parametrize("batches", [True, False])
@pytest.mark.parametrize("name", CHIPS)
async def test_a_fade_is_at_its_level_and_leaves_the_pump_automatic(prepare, name, batches):
    chip, outputs, full_ma = CHIPS[name]
    rig = await start_low(prepare, chip, {"a": f'leds = "c:{outputs}"'}, batches)
    a, led = rig.group("a"), "c:main" if outputs == "main" else "c:1"
    top = await a.get("MaxBrightness")

    def is_a_level(ma):
        return ma > 0 and ma / full_ma * top == approx(round(ma / full_ma * top), abs=0.1)

    for ms in (60, 300):
        await a.set("Brightness", top // 4)
        await rig.reaches(led, full_ma * (top // 4) / top)
        since = now_ns()
        await rig.client.ended(await a.FadeTo(top, ms))
        last_ns = rig.sim.transfers("c")[-1].time_ns
        assert share_of_time(rig.history(led, since), is_a_level, since, last_ns) > 0.7
        assert rig.sim.pump("c")[1] is False

    # Too slow to be worth forcing the pump without end.
    since = now_ns()
    await a.Play([[top // 2, 200], [top // 2 + 9, 200]])
    await rig.changes(led, 20, since)
    assert share_of_time(rig.history(led, since), is_a_level, since, now_ns()) > 0.7


async def test_a_mode_that_the_board_forces_is_kept(prepare):
    rig = await start_low(prepare, LTC3209 + ', pump_mode = "1.5x"', {"a": 'leds = "c:main"'})
    await rig.client.ended(await rig.group("a").FadeTo(255, 50))
    assert {write[-2:] for write in rig.writes("c")[1:]} == {"44"}


async def test_the_simulated_pump_restarts_at_each_write(prepare):
    rig = await start_low(prepare, LTC3209 + ", dropout_ms = 150", {"a": 'leds = "c:main"'})
    for level in (100, 101):
        await rig.group("a").set("Brightness", level)
        await until(lambda: rig.sim.pump("c") == (1.5, False))
    written_ns = [transfer.time_ns for transfer in rig.sim.transfers("c")][-2:]
    assert lit_spans(rig.history("c:main")) == [(written_ns[0] + 150_125_000, written_ns[1])]
