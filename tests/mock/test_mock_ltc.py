"""The three LTC models against their datasheets, with no process and no real clock."""

import errno

import pytest
from pytest import approx

from ledd.mock.chips.ltc3207 import Ltc3207
from ledd.mock.chips.ltc3209 import Ltc3209Dash1, Ltc3209Dash2
from ledd.mock.chips.ltc3220 import Ltc3220
from ledd.mock.limits import Wiring

MS = 1_000_000
HOUR = 3_600_000 * MS


def send(chip, ms, *messages):
    chip.transfer(ms * MS, [bytes.fromhex(message) for message in messages])


def ma(chip, ms, output):
    return chip.currents(ms * MS)[output]


def history_ms(chip, ms, output, since_ms=0):
    return [(ns / MS, value) for ns, value in chip.history(ms * MS, output, since_ms * MS)]


@pytest.mark.parametrize(
    ("model", "message", "lit"),
    [
        (Ltc3220, "12 3F", {"18": 20}),
        (Ltc3220, "01 15", {"1": 6.667}),
        (Ltc3220, "05 FF", {"5": 20}),
        (Ltc3220, "05 C0", {}),
        (Ltc3207, "0C 3F", {"12": 27.5}),
        (Ltc3207, "01 01", {"1": 0.436}),
        (Ltc3207, "0D F3", {"cam": 85}),
        (Ltc3209Dash1, "FF 0F 03", {"main": 28, "cam": 400, "aux": 13.75}),
        (Ltc3209Dash1, "01 F1 00", {"main": 0.110, "cam": 26.8}),
        (Ltc3209Dash2, "00 F1 08", {"cam": 200}),
    ],
)
def test_currents_match_the_electrical_tables(model, message, lit):
    chip = model(0)
    assert chip.low_power(0)
    send(chip, 0, message)
    assert {name: value for name, value in chip.currents(0).items() if value} == approx(lit, 0.01)
    assert chip.low_power(0) == (not lit)


def test_ltc3209_scales_with_its_resistor():
    chip = Ltc3209Dash1(0, Wiring(rref_kohm=30))
    send(chip, 0, "FF 00 00")
    assert ma(chip, 0, "main") == approx(22.55)


def test_messages_latch_together_at_stop():
    chip = Ltc3220(0)
    send(chip, 5, "01 3F", "02 3F", "01 00")
    assert history_ms(chip, 9, "1") == [(0, 0)]
    assert history_ms(chip, 9, "2") == [(0, 0), (5, 20)]


def test_a_stop_in_mid_message_latches_nothing():
    chip = Ltc3220(0)
    send(chip, 0, "01 3F", "02")
    assert ma(chip, 0, "1") == 0
    send(chip, 1, "03 00")
    assert ma(chip, 1, "1") == 20
    frame = Ltc3209Dash1(0)
    send(frame, 0, "FF 00")
    assert frame.registers(0) == {0: 0, 1: 0, 2: 0}


def test_time_never_goes_back():
    chip = Ltc3220(0)
    chip.advance(10 * MS)
    send(chip, 5, "01 3F")
    assert history_ms(chip, 0, "1") == [(0, 0), (10, 20)]


@pytest.mark.parametrize(("model", "on", "leds"), [(Ltc3220, "00 01", 18), (Ltc3207, "00 02", 12)])
def test_quick_write_copies_the_whole_byte_once_its_bit_has_latched(model, on, leds):
    chip = model(0)
    send(chip, 0, on, "01 05")
    assert chip.registers(0)[2] == 0
    send(chip, 0, "01 45")
    send(chip, 0, "00 00")
    send(chip, 0, "01 00")
    assert [r for r, value in chip.registers(0).items() if value == 0x45] == [*range(2, leds + 1)]


@pytest.mark.parametrize(
    ("model", "timing", "on_ms", "period_ms"),
    [
        (Ltc3220, "13 00", 625, 1250),
        (Ltc3220, "13 08", 156, 1250),
        (Ltc3220, "13 10", 625, 2500),
        (Ltc3220, "13 18", 156, 2500),
        (Ltc3207, "0F 00", 625, 1250),
        (Ltc3207, "0F 40", 156, 1250),
        (Ltc3207, "0F 80", 625, 2500),
        (Ltc3207, "0F C0", 156, 2500),
    ],
)
def test_blink_starts_lit_and_later_outputs_join_in_phase(model, timing, on_ms, period_ms):
    chip = model(0)
    send(chip, 10, timing, "01 7F")
    send(chip, 700, "02 7F")
    edges = [10 + n * period_ms + offset for n in range(5) for offset in (0, on_ms)]
    assert [ms for ms, _ in history_ms(chip, edges[-1], "1")] == [0, *edges]
    assert [ms for ms, _ in history_ms(chip, edges[-1], "2")] == [0, *edges[2:]]


def test_a_blink_is_not_replayed_edge_by_edge():
    chip = Ltc3220(0)
    send(chip, 0, "01 7F")
    end_ms = 1_000_000 * HOUR // MS  # more edges than could ever be stepped through
    assert history_ms(chip, end_ms, "1", end_ms - 700) == [
        (end_ms - 700, 20),
        (end_ms - 625, 0),
        (end_ms, 20),
    ]
    assert 50_000 <= len(chip.history(0, "1")) <= 51_000


def test_history_keeps_the_newest_changes():
    chip = Ltc3209Dash1(0)
    for ns in range(1, 52_001):
        chip.transfer(ns, [bytes([ns % 2, 0, 0])])
    assert [ns for ns, _ in chip.history(0, "main")] == list(range(2000, 52_001))


@pytest.mark.parametrize(
    ("model", "up", "down", "period_ms", "ramp_ms"),
    [
        (Ltc3220, ["13 03"], "13 02", 313, 240),
        (Ltc3220, ["13 05"], "13 04", 625, 480),
        (Ltc3220, ["13 07"], "13 06", 1250, 960),
        (Ltc3207, ["0F 10", "00 01"], "00 00", 313, 240),
        (Ltc3207, ["0F 30", "00 01"], "00 00", 1250, 960),
    ],
)
def test_gradation_ramps_in_the_middle_of_its_period(model, up, down, period_ms, ramp_ms):
    chip = model(0)
    send(chip, 0, "01 BF", "02 3F", *up)
    send(chip, period_ms, down)
    steps = history_ms(chip, 5000, "1")[1:]
    counts = [*range(1, 64), *range(62, -1, -1)]
    assert [value for _, value in steps] == approx([ma(chip, 0, "2") * n / 63 for n in counts])
    for run, start_ms in ((steps[:63], 0), (steps[63:], period_ms)):
        assert run[31][0] == approx(start_ms + period_ms / 2)
        assert run[-1][0] - run[0][0] == approx(ramp_ms * 62 / 64)
    assert chip.violations(0) == []


def test_the_counter_runs_in_shutdown_and_with_no_output_enrolled():
    chip = Ltc3220(0)
    send(chip, 0, "00 08", "13 03")
    send(chip, 400, "00 00", "01 BF")
    assert ma(chip, 400, "1") == 20


def test_turning_the_timer_off_shows_the_level_and_freezes_the_counter():
    chip = Ltc3220(0)
    send(chip, 0, "13 02", "01 BF")
    assert ma(chip, 1000, "1") == 0
    send(chip, 1000, "13 01")
    assert ma(chip, 1000, "1") == 20
    send(chip, 2000, "13 03")
    assert ma(chip, 2000, "1") == 0


def test_ltc3220_shutdown_keeps_the_registers_and_rst_clears_them():
    chip = Ltc3220(0)
    send(chip, 0, "01 3F", "00 08")
    assert (ma(chip, 0, "1"), chip.low_power(0)) == (0, True)
    send(chip, 0, "00 00")
    assert ma(chip, 0, "1") == 20
    chip.set_pin(0, "rst", 0)
    with pytest.raises(OSError) as nak:
        send(chip, 0, "01 3F")
    assert nak.value.errno == errno.ENXIO
    chip.set_pin(0, "rst", 1)
    assert not any(chip.registers(0).values())
    assert ma(chip, 0, "1") == 0


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Ltc3207, "00 04"),
        (Ltc3207, "0D 10"),
        (Ltc3220, "00 02"),
        (Ltc3209Dash1, "00 00 40"),
        (Ltc3209Dash1, "00 10 00"),
    ],
)
def test_a_dark_chip_stays_awake_for_a_forced_pump_or_a_flash_nibble(model, message):
    chip = model(0)
    send(chip, 0, message)
    assert not any(chip.currents(0).values())
    assert not chip.low_power(0)


def test_enu_gates_only_the_selected_outputs():
    chip = Ltc3207(0)
    send(chip, 0, "08 3F", "09 3F", "0E 80", "0F 01")
    assert chip.low_power(0)
    send(chip, 0, "01 3F")
    assert [ma(chip, 0, led) for led in "189"] == [27.5, 0, 0]
    chip.set_pin(0, "enu", 1)
    assert [ma(chip, 0, led) for led in "189"] == [27.5, 27.5, 27.5]


def test_enu_ramps_up_and_down_whatever_up_says():
    chip = Ltc3207(0)
    send(chip, 0, "01 BF", "0E 01", "0F 10", "00 01")
    assert ma(chip, 1000, "1") == 0
    chip.set_pin(1000 * MS, "enu", 1)
    assert 0 < ma(chip, 1150, "1") < ma(chip, 1400, "1") == 27.5
    chip.set_pin(2000 * MS, "enu", 0)
    assert 0 < ma(chip, 2150, "1") < 27.5
    assert not chip.low_power(2150 * MS)
    assert chip.low_power(2400 * MS)


def test_ltc3207_cuts_a_flash_off_until_it_is_deselected():
    chip = Ltc3207(0)
    send(chip, 100, "0D F3", "00 80")
    send(chip, 3000, "0D E3")
    send(chip, 20_000, "00 00")
    chip.set_pin(30_000 * MS, "camhl", 1)
    assert history_ms(chip, 60_000, "cam") == [
        (0, 0),
        (100, 425),
        (2200, 0),
        (20_000, 85),
        (30_000, approx(396.67, 1e-4)),
        (32_100, 0),
    ]
    assert chip.violations(0) == []


def test_ltc3209_never_ends_a_flash():
    chip = Ltc3209Dash1(0)
    send(chip, 0, "00 F0 00")
    chip.set_pin(0, "camhl", 1)
    assert chip.currents(HOUR)["cam"] == approx(400, 0.01)
