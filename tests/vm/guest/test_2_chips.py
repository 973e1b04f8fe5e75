"""The bytes that the kernel saw, against the datasheets; the pins; a vanishing adapter."""

from pathlib import Path

import pytest
from guest import (
    LTC3207,
    LTC3209,
    LTC3220,
    MP3313,
    Trace,
    call,
    get,
    journal,
    main_pid,
    run,
    set_level,
    stub_bus,
    wait_for,
)

CHIPS = ("keys", "phone", "camera", "panel")


def test_ltc3220_level_and_pump(trace):
    set_level("keypad", 0x2A)
    call("chip/keys", "Chip", "SetPumpMode", "s", "1.5x")
    call("chip/keys", "Chip", "SetPumpMode", "s", "auto")
    assert trace.messages(LTC3220) == [(0x01, 0x2A), (0x02, 0x2A), (0x00, 0x02), (0x00, 0x00)]


def test_ltc3207_level_and_pump(trace):
    set_level("exit", 0x15)
    call("chip/phone", "Chip", "SetPumpMode", "s", "1.5x")
    call("chip/phone", "Chip", "SetPumpMode", "s", "auto")
    assert trace.messages(LTC3207) == [(0x03, 0x15), (0x00, 0x04), (0x00, 0x00)]


def test_ltc3209_frames_have_three_bytes(trace):
    set_level("sub", 0xC8)
    set_level("flash", 2)
    set_level("flash", 0)
    drop2ms = 0x04
    frames = [(a, b & 0x0F, c & ~drop2ms) for a, b, c in trace.messages(LTC3209)]
    assert frames == [(0xC8, 0x00, 0x00), (0xC8, 0x02, 0x00), (0xC8, 0x00, 0x00)]


def test_mp3313_level_goes_low_bits_first(trace):
    set_level("display", 0x4D5)
    assert trace.messages(MP3313) == [(0x18, 0x05), (0x19, 0x9A)]


def test_mp3313_is_set_up_with_its_strings_off(trace):
    call("chip/panel", "Chip", "Reset")
    enable = 0x0F  # as it powers up
    for register, value in trace.messages(MP3313):
        if register in (0x11, 0x12, 0x15, 0x16):
            assert not enable & 0x01 or not enable & 0x0E
        if register == 0x10:
            enable = value
    registers = trace.registers(MP3313)
    assert registers[0x10] == 0x0F
    assert registers[0x11] >> 4 == 0b0000  # linear, and by the register alone
    assert registers[0x13] >> 2 & 3 == 0b10  # 30 V


@pytest.mark.parametrize(
    ("chip", "address", "group", "register", "low_s"),
    [
        ("keys", LTC3220, "notice", 0x05, 20e-9),
        ("panel", MP3313, "display", 0x18, 2.5e-3),
    ],
)
def test_reset_pulses_the_pin_then_restores(chip, address, group, register, low_s):
    set_level(group, 6)
    trace = Trace()
    call(f"chip/{chip}", "Chip", "Reset")
    (fell_s, low), (rose_s, high) = trace.pin_changes()
    assert (low, high) == (0, 1)
    assert rose_s - fell_s >= low_s
    assert trace.writes(address, after_s=fell_s, before_s=rose_s) == []
    assert trace.registers(address, after_s=rose_s)[register] == 6


def test_a_restart_neither_drops_a_pin_nor_darkens_a_backlight():
    set_level("keypad", 11)
    set_level("sub", 90)
    trace = Trace()
    run("systemctl", "restart", "ledd")
    assert {value for _, value in trace.pin_changes()} == {1}
    assert {value for register, value in trace.messages(LTC3220) if register == 1} == {11}
    assert {frame[0] for frame in trace.messages(LTC3209)} == {90}


@pytest.mark.parametrize("line", ["NO_SUCH_LINE", "gpiochip0:99", "gpiochip9:0", "PANEL_ENABLE"])
def test_an_unusable_pin_is_one_error_and_the_chips_still_work(board_file, line):
    board_file.write_text(board_file.read_text().replace("KEYS_RESET", line))
    run("systemctl", "restart", "ledd")
    [error] = journal("PRIORITY=3")
    assert "cannot use pin" in error["MESSAGE"]
    set_level("notice", 2)


def test_a_chip_that_a_kernel_driver_has_is_left_alone():
    adapter = Path(f"/sys/bus/i2c/devices/i2c-{stub_bus()}")
    (adapter / "new_device").write_text(f"dummy {LTC3207:#x}")
    try:
        trace = Trace()
        run("systemctl", "restart", "ledd")
        assert online() == [True, False, True, True]
        assert any("kernel driver" in entry["MESSAGE"] for entry in journal())
        assert trace.writes(LTC3207) == []
    finally:
        (adapter / "delete_device").write_text(f"{LTC3207:#x}")
    wait_for(lambda: all(online()), "the chip to come back")


def online():
    return [get(f"chip/{chip}", "Chip", "Online") for chip in CHIPS]


def test_the_adapter_is_removed_and_comes_back():
    for group, value in {"notice": 17, "exit": 18, "sub": 19, "display": 0x123}.items():
        set_level(group, value)
    pid = main_pid()
    # An open adapter pins its module, so only i2c-stub's forced removal is like an unplugging.
    run("rmmod", "--force", "i2c-stub")
    wait_for(lambda: not any(online()), "every chip to go offline")
    assert journal("PRIORITY=3", "PRIORITY=4")

    trace = Trace()
    run("modprobe", "i2c-stub")
    run("i2cset", "-y", stub_bus(), MP3313, 0x00, 0x01)
    wait_for(lambda: all(online()), "every chip to come back")
    assert trace.registers(LTC3220)[0x05] == 17
    assert trace.registers(LTC3207)[0x03] == 18
    assert trace.messages(LTC3209)[-1][0] == 19
    assert trace.registers(MP3313).items() >= {0x10: 0x0F, 0x18: 0x03, 0x19: 0x24}.items()
    assert main_pid() == pid
