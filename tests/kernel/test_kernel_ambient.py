"""Automatic brightness on the kernel's lights. All lux are made up."""

import asyncio

import pytest
from pytest import approx
from support.boards import LTC3220, board

PANEL, KEYBOARD = 'leds = "@backlight/b"', 'leds = "@leds/k"'
FALLING = ', lux_curve = [[4, "100%"], [90, "0%"]]'


class Sensor:
    def __init__(self, directory):
        self.directory, self.key = directory, f', light_sensor = "{directory}"'

    def set(self, lux):
        (new := self.directory / "new").write_text(str(lux))
        new.rename(self.directory / "in_illuminance_input")


@pytest.fixture
def sensor(tmp_path):
    return Sensor(tmp_path)


async def settles(group, percent):
    await group.becomes("Percent", approx(percent, abs=0.01))
    await group.becomes("Effect", "none")


async def blink_an_eye(group):
    """After blanking, the rule needs one second and not five."""
    await group.set("Enabled", False)
    await group.set("Enabled", True)


async def test_a_lit_keyboard_that_gets_a_sensor_lights_again_in_the_dark(tree, run, sensor):
    tree.add("leds/k", 2)
    sensor.set(1000)
    rig = await run(k=KEYBOARD)
    group = rig.group("k")
    await group.set("Brightness", 1)
    rig.config.write_text(rig.config.read_text().replace('/k"', '/k"' + sensor.key + FALLING))
    await rig.manager.Reload()
    await settles(group, 0)
    sensor.set(1)
    await blink_an_eye(group)
    await settles(group, 100)


async def test_a_toggle_of_a_keyboard_that_the_room_put_out_is_no_offset(tree, run, sensor):
    tree.add("leds/k", 2, brightness=2)
    sensor.set(1000)
    group = (await run(k=KEYBOARD + sensor.key + FALLING)).group("k")
    await settles(group, 0)
    await group.Toggle(0)
    sensor.set(10_000)
    await settles(group, 0)


async def test_a_level_set_while_the_room_changes_outlasts_a_blanking(tree, run, sensor):
    tree.add("backlight/b", 1000, brightness=500)
    sensor.set(1100)
    group = (await run(b=PANEL + sensor.key)).group("b")
    await settles(group, 71)
    sensor.set(4)
    await group.becomes("Lux", 4)
    await group.set("Percent", 30.0)
    await blink_an_eye(group)
    for lux in (4.0001, 4) * 2:
        sensor.set(lux)
        await group.becomes("Lux", lux)
    assert await group.get("Percent") == approx(30, abs=0.01)


async def test_a_keyboard_that_is_set_to_0_while_it_is_dark_stays_so(tree, run, sensor):
    keyboard = tree.add("leds/k", 2, brightness=2)
    sensor.set(1000)
    rig = await run(k=KEYBOARD + sensor.key + FALLING)
    await settles(rig.group("k"), 0)
    await rig.group("k").set("Brightness", 0)
    sensor.set(1)
    await blink_an_eye(rig.group("k"))
    await rig.falls_quiet()
    assert (keyboard.level, await rig.group("k").get("Lux")) == (0, 1000)


async def test_the_level_that_a_panel_comes_back_with_is_no_persons(tree, run, sensor):
    panel = tree.add("backlight/b", 1000, brightness=500)
    sensor.set(90)
    group = (await run(b=PANEL + sensor.key)).group("b")
    await settles(group, 43)
    tree.unplug(panel)
    await group.becomes("Online", False)
    tree.add("backlight/b", 1000, brightness=1000)
    await group.becomes("Online", True)
    await settles(group, 43)


async def test_a_room_that_asks_for_more_than_the_budget_gets_what_fits(run, sensor):
    sensor.set(10_000)
    keys = 'leds = "k:1-4", function = "backlight"' + sensor.key
    rig = await run(chips={"k": LTC3220 + ", budget_ma = 50"}, b=keys)
    await rig.group("b").becomes("Brightness", 39)  # 49.5 mA


@pytest.mark.parametrize("lux", [(5, 5000), (5000, 1)])
async def test_the_room_changes_while_a_slow_reload_removes_the_chip(tree, run, tmp_path, lux):
    led, reading = tree.add("leds/a"), tmp_path / "in_illuminance_input"
    reading.write_text(f"{lux[0]}\n")
    panel = f'leds = "keys:5", light_sensor = "{tmp_path}", function = "backlight"'
    rig = await run(chips={"keys": LTC3220}, panel=panel, a='leds = "@leds/a"')
    await rig.group("panel").set("Auto", False)
    await rig.group("a").set("Brightness", 1)
    led.gate.clear()
    stuck = asyncio.ensure_future(rig.group("a").set("Brightness", 9))
    reading.write_text(f"{lux[1]}\n")
    await rig.group("panel").set("Auto", True)  # which decides after a second, inside the reload
    rig.config.write_text(board({}, {"a": f'leds = "{led.path}"'}))
    await rig.manager.Reload()
    led.gate.set()
    await stuck
    assert "Traceback" not in rig.log
