"""Where two things meet on a kernel light: calls, triggers, other writers, reloads and crashes."""

import asyncio
import errno
import signal

import pytest
from support.client import refusal, until
from support.kernel_tree import timer_led
from support.logind import Logind

HOUR_MS = 3_600_000
LED, PANEL = 'leds = "@leds/a"', 'leds = "@backlight/b"'
TORCH = 'leds = "@leds/torch", function = "torch"'


@pytest.mark.parametrize("target", [0, 200])
async def test_a_stopped_fade_leaves_the_light_where_it_is(tree, run, target):
    panel = tree.add("backlight/b", brightness=80)
    group = (await run(b=PANEL)).group("b")
    await group.Stop(await group.FadeTo(target, HOUR_MS))
    assert (panel.level, await group.get("Brightness")) == (80, 80)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
async def test_a_torch_whose_group_was_renamed_is_still_put_out(tree, run, ending):
    torch = tree.add("leds/torch")
    rig = await run(old=TORCH)
    await rig.group("old").set("Brightness", 9)
    rig.config.write_text(rig.config.read_text().replace("groups.old", "groups.new"))
    await rig.manager.Reload()
    await rig.stop(ending)
    rig.ledd("--safe-off")
    assert torch.level == 0


async def test_a_torch_that_a_caller_gave_to_a_trigger_is_dark_in_sleep(tree, run):
    torch = tree.add("leds/torch")
    rig = await run(torch=TORCH)
    logind = await Logind.start(rig)
    await refusal(rig.group("torch").set("Trigger", "default-on"))
    await logind.suspend()
    assert torch.level == 0


@pytest.mark.parametrize(("trigger", "level"), [("none", 0), ("default-on", 255)])
async def test_the_level_that_a_new_trigger_gives_is_the_brightness(tree, run, trigger, level):
    led = timer_led(tree)
    group = (await run(a=LED)).group("a")
    await group.set("Trigger", trigger)
    assert (led.level, await group.get("Brightness")) == (level, level)


async def test_a_trigger_that_overlaps_a_set_is_kept(tree, run):
    led = tree.add("leds/a")
    group = (await run(a=LED)).group("a")
    await asyncio.gather(group.set("Brightness", 7), group.set("Trigger", "heartbeat"))
    assert (led.trigger, await group.get("Trigger")) == ("heartbeat", "heartbeat")


async def test_anothers_level_just_before_a_stop_stays(tree, run):
    led = tree.add("leds/a", brightness=80)
    group = (await run(a=LED)).group("a")
    for level in range(20, 120):
        cover = await group.FadeTo(9, 0, priority=1)
        led["brightness"] = level
        await group.Stop(cover)
        assert (led.level, await group.get("Brightness")) == (level, level)


async def test_the_newest_level_wins_behind_a_slow_change_of_trigger(tree, run):
    led = timer_led(tree)
    rig = await run(a=LED)
    led.gate.clear()
    sets = [await rig.client.send(rig.group("a").set("Brightness", n)) for n in range(1, 20)]
    led.delay_s = 0.25
    led.gate.set()
    await asyncio.gather(*sets)
    assert led.level == 19 and len(led.levels_written()) <= 3


async def test_a_light_found_below_its_min_is_not_raised_by_what_lowers(tree, run):
    panel = tree.add("backlight/b", brightness=5)
    rig = await run(b=PANEL + ", min = 20")
    group = rig.group("b")
    await group.Stop(await group.FadeTo(100, 0, priority=1, at_most=True))
    await group.Step(-5.0, 0)
    await group.StepLevels(-1, 0)
    await rig.client.ended(await group.FadeTo(0, 100))
    assert panel.levels_written() == [0]


async def test_a_late_light_works_though_another_group_no_longer_fits(tree, run):
    tree.add("leds/x1")
    rig = await run(a=LED, x='leds = "@leds/x*"')
    tree.add("leds/x2")
    led = tree.add("leds/a", 7)
    await rig.group("a").set("Brightness", 5)
    assert led.level == 5


async def test_anothers_write_to_one_colour_leaves_a_fades_others_where_they_are(tree, run):
    leds = [tree.add(f"leds/{color}", brightness=10) for color in "rgb"]
    rig = await run(g='red = "@leds/r", green = "@leds/g", blue = "@leds/b"')
    fade = await rig.group("g").FadeTo(250, HOUR_MS)
    leds[2]["brightness"] = 33
    await rig.client.ended(fade)
    await rig.falls_quiet()
    assert [led.level for led in leds] == [10, 10, 33]


async def test_a_crash_while_a_trigger_is_being_taken_does_not_lose_it(tree, run):
    led = timer_led(tree)
    rig = await run(a=LED)
    led.gate.clear()
    call = await rig.client.send(refusal(rig.group("a").Blink(HOUR_MS, 1, priority=1)))
    await until(lambda: led.writes)
    await rig.stop(signal.SIGKILL)
    await call
    led.gate.set()
    await until(lambda: "[none]" in led["trigger"])
    rig.ledd("--safe-off")
    assert (led.trigger, led.level) == ("timer", 80)
    assert (led["delay_on"], led["delay_off"]) == ("70", "930")


async def test_anothers_level_after_a_crash_stays(tree, run):
    panel = tree.add("backlight/b", brightness=200)
    rig = await run(b=PANEL)
    await rig.group("b").FadeTo(10, 0, priority=1)
    await rig.stop(signal.SIGKILL)
    panel["brightness"] = 77
    await rig.start()
    assert panel.level == 77


async def test_safe_off_does_not_darken_a_panel_that_is_an_led(tree, run):
    panel = tree.add("leds/lcd-backlight")
    rig = await run(b='leds = "@leds/lcd-backlight", function = "backlight"')
    await rig.group("b").FadeTo(50, 0, priority=1)
    await rig.stop(signal.SIGKILL)
    assert (rig.ledd("--safe-off").returncode, panel.level) == (0, 50)


async def test_settings_that_another_gives_its_trigger_beneath_a_request_stay(tree, run):
    led = tree.add("leds/a", brightness=5)
    rig = await run(a=LED)
    group = rig.group("a")
    cover = await group.FadeTo(9, 0, priority=1)
    await rig.falls_quiet()  # the fade's arrival would take the light from the new trigger
    led["trigger"] = "timer"
    await group.becomes("Trigger", "timer")
    led["delay_on"] = 70
    await group.Stop(cover)
    assert (led.trigger, led["delay_on"]) == ("timer", "70")


async def test_a_trigger_lights_a_multicolor_led_in_the_groups_colour(tree, run):
    led = tree.add("leds/a", multi_index="red green blue")
    group = (await run(a=LED)).group("a")
    await group.set("Color", "red")
    await group.set("Trigger", "default-on")
    assert led.color == [255, 0, 0]


@pytest.mark.parametrize("fails", [False, True])
async def test_a_colour_that_overtakes_a_waiting_level_leaves_it_undecided(tree, run, fails):
    led, slow = tree.add("leds/a", multi_index="red green blue"), tree.add("backlight/b")
    rig = await run(a=LED, b=PANEL)
    await rig.group("a").set("Brightness", 50)
    slow.gate.clear()
    both = await rig.client.send(refusal(rig.manager.SetMany({"a": 200, "b": 9})))
    await rig.group("a").set("Color", "#ffffff")
    slow.error = errno.EBUSY * fails
    slow.gate.set()
    assert await both == ("Offline" if fails else None)
    level = 50 if fails else 200
    await rig.group("a").set("Enabled", True)  # answered after any write that was due
    assert (await rig.group("a").get("Brightness"), led.color) == (level, [level] * 3)


async def test_a_request_that_has_made_way_for_another_program_does_not_fade_out(tree, run):
    panel = tree.add("backlight/b", brightness=80)
    group = (await run(b=PANEL)).group("b")
    dim = await group.FadeTo(10, 0, priority=5, fade_out_ms=HOUR_MS)
    panel["brightness"] = 120
    await group.becomes("Brightness", 120)
    await group.Stop(dim)
    await group.set("Brightness", 200)
    assert panel.level == 200


async def test_a_refused_unblanking_keeps_a_level_that_was_confirmed_meanwhile(tree, run):
    led, slow = tree.add("leds/a"), tree.add("backlight/b")
    rig = await run(a=LED, b=PANEL)
    group = rig.group("a")
    await group.set("Enabled", False)
    slow.gate.clear()
    both = await rig.client.send(rig.manager.SetMany({"a": 200, "b": 9}))
    await group.set("Enabled", False)  # so this light has answered for the level
    led.gate.clear()
    unblanking = await rig.client.send(refusal(group.set("Enabled", True)))
    slow.gate.set()
    await both
    led.error = errno.EBUSY
    led.gate.set()
    assert await unblanking == "Offline"
    led.error = 0
    await group.becomes("Online", True)
    await group.set("Enabled", True)
    assert (await group.get("Brightness"), led.level) == (200, 200)


async def test_a_dimmed_led_with_default_on_comes_back_dimmed(tree, run):
    led = tree.add("leds/a", trigger="default-on", brightness=40)
    group = (await run(a=LED)).group("a")
    await group.Stop(await group.Blink(HOUR_MS, HOUR_MS))
    assert (led.trigger, led.level, await group.get("Brightness")) == ("default-on", 40, 40)
    await group.set("Brightness", 50)
    await group.set("Trigger", "default-on")
    assert led.level == 255


async def test_an_off_does_not_bring_back_a_request_that_has_made_way(tree, run):
    led = tree.add("leds/a")
    group = (await run(a=LED)).group("a")
    await group.FadeTo(200, 0, priority=5)
    led["brightness"] = 7
    await group.becomes("Brightness", 7)
    await group.set("Brightness", 0)
    assert led.levels_written() == [200, 0]
    await group.set("Brightness", 9)
    assert led.level == 200
