"""What each lasting command does when ledd leaves the bus, and when it comes back."""

import json
import signal

import pytest
from cli_support import DEMO, on_rig, read_until, until
from support.boards import KEYS, ltc3220_ma

ENDINGS = pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
WAITS = "-- sh -c", "echo running; exec cat"


def holding(leddctl, effect):
    return leddctl.started(f"hold {effect} {WAITS[0]}", WAITS[1])


@ENDINGS
async def test_hold_shows_again_after_a_restart(start, ending):
    rig = await start(KEYS)
    leddctl = on_rig(rig)
    with (
        holding(leddctl, "set one 9 --timeout 1h") as kept,
        holding(leddctl, "set two 9") as stopped,
        holding(leddctl, "set capped 9 --timeout 1ms") as over,
    ):
        for hold in (kept, stopped, over):
            read_until(hold.stdout, "running")
        leddctl("stop two")
        read_until(stopped.stderr, "ended (stopped)")
        for _ in range(2):
            await rig.stop(ending)
            read_until(kept.stderr, "ledd has left")
            await rig.start()
            await rig.group("one").becomes("Effect", "fade")
            await rig.reaches("keys:5", ltc3220_ma(9))
        assert [request["group"] for request in leddctl.json("status")["requests"]] == ["one"]
        for hold in (kept, stopped, over):
            hold.stdin.close()
            assert hold.wait(30) == 0
        assert over.stderr.read() == b""
    assert rig.ma("keys:5") == 0


async def test_hold_follows_a_reload_and_outlives_the_bus(start):
    rig = await start(KEYS)
    leddctl = on_rig(rig)
    with holding(leddctl, "set capped max") as hold:
        read_until(hold.stdout, "running")
        rig.config.write_text(KEYS.replace("groups.capped", "groups.other"))
        leddctl("reload")
        assert "no group matches" in read_until(hold.stderr, "\n")
        rig.config.write_text(KEYS.replace("max_ma = 10", "max_ma = 5"))
        leddctl("reload")
        await rig.reaches("keys:7", ltc3220_ma(15))

        rig.bus.terminate()
        read_until(hold.stderr, "bus was lost")
        hold.stdin.close()
        assert hold.wait(30) == 0
    rig.daemon.wait(30)


@ENDINGS
async def test_nothing_that_waits_succeeds_when_ledd_leaves(start, ending):
    rig = await start(DEMO)
    leddctl = on_rig(rig)
    with (
        leddctl.started("fade display max 1h --wait") as fade,
        leddctl.started("identify logo --time 1h") as identify,
        leddctl.started("lamp-test 1h --wait") as lamp_test,
    ):
        until(lambda: len({r["id"] for r in leddctl.json("status")["requests"]}) == 3)
        await rig.stop(ending)
        for process in (fade, identify, lamp_test):
            assert process.wait(30) == 1
            assert b"ledd left the bus" in process.stderr.read()


async def test_an_effect_that_somebody_stops_is_no_failure(start):
    leddctl = on_rig(await start(KEYS))
    with leddctl.started("fade one max 1h --wait") as fade:
        until(lambda: leddctl.group("one")["requests"])
        leddctl("stop")
        assert (fade.wait(30), fade.stderr.read()) == (0, b"")


async def test_watch_marks_the_gap_in_its_json(start):
    rig = await start(KEYS)
    with on_rig(rig).started("watch one --json") as watch:
        text = read_until(watch.stdout, "\n")
        watch.send_signal(signal.SIGSTOP)  # so that it misses the whole restart
        await rig.stop()
        await rig.start()
        watch.send_signal(signal.SIGCONT)
        text += read_until(watch.stdout, '"running"}\n')
    lines = [(line["name"], line["daemon"]) for line in map(json.loads, text.splitlines())]
    assert lines == [("one", "running"), ("one", "stopped"), ("one", "running")]
