"""Levels, colours and effects on the kernel's lights."""

import asyncio
import itertools
import re
from pathlib import Path

import pytest
from pytest import approx
from support.boards import LTC3220, board, lightness, ltc3220_ma
from support.client import refused, until

from ledd.config.load import BoardError, load_board

HOUR_MS = 3_600_000

RGB = {"multi_index": "red green blue", "multi_intensity": "255 255 255"}


@pytest.mark.parametrize("top", [1, 2, 255, 4095, 4096, 120_000])
async def test_each_level_is_set_exactly_and_a_fade_ends_on_it(tree, run, top):
    panel = tree.add("backlight/intel_backlight", top, brightness=1)
    group = (await run(g='leds = "@backlight/intel*"')).group("g")
    assert await group.get("MaxBrightness", "Function", "PeakMilliamps") == (top, "backlight", 0)
    for level in (top, 0, top - 1, top // 3, 1):
        await group.set("Brightness", level)
        assert (panel.level, await group.get("ActualBrightness")) == (level, level)
    panel.writes.clear()
    await group.client.ended(await group.FadeTo(top, 150))
    written = panel.levels_written()
    assert (panel.level, written) == (top, sorted(set(written)))


@pytest.mark.parametrize("scale", ["linear", "unknown", "non-linear"])
async def test_percent_honours_the_scale(tree, run, scale):
    panel = tree.add("backlight/b", 1000, scale=scale)
    await (await run(g='leds = "@backlight/b"')).group("g").set("Percent", 50.0)
    percent = panel.level / 10 if scale == "non-linear" else lightness(panel.level / 1000)
    assert percent == approx(50, abs=0.1)


async def test_min_is_the_lowest_lit_level_and_max_the_highest(tree, run):
    panel, led = tree.add("backlight/b", 10_000, brightness=900), tree.add("leds/a")
    rig = await run(
        chips={"keys": LTC3220},
        panel='leds = "@backlight/b", min = 500, max = 8000',
        led='leds = "@leds/a", min = "50%"',
        chip='leds = "keys:1", min = 10, max = 40',
    )
    assert [await rig.group(n).get("MaxBrightness") for n in ("panel", "chip")] == [8000, 40]
    await rig.manager.SetMany({"panel": 1, "led": 1, "chip": 1})
    assert (panel.level, led.level, rig.ma("keys:1")) == (500, 47, approx(ltc3220_ma(10)))
    assert [await rig.group(n).Step(-5.0, 0) for n in ("panel", "led", "chip")] == [500, 0, 0]
    assert await rig.group("chip").Step(1.0, 0) == 10
    await rig.client.ended(await rig.group("panel").Breathe(400, repeat=1, brightness=2000))
    await rig.group("panel").FadeTo(1, 0, priority=1, at_most=True)
    assert panel.level == 500
    assert not [level for level in panel.levels_written() if 0 < level < 500]


async def test_a_multicolor_led_takes_its_colours_in_its_own_order(tree, run):
    led = tree.add("leds/rgb:status", 248, multi_index="blue green amber red")
    status = (await run(g='leds = "@leds/rgb:status"')).group("g")
    await status.FadeTo(248, 0, color="#ff8000")
    assert led["multi_intensity"] == "0 124 0 248"
    await status.set("Brightness", 100)
    assert led.color == [100, 50, 0]
    await status.set("Brightness", 0)
    assert led.level == 0


async def test_a_multicolor_led_of_one_colour_is_a_plain_group(tree, run):
    led = tree.add("leds/chromeos:white:power", 100, multi_index="white")
    group = (await run(g='leds = "@leds/chromeos*"')).group("g")
    await group.set("Brightness", 40)
    assert led.level * int(led["multi_intensity"]) == 40 * 100
    with refused("UnknownProperty"):
        await group.get("Color")


async def test_three_leds_make_an_rgb_group(tree, run):
    leds = [tree.add(f"leds/s:{color}", 1) for color in "rgb"]
    rig = await run(g='red = "@leds/s:r", green = "@leds/s:g", blue = "@leds/s:b"')
    await rig.group("g").FadeTo(1, 0, color="magenta")
    assert [led.level for led in leds] == [1, 0, 1]


async def test_a_pattern_plays_on_a_chip_and_a_kernel_led_in_step(tree, run):
    led, steps = tree.add("leds/a"), "[[50, 400], [50, 0], [0, 400], [0, 0]]"
    pattern = f"patterns.p = {{ repeat = 2, groups.k.steps = {steps}, groups.c.steps = {steps} }}"
    rig = await run(
        chips={"keys": LTC3220}, extra=pattern, k='leds = "@leds/a"', c='leds = "keys:1"'
    )
    await rig.client.ended(await rig.manager.PlayPattern("p"))
    assert led.levels_written() == [50, 0, 50, 0]
    edges = zip(led.writes, rig.history("keys:1")[1:], strict=True)
    assert all(abs(write[0] - ns) < 200e6 for write, (ns, _) in edges), "under half a step apart"


async def test_a_backlight_gets_at_most_60_writes_a_second_and_no_value_twice(tree, run):
    panel = tree.add("backlight/b", 120_000)
    group = (await run(g='leds = "@backlight/b"')).group("g")
    await group.client.ended(await group.FadeTo(120_000, 400))
    await group.client.ended(await group.Blink(4, 4, repeat=30))
    await asyncio.gather(*(group.set("Brightness", level // 4) for level in range(200)))
    assert panel.level == 49
    for (before_ns, _, before), (after_ns, _, after) in itertools.pairwise(panel.writes):
        assert after_ns - before_ns >= 1e9 / 60 and after != before


async def test_a_light_that_blocks_holds_up_no_other_and_ends_on_its_target(tree, run):
    slow, quick = tree.add("leds/slow"), tree.add("leds/quick")
    rig = await run(slow='leds = "@leds/slow"', quick='leds = "@leds/quick"')
    slow.gate.clear()
    fade = await rig.client.send(rig.group("slow").FadeTo(200, 50))
    await until(lambda: slow.writes)
    await rig.client.ended(await rig.group("quick").FadeTo(99, 100))
    assert (quick.level, await rig.group("slow").get("Brightness")) == (99, 0)
    slow.gate.set()
    assert await rig.client.ended(await fade) == "finished"
    assert slow.levels_written()[1:] == [200]  # after the one that blocked


async def test_what_needs_a_chip_is_refused_with_the_cause(tree, run):
    tree.add("leds/white:flash", flash_strobe=0)
    group = (await run(g='leds = "@leds/white:flash"')).group("g")
    assert await group.get("Function") == "torch"
    with refused("NotSupported", "no milliamps"):
        await group.LevelForMilliamps(5.0)
    with refused("NotSupported", "kernel light"):
        await group.Blink(625, 625, engine="hardware")
    with refused("UnknownInterface"):
        await group.Strobe(100, 100)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        (['leds = "@leds/a*"'], "matches 2 devices, but must match one: a1, a2"),
        (['leds = "@leds/a1"', 'leds = "@leds/?1"'], "already used by groups.g0.leds"),
        (['leds = "@leds/ledd:white:torch"'], "ledd itself shows"),
        (['leds = "keys:1", kernel_led = "x::y"', 'leds = "@leds/x::y"'], "ledd itself shows"),
        (['leds = "@leds"'], "is no LED or backlight"),
        (['leds = "@leds/a1", max_ma = 5'], "has no milliamps"),
        (['leds = "@leds/a1", flash_ma = 5'], "has no milliamps"),
        (['leds = "@leds/a1", min = 256'], "from 0 to 255"),
        (['leds = ["@leds/a1", "keys:1"]'], "cannot join"),
        (['leds = "@leds/a1, keys:1"'], "after each comma"),
        (['leds = "@leds/a1,"'], "after each comma"),
        (['leds = "@leds/qcom,wled,@leds/qcom,w*"'], "qcom,w. is already used"),
        (['leds = "rgb:status"'], 'a kernel light is given as "/sys/class/leds/NAME"'),
    ],
)
def test_a_bad_group_is_refused_with_the_cause(tree, tmp_path, groups, cause):
    for name in ("a1", "a2", "ledd:white:torch", "qcom,wled"):
        tree.add(f"leds/{name}")
    named = {f"g{n}": keys.replace("@", f"{tree.root}/") for n, keys in enumerate(groups)}
    (tmp_path / "board.toml").write_text(board({"keys": LTC3220}, named))
    with pytest.raises(BoardError, match=cause):
        load_board(str(tmp_path / "board.toml"))


@pytest.mark.parametrize("files", [{}, RGB], ids=["plain", "rgb"])
async def test_its_own_writes_to_an_led_do_not_wake_the_event_loop(tree, run, files):
    led = tree.add("leds/a", **files)
    rig = await run(g='leds = "@leds/a"')

    def sleeps():
        status = Path(f"/proc/{rig.daemon.pid}/status").read_text()
        return int(re.search(r"^voluntary_ctxt_switches:\s+(\d+)", status, re.M)[1])

    async def has_written(count):
        count += len(led.writes)
        await until(lambda: len(led.writes) >= count, "more steps")

    await rig.group("g").Breathe(400, priority=1)
    await has_written(10)
    before = sleeps()
    await has_written(20)
    assert sleeps() == before

    await rig.group("g").Stop(0)
    await rig.falls_quiet()
    led["brightness"] = 77
    await until(lambda: 77 in [change.get("Brightness") for change in rig.group("g").changes()])
