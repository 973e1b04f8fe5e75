"""Lights of the kernel's own drivers, on simulated pins and on emulated HID devices."""

import os
import select
import struct
import threading
import time
from contextlib import contextmanager
from pathlib import Path

from guest import attempt, run, wait_for

LEDS = Path("/sys/class/leds")
ACT, STATUS, KEYBOARD = LEDS / "ACT", LEDS / "sim:green:status", LEDS / "sim::kbd_backlight"
SIM_PANEL = Path("/sys/class/backlight/amdgpu_bl0")
_PINS = Path("/sys/kernel/config/gpio-sim/lights")
# From linux/uhid.h.
_OUTPUT, _GET_REPORT, _GET_REPLY, _CREATE, _SET_REPORT, _SET_REPLY = 6, 9, 10, 11, 13, 14
_VENDOR_DESCRIPTOR = bytes.fromhex("0600ff 0901 a101 1500 26ff00 7508 9508 0901 8102 c0")


def read(light, name):
    return (light / name).read_text().strip()


def trigger(light):
    return read(light, "trigger").partition("[")[2].partition("]")[0]


def pin(light):
    """What leds-gpio has really set."""
    device, chip = read(_PINS, "dev_name"), read(_PINS, "bank0/chip_name")
    line = [ACT, STATUS, KEYBOARD].index(light)
    return int(read(Path("/sys/devices/platform", device, chip), f"sim_gpio{line}/value"))


def plug_panel(name=SIM_PANEL.name):
    run("modprobe", "sim_panel", f"name={name}")
    run("udevadm", "settle")
    wait_for(lambda: not run("systemctl", "list-jobs", "--no-legend", "systemd-backlight@*"), "it")


@contextmanager
def board_lights():
    """Three LEDs of leds-gpio, and a backlight."""
    (_PINS / "bank0").mkdir(parents=True)
    for name, text in {"bank0/label": "lights", "bank0/num_lines": "3", "live": "1"}.items():
        (_PINS / name).write_text(text)
    try:
        run("modprobe", "-a", "leds_gpio", "sim_leds", "ledtrig_timer", "ledtrig_netdev")
        plug_panel()
        yield
    finally:
        attempt("systemctl", "stop", "systemd-backlight@*")
        attempt("rmmod", "sim_leds", "sim_panel")
        (_PINS / "live").write_text("0")
        (_PINS / "bank0").rmdir()
        _PINS.rmdir()


class HidDevice:
    """A USB device, through uhid. `colors` is what its driver has sent it."""

    def __init__(self, vendor, product, led_pattern):
        self.colors = []
        self.delay_s = 0
        run("modprobe", "-a", "uhid", "hid_playstation", "hid_led")
        self._fd = os.open("/dev/uhid", os.O_RDWR)
        self._stop_fd = os.eventfd(0)
        identity = b"ledd test", b"", b"", len(_VENDOR_DESCRIPTOR), 3, vendor, product, 0, 0
        create = struct.pack("=I128s64s64sHHIIII", _CREATE, *identity)
        os.write(self._fd, create + _VENDOR_DESCRIPTOR)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        [self.led] = wait_for(lambda: list(LEDS.glob(led_pattern)), led_pattern)
        run("udevadm", "settle")

    def _serve(self):
        while self._stop_fd not in select.select([self._fd, self._stop_fd], [], [])[0]:
            event = os.read(self._fd, 8192)
            kind, serial, number = struct.unpack_from("=IIB", event)
            if kind == _GET_REPORT:
                size = {0x05: 41, 0x09: 20, 0x20: 64}[number]
                report = bytes([number, *range(1, size)])
                os.write(self._fd, struct.pack("=IIHH", _GET_REPLY, serial, 0, size) + report)
            elif kind == _SET_REPORT:
                time.sleep(self.delay_s)
                self.colors.append(tuple(event[13:16]))
                os.write(self._fd, struct.pack("=IIH", _SET_REPLY, serial, 0))
            elif kind == _OUTPUT and event[6] & 0x04:  # the light bar's bytes are valid
                self.colors.append(tuple(event[49:52]))

    def shows(self, *color):
        wait_for(lambda: self.colors[-1] == color, f"{color} on the device")

    def unplug(self):
        if self._thread.is_alive():
            os.eventfd_write(self._stop_fd, 1)
            self._thread.join()
            os.close(self._fd)
            os.close(self._stop_fd)


def gamepad():
    """A DualSense, whose light bar is a multicolor LED."""
    return HidDevice(0x054C, 0x0CE6, "input*:rgb:indicator")


def notifier():
    """A Dream Cheeky notifier: three LEDs of 31 levels, whose writes wait for the device."""
    return HidDevice(0x1D34, 0x0004, "dream_cheeky*:blue")
