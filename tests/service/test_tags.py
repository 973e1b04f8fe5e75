"""A tag names a request, so that a script can renew it and end it with no id."""

import asyncio
import os

import pytest
from pytest import approx
from support.boards import LTC3209, LTC3220, board, ltc3220_ma
from support.client import ROOT, refusal, refused
from support.logind import Logind
from support.rig import now_ns

HOUR_MS = 3_600_000
BOARD = board(
    {"keys": LTC3220 + ", budget_ma = 30", "camera": LTC3209},
    {"one": 'leds = "keys:1"', "two": 'leds = "keys:2"', "far": 'leds = "camera:main"'},
    "patterns.both.groups = { one.steps = [[9, 3600000]], far.steps = [[9, 3600000]] }",
)
ONE = f"{ROOT}/group/one", "org.ledd.Ledd1.Group"
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can call as other users")


@pytest.fixture
async def rig(start_with_stalls):
    return await start_with_stalls(BOARD)


def light_as(rig, user, level):
    options = "2", "priority", "u", "5", "tag", "s", "idle"
    result = rig.busctl("call", *ONE, "FadeTo", "uua{sv}", str(level), "0", *options, user=user)
    return int(result.stdout.split()[1])


async def test_a_dim_that_two_callers_ask_for_is_ended_by_one_stop(rig):
    one, dim = rig.group("one"), {"priority": 9, "at_most": True, "tag": "idle"}
    await one.set("Brightness", 50)
    first = await (await rig.connect()).group("one").FadeTo(9, 0, **dim)
    since = now_ns()
    second = await one.FadeTo(9, 0, **dim)
    assert await rig.client.ended(first) == "replaced"
    assert await one.get("Tags") == {second: "idle"}
    await one.StopTag("idle")
    assert await rig.client.ended(second) == "stopped"
    assert rig.currents_seen("keys:1", since) == approx([ltc3220_ma(9), ltc3220_ma(50)])


async def test_a_light_that_each_key_press_renews_has_no_gap_and_meets_no_limit(rig):
    one, typing = rig.group("one"), {"priority": 5, "tag": "typing", "timeout_ms": HOUR_MS}
    first = await one.FadeTo(30, 0, **typing)
    since = now_ns()
    *replaced, last = await asyncio.gather(*(one.FadeTo(30, 0, **typing) for _ in range(200)))
    assert {await rig.client.ended(id) for id in [first, *replaced]} == {"replaced"}
    assert await one.get("Tags") == {last: "typing"}
    assert rig.currents_seen("keys:1", since) == approx([ltc3220_ma(30)])


async def test_a_user_with_64_requests_can_still_renew_one(rig):
    one = rig.group("one")
    await asyncio.gather(*(one.FadeTo(1, 0, priority=1, tag=f"t{n}") for n in range(64)))
    await one.FadeTo(9, 0, priority=1, tag="t0")
    with refused("LimitsExceeded"):
        await one.FadeTo(9, 0, priority=1, tag="t64")


async def test_the_new_time_out_counts(rig):
    logind, one = await Logind.start(rig), rig.group("one")
    await one.FadeTo(30, 0, priority=5, tag="typing", timeout_ms=HOUR_MS)
    renewed = await one.FadeTo(30, 0, priority=5, tag="typing", timeout_ms=3 * HOUR_MS)
    await logind.suspend()
    await logind.resume(after_s=2 * 3600)
    await rig.reaches("keys:1", ltc3220_ma(30))
    assert await one.get("Tags") == {renewed: "typing"}
    await rig.client.ended(await one.FadeTo(30, 0, priority=5, tag="typing", timeout_ms=20))
    assert rig.ma("keys:1") == 0


@pytest.mark.parametrize(("old", "new"), [(0, 5), (5, 0), (9, 5), (5, 9)])
async def test_a_tag_replaces_across_priorities_and_effects(rig, old, new):
    one = rig.group("one")
    first = await one.Blink(HOUR_MS, HOUR_MS, brightness=20, priority=old, tag="alert")
    since = now_ns()
    await one.Play([[30, HOUR_MS]], priority=new, tag="alert")
    assert await rig.client.ended(first) == "replaced"
    assert rig.currents_seen("keys:1", since) == approx([ltc3220_ma(20), ltc3220_ma(30)])


@pytest.mark.parametrize("error", ["InvalidArgs", "OverBudget", "NotSupported", "Offline"])
async def test_a_refused_call_leaves_the_old_request(rig, error):
    one = rig.group("one")
    await rig.group("two").set("Brightness", 63)
    old = await one.FadeTo(9, 0, priority=5, tag="alert")
    level = {"InvalidArgs": 64, "OverBudget": 63}.get(error, 20)
    engine = "hardware" if error == "NotSupported" else "auto"
    rig.sim.set_present("keys", error != "Offline")
    with refused(error):
        await one.FadeTo(level, 0, priority=5, tag="alert", engine=engine)
    rig.sim.set_present("keys", True)
    await rig.chip("keys").becomes("Online", True)
    assert (await one.get("Tags"), rig.client.endings(old)) == ({old: "alert"}, [])
    assert rig.ma("keys:1") == approx(ltc3220_ma(9))


async def test_a_renewal_that_fails_between_two_others_leaves_one_request(rig):
    one = rig.group("one")
    old = await one.FadeTo(5, 0, priority=5, tag="alert")
    rig.sim.configure_adapter("/dev/i2c-2", stuck=True)
    fails = await rig.client.send(refusal(rig.manager.PlayPattern("both", priority=5, tag="alert")))
    new = await one.FadeTo(20, 0, priority=5, tag="alert")
    rig.sim.set_present("camera", False)
    rig.sim.configure_adapter("/dev/i2c-2", stuck=False)
    assert await fails == "Offline"
    assert await rig.client.ended(old) == "replaced"
    assert await one.get("Tags") == {new: "alert"}


async def test_a_stop_by_tag_reaches_a_request_that_is_not_answered_yet(rig):
    far = rig.group("far")
    rig.sim.configure_adapter("/dev/i2c-2", stuck=True)
    calls = far.FadeTo(9, 0, priority=5, tag="idle"), far.StopTag("idle")
    waiting = [await rig.client.send(refusal(call)) for call in calls]
    rig.sim.configure_adapter("/dev/i2c-2", stuck=False)
    await asyncio.gather(*waiting)
    await rig.reaches("camera:main", 0)
    assert await far.get("Requests") == []


async def test_a_tag_belongs_to_its_group_and_the_manager_stops_it_on_all(rig):
    ids = [await rig.group(n).FadeTo(9, 0, priority=5, tag="idle") for n in ("one", "two", "far")]
    limit = await rig.group("two").FadeTo(3, 0, priority=200, at_most=True, tag="battery")
    await rig.group("one").StopTag("idle")
    await rig.group("one").StopTag("idle")
    assert [rig.client.endings(id) for id in ids[1:]] == [[], []]
    await rig.manager.StopTag("idle")
    assert [await rig.client.ended(id) for id in ids] == ["stopped"] * 3
    assert await rig.group("two").get("Tags") == {limit: "battery"}


async def test_a_stop_by_tag_leaves_a_fade_of_the_own_level_where_it_is(rig):
    one = rig.group("one")
    await one.set("Brightness", 50)
    await one.FadeTo(0, 24 * HOUR_MS, tag="held")
    await one.StopTag("held")
    assert await one.get("Brightness") in (49, 50)


@pytest.mark.parametrize("tag", ["", "two words", "a.b", "é", "x" * 65, "idle\n"])
async def test_a_tag_is_written_as_a_groups_name_is(rig, tag):
    one = rig.group("one")
    untagged = await one.FadeTo(9, 0, priority=5)
    for call in one.FadeTo(20, 0, priority=5, tag=tag), one.StopTag(tag), rig.manager.StopTag(tag):
        assert await refusal(call) == "InvalidArgs"
    longest = await one.FadeTo(9, 0, priority=1, tag="Az09_-".ljust(64, "x"))
    assert [id for id, *_ in await one.get("Requests")] == [untagged, longest]


@as_root
async def test_a_tag_neither_replaces_nor_stops_another_users_request(rig):
    one = rig.group("one")
    first, second = light_as(rig, "daemon", 9), light_as(rig, "nobody", 20)
    own = await one.FadeTo(30, 0, priority=1, tag="idle")
    assert await one.get("Users") == {first: "daemon", second: "nobody", own: "root"}
    assert rig.busctl("call", *ONE, "StopTag", "s", "idle", user="nobody").returncode == 0
    assert await one.get("Tags") == {first: "idle", own: "idle"}
    await one.StopTag("idle")
    assert await one.get("Requests") == []
