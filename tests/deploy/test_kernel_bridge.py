"""The daemon on a machine with no uleds. With it, the bridge is tested in the guest."""

from support.boards import board

BOARD = board(
    {"keys": 'model = "ltc3220", bus = "no such adapter"'},
    {
        "keypad": 'leds = "keys:1", function = "kbd_backlight", kernel_led = true',
        "charging": 'leds = "keys:2", kernel_led = "board:green:charging"',
    },
)


async def test_without_the_module_there_is_one_warning(prepare, tmp_path):
    rig = prepare(BOARD)
    rig.mode = []  # not simulated, but its /dev and /sys are empty
    await rig.start(env={"LEDD_TEST_ROOT": str(tmp_path)})
    await rig.manager.Reload()
    [warning] = [line for line in rig.log.splitlines() if "uleds" in line]
    assert warning.startswith("ledd: warning: no kernel LED for keypad, charging")
    assert await rig.group("keypad").get("MaxBrightness") == 63


async def test_a_simulation_registers_no_kernel_led(start, tmp_path):
    (device := tmp_path / "dev/uleds").parent.mkdir()
    device.touch()
    rig = await start(BOARD, env={"LEDD_TEST_ROOT": str(tmp_path)})
    assert device.read_bytes() == b""
    assert "uleds" not in rig.log
