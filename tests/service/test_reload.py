"""Reload and SIGHUP."""

import asyncio
import signal
import sys

from pytest import approx
from support.boards import CAMERA, KEYS, LTC3207, LTC3220, board, ltc3220_ma, panel
from support.client import ROOT, refused, until
from support.rig import now_ns


async def reload(rig, text):
    rig.config.write_text(text)
    await rig.manager.Reload()


def paths(rig, member):
    return sorted(body[0].removeprefix(ROOT) for body in rig.manager.signals(member))


async def test_unchanged_groups_go_on_while_others_come_and_go(start):
    stays = {"steady": 'leds = "keys:1"', "blinks": 'leds = "keys:2"', "fades": 'leds = "keys:3"'}
    rig = await start(board({"keys": LTC3220}, {**stays, "old": 'leds = "keys:4"'}))
    await rig.manager.SetMany({"steady": 9, "old": 9})
    ids = [await rig.group("blinks").Blink(625, 625), await rig.group("fades").FadeTo(63, 60_000)]
    doomed = await rig.group("old").Blink(9, 9, priority=1)
    since = now_ns()

    new = {"new-one": 'leds = "lid:1", default = 63'}
    await reload(rig, board({"keys": LTC3220, "lid": LTC3207}, stays | new))
    assert not [write for write in rig.writes("keys", since) if write[:2] != "04"]
    assert [(await rig.group(n).get("Requests"))[0][0] for n in ("blinks", "fades")] == ids
    assert await rig.client.ended(doomed) == "stopped"
    assert (rig.ma("keys:4"), rig.ma("lid:1")) == (0, 27.5)
    assert paths(rig, "InterfacesRemoved") == ["/group/old"]
    assert paths(rig, "InterfacesAdded") == ["/chip/lid", "/group/new_one"]
    with refused("UnknownObject"):
        await rig.group("old").get("Brightness")

    await reload(rig, board({"keys": LTC3220}, stays))
    assert rig.sim.low_power("lid")


async def test_a_changed_group_keeps_its_light_within_its_new_limit(start):
    rig = await start(KEYS)
    await rig.manager.SetMany({"one": 63, "capped": 20})
    since = now_ns()
    await reload(rig, KEYS.replace("max_ma = 10", "max_ma = 20").replace(':5"', ':5", max_ma = 5'))
    assert rig.currents_seen("keys:7", since) == approx([ltc3220_ma(20)])
    assert rig.currents_seen("keys:5", since) == approx([20, ltc3220_ma(15)])
    assert await rig.group("one").get("MaxBrightness") == 15


async def test_a_bad_file_leaves_the_old_board_running(start):
    rig = await start(KEYS)
    await rig.group("one").Blink(10, 10)
    with refused("InvalidConfig", "board.toml", "max_am", "keys:99"):
        await reload(rig, KEYS.replace("max_ma", "max_am").replace("keys:6", "keys:99"))
    rig.config.unlink()
    with refused("InvalidConfig", "No such file"):
        await rig.manager.Reload()
    await rig.changes("keys:5", 3, now_ns())
    await rig.group("two").set("Brightness", 1)


async def test_sighup_reloads(start):
    rig = await start(KEYS)
    rig.config.write_text(KEYS + "patterns.p.groups.one.steps = [[1, 10]]")
    rig.daemon.send_signal(signal.SIGHUP)
    [change] = await until(rig.manager.changes)
    assert "p" in change["Patterns"]


async def test_a_new_mapping_is_set_in_the_dark_and_gives_no_more_light(start):
    rig = await start(panel("slope_ms = 0").replace('"linear"', '"exponential"'))
    await rig.group("display").set("Brightness", 1500)
    since, before_ma = now_ns(), rig.ma("panel:1")
    await reload(rig, panel("slope_ms = 0"))
    assert max(rig.currents_seen("panel:1", since)) == before_ma
    assert rig.ma("panel:1") == approx(before_ma, abs=0.013)


async def test_a_lower_budget_dims_and_a_changed_flash_ends(start):
    rig = await start(CAMERA)
    await rig.group("main").set("Brightness", 255)
    id = await rig.group("flash").Strobe(400, 5000)
    await reload(rig, CAMERA.replace("bus = 2", "bus = 2, budget_ma = 60"))
    assert (await rig.client.ended(id), rig.ma("camera:cam")) == ("stopped", 0)
    assert 59 < 6 * rig.ma("camera:main") <= 60


async def test_a_chip_can_be_renamed_or_become_another_model(start):
    rig = await start(
        board({"a": 'model = "ltc3207", bus = 1'}, {"g": 'leds = "a:1", default = 5'})
    )
    await reload(
        rig, board({"b": 'model = "ltc3207", bus = 1'}, {"g": 'leds = "b:1", default = 5'})
    )
    assert len(rig.history("b:1")) == 2
    assert paths(rig, "InterfacesRemoved") == ["/chip/a", "/group/g"]
    assert await rig.chip("b").get("Name") == "b"
    await reload(rig, board({"b": 'model = "ltc3209-1", bus = 1'}, {"g": 'leds = "b:main"'}))
    assert rig.ma("b:main") == approx(27.5 * 5 / 63, abs=0.11)


async def test_moving_a_busy_group_is_no_violation(start):
    files = [board({"keys": LTC3220}, {"a": f'leds = "keys:{n}"'}) for n in (1, 2)]
    rig = await start(files[1])
    for text in files * 5:
        await rig.group("a").Breathe(8, curve="linear")
        await reload(rig, text)
    assert rig.sim.violations() == []


async def test_an_unchanged_groups_strobe_outlasts_a_change_of_its_neighbour(start):
    rig = await start(CAMERA)
    id = await rig.group("flash").Strobe(400, 400)
    await reload(rig, CAMERA.replace(':main"', ':main", max_ma = 5'))
    assert await rig.client.ended(id) == "finished"


async def test_a_sighup_during_the_start_reloads_once_it_is_ready(prepare):
    rig = prepare(KEYS)
    with open(rig.dir / "log", "w") as log:
        rig.bus.send_signal(signal.SIGSTOP)
        rig.daemon = rig.spawn(sys.executable, "-m", "ledd", *rig.arguments, stderr=log)
    await until(lambda: "socket" in rig.run("ls", "-l", f"/proc/{rig.daemon.pid}/fd").stdout)
    rig.daemon.send_signal(signal.SIGHUP)
    rig.bus.send_signal(signal.SIGCONT)
    await until(lambda: "reloaded" in rig.log, "the reload")
    assert rig.log.index("ready") < rig.log.index("reloaded")


async def test_sighups_that_wait_make_one_reload(start):
    rig = await start(KEYS)
    with rig.event_loop_blocked():
        for _ in range(20):
            rig.daemon.send_signal(signal.SIGHUP)
            await asyncio.sleep(0.005)  # or the kernel would merge them
    await rig.falls_quiet()
    assert rig.log.count("reloaded with") == 2  # the first is what blocked the loop
