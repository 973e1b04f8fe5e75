"""Sleep, power-off and exit with a chip that is away, and a flash whose guard is frozen."""

import errno
import signal

import pytest
from pytest import approx
from support.boards import LTC3207, LTC3209, LTC3220, board, ltc3220_ma
from support.client import refused, until
from support.light import lit_spans
from support.logind import Logind
from support.rig import now_ns

BOARD = board(
    {"camera": LTC3209, "keys": LTC3220},
    {
        "torch": 'leds = "camera:cam", function = "torch", max_ma = 100, flash_ma = 400, '
        "flash_max_ms = 9000",
        "sign": 'leds = "camera:main"',
        "charging": 'leds = "keys:1", keep_at_shutdown = true, restore = false',
    },
)
EVENTS = pytest.mark.parametrize("event", ["Sleep", "Shutdown", "exit"])


@pytest.fixture
async def rig(start):
    return await start(BOARD)


@pytest.fixture
async def logind(rig):
    return await Logind.start(rig)


async def lose_the_camera(rig):
    rig.sim.set_present("camera", False)
    with refused("Offline"):
        await rig.group("sign").set("Brightness", 9)


async def come_to_rest(rig, logind, event):
    """Returns the exit status, if it exits."""
    if event != "exit":
        await logind.announce(True, event)
        await logind.has_locks(0)
    return None if event == "Sleep" else await rig.stop()


@EVENTS
async def test_a_torch_whose_chip_came_back_before_the_next_retry_is_put_out(rig, logind, event):
    await rig.group("torch").set("Brightness", 3)
    await lose_the_camera(rig)

    def retries_are_far_apart():
        *_, before, last = rig.sim.transfers("camera")
        return last.time_ns - before.time_ns > 1e9

    await until(retries_are_far_apart, timeout_s=30)
    rig.sim.set_present("camera", True)
    assert not await come_to_rest(rig, logind, event)
    assert (rig.ma("camera:cam"), rig.has_warned_of_a_light()) == (0, False)


@EVENTS
@pytest.mark.parametrize("light", ["a torch", "a strobe", "a refused off"])
async def test_a_light_that_cannot_be_put_out_is_an_error(rig, logind, event, light):
    torch = rig.group("torch")
    if light == "a strobe":
        await torch.Strobe(400, 9000)
    else:
        await torch.set("Brightness", 3)
    rig.sim.set_present("camera", False)
    if light == "a refused off":
        with refused("Offline"):
            await torch.set("Brightness", 0)
    status = await come_to_rest(rig, logind, event)
    assert rig.ma("camera:cam") > 0
    assert (rig.has_warned_of_a_light(), status) == (True, None if event == "Sleep" else 1)
    rig.sim.power_cycle("camera")


@EVENTS
async def test_a_torch_that_a_refused_call_may_have_lit_is_an_error(rig, logind, event):
    """A write that fails may have latched all the same."""
    rig.sim.fail("camera", errno.EIO, count=10**6)
    with refused("Offline"):
        await rig.group("torch").set("Brightness", 3)
    status = await come_to_rest(rig, logind, event)
    assert (rig.has_warned_of_a_light(), status) == (True, None if event == "Sleep" else 1)


@EVENTS
async def test_an_absent_chip_whose_torch_was_dark_is_no_error(rig, logind, event):
    await lose_the_camera(rig)
    assert not await come_to_rest(rig, logind, event)
    assert not rig.has_warned_of_a_light()


async def test_a_torch_that_a_reload_takes_off_the_board_while_it_is_away_is_an_error(rig):
    await rig.group("torch").set("Brightness", 3)
    await lose_the_camera(rig)
    rig.config.write_text(board({"keys": LTC3220}, {"charging": 'leds = "keys:1"'}))
    await rig.manager.Reload()
    assert (await rig.stop(), rig.has_warned_of_a_light()) == (1, True)


@pytest.mark.parametrize("returns", [False, True])
async def test_so_is_one_whose_chip_stays_on_the_board_unless_that_answers_again(rig, returns):
    await rig.group("torch").set("Brightness", 3)
    await lose_the_camera(rig)
    lines = rig.config.read_text().splitlines(keepends=True)
    rig.config.write_text("".join(x for x in lines if not x.startswith("groups.torch")))
    await rig.manager.Reload()
    await rig.chip("camera").SetPresent(returns)
    outcome = await rig.stop(), rig.has_warned_of_a_light(), rig.ma("camera:cam") > 0
    assert outcome == ((0, False, False) if returns else (1, True, True))


async def test_a_charging_light_that_is_not_saved_stays_lit_through_power_off(rig, logind):
    await rig.group("charging").set("Brightness", 20)
    since = now_ns()
    assert await come_to_rest(rig, logind, "Shutdown") == 0
    assert rig.currents_seen("keys:1", since) == approx([ltc3220_ma(20)])


async def test_that_charging_light_goes_dark_at_an_exit_after_a_cancelled_power_off(rig, logind):
    await rig.group("charging").set("Brightness", 20)
    await rig.group("sign").set("Brightness", 20)
    await logind.announce(True, "Shutdown")
    await logind.has_locks(0)
    await logind.announce(False, "Shutdown")
    await until(lambda: rig.ma("camera:main"), "the light to come back")
    assert (await rig.stop(), rig.ma("keys:1")) == (0, 0)


@pytest.mark.parametrize("request_", [("Blink", 625, 625), ("FadeTo", 63, 0)], ids=lambda r: r[0])
async def test_a_charging_light_keeps_its_own_level_and_no_request(rig, logind, request_):
    charging = rig.group("charging")
    await charging.set("Brightness", 20)
    await getattr(charging, request_[0])(*request_[1:], priority=5, brightness=63)
    await logind.announce(True, "Shutdown")
    await logind.has_locks(0)
    assert rig.sim.registers("keys")[1] == 20


@pytest.mark.parametrize("is_busy", [False, True], ids=["alone", "beside a breath"])
@pytest.mark.parametrize("frozen", ["guard", "daemon"])
@pytest.mark.parametrize(
    ("chip", "output"), [(LTC3209, "main"), (LTC3207, "1")], ids=["ltc3209", "ltc3207"]
)
async def test_either_of_the_two_ends_a_flash_within_50_ms(start, chip, output, frozen, is_busy):
    groups = {"flash": 'leds = "c:cam", flash_ma = 400', "other": f'leds = "c:{output}"'}
    rig = await start(board({"c": chip}, groups))
    flash, burns_ms = rig.group("flash"), []
    if is_busy:
        await rig.group("other").Breathe(100)
    # A busy machine can only make a flash longer, so the shortest of a few is ledd's own doing.
    while len(burns_ms) < 5 and not any(ms <= 150 for ms in burns_ms):
        await flash.becomes("Ready", True)
        await until(rig.guards, "a guard")
        send = rig.hold_guard() if frozen == "guard" else rig.daemon.send_signal
        since, id = now_ns(), await flash.Strobe(400, 100)
        send(signal.SIGSTOP)
        await rig.reaches("c:cam", 0)
        send(signal.SIGCONT)
        await rig.client.ended(id)
        [(on_ns, off_ns)] = lit_spans(rig.history("c:cam", since))
        burns_ms.append((off_ns - on_ns) / 1e6)
    assert min(burns_ms) <= 150
