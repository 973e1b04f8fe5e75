"""ledd is a guest on the kernel's lights."""

import asyncio
import signal
import time

import pytest
from support.client import refused, until
from support.kernel_tree import timer_led
from support.logind import Logind

HOUR_MS = 3_600_000
LED, PANEL = 'leds = "@leds/a"', 'leds = "@backlight/b"'
TORCH = 'leds = "@leds/torch", function = "torch"'


def is_timer_again(led):
    state = led.trigger == "timer" and (led.level, led["delay_on"], led["delay_off"])
    return state == (80, "70", "930")


async def test_it_writes_nothing_until_a_caller_asks(tree, run):
    lights = (
        timer_led(tree),
        tree.add("backlight/b", brightness=9),
        tree.add("leds/torch", brightness=1),
    )
    rig = await run(a=LED + ", default = 5", b=PANEL, torch=TORCH)
    assert [await rig.group(name).get("Brightness") for name in ("a", "b", "torch")] == [80, 9, 1]
    logind = await Logind.start(rig)
    await logind.suspend()
    await logind.resume()
    await rig.manager.Reload()
    await logind.announce(True, "Shutdown")
    await logind.has_locks(0)
    assert await rig.stop() == 0
    assert [light.writes for light in lights] == [[], [], []]


@pytest.mark.parametrize("ending", ["stop", "time-out", "exit", "safe-off", "restart", "reload"])
async def test_a_borrowed_light_comes_back_with_its_trigger(tree, run, ending):
    led = timer_led(tree)
    rig = await run(a=LED, other='leds = "@leds/absent"')
    group = rig.group("a")
    await group.FadeTo(7, 0, priority=1, timeout_ms=300 * (ending == "time-out"))
    await group.Blink(HOUR_MS, 1, brightness=200, timeout_ms=300 * (ending == "time-out"))
    assert await group.get("Trigger", "Brightness") == ("timer", 80)
    assert [write[1:] for write in led.writes[:2]] == [("trigger", "none"), ("brightness", "7")]
    if ending == "stop":
        await group.Stop(0)
    elif ending == "time-out":
        await until(lambda: is_timer_again(led))
    elif ending == "reload":
        rig.config.write_text(rig.config.read_text().replace('leds/a"', 'leds/elsewhere"'))
        await rig.manager.Reload()
    else:
        await rig.stop(signal.SIGTERM if ending == "exit" else signal.SIGKILL)
    if ending == "safe-off":
        assert rig.ledd("--safe-off").returncode == 0
    if ending == "restart":
        await rig.start()
    assert is_timer_again(led)


async def test_a_multicolor_led_comes_back_with_its_very_files(tree, run):
    led = tree.add("leds/a", 248, multi_index="blue green red", multi_intensity="248 0 0")
    group = (await run(a=LED)).group("a")
    await group.Stop(await group.Blink(HOUR_MS, 1, color="red"))
    assert (led.level, led["multi_intensity"]) == (0, "248 0 0")


async def test_a_level_takes_the_light_from_its_trigger_even_beneath_an_effect(tree, run):
    led = timer_led(tree)
    rig = await run(a=LED)
    group = rig.group("a")
    await group.set("Brightness", 80)
    assert (led.trigger, led.level, await group.get("Trigger")) == ("none", 80, "none")
    await group.set("Trigger", "heartbeat")
    assert (led.trigger, group.changes()[-1]["Trigger"]) == ("heartbeat", "heartbeat")
    await group.FadeTo(9, 0, priority=1)
    await group.set("Brightness", 30)
    await rig.stop(signal.SIGKILL)
    rig.ledd("--safe-off")
    assert (led.trigger, led.level) == ("none", 30)


async def test_a_trigger_waits_beneath_a_request_and_a_wrong_one_changes_nothing(tree, run):
    led, _ = timer_led(tree), tree.add("backlight/b")
    rig = await run(a=LED, b=PANEL)
    with refused("InvalidArgs", 'did you mean "heartbeat"'):
        await rig.group("a").set("Trigger", "hartbeat")
    with refused("NotSupported", "no trigger"):
        await rig.group("b").set("Trigger", "timer")
    await rig.group("a").set("Trigger", "timer")
    assert led.writes == []
    cover = await rig.group("a").FadeTo(9, 0, priority=1)
    await rig.group("a").set("Trigger", "default-on")
    assert (led.trigger, led.level) == ("none", 9)
    await rig.group("a").Stop(cover)
    assert (led.trigger, led.level) == ("default-on", 255)


async def test_safe_off_puts_out_ledds_torch_and_never_darkens_a_panel(tree, run):
    torch, theirs = tree.add("leds/torch"), tree.add("leds/a", brightness=3, flash_strobe=0)
    panel, dimmed = tree.add("backlight/b"), tree.add("backlight/c", brightness=200)
    rig = await run(torch=TORCH, a=LED, b=PANEL, c='leds = "@backlight/c"')
    await rig.group("torch").set("Brightness", 9)
    await rig.group("b").FadeTo(50, 0, priority=1)
    await rig.group("c").set("Enabled", False)
    await rig.stop(signal.SIGKILL)
    assert rig.ledd("--safe-off").returncode == 0
    assert [light.level for light in (torch, theirs, panel, dimmed)] == [0, 3, 50, 200]


async def test_sleep_and_power_off_darken_what_ledd_lit_and_leave_the_panel(tree, run):
    lights = [tree.add(name) for name in ("leds/a", "leds/k", "leds/torch", "backlight/b")]
    keys = 'leds = "@leds/k", function = "kbd_backlight"'
    rig = await run(a=LED, k=keys, torch=TORCH, b=PANEL)
    logind = await Logind.start(rig)
    await rig.manager.SetMany(dict.fromkeys(["a", "k", "torch", "b"], 9))
    await rig.group("a").Blink(30, 30, priority=1)
    await logind.suspend()
    assert [light.level for light in lights] == [9, 0, 0, 9]
    await rig.group("a").Stop(0)
    await logind.resume()
    await until(lambda: [light.level for light in lights] == [9, 9, 0, 9])
    await logind.announce(True, "Shutdown")
    await logind.has_locks(0)
    assert await rig.stop() == 0
    assert [light.level for light in lights] == [0, 0, 0, 9]
    assert lights[3].levels_written() == [9]


async def test_an_exit_keeps_a_level_but_no_torch(tree, run):
    led, torch = tree.add("leds/a"), tree.add("leds/torch")
    rig = await run(a=LED, torch=TORCH)
    await rig.manager.SetMany({"a": 9, "torch": 9})
    assert await rig.stop() == 0
    assert (led.level, torch.level) == (9, 0)


async def test_a_level_is_saved_only_with_restore(tree, run, tmp_path):
    kept, led = tree.add("backlight/b", 120_000), tree.add("leds/a")
    rig = await run("--state-dir", str(tmp_path), a=LED, b=PANEL + ", restore = true")
    await rig.manager.SetMany({"a": 9, "b": 77_777})
    await rig.stop()
    kept["brightness"] = led["brightness"] = 1
    await rig.start("--state-dir", str(tmp_path))
    assert (kept.level, led.level) == (77_777, 1)


async def test_anothers_level_becomes_the_groups_own_with_a_signal(tree, run):
    panel = tree.add("backlight/b", brightness=9)
    rig = await run(b=PANEL)
    panel["brightness"] = 100
    await until(rig.group("b").changes)
    assert rig.group("b").changes()[-1]["Brightness"] == 100
    panel["brightness"] = 120  # and a step does not wait to hear of it
    assert await rig.group("b").StepLevels(1, 0) == 121
    panel["brightness"] = 5
    await rig.group("b").set("Brightness", 121)
    assert panel.levels_written() == [121, 121]
    await rig.falls_quiet()


async def test_anothers_level_ends_a_fade_and_is_not_dimmed_again(tree, run):
    panel = tree.add("backlight/b", brightness=200)
    rig = await run(b=PANEL)
    group = rig.group("b")
    fade = await group.FadeTo(1, HOUR_MS)
    panel["brightness"] = 100
    assert await rig.client.ended(fade) == "replaced"
    dim = await group.FadeTo(10, 0, priority=1, at_most=True)
    panel["brightness"] = 150
    await group.becomes("Brightness", 150)
    await group.Stop(dim)
    assert (panel.level, panel.levels_written()[-1]) == (150, 10)


async def test_anothers_level_beneath_a_blink_is_what_comes_back(tree, run):
    led = tree.add("leds/a", brightness=5)
    group = (await run(a=LED)).group("a")
    blink = await group.Blink(HOUR_MS, 1, priority=1, brightness=200)
    led["brightness"] = 77
    await group.Stop(blink)
    assert (led.level, await group.get("Brightness")) == (77, 77)


@pytest.mark.parametrize("before", ["none", "timer"])
async def test_a_trigger_that_another_selects_during_a_write_is_heard_and_kept(tree, run, before):
    led = tree.add("leds/a", trigger=before)
    rig = await run(a='leds = "@leds/a"')
    group = rig.group("a")
    await group.FadeTo(10, 0, priority=5)
    await rig.falls_quiet()
    led.gate.clear()
    count, call = len(led.writes), asyncio.ensure_future(group.FadeTo(50, 0, priority=6))
    await until(lambda: len(led.writes) > count, "the write")
    led["trigger"] = "heartbeat"
    await rig.falls_quiet()
    led.gate.set()
    await call
    await until(lambda: "heartbeat" in [change.get("Trigger") for change in group.changes()])
    await group.Stop(0)
    assert led.trigger == "heartbeat"


async def test_a_trigger_that_another_selects_while_ledd_ends_the_first_is_heard(tree, run):
    led = tree.add("leds/a", trigger="timer")
    rig = await run(a='leds = "@leds/a"')
    group, store = rig.group("a"), led.store

    def store_slowly(name, text):
        if name == "brightness":
            store("trigger", "heartbeat")
            time.sleep(0.2)  # for longer than ledd merges what it hears
        return store(name, text)

    led.store = store_slowly
    await group.set("Brightness", 50)
    await until(lambda: "heartbeat" in [change.get("Trigger") for change in group.changes()])
