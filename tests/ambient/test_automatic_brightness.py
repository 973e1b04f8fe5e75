"""The daemon, on a simulated sensor and a stand-in for iio-sensor-proxy. All lux are made up."""

import json
import os
import subprocess
import sys
from pathlib import Path

from pytest import approx
from support.boards import LTC3220, board, lightness, panel
from support.client import PROPERTIES, refused, until, variant
from support.logind import Logind

from ledd.testing import MockBoard

PROXY, PROXY_PATH = "net.hadess.SensorProxy", "/net/hadess/SensorProxy"


def display(sensor="als", keys=""):
    return panel("slope_ms = 0", f'function = "backlight", light_sensor = "{sensor}"{keys}')


async def settles(rig, percent):
    """At the default curve's 4, 90, 400 and 1,100 lux that is 26, 43, 57 and 71."""
    await rig.group("display").becomes("Percent", approx(percent))
    await rig.group("display").becomes("Effect", "none")
    assert lightness(rig.ma("panel:1") / 25.004) == approx(percent, abs=0.3)


async def is_read(rig, lux):
    await rig.chip("panel").SetLux(float(lux))
    await rig.group("display").becomes("Lux", lux)


async def test_a_persons_level_stays_and_becomes_an_offset_that_is_saved(prepare):
    rig = prepare(display())
    await rig.start("--state-dir", str(rig.dir))
    group, file = rig.group("display"), rig.dir / "levels.json"
    await is_read(rig, 1100)
    await settles(rig, 71)
    await rig.stop()
    assert not file.exists()

    (rig.dir / "sensor/in_illuminance_input").write_text("90")
    await rig.start("--state-dir", str(rig.dir))
    await settles(rig, 43)
    await group.Step(10.0, 0)
    writes = len(rig.writes("panel"))
    for lux in (100, 80, 95):
        await is_read(rig, lux)
    assert len(rig.writes("panel")) == writes
    dim = await group.FadeTo(0, 0, percent=20.0, priority=1, at_most=True)
    await is_read(rig, 1100)
    await group.becomes("Percent", approx(81))
    assert await group.get("ActualPercent") == approx(20, abs=0.3)
    await group.Stop(dim)
    await settles(rig, 81)
    await group.set("Auto", False)
    await rig.stop()
    saved = json.loads(file.read_text())
    assert (saved["version"], saved["groups"]["display"]["percent"]) == (1, 53)

    await rig.start("--state-dir", str(rig.dir))
    assert await group.get("Auto", "Percent", "Lux") == (False, 53, -1)
    await group.set("Auto", True)
    await settles(rig, 81)


async def test_a_level_set_while_the_room_changes_is_not_moved_again(start):
    rig = await start(display())
    await is_read(rig, 1100)
    await settles(rig, 71)
    await is_read(rig, 4)
    await rig.group("display").set("Percent", 30.0)
    for _ in range(6):  # the wait for a darker room is ten readings
        await is_read(rig, 4.0001)
        await is_read(rig, 4)
    assert await rig.group("display").get("Percent") == 30
    await is_read(rig, 400)
    await rig.group("display").becomes("Percent", approx(57 + 4, abs=0.01))


async def test_dark_blanked_asleep_or_off_it_does_not_wake_and_afterwards_it_catches_up(start):
    rig = await start(display())
    logind, group = await Logind.start(rig), rig.group("display")
    await is_read(rig, 90)
    await settles(rig, 43)
    pairs = (
        (lambda: group.Toggle(0), lambda: group.Toggle(0), 400, 57),
        (lambda: group.set("Enabled", False), lambda: group.set("Enabled", True), 4, 26),
        (logind.suspend, logind.resume, 1100, 71),
        (lambda: group.set("Auto", False), lambda: group.set("Auto", True), 90, 43),
    )
    for stop, go_on, lux, percent in pairs:
        await stop()
        before = await group.get("Lux", "Percent")
        await rig.chip("panel").SetLux(float(lux))
        await rig.falls_quiet()
        assert await group.get("Lux", "Percent") == before
        await go_on()
        await settles(rig, percent)


async def test_a_keyboard_that_the_room_put_out_lights_again_but_not_one_that_a_person_did(start):
    keys = 'leds = "keys:1", light_sensor = "als", lux_curve = [[4, "100%"], [90, "0%"]]'
    rig = await start(board({"keys": LTC3220}, {"keypad": keys, "plain": 'leds = "keys:2"'}))
    await rig.group("keypad").becomes("Lux", 100)
    await rig.chip("keys").SetLux(1.0)
    await rig.group("keypad").becomes("Brightness", 63)
    await rig.group("keypad").set("Brightness", 0)
    await rig.falls_quiet()
    assert rig.ma("keys:1") == 0
    with refused("NotSupported", "light_sensor"):
        await rig.group("plain").set("Auto", True)


async def test_a_sensor_that_is_absent_blocks_or_babbles_is_one_warning_and_recovers(prepare):
    rig = prepare(display())
    await rig.start(env={"LEDD_TEST_ROOT": str(rig.dir)})
    await until(lambda: "no such IIO device" in rig.log)
    (device := rig.dir / "sys/bus/iio/devices/iio:device3").mkdir(parents=True)
    for name, text in {"name": "als", "in_illuminance0_scale": "0.5"}.items():
        (device / name).write_text(text)
    os.mkfifo(raw := device / "in_illuminance0_raw")
    for nonsense in ("nan", "-7"):
        with open(raw, "w") as pipe:  # which waits for ledd to be blocked in its read
            assert await rig.group("display").get("Percent", "Lux") == (50, -1)
            os.mkfifo(device / "new")  # so that the next open waits for the next read
            (device / "new").rename(raw)
            pipe.write(nonsense)
    with open(raw, "w"):
        (device / "new").write_text("800")
        (device / "new").rename(raw)
        await settles(rig, 57)
    assert rig.log.count("warning") == 1


class Proxy:
    """It gives readings to whoever claims, unless it is mute."""

    @classmethod
    async def start(cls, rig, lux, *, is_mute=False):
        self = cls()
        self.bus, self.lux, self.claims = (await rig.connect()).connection, lux, []

        def serve(call):
            self.claims += [call.sender] * (call.member == "ClaimLight")
            if call.member == "GetAll":
                values = {"HasAmbientLight": variant(True), "LightLevel": variant(self.lux)}
                self.bus.reply(call, "a{sv}", [values])
            elif not is_mute:
                self.bus.reply(call)

        self.bus.on_call = serve
        await self.bus.call_bus("RequestName", "su", PROXY, 0)
        await until(lambda: self.claims)
        return self

    def set(self, lux):
        body = PROXY, {"LightLevel": variant(lux)}, []
        self.bus.emit(PROXY_PATH, PROPERTIES, "PropertiesChanged", "sa{sv}as", *body)


async def test_the_proxy_may_come_late_stay_mute_and_restart(start):
    rig = await start(display("iio-sensor-proxy"))
    await until(lambda: "gives no reading" in rig.log)
    (await Proxy.start(rig, 4.0, is_mute=True)).bus.close()
    proxy = await Proxy.start(rig, 4.0)
    await settles(rig, 26)
    proxy.set(400.0)
    await settles(rig, 57)
    proxy.bus.close()
    proxy = await Proxy.start(rig, 10_000.0)
    await settles(rig, 100)
    assert rig.log.count("warning") == 1

    async def is_released():
        return not (await proxy.bus.call_bus("NameHasOwner", "s", proxy.claims[-1]))[0]

    await rig.group("display").set("Enabled", False)
    await until(is_released)


def test_the_fixtures_sensor_drives_a_kernel_light_and_leddctl_shows_it():
    pattern = "/sys/class/backlight/no_such_bl"
    with MockBoard(f'version = 1\ngroups.d = {{ leds = "{pattern}", light_sensor = "a" }}') as mock:
        mock.set_lux(10_000)
        script = (
            f"until grep -q 255 '{mock.kernel_light(pattern)}/brightness'; do sleep 0.05; done;"
            "leddctl list; leddctl auto d off; leddctl auto d"
        )
        env = {**mock.environment, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        output = subprocess.check_output(["sh", "-c", script], env=env, text=True, timeout=60)
    assert "auto at 10000 lux" in output and output.endswith("\noff\n")
