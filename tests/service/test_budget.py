"""Each chip's current budget."""

import asyncio

from pytest import approx
from support.boards import CAMERA, LTC3207, LTC3209, LTC3220, RGB, board, ltc3220_ma
from support.client import refusal, refused
from support.rig import now_ns

TIGHT = board(
    {"keys": LTC3220 + ", budget_ma = 50"},
    {"pair": 'leds = "keys:1-2"', "one": 'leds = "keys:3"', "status": RGB},
)


async def test_a_request_over_the_budget_changes_nothing(start):
    rig = await start(TIGHT)
    one = rig.group("one")
    await rig.group("pair").set("Brightness", 63)
    id = await one.FadeTo(31, 0, priority=1)
    since = now_ns()
    for call in (
        one.set("Brightness", 32),
        one.set("Percent", 100.0),
        one.Step(100.0, 10),
        one.FadeTo(32, 1000),
        one.Blink(10, 1000),
        one.Play([[0, 5000], [32, 10]], priority=2),
        rig.manager.SetMany({"pair": 62, "one": 63}),
    ):
        with refused("OverBudget", "50.0 mA"):
            await call
    assert rig.writes("keys", since) == []
    assert [request[0] for request in await one.get("Requests")] == [id]
    assert await rig.chip("keys").get("Milliamps") == approx(40 + ltc3220_ma(31))


async def test_what_is_covered_blanked_or_fading_out_still_counts(start):
    rig = await start(TIGHT)
    pair, one = rig.group("pair"), rig.group("one")
    await pair.set("Brightness", 63)
    await pair.FadeTo(0, 60_000)
    with refused("OverBudget"):
        await one.set("Brightness", 63)
    await pair.FadeTo(0, 0, priority=1)
    await pair.set("Enabled", False)
    with refused("OverBudget"):
        await one.set("Brightness", 63)
    await pair.set("Brightness", 0)
    await one.set("Brightness", 63)


async def test_a_colour_can_be_over_the_budget(start):
    status = (await start(TIGHT)).group("status")
    await status.FadeTo(63, 0, color="#ff0000")
    with refused("OverBudget"):
        await status.set("Color", "#ffffff")
    assert await status.get("Color") == "#ff0000"


async def test_current_is_taken_before_it_is_given(prepare):
    rig = prepare(TIGHT)
    rig.sim.configure_adapter("/dev/i2c-1", batches=False)
    await rig.start()
    await rig.manager.SetMany({"one": 63, "status": 30})
    since = now_ns()
    await rig.manager.SetMany({"pair": 63, "one": 0, "status": 0})
    assert rig.writes("keys", since)[-2:] == ["01 3F", "02 3F"]


async def test_the_default_budget_is_the_datasheets(start):
    rig = await start(CAMERA.replace("max_ma = 100, ", ""))
    assert await rig.group("flash").get("MaxBrightness") == 11
    await rig.group("main").set("Brightness", 255)
    await rig.group("flash").set("Brightness", 4)
    with refused("OverBudget", "300.0 mA"):
        await rig.group("flash").set("Brightness", 5)


async def test_a_lamp_test_leaves_out_only_what_would_exceed_a_budget(start):
    chips = {"keys": LTC3220 + ", budget_ma = 20", "lid": LTC3207}
    groups = {"full": 'leds = "keys:1"', "left": 'leds = "keys:2"', "other": 'leds = "lid:1"'}
    rig = await start(board(chips, groups))
    await rig.group("full").set("Brightness", 63)
    await rig.manager.LampTest(60_000)
    assert [rig.ma(led) for led in ("keys:1", "keys:2", "lid:1")] == approx([20, 0, 27.5])
    assert "leaves out group left" in rig.log


async def test_a_request_that_counted_on_a_failed_call_is_refused(start):
    chips = {"keys": LTC3220 + ", budget_ma = 20", "far": LTC3209}
    groups = {"full": 'leds = "keys:1"', "late": 'leds = "keys:2"', "other": 'leds = "far:main"'}
    rig = await start(board(chips, groups))
    late = rig.group("late")
    await rig.group("full").set("Brightness", 63)

    # This call frees the budget, and then waits for a chip that will fail it.
    rig.sim.configure_adapter("/dev/i2c-2", stuck=True)
    freeing = asyncio.ensure_future(rig.manager.SetMany({"full": 0, "other": 1}))
    await rig.reaches("keys:1", 0)
    rig.sim.configure_adapter("/dev/i2c-1", stuck=True)
    taking = await rig.client.send(refusal(late.FadeTo(63, 0, priority=1)))
    rig.sim.set_present("far", False)
    rig.sim.configure_adapter("/dev/i2c-2", stuck=False)
    with refused("Offline"):
        await freeing

    assert await taking == "OverBudget"
    assert await late.get("Requests") == [] and late.signals("EffectEnded") == []
    rig.sim.configure_adapter("/dev/i2c-1", stuck=False)
    await rig.reaches("keys:1", 20)
    await rig.reaches("keys:2", 0)
