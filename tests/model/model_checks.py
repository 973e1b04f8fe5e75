"""Compares the light and the properties with the reference."""

from math import inf

from model_calls import hex_color
from pytest import approx
from reference import hull
from support.client import NAME, ROOT


async def properties(rig):
    """By the last two words of each object's path, such as "group/logo"."""
    manager = "org.freedesktop.DBus.ObjectManager"
    [objects] = await rig.client.connection.call(NAME, ROOT, manager, "GetManagedObjects", "")
    return {
        path.removeprefix(f"{ROOT}/"): {
            k: v.value for face in faces.values() for k, v in face.items()
        }
        for path, faces in objects.items()
    }


def check_group(reference, name, shown, codes):
    group, lights = reference.groups[name], reference.lights(name)
    assert any(
        all(span.holds(code) for span, code in zip(light.codes(), codes, strict=False))
        for light in lights
    ), f"{name} is lit at {codes}, but should show one of {lights}"
    assert group.level.holds(shown["Brightness"]), f"{name}: Brightness"
    assert shown["Enabled"] == group.enabled, name
    actual = shown["ActualBrightness"]
    assert any(x.level.holds(actual) for x in lights), f"{name} says {actual}, and is at {codes}"
    if reference.lamps[name].is_rgb:
        assert shown["Color"] == hex_color(group.color), name
        colors = frozenset().union(*(light.colors for light in lights))
        if len(colors) == 1 and all(light.level.low for light in lights):
            assert [shown["ActualColor"]] == list(map(hex_color, colors)), name

    requests = group.requests
    listed = [(id, priority, kind) for id, _, priority, kind in shown["Requests"]]
    assert listed == [(x.id, x.priority, x.kind) for x in requests], name
    assert set(shown["AtMost"]) == {x.id for x in requests if x.at_most}, name
    assert set(shown["Endless"]) == {x.id for x in requests if x.end_ms == inf}, name
    assert shown["Tags"] == {x.id: x.tag for x in requests if x.tag}, name


def check_trigger(reference, name, shown, light):
    """A trigger has the light, with its settings, unless ledd has borrowed it."""
    group = reference.groups[name]
    assert shown["Trigger"] == group.trigger, f"{name}: Trigger"
    if group.enabled and not group.layers:
        assert f"[{group.trigger}]" in light["trigger"], f"{name} is not back with its trigger"
        assert {file: light[file] for file in group.settings} == group.settings, name
    elif reference.power == "on" and any(not x.is_leaving for x in group.active):
        assert "[none]" in light["trigger"], f"a trigger fights the effect on {name}"


def check_endings(reference, endings):
    """`endings` has the reasons that were signalled for each id."""
    assert endings.keys() == reference.ended.keys()
    for id, reasons in endings.items():
        assert len(reasons) == 1 and reasons[0] in reference.ended[id], f"the end of {id}"


def check_budget(rig, device, budget_ma, shown, *, is_steady):
    drawn_ma = sum(rig.sim.currents(device).values())
    assert drawn_ma <= budget_ma + 1e-6, f"{device} is over its budget"
    assert shown["BudgetMilliamps"] == budget_ma
    if is_steady:
        assert shown["Milliamps"] == approx(drawn_ma, abs=0.01)


def check_no_detour(name, seen, lights):
    """From one light to the next, with no gap and no flash between them."""
    for index, codes in enumerate(seen):
        way = hull([light.codes()[index] for light in lights])
        assert all(map(way.holds, codes)), f"{name} went through {codes}, outside {way}"
