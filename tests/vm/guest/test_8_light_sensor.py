"""Automatic brightness in the confined service: a simulated IIO sensor, and the real proxy."""

import time
from pathlib import Path

import pytest
from guest import BOARD_FILE, Trace, attempt, get, journal, kernel_level, run, wait_for, wake_ups
from lights import SIM_PANEL, board_lights

LUX = Path("/sys/module/sim_sensor/parameters/lux")
PROXY = "iio-sensor-proxy"
BOARD = f"""version = 1
[groups.display]
leds = "{SIM_PANEL}"
lux_curve = [[10, "20%"], [1000, "80%"]]
"""


@pytest.fixture(scope="module", autouse=True)
def panel():
    original = BOARD_FILE.read_text()
    with board_lights():
        yield
        run("systemctl", "stop", "ledd", PROXY)
    attempt("rmmod", "sim_sensor")
    BOARD_FILE.write_text(original)
    run("systemctl", "start", "ledd")


def plug_sensor(lux):
    run("modprobe", "sim_sensor")
    LUX.write_text(str(lux))
    run("udevadm", "settle")


def start(sensor):
    plug_sensor(10)
    run("systemctl", "start", PROXY)
    BOARD_FILE.write_text(f'{BOARD}light_sensor = "{sensor}"\n')
    run("systemctl", "reset-failed", "ledd")
    run("systemctl", "restart", "ledd")
    await_percent(20)


def await_percent(percent):
    """Returns how long that took."""
    began_s = time.monotonic()
    wanted = 1000 * ((percent + 16) / 116) ** 3  # CIE L*
    wait_for(lambda: abs(kernel_level(SIM_PANEL) - wanted) < 1, f"{percent}% on the panel")
    return time.monotonic() - began_s


def test_detect_offers_the_sensor():
    plug_sensor(10)
    assert '#light_sensor = "sim-als"' in run("leddctl", "init", "--detect")


@pytest.mark.parametrize("sensor", ["sim-als", PROXY])
def test_the_panel_follows_the_sensor(sensor, report):
    start(sensor)
    LUX.write_text("1000")
    up_s = await_percent(80)
    assert get("group/display", "Group", "Lux") == 1000
    LUX.write_text("10")
    report(f"From 10 to 1,000 lux and back, by {sensor}: {up_s:.1f} s, {await_percent(20):.1f} s")
    assert journal("PRIORITY=4") == []

    run("leddctl", "auto", "display", "off")
    try:
        wait_for(is_unread, "the readings to end")
    finally:
        run("leddctl", "auto", "display", "on")


def is_unread():
    trace = Trace()
    return wake_ups(3) == 0 and not trace.events("sim_sensor_read", r"\d+")


@pytest.mark.parametrize("sensor", ["sim-als", PROXY])
def test_a_sensor_that_goes_and_comes_back_costs_one_warning(sensor):
    start(sensor)
    before = kernel_level(SIM_PANEL)
    run("rmmod", "sim_sensor")
    wait_for(lambda: journal("PRIORITY=4"), "the warning")
    assert kernel_level(SIM_PANEL) == before
    plug_sensor(1000)
    await_percent(80)
    assert len(journal("PRIORITY=4")) == 1


def test_it_claims_a_proxy_that_has_restarted():
    start(PROXY)
    run("systemctl", "restart", PROXY)
    LUX.write_text("1000")
    await_percent(80)
