"""The MP3313 model against its datasheet, with no process and no real clock."""

import pytest
from pytest import approx

from ledd.mock.chips.mp3313 import Mp3313

MS = 1_000_000
FULL_MA = approx(25, abs=0.01)


def send(chip, ms, *messages):
    chip.transfer(round(ms * MS), [bytes.fromhex(message) for message in messages])


def read(chip, ms, register):
    return chip.transfer(round(ms * MS), [bytes([register]), 1])[0]


def strings(chip, ms):
    return list(chip.currents(round(ms * MS)).values())


def level(code):
    return f"18 {code & 7:02X}", f"19 {code >> 3:02X}"


def linear_ma(code):
    return approx((40.806 + 12.195 * code) / 1000)


def set_up(dimming, code):
    """A chip that has settled at `code` with that register 11."""
    chip = Mp3313(0)
    send(chip, 0, "10 00", "11 00", *level(code), f"11 {dimming:02X}", "10 0F")
    return chip


def test_power_on_and_software_reset_give_the_datasheet_defaults():
    defaults = {0x00: 0x01, 0x01: 0, 0x10: 0x0F, 0x11: 0x30, 0x12: 0x73, 0x13: 0x6F, 0x14: 0x28}
    defaults |= {0x15: 0, 0x16: 0, 0x17: 0x50, 0x18: 0x07, 0x19: 0xFF, 0x1E: 0x43, 0x1F: 0}
    chip = Mp3313(0)
    assert {register: read(chip, 0, register) for register in defaults} == defaults
    assert strings(chip, 0) == [FULL_MA] * 3
    send(chip, 0, "10 0E", "19 00", "13 00")
    assert chip.low_power(0)
    send(chip, 0, "01 01")
    assert chip.registers(0) == defaults
    assert strings(chip, 0) == [FULL_MA] * 3


def test_a_preloaded_id_survives_a_power_cycle_and_a_preloaded_level_does_not_ramp():
    chip = Mp3313(0)
    chip.preload(0, {0x00: 0x55, 0x11: 0x0F, 0x18: 0, 0x19: 1})
    assert strings(chip, 0)[0] == linear_ma(8)
    chip.power_cycle(0)
    assert (read(chip, 0, 0x00), read(chip, 0, 0x19)) == (0x55, 0xFF)


def test_the_high_byte_latches_the_level_and_messages_act_in_order():
    chip = set_up(0x00, 8)
    send(chip, 1, "18 05")
    assert strings(chip, 1)[0] == linear_ma(8)
    send(chip, 2, "19 02", "18 00", "19 00")
    assert chip.history(3 * MS, "1", MS) == [
        (MS, linear_ma(8)),
        (2 * MS, linear_ma(21)),
        (2 * MS, 0),
    ]


@pytest.mark.parametrize(
    ("dimming", "microamps"),
    [
        (0x00, 40.806 + 12.195 * 1000),
        (0x10, 40.806 + 12.195 * 512),
        (0x20, 40.806 + 12.195 * 250),
        (0x30, 40.806 + 12.195 * 250),
        (0x40, (40.806 + 12.195 * 1000) / 4),
        (0x80, 51.1 * 1.003040572**1000),
        (0xB0, 51.1 * 1.003040572**250),
        (0xC0, 51.1 * 1.003040572**1000 / 4),
    ],
)
@pytest.mark.parametrize(("polarity", "duty"), [(0x73, 0.25), (0x53, 0.75)])
def test_dimming_modes(dimming, microamps, polarity, duty):
    chip = set_up(dimming, 1000)
    chip.preload(0, {0x12: polarity})
    chip.set_pin(0, "pwm", duty)
    assert strings(chip, 0)[0] == approx(microamps / 1000)


def test_the_datasheets_ramp_example():
    chip = set_up(0x3B, 1024)
    chip.set_pin(0, "pwm", 0.5)
    assert strings(chip, 0)[0] == approx(6.28, abs=0.01)
    chip.set_pin(MS, "pwm", 1)
    assert strings(chip, 1)[0] == approx(12.52, abs=0.01)
    send(chip, 10, *level(2047))
    assert chip.history(5000 * MS, "1", 10 * MS) == [
        ((10 + step) * MS, linear_ma(1025 + step)) for step in range(1023)
    ]


def test_a_duty_change_ramps_when_it_is_multiplied_in_first():
    chip = set_up(0x2B, 1000)
    chip.set_pin(0, "pwm", 0.5)
    assert strings(chip, 99)[0] == linear_ma(900)
    assert strings(chip, 499)[0] == linear_ma(500)


def test_a_ramp_runs_in_the_dark_and_turns_round_where_it_is():
    chip = set_up(0x0B, 0)
    send(chip, 0, "10 00", *level(1000))
    send(chip, 99, "10 03")
    assert strings(chip, 99) == [linear_ma(100), 0, 0]
    send(chip, 199, *level(0))
    assert chip.history(1000 * MS, "1")[-2:] == [(397 * MS, linear_ma(1)), (398 * MS, 0)]


@pytest.mark.parametrize(("control", "length_ms"), [(0x01, 50), (0x51, 300), (0xF1, 800)])
def test_a_flash_times_itself_and_clears_its_bit(control, length_ms):
    chip = set_up(0x00, 100)
    send(chip, 10, "10 0B", "14 E4", f"17 {control:02X}")
    assert (strings(chip, 10), read(chip, 10, 0x17)) == ([100, 0, 100], control)
    assert read(chip, 2000, 0x17) == control - 1
    assert chip.history(0, "1", 10 * MS) == [
        (10 * MS, 100),
        ((10 + length_ms) * MS, linear_ma(100)),
    ]


def test_a_ramp_carries_on_beneath_a_flash():
    chip = set_up(0x0B, 0)
    send(chip, 0, *level(100), "17 01")
    assert chip.history(1000 * MS, "1")[:3] == [
        (0, 40),
        (50 * MS, linear_ma(51)),
        (51 * MS, linear_ma(52)),
    ]


def test_a_flash_needs_en_and_is_ended_by_a_fault():
    chip = set_up(0x00, 0)
    send(chip, 0, "10 0E", "17 F1")
    assert strings(chip, 1) == [0, 0, 0]
    send(chip, 1, "10 0F")
    assert strings(chip, 1) == [40, 40, 40]
    chip.inject_fault(2 * MS, "over-current")
    assert (strings(chip, 2), read(chip, 2, 0x17)) == ([0, 0, 0], 0xF0)


@pytest.mark.parametrize(
    ("fault", "protection", "flags", "lit"),
    [
        ("over-voltage", 0x43, 0x01, "23"),
        ("over-voltage", 0x47, 0x01, "23"),
        ("over-voltage", 0x4B, 0x01, ""),
        ("over-current", 0x43, 0x02, "23"),
        ("over-current", 0x42, 0x02, ""),
        ("over-temperature", 0x43, 0x04, "23"),
        ("over-temperature", 0x41, 0x04, ""),
        ("led-short", 0x43, 0x00, "23"),
        ("led-short", 0x53, 0x08, "23"),
        ("led-short", 0x63, 0x08, "3"),
        ("led-short", 0x73, 0x08, ""),
        ("led-open", 0x43, 0x11, "23"),
        ("led-open", 0x47, 0x11, "3"),
        ("led-open", 0x4B, 0x01, ""),
        ("under-voltage", 0x43, 0x20, "23"),
    ],
)
def test_faults_follow_the_protection_register(fault, protection, flags, lit):
    chip = Mp3313(0)
    send(chip, 0, "10 0D", f"1E {protection:02X}")
    chip.inject_fault(0, fault)
    assert chip.registers(0)[0x1F] == flags
    assert [read(chip, 0, 0x1F), read(chip, 0, 0x1F)] == [flags, 0]
    assert "".join(name for name, ma in chip.currents(MS).items() if ma) == lit
    send(chip, 1, "10 0C", "10 0D")
    assert strings(chip, 1) == [0, FULL_MA, FULL_MA]


def test_a_lasting_fault_returns_while_the_chip_is_enabled():
    chip = Mp3313(0)
    send(chip, 0, "1E 63")
    chip.inject_fault(0, "led-short", lasting=True)
    assert [read(chip, 0, 0x1F) for _ in range(3)] == [8, 8, 8]
    assert strings(chip, 0) == [0, FULL_MA, FULL_MA]
    send(chip, 0, "10 0E")
    assert [read(chip, 0, 0x1F) for _ in range(2)] == [8, 0]
    send(chip, 0, "10 0F")
    chip.clear_fault(0, "led-short")
    assert [read(chip, 0, 0x1F) for _ in range(2)] == [8, 0]


@pytest.mark.parametrize("fault", ["over-temperature", "under-voltage"])
def test_the_converter_stops_for_as_long_as_it_is_hot_or_has_no_output(fault):
    chip = Mp3313(0)
    chip.inject_fault(MS, fault, lasting=True)
    chip.clear_fault(5 * MS, fault)
    assert chip.history(0, "1") == [(0, FULL_MA), (MS, 0), (5 * MS, FULL_MA)]


def test_the_en_pin_resets_and_the_light_follows_it_late():
    chip = set_up(0x00, 100)
    chip.set_pin(MS, "en", 0)
    with pytest.raises(OSError):
        read(chip, 4, 0x00)
    assert chip.registers(0)[0x19] == 0xFF
    chip.set_pin(5 * MS, "en", 1)
    assert read(chip, 5, 0x11) == 0x30
    assert chip.history(20 * MS, "1") == [(0, linear_ma(100)), (MS, 0), (8_500_000, FULL_MA)]
