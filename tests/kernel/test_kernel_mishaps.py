"""Kernel lights that are absent, busy or unplugged."""

import asyncio
import errno

import pytest
from support.boards import LTC3220, board
from support.client import refused, until
from support.logind import Logind

HOUR_MS = 3_600_000


async def test_an_absent_light_is_named_and_works_once_it_appears(tree, run):
    pattern = 'patterns.p.groups.g = { color = "blue", steps = [["100%", 9]] }'
    rig = await run(g='leds = "@leds/input*:lamp", min = 300', extra=pattern)
    group = rig.group("g")
    with refused("Offline", "input*:lamp", "absent"):
        await group.set("Brightness", 1)
    await rig.falls_quiet()
    led = tree.add("leds/input7:lamp", 511, multi_index="red green blue")
    await group.FadeTo(511, 0, color="red")
    assert (led.color, await group.get("MaxBrightness")) == ([511, 0, 0], 511)
    await group.set("Brightness", 1)
    assert led.color == [300, 0, 0]


async def test_three_leds_of_a_group_that_appear_together_cost_no_further_warning(tree, run):
    colors = "red", "green", "blue"
    rig = await run(g=", ".join(f'{color} = "@leds/usb*:{color}"' for color in colors))
    leds = [tree.add(f"leds/usb1:{color}", 31) for color in colors]
    await rig.group("g").FadeTo(31, 0, color="red")
    assert [led.level for led in leds] == [31, 0, 0]
    assert "does not fit" not in rig.log


async def test_a_light_that_comes_back_under_another_number_plays_on(tree, run):
    led = tree.add("leds/input3::x")
    rig = await run(g='leds = "@leds/input*::x"')
    group = rig.group("g")
    blink = await group.Blink(20, 20, priority=1)
    tree.unplug(led)
    await until(lambda: "unplugged" in rig.log)
    with refused("Offline", "input*::x"):
        await group.set("Brightness", 9)
    led = tree.add("leds/input4::x", brightness=4)
    await until(lambda: len(led.writes) > 3)
    await group.Stop(blink)
    assert (led.level, await group.get("Brightness", "Online")) == (4, (4, True))


async def test_a_busy_light_refuses_and_nothing_changes_anywhere(tree, run):
    busy, other = tree.add("leds/busy"), tree.add("leds/other", trigger="timer", brightness=8)
    other["delay_on"] = 70
    busy.error = errno.EBUSY
    groups = {"busy": 'leds = "@leds/busy"', "other": 'leds = "@leds/other"', "c": 'leds = "k:1"'}
    rig = await run(chips={"k": LTC3220}, **groups)
    with refused("Offline", "leds/busy", "busy"):
        await rig.manager.SetMany({"busy": 9, "other": 9, "c": 9})
    await until(lambda: other.trigger == "timer" and other["delay_on"] == "70")
    await rig.reaches("k:1", 0)
    assert [await rig.group(name).get("Brightness") for name in groups] == [0, 8, 0]
    busy.error = 0
    await rig.group("busy").set("Brightness", 9)
    assert busy.level == 9


async def test_a_torch_that_cannot_be_put_out_is_reported(tree, run):
    torch = tree.add("leds/white:flash", flash_strobe=0)
    rig = await run(g='leds = "@leds/white:flash"')
    await rig.group("g").set("Brightness", 9)
    torch.error = errno.EBUSY
    assert (await rig.stop(), "torch may still be on" in rig.log) == (1, True)
    assert rig.ledd("--safe-off").returncode == 1
    torch.error = 0
    assert (rig.ledd("--safe-off").returncode, torch.level) == (0, 0)


async def test_so_is_one_that_a_reload_took_off_the_board(tree, run):
    torch = tree.add("leds/white:flash", flash_strobe=0)
    rig = await run(g='leds = "@leds/white:flash"')
    await rig.group("g").set("Brightness", 9)
    torch.error = errno.EBUSY
    rig.config.write_text(board({}, {}, "[groups]"))
    await rig.manager.Reload()
    torch.error = 0
    assert await rig.stop() == 1
    assert (rig.ledd("--safe-off").returncode, torch.level) == (0, 0)


@pytest.mark.parametrize("limit", [None, 0, 5])
async def test_sleep_does_not_free_anothers_torch_that_ledd_holds_down(tree, run, limit):
    torch = tree.add("leds/white:flash", brightness=50, flash_strobe=0)
    rig = await run(g='leds = "@leds/white:flash"')
    logind = await Logind.start(rig)
    if limit is None:
        await rig.group("g").set("Enabled", False)
    else:
        await rig.group("g").FadeTo(limit, 0, priority=5, at_most=True)
    await logind.suspend()
    assert torch.level == 0
    await logind.resume()
    await rig.group("g").set("Enabled", True)
    assert max(torch.levels_written()) == (limit or 0)


async def test_a_light_that_was_busy_as_its_effect_ended_is_handed_back_later(tree, run):
    led = tree.add("leds/a", brightness=3)
    group = (await run(g='leds = "@leds/a"')).group("g")
    cover = await group.FadeTo(99, 0, priority=1)
    led.error = errno.EBUSY
    await group.Stop(cover)
    led.error = 0
    await until(lambda: led.level == 3)


async def test_a_reload_keeps_a_changed_groups_light_within_its_new_limit(tree, run):
    led, panel = tree.add("leds/a"), tree.add("backlight/b", brightness=99)
    rig = await run(a='leds = "@leds/a", max = 255', b='leds = "@backlight/b", max = 255')
    await rig.group("a").set("Brightness", 200)
    await rig.group("a").FadeTo(0, HOUR_MS)
    rig.config.write_text(rig.config.read_text().replace("max = 255", "max = 50"))
    await rig.manager.Reload()
    assert (led.level, await rig.group("a").get("Brightness"), panel.writes) == (50, 50, [])


async def test_a_write_that_blocks_holds_up_neither_a_reload_nor_a_start(tree, run, tmp_path):
    led, flags = tree.add("leds/a"), ("--state-dir", str(tmp_path))
    rig = await run(*flags, a='leds = "@leds/a", restore = true')
    await rig.group("a").set("Brightness", 9)
    await rig.group("a").Blink(20, 20, priority=1)
    led.gate.clear()
    await asyncio.wait_for(rig.manager.Reload(), 15)
    led.gate.set()
    await rig.stop()
    led["brightness"] = 0
    led.gate.clear()
    await rig.start(*flags)
    assert led.level == 0
    led.gate.set()
    await until(lambda: led.level == 9)
