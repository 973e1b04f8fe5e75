"""The daemon without --mock, on adapters that a preloaded library plays."""

import errno
import signal
from pathlib import Path

import pytest
from pytest import approx
from support.boards import board, mp3313_exponential_ma
from support.client import refused, until
from support.rig import build_library, now_ns

BUS = "SoC I2C 1"
BOARD = board(
    {
        "keys": f'model = "ltc3220", bus = "{BUS}"',
        "camera": f'model = "ltc3209-1", bus = "{BUS}"',
        "panel": f'model = "mp3313", bus = "{BUS}", ovp_volts = 30',
    },
    {
        "pair": 'leds = "keys:5-6"',
        "main": 'leds = "camera:main"',
        "flash": 'leds = "camera:cam", flash_ma = 400, flash_max_ms = 5000',
        "display": 'leds = "panel:1"',
    },
)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return build_library("fake_i2c_dev", tmp_path_factory.mktemp("preload"))


@pytest.fixture
def prepare_real(prepare, library, tmp_path):
    def prepare_real(text=BOARD):
        rig = prepare(text)
        rig.mode = []
        rig.env |= {"LEDD_TEST_ROOT": str(tmp_path), "FAKE_I2C_BOARD": str(rig.dir)}
        rig.env |= {"LD_PRELOAD": str(library)}
        return rig

    return prepare_real


def plug(root, number, kind="i2c"):
    for path, text in (
        (f"dev/i2c-{number}", f"{kind} {BUS}"),
        (f"sys/class/i2c-dev/i2c-{number}/name", BUS),
    ):
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_text(text + "\n")


def unplug(root, number):
    (root / f"sys/class/i2c-dev/i2c-{number}/name").unlink()
    (root / f"dev/i2c-{number}").unlink()


@pytest.mark.parametrize(
    ("kind", "expected"), [("i2c", [["05 28", "06 28"]]), ("smbus", [["05 28"], ["06 28"]])]
)
async def test_bytes_reach_the_chips_through_ioctls(prepare_real, tmp_path, kind, expected):
    plug(tmp_path, 3, kind)
    rig = await prepare_real().start()
    await rig.group("pair").set("Brightness", 1)
    since = now_ns()
    await rig.manager.SetMany({"pair": 40, "main": 0xAB, "flash": 2, "display": 900})
    assert rig.transfers("keys", since) == expected
    assert rig.writes("camera", since) == ["AB 02 04"]
    await rig.reaches("panel:1", mp3313_exponential_ma(900), within=0.0001)
    with refused("UnknownProperty"):
        await rig.chip("keys").get("Currents")

    await rig.group("flash").Strobe(400, 5000)
    await rig.kill_with_guards()
    assert rig.ma("camera:cam") > 390
    assert (rig.ledd("--safe-off").returncode, rig.ma("camera:cam")) == (0, 0)


async def test_a_second_daemon_cannot_take_the_adapter(prepare_real, tmp_path):
    plug(tmp_path, 3)
    await prepare_real().start()
    second = prepare_real()
    result = second.ledd()
    assert (result.returncode, "locked by another ledd" in result.stderr) == (1, True)
    assert second.sim.transfers("keys") == []


async def test_a_chip_that_a_kernel_driver_has_is_not_forced(prepare_real, tmp_path):
    plug(tmp_path, 3)
    rig = await prepare_real().start(env={"FAKE_I2C_BUSY": "0x1c"})
    with refused("Offline", "kernel driver"):
        await rig.group("pair").set("Brightness", 1)
    await rig.group("main").set("Brightness", 1)
    assert rig.sim.transfers("keys") == []


async def test_an_adapter_may_come_late_go_and_return_under_another_number(prepare_real, tmp_path):
    rig = await prepare_real().start()
    with refused("Offline", "no adapter has this name"):
        await rig.group("pair").set("Brightness", 1)
    plug(tmp_path, 3)
    await rig.chip("keys").becomes("Online", True)
    await rig.group("pair").set("Brightness", 63)

    unplug(tmp_path, 3)
    await rig.chip("keys").becomes("Online", False)
    descriptors = Path(f"/proc/{rig.daemon.pid}/fd")
    await until(lambda: "i2c-3" not in rig.run("ls", "-l", descriptors).stdout)
    await until(lambda: not rig.guards(), "the guard to let go too")
    rig.sim.power_cycle("keys")
    plug(tmp_path, 8)
    await rig.chip("keys").becomes("Online", True)
    assert rig.ma("keys:5") == approx(20)
    await rig.chip("camera").becomes("Online", True)
    await rig.group("flash").Strobe(400, 5000)
    await rig.stop(signal.SIGKILL)
    await rig.reaches("camera:cam", 0)


async def test_a_busy_bus_is_not_blamed_on_a_kernel_driver(prepare_real, tmp_path):
    plug(tmp_path, 3)
    rig = await prepare_real().start()
    rig.sim.fail("keys", errno.EBUSY, count=1000)
    with refused("Offline", "the bus is busy"):
        await rig.group("pair").set("Brightness", 1)


# gpiod 2, as far as ledd uses it. Its chip exists once the file does, and drives the panel's EN.
GPIOD = """
import enum, os, sys, types
from ledd.mock.client import BoardClient
Direction, Value = enum.Enum("Direction", "OUTPUT"), enum.Enum("Value", "INACTIVE ACTIVE")
sys.modules["gpiod.line"] = sys.modules[__name__]
__version__, LineSettings = "2.0.2", types.SimpleNamespace
def request_lines(path, lines, consumer):
    os.stat(os.environ["LEDD_TEST_ROOT"] + path)
    board = BoardClient(os.environ["FAKE_I2C_BOARD"])
    board.set_pin("panel", "en", lines[3].output_value is Value.ACTIVE)
    return types.SimpleNamespace(release=board.close)
"""


async def test_a_gpio_chip_that_comes_late_is_found(prepare_real, tmp_path):
    plug(tmp_path, 3)
    (tmp_path / "gpiod.py").write_text(GPIOD)
    text = BOARD.replace("= 30", '= 30, enable_gpio = "gpiochip0:3"')
    rig = prepare_real(text.replace('"panel:1"', '"panel:1", default = 900'))
    rig.sim.set_pin("panel", "en", 0)
    await rig.start(env={"PYTHONPATH": str(tmp_path)})
    assert (await rig.chip("panel").get("Online"), rig.ma("panel:1")) == (False, 0)
    (tmp_path / "dev/gpiochip0").touch()
    await rig.chip("panel").becomes("Online", True)
    await rig.reaches("panel:1", mp3313_exponential_ma(900), within=0.0001)
    assert rig.log.count("cannot use pin") == 1


async def test_a_file_that_is_no_adapter_is_named_and_left_alone(prepare_real, tmp_path):
    plug(tmp_path, 3)
    (tmp_path / "dev/i2c-3").write_text("precious")
    rig = await prepare_real().start()
    with refused("Offline", "not an I2C adapter"):
        await rig.group("pair").set("Brightness", 1)
    assert (tmp_path / "dev/i2c-3").read_text() == "precious"


def test_check_refuses_an_ambiguous_adapter_name(prepare_real, tmp_path):
    plug(tmp_path, 3)
    plug(tmp_path, 4)
    result = prepare_real().ledd("--check")
    assert result.returncode == 2
    assert all(word in result.stderr for word in ("ambiguous", "i2c-3", "i2c-4"))
