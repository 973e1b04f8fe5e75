"""Chips that do not answer, and transfers that fail."""

import asyncio
import errno
import signal

import pytest
from pytest import approx
from support.boards import CAMERA, KEYS, LTC3207, LTC3209, LTC3220, MP3313_LINEAR, board, ltc3220_ma
from support.client import refused, until
from support.rig import now_ns

from ledd.bus.connection import BusError

THREE = board(
    {"keys": LTC3220, "lid": LTC3207, "camera": LTC3209},
    {"a": 'leds = "keys:1"', "b": 'leds = "lid:1"', "c": 'leds = "camera:main"'},
)


async def test_an_absent_chip_is_offline_and_the_others_work(prepare):
    rig = prepare(THREE)
    rig.sim.set_present("keys", False)
    await rig.start()
    assert await rig.chip("keys").get("Online") is False
    for call in (
        rig.group("a").set("Brightness", 1),
        rig.group("a").Blink(9, 9),
        rig.chip("keys").Reset(),
    ):
        with refused("Offline", "keys", "0x1c"):
            await call
    with refused("Offline"):
        await rig.manager.SetMany({"a": 1, "b": 1})
    await rig.group("b").set("Brightness", 63)
    assert rig.currents_seen("lid:1") == [0, 27.5]
    assert rig.log.count("offline") == 1

    await rig.chip("keys").SetPresent(True)
    await rig.chip("keys").becomes("Online", True)
    assert rig.chip("keys").changes() == [{"Online": True}]
    assert rig.currents_seen("keys:1") == [0]


async def test_a_call_that_finds_its_chip_gone_changes_nothing(start):
    rig = await start(THREE)
    a, b = rig.group("a"), rig.group("b")
    await rig.manager.SetMany({"a": 5, "b": 5})
    blink = await a.Blink(625, 625)
    rig.sim.set_present("keys", False)
    calls = a.set("Brightness", 9), a.FadeTo(10, 50), rig.manager.SetMany({"a": 11, "b": 11})
    errors = await asyncio.gather(*calls, return_exceptions=True)
    assert [error.name for error in errors] == ["org.ledd.Ledd1.Error.Offline"] * 3
    assert (await a.get("Brightness"), await b.get("Brightness")) == (5, 5)
    assert [request[0] for request in await a.get("Requests")] == [blink]

    rig.sim.power_cycle("keys")
    rig.sim.set_present("keys", True)
    await rig.chip("keys").becomes("Online", True)
    await until(lambda: rig.sim.registers("keys")[1] == 0x45, "the hardware blink")
    assert rig.sim.registers("lid")[1] == 5
    assert rig.client.endings(blink) == []


async def test_a_fade_whose_chip_is_lost_fails_and_its_target_shows_later(start):
    rig = await start(THREE)
    id = await rig.group("a").FadeTo(63, 400)
    rig.sim.set_present("keys", False)
    assert await rig.client.ended(id) == "failed"
    rig.sim.set_present("keys", True)
    await rig.reaches("keys:1", 20)


async def test_a_passing_error_resends_the_whole_state(start):
    rig = await start(KEYS)
    await rig.group("two").set("Brightness", 63)
    rig.sim.power_cycle("keys")
    rig.sim.fail("keys", errno.EAGAIN)
    await rig.group("one").set("Brightness", 63)
    assert (rig.ma("keys:5"), rig.ma("keys:6")) == approx((20, 20))
    assert await rig.chip("keys").get("Online", "Errors") == (True, 1)
    assert rig.chip("keys").changes() == []


async def test_a_stuck_adapter_holds_up_no_other(start):
    rig = await start(THREE)
    rig.sim.configure_adapter("/dev/i2c-1", stuck=True)
    stuck = asyncio.create_task(rig.group("a").set("Brightness", 9))
    await rig.client.ended(await rig.group("c").FadeTo(255, 50))
    with refused("Offline", "timed out"):
        await stuck
    rig.sim.configure_adapter("/dev/i2c-1", stuck=False)
    await rig.chip("keys").becomes("Online", True)
    await rig.chip("lid").becomes("Online", True)
    await rig.reaches("keys:1", 0)


async def test_a_frozen_daemon_does_not_take_its_chips_for_stuck(start):
    rig = await start(THREE)
    rig.sim.configure_adapter("/dev/i2c-1", stuck=True)
    call = asyncio.create_task(rig.group("a").set("Brightness", 63))
    await rig.group("c").set("Brightness", 1)
    rig.daemon.send_signal(signal.SIGSTOP)
    await asyncio.sleep(2.1)  # longer than ledd waits for a transfer
    rig.daemon.send_signal(signal.SIGCONT)
    await rig.group("c").set("Brightness", 2)
    rig.sim.configure_adapter("/dev/i2c-1", stuck=False)
    await call
    assert (rig.ma("keys:1"), rig.chip("keys").changes()) == (20, [])


@pytest.mark.parametrize("refusal", [errno.EOPNOTSUPP, errno.EINVAL])
async def test_an_adapter_that_refuses_batches_gets_single_messages(prepare, refusal):
    rig = prepare(KEYS)
    rig.sim.configure_adapter("/dev/i2c-1", refuse_batches=refusal)
    await rig.start()
    await rig.group("status").set("Brightness", 9)
    assert len([t for t in rig.sim.transfers("keys") if t.errno]) == 1
    assert rig.ma("keys:15") == approx(ltc3220_ma(9))


@pytest.mark.parametrize("error", [524, errno.EIO, errno.ETIMEDOUT, errno.E2BIG])
async def test_a_chip_works_on_an_adapter_that_fails_long_batches(prepare, error):
    rig = prepare(KEYS.replace('"keys:5"', '"keys:1-5"'))
    rig.sim.configure_adapter("/dev/i2c-1", refuse_batches=error, longest_batch=3)
    await rig.start()
    for level in range(1, 64):
        await rig.group("one").set("Brightness", level)
        assert rig.ma("keys:5") == approx(ltc3220_ma(level))
    assert len([t for t in rig.sim.transfers("keys") if t.errno]) < 10
    assert "offline" not in rig.log


@pytest.mark.parametrize("error", [524, errno.EIO, errno.EOPNOTSUPP])
async def test_a_passing_error_does_not_cost_the_batches_for_good(start, error):
    rig = await start(KEYS)
    rig.sim.fail("keys", error)
    for level in range(1, 20):
        await rig.group("capped").set("Brightness", level)
    assert rig.transfers("keys")[-1] == ["07 13", "08 13"]


async def test_refresh_resends_a_write_only_chips_state(start):
    rig = await start(CAMERA.replace("bus = 2", "bus = 2, refresh_ms = 30"))
    await rig.group("aux").set("Brightness", 3)
    await rig.chip("camera").PowerCycle()
    await rig.reaches("camera:aux", 13.77)


ERRNOS = [
    "ENXIO",
    "EREMOTEIO",
    "EIO",
    "ENODEV",
    "EAGAIN",
    "ETIMEDOUT",
    "ESHUTDOWN",
    "EBUSY",
    "EOPNOTSUPP",
    "EINVAL",
]
# The chip, its outputs, a flash's keys, and the registers that a level of 3 must leave.
FAMILIES = {
    "ltc3220": (LTC3220, "1-18", "", {0: 0, 1: 3, 18: 3, 0x13: 0}),
    "ltc3207": (LTC3207, "cam", ", flash_ma = 400", {0: 0, 1: 0, 0x0D: 3}),
    "ltc3209": (
        LTC3209.replace("bus = 2", "bus = 1"),
        "cam",
        ", flash_ma = 400",
        {0: 0, 1: 3, 2: 4},
    ),
    "mp3313": (
        MP3313_LINEAR,
        "1-3",
        ", flash_ma = 50",
        {0x10: 0x0F, 0x13: 0x6B, 0x17: 0, 0x18: 3, 0x19: 0},
    ),
}


@pytest.mark.parametrize("batches", [True, False])
@pytest.mark.parametrize("family", FAMILIES)
async def test_each_errno_at_every_transfer_ends_in_the_right_state(prepare, family, batches):
    """One chip for each errno, each on its own adapter. A reload starts chips as a start does."""
    chip, outputs, flash, expected = FAMILIES[family]
    chips = {name: chip.replace("bus = 1", f'bus = "/{name}"') for name in ERRNOS}
    text = board(chips, {n: f'leds = "{n}:{outputs}", default = 3{flash}' for n in ERRNOS})
    rig = prepare(text)
    for name in ERRNOS:
        rig.sim.configure_adapter(f"/{name}", batches=batches)
    await rig.start()

    async def reload(new_text):
        rig.config.write_text(new_text)
        await rig.manager.Reload()

    async def for_each_transfer(before, act):
        for skip in range(100):
            await before()
            since = now_ns()
            for name in ERRNOS:
                # Every other time the first message has latched although the transfer failed.
                rig.sim.fail(name, getattr(errno, name), skip=skip, applied=skip % 2)
            await act()
            for name in ERRNOS:
                await until(lambda n=name: expected.items() <= rig.sim.registers(n).items(), name)
                rig.sim.fail(name, 0, count=0)
            if not any(t.errno for n in ERRNOS for t in rig.sim.transfers(n, since)):
                assert skip > 0
                return
        raise AssertionError("no end of transfers")

    async def remove_chips():
        await reload(board({"other": LTC3220}, {}))
        for name in ERRNOS:
            rig.sim.power_cycle(name)

    async def see_through(call):
        try:
            assert await rig.client.ended(await call) == "finished"
        except BusError as error:
            # On a busy machine, resending everything can outlast the strobe.
            assert "the strobe was over" in str(error)

    async def on_all(call):
        await asyncio.gather(*(see_through(call(rig.group(name))) for name in ERRNOS))

    async def cool_down():
        for name in ERRNOS:
            await rig.group(name).becomes("Ready", True)

    await for_each_transfer(remove_chips, lambda: reload(text))
    await for_each_transfer(
        lambda: rig.manager.SetMany(dict.fromkeys(ERRNOS, 0)),
        lambda: on_all(lambda group: group.FadeTo(3, 30)),
    )
    if flash:
        await for_each_transfer(cool_down, lambda: on_all(lambda group: group.Strobe(50, 60)))
        await cool_down()


async def test_a_request_that_is_stopped_and_then_refused_never_ends(start):
    rig = await start(THREE)
    a = rig.group("a")
    await a.Stop(0)
    rig.sim.set_present("keys", False)
    error, _ = await asyncio.gather(a.Blink(100, 100), a.Stop(0), return_exceptions=True)
    assert (error.name, a.signals("EffectEnded")) == ("org.ledd.Ledd1.Error.Offline", [])
