"""Many callers at once: priorities, holds, time-outs, and patterns across groups."""

import os
import subprocess
import sys

import pytest
from pytest import approx
from support.boards import CAMERA, KEYS, LTC3220, board, ltc3209_cam_ma, ltc3220_ma
from support.client import NAME, refused, until
from support.light import codes, lit_spans
from support.rig import now_ns

from ledd.bus.library import Message, Variant

ONE = "/org/ledd/Ledd1/group/one", "org.ledd.Ledd1.Group"


@pytest.mark.parametrize("blink_first", [True, False])
async def test_the_highest_priority_shows_and_the_next_returns(start, blink_first):
    rig = await start(KEYS)
    one = rig.group("one")
    await one.set("Brightness", 3)
    calls = [
        lambda: one.Blink(30, 30, priority=10, brightness=50),
        lambda: one.FadeTo(20, 0, priority=20),
    ]
    ids = [await call() for call in (calls if blink_first else calls[::-1])]
    blink, steady = ids if blink_first else ids[::-1]
    since = now_ns()
    await one.set("Brightness", 7)
    assert [(r[0], r[2], r[3]) for r in await one.get("Requests")] == [
        (steady, 20, "fade"),
        (blink, 10, "blink"),
    ]
    assert await one.get("Brightness", "ActualBrightness") == (7, 20)
    assert codes(rig.history("keys:5", since)) == [20]

    await one.Stop(steady)
    assert set(codes(await rig.changes("keys:5", 4, now_ns()))) == {0, 50}
    await one.Stop(blink)
    assert rig.ma("keys:5") == approx(ltc3220_ma(7))
    assert rig.client.endings(steady) == rig.client.endings(blink) == ["stopped"]


async def test_the_newest_wins_among_equals(start):
    one = (await start(KEYS)).group("one")
    await one.FadeTo(10, 0, priority=5)
    newest = await one.FadeTo(11, 0, priority=5)
    assert await one.get("ActualBrightness") == 11
    await one.Stop(newest)
    assert await one.get("ActualBrightness") == 10


async def test_a_fade_above_zero_stays_at_its_level(start):
    rig = await start(KEYS)
    one = rig.group("one")
    id = await one.FadeTo(30, 50, priority=1)
    await one.becomes("Engine", "none")
    assert await one.get("Brightness", "ActualBrightness", "Effect") == (0, 30, "fade")
    assert rig.client.endings(id) == []


async def test_setting_the_level_replaces_an_effect_at_priority_zero(start):
    rig = await start(KEYS)
    id = await rig.group("one").Blink(50, 50)
    await rig.group("one").set("Brightness", 4)
    assert await rig.client.ended(id) == "replaced"
    assert await rig.group("one").get("Effect", "Requests") == ("none", [])


@pytest.mark.parametrize(("on_ms", "off_ms"), [(300, 500), (625, 625)])
async def test_a_covered_blink_returns_in_phase(start, on_ms, off_ms):
    rig = await start(KEYS)
    one, period_ns = rig.group("one"), (on_ms + off_ms) * 1e6
    await one.Blink(on_ms, off_ms, priority=1)
    engine = await one.get("Engine")
    await rig.client.ended(await one.FadeTo(0, 0, priority=2, timeout_ms=on_ms + off_ms // 2))
    assert await one.get("Engine") == engine
    await until(lambda: len(lit_spans(rig.history("keys:5"))) >= 2)
    (first, _), (second, _) = lit_spans(rig.history("keys:5"))[:2]
    assert (second - first) / period_ns == approx(1, abs=0.15)


async def test_a_covered_request_ends_on_its_own_clock(start):
    rig = await start(KEYS)
    one = rig.group("one")
    await one.FadeTo(9, 0, priority=9)
    assert await rig.client.ended(await one.Blink(10, 10, priority=1, repeat=2)) == "finished"
    assert codes(rig.history("keys:5")) == [0, 9]


HOLDER = """
import asyncio
from ledd.bus.connection import Connection
from ledd.bus.library import Variant

async def main():
    bus = await Connection.open(session=True)
    options = {"hold": Variant("b", True), "priority": Variant("y", 9)}
    path, interface = "/org/ledd/Ledd1/group/one", "org.ledd.Ledd1.Group"
    [id] = await bus.call("org.ledd.Ledd1", path, interface, "FadeTo", "uua{sv}", 9, 0, options)
    print(id, flush=True)
    await bus.lost

asyncio.run(main())
"""


async def test_only_the_killed_callers_hold_ends(start):
    rig = await start(KEYS)
    mine = await rig.group("one").FadeTo(5, 0, priority=5, hold=True)
    holder = rig.spawn(sys.executable, "-c", HOLDER, stdout=subprocess.PIPE)
    theirs = int(holder.stdout.readline())
    assert rig.ma("keys:5") == approx(ltc3220_ma(9))
    holder.kill()
    assert await rig.client.ended(theirs) == "owner-left"
    assert [request[0] for request in await rig.group("one").get("Requests")] == [mine]
    assert rig.ma("keys:5") == approx(ltc3220_ma(5))


@pytest.mark.parametrize("is_known", [False, True])
async def test_a_hold_ends_if_its_caller_leaves_before_the_answer(start, is_known):
    rig = await start(KEYS)
    leaver = await rig.connect()
    if is_known:
        await leaver.group("one").Stop(0)
    with rig.event_loop_blocked():
        body = [100, 100, {"hold": Variant("b", True)}]
        leaver.connection.send(Message(NAME, *ONE, "Blink", signature="uua{sv}", body=body))
        await leaver.connection.call_bus("GetId")
        leaver.close()
    [[_, reason]] = await until(lambda: rig.group("one").signals("EffectEnded"))
    assert reason == "owner-left"
    assert (rig.ma("keys:5"), await rig.group("one").get("Requests")) == (0, [])


async def test_a_busctl_call_outlives_busctl(start):
    rig = await start(KEYS)
    result = rig.busctl("call", *ONE, "Blink", "uua{sv}", "20", "20", "1", "priority", "i", "3")
    await rig.changes("keys:5", 6, now_ns())
    assert [r[0] for r in await rig.group("one").get("Requests")] == [int(result.stdout.split()[1])]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can call as other users")
async def test_only_the_same_user_or_root_may_stop_a_request(start):
    rig = await start(KEYS)

    def blink(user):
        call = "Blink", "uua{sv}", "20", "20", "1", "priority", "u", "3"
        return int(rig.busctl("call", *ONE, *call, user=user).stdout.split()[1])

    first, second = blink("daemon"), blink("daemon")
    assert rig.busctl("call", *ONE, "Stop", "u", str(first), user="nobody").returncode == 1
    assert rig.busctl("call", *ONE, "Stop", "u", "0", user="nobody").returncode == 0
    assert len(await rig.group("one").get("Requests")) == 2
    assert rig.busctl("call", *ONE, "Stop", "u", str(first), user="daemon").returncode == 0
    await rig.group("one").Stop(second)
    assert await rig.group("one").get("Requests") == []

    reload = "call", "/org/ledd/Ledd1", "org.ledd.Ledd1.Manager", "Reload"
    assert rig.busctl(*reload, user="daemon").returncode == 1
    assert "reloaded" not in rig.log


async def test_a_user_has_at_most_64_requests_on_a_group(start):
    rig = await start(KEYS)
    for _ in range(64):
        await rig.group("one").FadeTo(1, 0, priority=1)
    with refused("LimitsExceeded", "64"):
        await (await rig.connect()).group("one").FadeTo(2, 0, priority=1)
    await rig.group("two").FadeTo(1, 0, priority=1)
    await rig.group("one").Stop(0)
    assert await rig.group("one").get("Requests") == []
    with refused("InvalidArgs", "12345"):
        await rig.group("one").Stop(12345)


async def test_options_are_checked_and_named(start):
    one = (await start(KEYS)).group("one")
    for signature in "ynqiuxt":
        await one.Blink(10, 10, priority=Variant(signature, 1))
    for options, words in (
        ({"priorty": 1}, ['"priorty"', 'did you mean "priority"']),
        ({"priority": 256}, ["0 to 255"]),
        ({"priority": Variant("i", -1)}, ["0 to 255"]),
        ({"priority": True}, ["integer"]),
        ({"repeat": 1.0}, ["integer"]),
        ({"hold": 1}, ["boolean"]),
        ({"curve": "cubic\n"}, ["perceptual"]),
        ({"color": "#ffffff"}, ["RGB"]),
    ):
        with refused("InvalidArgs", *words):
            await one.Blink(10, 10, **options)


MESSAGE = """
[patterns.message]
priority = 40
repeat = 2
groups.status = { color = "#0000ff", steps = [["100%", 80], ["100%", 0], [0, 80], [0, 0]] }
groups.one = { steps = [[20, 80], [20, 0], [0, 80], [0, 0]] }
"""


async def test_a_named_pattern_starts_at_one_instant_and_ends_once(start):
    rig = await start(KEYS + MESSAGE)
    assert {"message", "heartbeat"} <= set(await rig.manager.get("Patterns"))
    id = await rig.manager.PlayPattern("message")
    assert [(r[0], r[2], r[3]) for r in await rig.group("one").get("Requests")] == [
        (id, 40, "pattern")
    ]
    assert await rig.client.ended(id) == "finished"
    assert rig.manager.signals("EffectEnded") == [[id, "finished"]]
    assert len(lit_spans(rig.history("keys:5"))) == 2
    assert lit_spans(rig.history("keys:5")) == lit_spans(rig.history("keys:15"))
    assert rig.currents_seen("keys:13") == [0]
    with refused("InvalidArgs", 'did you mean "message"'):
        await rig.manager.PlayPattern("mesage")


async def test_a_pattern_at_priority_zero_is_replaced_as_a_whole(start):
    rig = await start(KEYS + MESSAGE)
    id = await rig.manager.PlayPattern("message", priority=0, repeat=0)
    await rig.group("one").set("Brightness", 1)
    assert await rig.client.ended(id) == "replaced"
    assert await rig.group("status").get("Effect", "ActualBrightness") == ("none", 0)


async def test_built_in_patterns_play_on_indicators_or_where_asked(start):
    groups = {"dot": 'leds = "keys:1"', "screen": 'leds = "keys:2", function = "backlight"'}
    rig = await start(board({"keys": LTC3220}, groups))
    for name in await rig.manager.get("Patterns"):
        since = now_ns()
        id = await rig.manager.PlayPattern(name)
        await rig.changes("keys:1", 1, since)
        assert await rig.group("screen").get("Effect") == "none"
        await rig.manager.Stop(id)
    await rig.manager.PlayPattern("heartbeat", groups="screen")
    assert await rig.group("screen").get("Effect") == "pattern"


async def test_the_lamp_test_fits_the_budget_and_never_flashes(start):
    rig = await start(CAMERA.replace("max_ma = 100", "max_ma = 290"))
    await rig.group("main").set("Brightness", 10)
    before = rig.sim.currents("camera")
    id = await rig.manager.LampTest(60_000)
    lit = rig.sim.currents("camera")
    assert min(lit.values()) > 0
    assert 250 < 6 * lit["main"] + lit["cam"] + lit["aux"] <= 300
    assert rig.sim.registers("camera")[1] >> 4 == 0
    assert lit["cam"] < ltc3209_cam_ma(10)
    await rig.manager.Stop(id)
    assert rig.sim.currents("camera") == before
