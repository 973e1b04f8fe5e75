"""What each chip is told at start-up, and how the daemon starts and exits."""

import asyncio
import contextlib
import re
import signal
import socket
import sys
from pathlib import Path

import pytest
from pytest import approx
from support.boards import CAMERA, KEYS, LTC3207, LTC3209, LTC3220, MP3313, board, ltc3220_ma, panel
from support.client import refused, until
from support.rig import now_ns

from ledd.bus.connection import Connection
from ledd.names import DBUS
from ledd.testing import processes


@pytest.mark.parametrize(
    ("model", "address", "led", "level", "message", "ma"),
    [
        ("ltc3220", 0x1C, "18", 63, "12 3F", 20),
        ("ltc3220-1", 0x1D, "1", 1, "01 01", 0.395),
        ("ltc3207", 0x1B, "12", 63, "0C 3F", 27.5),
        ("ltc3207-1", 0x1A, "cam", 10, "0D 0A", 425 * 10 / 15),
        ("ltc3209-1", 0x1B, "main", 255, "FF 00 04", 27.84),
        ("ltc3209-2", 0x1B, "cam", 11, "00 0B 04", 200 * 11 / 15),
        ("ltc3209-2", 0x1B, "aux", 3, "00 00 07", 13.77),
    ],
)
async def test_each_ltc_model(start, model, address, led, level, message, ma):
    rig = await start(board({"c": f'model = "{model}", bus = 7'}, {"g": f'leds = "c:{led}"'}))
    assert await rig.chip("c").get("Model", "Address", "Bus") == (model, address, "/dev/i2c-7")
    assert rig.sim.low_power("c")
    await rig.group("g").set("Brightness", level)
    assert rig.writes("c")[-1] == message
    assert (await rig.chip("c").get("Currents"))[led] == approx(ma, rel=0.001)
    assert await rig.chip("c").get("Registers") == rig.sim.registers("c")
    assert await rig.chip("c").get("Writes", "Errors") == (len(rig.transfers("c")), 0)
    await rig.group("g").set("Brightness", 0)
    assert rig.sim.low_power("c")


HIDDEN = dict.fromkeys(range(1, 13), 63)


@pytest.mark.parametrize("batches", [True, False])
@pytest.mark.parametrize(
    ("chip", "left_behind"),
    [
        (LTC3220, {0x00: 0x08, **HIDDEN}),  # in shutdown
        (LTC3220, {0x00: 0x01}),  # in the middle of a quick write
        (LTC3220, {0x13: 0x02, **dict.fromkeys(HIDDEN, 191)}),  # faded out
        (LTC3207, {0x00: 0x02}),
        (LTC3207, {0x0E: 0xFF, 0x0F: 0x0F, **HIDDEN}),  # waiting for ENU
        (LTC3207, {0x0F: 0x10, **dict.fromkeys(HIDDEN, 191)}),
    ],
)
async def test_start_up_reveals_nothing_that_was_left_behind(prepare, chip, left_behind, batches):
    lit = "keys:1" if len(left_behind) == 1 else "keys:2"
    rig = prepare(board({"keys": chip}, {"one": f'leds = "{lit}", default = 5'}))
    rig.sim.configure_adapter("/dev/i2c-1", batches=batches)
    rig.sim.preload("keys", left_behind)
    since = now_ns()
    await rig.start()
    for led in (f"keys:{number}" for number in HIDDEN):
        assert len(rig.history(led, since)) == (2 if led == lit else 1)
    assert sorted(rig.sim.registers("keys").values())[-2:] == [0, 5]


async def test_the_mp3313_is_identified_then_set_up_with_its_strings_off(start):
    rig = await start(board({"panel": MP3313}, {"display": 'leds = "panel:1, 3", default = 900'}))
    first = rig.sim.transfers("panel")[0]
    assert (first.writes, first.reads) == (["00"], 1)
    writes = rig.writes("panel")
    assert writes[0] == "10 00"
    assert writes.index("13 6B") < writes.index("10 0B")
    await rig.reaches("panel:1", 0.0511 * 1.003040572**900, within=0.0001)
    seen = rig.currents_seen("panel:1")
    assert seen[1:] == sorted(seen[1:])
    assert rig.ma("panel:2") == 0
    assert [rig.sim.registers("panel")[r] for r in (0x11, 0x12, 0x1E)] == [0x88, 0x73, 0x53]


async def test_a_chip_with_another_id_is_never_written(prepare):
    rig = prepare(panel())
    rig.sim.preload("panel", {0x00: 0x21})
    await rig.start()
    with refused("Offline", "0x21"):
        await rig.group("display").set("Brightness", 1)
    await rig.stop()
    assert rig.writes("panel") == []


@pytest.mark.parametrize(
    ("keys", "registers"),
    [
        (
            'dimming = "multiply-current", slope_ms = 16, pwm_sample_mhz = 24, '
            'pwm_polarity = "active-low", pwm_hysteresis_clocks = 6, pwm_filter_ns = 80, '
            "switching_khz = 500, switching_shift_percent = -12, inductor_uh = 10, "
            "current_limit_amps = 1, flash_current_limit_amps = 3, auto_1mhz_above_ma = 12.53, "
            'auto_500khz_above_ma = 1.61, short_volts = 5, on_short = "latch-off", '
            'on_open = "disable-string", on_over_temperature = "latch-off"',
            {0x11: 0x4F, 0x12: 0x99, 0x13: 0x19, 0x14: 0x8A, 0x15: 0x80, 0x16: 0x10, 0x1E: 0xB5},
        ),
        (
            'dimming = "multiply-then-ramp", slope_ms = 0, on_short = "ignore"',
            {0x11: 0x20, 0x1E: 0x43},
        ),
        ('dimming = "ramp-then-multiply", on_over_current = "latch-off"', {0x11: 0x38, 0x1E: 0x52}),
    ],
)
async def test_the_mp3313s_settings_reach_their_bits(start, keys, registers):
    rig = await start(panel(keys))
    assert {address: rig.sim.registers("panel")[address] for address in registers} == registers


async def test_an_mp3313_that_only_follows_its_pwm_pin_is_a_switch(start):
    rig = await start(panel('dimming = "pwm", slope_ms = 0'))
    rig.sim.set_pin("panel", "pwm", 0.5)
    assert await rig.group("display").get("MaxBrightness") == 1
    assert rig.ma("panel:1") == 0
    await rig.group("display").set("Brightness", 1)
    assert rig.ma("panel:1") == approx(12.52, abs=0.02)
    await rig.group("display").set("Brightness", 0)
    assert rig.ma("panel:1") == 0


@pytest.mark.parametrize(("polarity", "pin"), [("active-high", 1), ("active-low", 0)])
async def test_that_switch_does_not_wait_for_a_slow_slope_after_a_set_up(start, polarity, pin):
    rig = await start(panel(f'dimming = "pwm", slope_ms = 16, pwm_polarity = "{polarity}"'))
    rig.sim.set_pin("panel", "pwm", pin)
    await rig.chip("panel").Reset()
    await rig.group("display").set("Brightness", 1)
    assert rig.ma("panel:1") == approx(25.0, abs=0.01)
    assert rig.sim.registers("panel")[0x11] == 0x1F


@pytest.mark.parametrize(
    ("chip", "led", "register", "modes"),
    [
        (LTC3220, "1", 0, {"1.5x": 0x02, "2x": 0x04, "1x": 0x06, "auto": 0}),
        (LTC3207, "1", 0, {"1.5x": 0x04, "2x": 0x08, "1x": 0x0C, "auto": 0}),
        (LTC3209 + ", dropout_ms = 150", "main", 2, {"1.5x": 0x40, "2x": 0x80, "auto": 0}),
    ],
)
async def test_pump_modes(start, chip, led, register, modes):
    rig = await start(board({"c": chip + ', pump_mode = "2x"'}, {"g": f'leds = "c:{led}"'}))
    assert rig.sim.low_power("c")
    await rig.group("g").set("Brightness", 1)
    assert rig.sim.registers("c")[register] == modes["2x"]
    for mode, value in modes.items():
        await rig.chip("c").SetPumpMode(mode)
        assert (rig.sim.registers("c")[register], await rig.chip("c").get("PumpMode")) == (
            value,
            mode,
        )
    with refused("InvalidArgs", "1.5x"):
        await rig.chip("c").SetPumpMode("3x")


async def test_a_pump_can_be_kept_on_and_the_ltc3209_has_no_1x(start):
    rig = await start(CAMERA.replace("bus = 2", 'bus = 2, pump_mode = "2x", keep_pump_on = true'))
    assert rig.sim.registers("camera")[2] & 0xC0 == 0x80
    with refused("NotSupported", "auto, 1.5x, 2x"):
        await rig.chip("camera").SetPumpMode("1x")


async def test_at_exit_effects_end_and_own_levels_stay(start):
    rig = await start(KEYS)
    await rig.manager.SetMany({"one": 7, "two": 8})
    id = await rig.group("one").Blink(625, 625, priority=3, brightness=63)
    await rig.group("two").Breathe(100)
    await rig.group("capped").FadeTo(20, 960)
    assert await rig.stop() == 0
    assert [rig.sim.registers("keys")[n] for n in (5, 6, 7)] == [7, 8, 20]
    assert await rig.client.ended(id) == "stopped"


async def test_a_second_daemon_leaves_the_chips_alone(start):
    rig = await start(KEYS)
    await rig.group("one").set("Brightness", 7)
    second = rig.ledd()
    assert (second.returncode, "another ledd" in second.stderr) == (1, True)
    assert rig.currents_seen("keys:5") == approx([0, ltc3220_ma(7)])


async def test_with_steady_leds_nothing_wakes_and_nothing_is_sent_for_10_s(start):
    chips = {"keys": LTC3220, "lid": LTC3207, "camera": LTC3209, "panel": MP3313}
    groups = {"a": 'leds = ["keys:1", "lid:1", "camera:main"]', "b": 'leds = "panel:1"'}
    rig = await start(board(chips, groups))
    await rig.client.ended(await rig.group("a").FadeTo(100, 30))
    await rig.client.ended(await rig.group("b").Blink(10, 10, repeat=1, brightness=20))
    await until(lambda: rig.sim.low_power("panel"))
    wake_ups, since = await rig.falls_quiet(), now_ns()
    (await rig.connect()).close()
    await asyncio.sleep(10)  # the span under test
    assert rig.wake_ups() == wake_ups
    assert [rig.sim.transfers(chip, since) for chip in chips] == [[]] * 4


async def test_a_mock_daemon_runs_its_own_board_and_touches_no_real_state(prepare, tmp_path):
    rig = prepare(KEYS)
    rig.mode = ["--mock"]
    await rig.start(env={"STATE_DIRECTORY": str(tmp_path), "TMPDIR": str(tmp_path)})
    await rig.group("one").set("Brightness", 63)
    assert (await rig.chip("keys").get("Currents"))["5"] == approx(20)
    assert await rig.chip("keys").get("Violations") == []
    assert await rig.stop(signal.SIGINT) == 0
    assert list(tmp_path.iterdir()) == []


async def test_the_trace_decodes_each_transfer(start):
    rig = await start(KEYS, "--trace")
    await rig.group("one").set("Brightness", 40)
    assert "05 28 (ULED5: mode=0 level=40)" in rig.log


def _is_in_mask(pid, mask, number):
    [line] = re.findall(rf"{mask}:\s+(\w+)", Path(f"/proc/{pid}/status").read_text())
    return int(line, 16) >> (number - 1) & 1


async def test_signals_while_it_starts_and_exits_do_not_kill_it(prepare):
    rig = prepare(KEYS)
    rig.daemon = daemon = rig.spawn(sys.executable, "-m", "ledd", *rig.arguments)
    masks = "SigBlk", "SigCgt"
    await until(lambda: any(_is_in_mask(daemon.pid, mask, signal.SIGHUP) for mask in masks))

    def has_exited():
        daemon.send_signal(signal.SIGHUP)
        daemon.send_signal(signal.SIGTERM)
        return daemon.poll() is not None

    await until(has_exited)
    assert daemon.returncode == 0


@pytest.mark.parametrize("last_word", [b"AUTH", b"AGREE", b"Hello"])
async def test_a_bus_that_hangs_up_while_it_connects_is_one_error(prepare, last_word):
    rig = prepare(KEYS)

    async def relay(reader, writer):
        while (data := await reader.read(4096)) and last_word not in data:
            writer.write(data)
        writer.close()

    async def pass_on_only_the_greeting(reader, writer):
        bus_reader, bus_writer = await asyncio.open_unix_connection(rig.dir / "bus")
        await asyncio.gather(relay(reader, bus_writer), relay(bus_reader, writer))

    async with await asyncio.start_unix_server(pass_on_only_the_greeting, rig.dir / "relay"):
        buses = processes.bus_environment(f"unix:path={rig.dir / 'relay'}")
        result = await asyncio.to_thread(rig.ledd, env=buses)
    assert result.returncode == 1
    assert result.stderr.startswith("ledd: error: cannot reach the session bus")
    assert result.stderr.count("\n") == 1


@pytest.mark.parametrize(
    "address",
    [
        "unix:path={0}/absent;unix:path={0}/bus,guid=00",
        "tcp:host=localhost,port=1;unix:path={0}/%62us",
        "unix:abstract={0}",
    ],
)
async def test_each_form_of_a_bus_address_is_followed(prepare, address):
    rig = prepare(KEYS)

    async def relay(reader, writer):
        with contextlib.closing(writer):
            while data := await reader.read(4096):
                writer.write(data)

    async def pass_on(reader, writer):
        bus_reader, bus_writer = await asyncio.open_unix_connection(rig.dir / "bus")
        await asyncio.gather(relay(reader, bus_writer), relay(bus_reader, writer))

    async with await asyncio.start_unix_server(pass_on, f"\0{rig.dir}"):
        connection = await Connection.open(session=True, address=address.format(rig.dir))
        assert await connection.call_bus("NameHasOwner", "s", connection.unique_name) == [True]
        connection.close()


@pytest.mark.parametrize(
    ("text", "needless"),
    [
        (panel(), "ledd.hardware.kernel.light"),
        (board({}, {"g": 'leds = "/sys/class/leds/ACT"'}), "ledd.hardware.i2c.chip"),
    ],
    ids=["chip", "kernel"],
)
async def test_only_what_the_board_needs_is_imported(prepare, text, needless):
    variables = {"PYTHONVERBOSE": "1", "LEDD_DBUS_LIBRARY": "dbus-next"}
    rig = await prepare(text).start(env=variables)
    loaded = set(re.findall(r"^import '(.*?)'", rig.log, re.M))
    assert {"ledd.lights.board", "asyncio"} <= loaded
    assert not loaded & {needless, "ledd.ambient.control", "ledd.bridge.devices"}
    assert not loaded & {"_ssl", "pyexpat", "xml", "ctypes", "dbus_next.service"}


async def test_it_waits_for_a_bus_whose_queue_is_full(prepare):
    rig = prepare(KEYS)
    rig.bus.send_signal(signal.SIGSTOP)
    error = 0
    while not error:
        with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as link:
            error = link.connect_ex(str(rig.dir / "bus"))
    opening = asyncio.ensure_future(Connection.open(session=True, address=rig.address))
    await asyncio.sleep(0)
    rig.bus.send_signal(signal.SIGCONT)
    connection = await opening
    assert await connection.call(connection.unique_name, "/", f"{DBUS}.Peer", "Ping") == []
    connection.close()
