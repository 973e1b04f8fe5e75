"""An exception in the daemon is logged, and costs only the work that raised it."""

import pytest
from support.boards import LTC3220, board, ltc3220_ma
from support.client import refused, until
from support.logind import Logind

BOARD = board(
    {"keys": LTC3220},
    {"keypad": 'leds = "keys:1", function = "kbd_backlight"', "logo": 'leds = "keys:2"'},
)
# Python runs this in the daemon as it starts. The function raises once after the file appears.
SITECUSTOMIZE = """
import os, pkgutil
owner, name = pkgutil.resolve_name({owner!r}), {name!r}
original = getattr(owner, name)

def faulty(*arguments, **options):
    if os.path.exists({file!r}):
        os.unlink({file!r})
        raise RuntimeError("a planted fault")
    return original(*arguments, **options)

setattr(owner, name, faulty)
"""


async def a_call(rig, logind):
    with refused("Failed", "internal error"):
        await rig.group("logo").StepLevels(1, 0)
    assert (await rig.group("logo").get("Brightness"), rig.ma("keys:2")) == (0, 0)


async def a_timer(rig, logind):
    await rig.group("logo").FadeTo(9, 0, priority=5, timeout_ms=20)


async def a_listener(rig, logind):
    await rig.group("logo").set("Brightness", 9)
    await rig.reaches("keys:2", ltc3220_ma(9))


async def a_night(rig, logind):
    await logind.suspend()
    await logind.resume()


async def a_reload(rig, logind):
    with refused("Failed", "internal error"):
        await rig.manager.Reload()
    await rig.manager.Reload()


@pytest.mark.parametrize(
    ("function", "meet_it"),
    [
        ("ledd.effects.steps.by_levels", a_call),
        ("ledd.lights.ledger.render", a_call),
        ("ledd.lights.arbiter.Arbiter._advance", a_timer),
        ("ledd.bus.tree.ObjectTree.announce", a_listener),
        ("ledd.system.rest.Rest.end_strobes", a_night),
        ("ledd.system.rest.Rest.resume", a_night),
        ("ledd.daemon.load_board", a_reload),
    ],
)
async def test_calls_sleep_and_power_off_outlive_an_exception(prepare, function, meet_it):
    rig, (owner, _, name) = prepare(BOARD), function.rpartition(".")
    fault = rig.dir / "fault"
    text = SITECUSTOMIZE.format(owner=owner, name=name, file=str(fault))
    (rig.dir / "sitecustomize.py").write_text(text)
    await rig.start(env={"PYTHONPATH": str(rig.dir)})
    logind = await Logind.start(rig)
    await rig.group("keypad").set("Brightness", 20)

    fault.touch()
    await meet_it(rig, logind)
    await until(lambda: "RuntimeError: a planted fault" in rig.log, "the exception in the log")
    (rig.dir / "log").write_text("")  # any further traceback fails the test

    await rig.group("keypad").set("Brightness", 30)
    for event in "Sleep", "Shutdown":
        await logind.announce(True, event)
        await logind.has_locks(0)
        assert rig.ma("keys:1") == 0
        await logind.announce(False, event)
        await logind.has_locks(1)
        await rig.reaches("keys:1", ltc3220_ma(30))
