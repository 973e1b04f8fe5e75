"""Calls that overlap: a failure takes out its own change, and nothing else."""

import asyncio
import errno
import json

import pytest
from pytest import approx
from support.boards import LTC3209, LTC3220, RGB, board, ltc3209_main_ma, ltc3220_ma
from support.client import refusal, refused
from support.rig import now_ns

HOUR_MS = 3_600_000
KEYS_BUS, FAR_BUS = "/dev/i2c-1", "/dev/i2c-2"
BOARD = board(
    {"keys": LTC3220 + ", budget_ma = 100", "camera": LTC3209},
    {
        "a": 'leds = "keys:1-4"',
        "b": 'leds = "keys:5-8"',
        "notice": 'leds = "keys:9"',
        "status": RGB,
        "far": 'leds = "camera:main"',
    },
)


async def waiting_for_far(rig, **levels):
    """A `SetMany` whose write to the keys is done, and whose other adapter is stuck."""
    rig.sim.configure_adapter(FAR_BUS, stuck=True)
    return await rig.client.send(refusal(rig.manager.SetMany({"far": 20, **levels})))


async def fail_far(rig, call):
    rig.sim.set_present("camera", False)
    rig.sim.configure_adapter(FAR_BUS, stuck=False)
    assert await call == "Offline"


async def swap_a_for_b(rig):
    rig.sim.configure_adapter(KEYS_BUS, stuck=True)
    return [
        await rig.client.send(refusal(rig.group(name).set("Brightness", level)))
        for name, level in (("a", 0), ("b", 63))
    ]


async def test_two_refused_calls_that_swap_the_budget_change_nothing(prepare):
    rig = prepare(BOARD)
    await rig.start("--state-dir", str(rig.dir))
    await rig.group("a").set("Brightness", 63)
    blink = await rig.group("notice").Blink(HOUR_MS, HOUR_MS, brightness=9, priority=1)
    calls = await swap_a_for_b(rig)
    rig.sim.fail("keys", errno.EIO, count=6)
    rig.sim.configure_adapter(KEYS_BUS, stuck=False)
    assert await asyncio.gather(*calls) == ["Offline"] * 2

    await rig.chip("keys").becomes("Online", True)
    assert [await rig.group(name).get("Brightness") for name in "ab"] == [63, 0]
    assert [rig.ma(f"keys:{n}") for n in (1, 5, 9)] == approx([20, 0, ltc3220_ma(9)])
    assert rig.client.endings(blink) == []
    await rig.stop()
    saved = json.loads((rig.dir / "levels.json").read_text())["groups"]
    assert [saved.get(name, {}).get("milliamps", 0) for name in "ab"] == [20, 0]


async def test_a_call_may_spend_the_budget_that_the_call_before_it_frees(start):
    rig = await start(BOARD)
    a, b = rig.group("a"), rig.group("b")
    await a.set("Brightness", 63)
    await asyncio.gather(a.set("Brightness", 0), b.set("Brightness", 63))
    assert (rig.ma("keys:1"), rig.ma("keys:5")) == (0, 20)


async def test_a_refusal_that_takes_back_freed_current_keeps_the_budget_and_the_truth(start):
    rig = await start(BOARD)
    await rig.group("a").set("Brightness", 63)
    blink = await rig.group("notice").Blink(HOUR_MS, HOUR_MS, brightness=9, priority=1)
    frees = await waiting_for_far(rig, a=0)
    spends = await rig.client.send(refusal(rig.group("b").set("Brightness", 63)))
    await fail_far(rig, frees)
    await spends
    for name, led in ("a", "keys:1"), ("b", "keys:5"):
        await rig.reaches(led, ltc3220_ma(await rig.group(name).get("Brightness")))
    assert sum(rig.sim.currents("keys").values()) <= 100
    assert (rig.client.endings(blink), rig.ma("keys:9")) == ([], approx(ltc3220_ma(9)))


@pytest.mark.parametrize(
    "later",
    [
        lambda group: group.set("Brightness", 30),
        lambda group: group.set("Enabled", False),
        lambda group: group.FadeTo(30, 0),
        lambda group: group.Blink(625, 625),
        lambda group: group.StepLevels(5, 0),
        lambda group: group.Toggle(0),
    ],
    ids=["a set", "blanking", "a fade", "a blink", "a step", "a toggle"],
)
async def test_a_refused_call_leaves_the_waiting_call_before_it(start, later):
    rig = await start(BOARD)
    waiting = await waiting_for_far(rig, a=20)
    await rig.reaches("keys:1", ltc3220_ma(20))
    rig.sim.fail("keys", errno.EIO, count=6)
    with refused("Offline"):
        await later(rig.group("a"))
    rig.sim.configure_adapter(FAR_BUS, stuck=False)
    level = 0 if await waiting else 20  # a starved machine may keep it waiting for too long
    await rig.chip("keys").becomes("Online", True)
    assert await rig.group("a").get("Brightness", "Enabled", "Requests") == (level, True, [])
    await rig.reaches("keys:1", ltc3220_ma(level))
    await rig.reaches("camera:main", ltc3209_main_ma(level))


async def test_a_refused_call_leaves_the_level_that_another_caller_set_after_it(start):
    rig = await start(BOARD)
    waiting = await waiting_for_far(rig, a=20, notice=20)
    await (await rig.connect()).group("a").set("Brightness", 30)
    await fail_far(rig, waiting)
    assert [await rig.group(name).get("Brightness") for name in ("a", "notice")] == [30, 0]
    await rig.reaches("keys:9", 0)
    assert rig.ma("keys:1") == approx(ltc3220_ma(30))


@pytest.mark.parametrize(("name", "value"), [("Color", "#ff0000"), ("Enabled", False)])
async def test_a_later_change_of_another_property_does_not_keep_a_refused_level(start, name, value):
    rig = await start(BOARD)
    status = rig.group("status")
    await status.set("Brightness", 5)
    waiting = await waiting_for_far(rig, status=20)
    await status.set(name, value)
    assert await status.get("Brightness", name) == (5, value)
    await fail_far(rig, waiting)
    assert await status.get("Brightness", name) == (5, value)
    await rig.reaches("keys:13", ltc3220_ma(5) if value else 0)
    assert 20 not in [change.get("Brightness") for change in status.changes()]


async def test_a_refused_level_does_not_end_the_effect_that_it_would_have_replaced(start):
    rig = await start(BOARD)
    blink = await rig.group("notice").Blink(20, 20, brightness=9)
    await fail_far(rig, await waiting_for_far(rig, notice=20))
    await rig.changes("keys:9", 4, now_ns())
    assert (rig.client.endings(blink), await rig.group("notice").get("Effect")) == ([], "blink")


async def test_a_waiting_request_is_in_no_property(start):
    rig = await start(BOARD)
    far = rig.group("far")
    await far.set("Brightness", 20)
    rig.sim.configure_adapter(FAR_BUS, stuck=True)
    waiting = await rig.client.send(refusal(far.FadeTo(9, 0, priority=5, at_most=True)))
    assert await far.get("Requests", "AtMost", "Endless", "Effect") == ([], {}, [], "none")
    await fail_far(rig, waiting)
    assert [change for change in far.changes() if change.get("Requests")] == []


async def test_a_call_that_fails_after_a_reload_leaves_no_trace_in_the_changed_group(start):
    rig = await start(BOARD)
    await rig.group("a").set("Brightness", 5)
    waiting = await waiting_for_far(rig, a=20)
    rig.config.write_text(BOARD.replace('"keys:1-4"', '"keys:1-3"'))
    reload = await rig.client.send(rig.manager.Reload())
    await fail_far(rig, waiting)
    await reload
    assert await rig.group("a").get("Brightness") == 5
    await rig.reaches("keys:1", ltc3220_ma(5))
