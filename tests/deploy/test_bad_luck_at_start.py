"""What a restart or a crash leaves in a chip: a latch, a cool-down, a forced pump."""

import asyncio
import signal

import pytest
from pytest import approx
from support.boards import CAMERA, LTC3207, LTC3209, LTC3220, board, mp3313_linear_ma, panel
from support.client import refusal, until
from support.light import lit_spans
from support.rig import now_ns

LIT_MA = mp3313_linear_ma(100)
LATCHES = 'on_over_temperature = "latch-off"'
ENDS = pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGKILL], ids=["exit", "crash"])


@pytest.fixture
def start_service(prepare):
    """With a runtime directory that outlasts a restart, as systemd gives it."""

    def start(text):
        rig = prepare(text)
        (rig.dir / "run").mkdir()
        rig.env["RUNTIME_DIRECTORY"] = str(rig.dir / "run")
        return rig.start()

    return start


def lit_panel(keys):
    return panel(f"fault_poll_ms = 20, {keys}", 'function = "backlight", default = 100')


async def is_lit_and_says_so(rig):
    for string in "123":
        await rig.reaches(f"panel:{string}", LIT_MA)
    await rig.chip("panel").becomes("LatchedOff", False)
    await rig.group("display").becomes("ActualBrightness", 100)


async def test_a_panel_that_latched_for_good_and_has_cooled_is_lit_by_a_restart(start_service):
    rig = await start_service(lit_panel(LATCHES))
    rig.sim.inject_fault("panel", "over-temperature", lasting=True)
    await until(lambda: "stays off" in rig.log, timeout_s=60)
    rig.sim.clear_fault("panel", "over-temperature")
    assert (await rig.chip("panel").get("LatchedOff"), rig.ma("panel:1")) == (True, 0)
    await rig.stop()
    await is_lit_and_says_so(await rig.start())


@ENDS
@pytest.mark.parametrize(
    ("keys", "fault"),
    [(LATCHES, "over-temperature"), ('on_short = "disable-string"', "led-short")],
    ids=["a latch", "a disabled string"],
)
@pytest.mark.parametrize("was_read", [True, False], ids=["seen by ledd", "between two runs"])
async def test_a_restart_lights_what_a_fault_that_has_passed_left_dark(
    start_service, keys, fault, end, was_read
):
    rig = await start_service(lit_panel(keys))
    if was_read:
        rig.sim.inject_fault("panel", fault, lasting=keys == LATCHES)
        await rig.chip("panel").becomes("Faults", [fault])
    await rig.stop(end)
    if not was_read:
        rig.sim.inject_fault("panel", fault)
    rig.sim.clear_fault("panel", fault)
    await is_lit_and_says_so(await rig.start())


@ENDS
async def test_a_restart_reports_a_latch_whose_cause_is_still_there(start_service, end):
    rig = await start_service(lit_panel(LATCHES))
    rig.sim.inject_fault("panel", "over-temperature", lasting=True)
    await rig.chip("panel").becomes("LatchedOff", True)
    await rig.stop(end)
    await rig.start()
    await rig.chip("panel").becomes("Faults", ["over-temperature"])
    await rig.chip("panel").becomes("LatchedOff", True)
    await rig.group("display").becomes("ActualBrightness", 0)


@ENDS
@pytest.mark.parametrize("past", ["no fault", "a latch that ledd has ended"])
async def test_a_healthy_panel_that_could_latch_stays_lit_through_a_restart(
    start_service, end, past
):
    rig = await start_service(lit_panel(LATCHES + ', on_short = "disable-string"'))
    if past != "no fault":
        rig.sim.inject_fault("panel", "over-temperature")
        await rig.chip("panel").becomes("Faults", ["over-temperature"])
    await is_lit_and_says_so(rig)
    since = now_ns()
    await rig.stop(end)
    await is_lit_and_says_so(await rig.start())
    assert rig.currents_seen("panel:1", since) == approx([LIT_MA])


async def check_that_the_flash_rests(rig):
    """A machine so slow that the cool-down is over may fire again."""
    [(on_ns, off_ns)] = lit_spans(rig.history("camera:cam"))
    flash, ready_ns = rig.group("flash"), off_ns + 9 * (off_ns - on_ns)
    is_ready, error = await flash.get("Ready"), await refusal(flash.Strobe(400, 10))
    assert (is_ready, error) == (False, "CoolingDown") or now_ns() > ready_ns


@ENDS
@pytest.mark.parametrize("place", ["runtime directory", "state directory"])
async def test_the_cool_down_outlasts_two_restarts(prepare, end, place):
    rig = prepare(CAMERA)
    arguments = ["--state-dir", str(rig.dir)] if place == "state directory" else []
    rig.env |= {} if arguments else {"RUNTIME_DIRECTORY": str(rig.dir)}
    await rig.start(*arguments)
    await rig.client.ended(await rig.group("flash").Strobe(400, 800))
    for _ in range(2):
        await rig.stop(end)
        await check_that_the_flash_rests(await rig.start(*arguments))


@pytest.mark.parametrize("end", ["exit", "crash", "crash with the guard"])
async def test_a_strobe_that_the_daemon_does_not_outlive_has_its_cool_down(start_service, end):
    rig = await start_service(CAMERA)
    await rig.group("flash").Strobe(400, 5000)
    await asyncio.sleep(0.6)  # the burn that is to be paid for
    if end == "crash with the guard":
        await rig.kill_with_guards()
    else:
        await rig.stop(signal.SIGTERM if end == "exit" else signal.SIGKILL)
    await check_that_the_flash_rests(await rig.start())


@pytest.mark.parametrize(
    ("old", "new"),
    [("max_ma = 100", "max_ma = 90"), ("bus = 2", "bus = 2, dropout_ms = 150")],
    ids=["its group", "its chip"],
)
async def test_the_cool_down_outlasts_a_reload_that_changes(start_service, old, new):
    rig = await start_service(CAMERA)
    await rig.client.ended(await rig.group("flash").Strobe(400, 300))
    rig.config.write_text(CAMERA.replace(old, new))
    await rig.manager.Reload()
    await check_that_the_flash_rests(rig)


@ENDS
async def test_a_short_strobes_cool_down_ends_after_a_restart(start_service, end):
    rig = await start_service(CAMERA)
    await rig.client.ended(await rig.group("flash").Strobe(400, 100))
    await rig.stop(end)
    flash = (await rig.start()).group("flash")
    await flash.becomes("Ready", True)
    assert await rig.client.ended(await flash.Strobe(400, 10)) == "finished"


@pytest.mark.parametrize(
    ("chip", "output", "others"),
    [
        (LTC3220, "1", {}),
        (LTC3207, "1", {}),
        (LTC3207, "1", {"flash": 'leds = "c:cam", flash_ma = 400'}),
        (LTC3209, "main", {}),
        (LTC3209, "main", {"flash": 'leds = "c:cam", flash_ma = 400'}),
    ],
    ids=["ltc3220", "ltc3207", "ltc3207 with a flash", "ltc3209", "ltc3209 with a flash"],
)
async def test_safe_off_frees_a_pump_that_a_crash_in_a_fast_breath_left_forced(
    start_service, chip, output, others
):
    rig = await start_service(board({"c": chip}, {"g": f'leds = "c:{output}"', **others}))
    await rig.group("g").Breathe(100)
    await until(lambda: rig.sim.pump("c") == (2, True), "the pump to be forced")
    await rig.stop(signal.SIGKILL)
    assert rig.ledd("--safe-off").returncode == 0
    assert rig.sim.pump("c")[1] is False
