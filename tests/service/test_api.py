"""The objects as outside programs see them, and whatever they may send."""

import math
import random
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.boards import KEYS
from support.client import METHODS, NAME, PROPERTIES, ROOT, Proxy, refused

from ledd import __version__
from ledd.bus.connection import BusError
from ledd.bus.library import Variant
from ledd.config.load import DEMO_PATH

DEMO = Path(DEMO_PATH).read_text()
XML_DIRECTORY = Path(__file__).parents[2] / "dbus"


async def introspect(rig, path):
    [xml] = await Proxy(rig.client, path).call("org.freedesktop.DBus.Introspectable", "Introspect")
    return ElementTree.fromstring(xml)


async def managed(rig):
    return (await rig.manager.call("org.freedesktop.DBus.ObjectManager", "GetManagedObjects"))[0]


def shape(element):
    """Without the hints for Qt's code generator, which only the files have."""
    children = [child for child in element if "qtproject" not in child.get("name")]
    return element.tag, sorted(element.attrib.items()), list(map(shape, children))


async def test_the_xml_files_equal_the_live_objects(start):
    rig = await start(DEMO)
    live = {}
    for path in (ROOT, *await managed(rig)):
        for interface in (await introspect(rig, path)).iter("interface"):
            if interface.get("name").startswith(NAME):
                live[interface.get("name")] = shape(interface)
    files = {
        path.stem: shape(ElementTree.parse(path).find("interface"))
        for path in XML_DIRECTORY.glob("*.xml")
    }
    assert files == live


def test_every_member_is_documented_in_the_xml():
    for path in XML_DIRECTORY.glob("*.xml"):
        parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
        children = list(ElementTree.parse(path, parser).find("interface"))
        assert all(child.tag is ElementTree.Comment for child in children[::2])
        assert len(children) % 2 == 0


@pytest.mark.parametrize("path", sorted(XML_DIRECTORY.glob("*.xml")), ids=lambda path: path.stem)
def test_qt_generates_a_proxy_with_every_method(path):
    header = subprocess.check_output(["qdbusxml2cpp", "-p", "-", path], text=True)
    for method in ElementTree.parse(path).iter("method"):
        assert f"> {method.get('name')}(" in header
    assert "QDBusAbstractInterface" in header


async def test_the_object_manager_lists_each_object_with_its_interfaces(start):
    rig = await start(DEMO)
    objects = {
        path.removeprefix(ROOT): [name.removeprefix(NAME) for name in interfaces]
        for path, interfaces in (await managed(rig)).items()
    }
    assert objects["/group/keypad"] == [".Group"]
    assert objects["/group/status"] == [".Group", ".Color"]
    assert objects["/group/flash"] == [".Group", ".Flash"]
    assert objects["/chip/keys"] == [".Chip", ".Mock"]
    assert await rig.group("display").get("Function", "Leds") == (
        "backlight",
        ["panel:1", "panel:2", "panel:3"],
    )
    assert await rig.manager.get("Version") == __version__
    assert f"{ROOT}/group/status" in rig.busctl("tree", "--list").stdout
    assert ".FadeTo" in rig.busctl("introspect", f"{ROOT}/group/status").stdout


async def test_mistakes_get_the_standard_errors(start):
    rig = await start(KEYS)
    one, group = rig.group("one"), f"{NAME}.Group"
    for error, word, call in (
        ("UnknownObject", "group/one", rig.group("onee").Stop(0)),
        ("UnknownInterface", "Color", one.set("Color", "#ffffff")),
        ("UnknownMethod", "FadeTo", one.call(group, "Fade")),
        ("UnknownProperty", "Brightness", one.get("brightness")),
        ("InvalidArgs", "uua{sv}", one.call(group, "FadeTo", "ii", 1, 1)),
        (
            "InvalidArgs",
            "type u",
            one.call(PROPERTIES, "Set", "ssv", group, "Brightness", Variant("i", 1)),
        ),
        (
            "PropertyReadOnly",
            "Effect",
            one.call(PROPERTIES, "Set", "ssv", group, "Effect", Variant("s", "")),
        ),
    ):
        with refused(error, word):
            await call
    assert await one.call(None, "Step", "du", 100.0, 0) == [63]


ODD = {
    "u": [0, 1, 2, 7, 8, 63, 64, 240, 255, 625, 2047, 86_400_000, 86_400_001, 2**31, 2**32 - 1],
    "d": [0.0, -0.0, 5e-324, 0.5, 50.0, 100.0, 100.1, -1.0, 1e308, -1e308, math.nan, math.inf],
    "s": [
        "",
        "auto",
        "2x",
        "#ff0000",
        "#\uff26\uff260000",
        "keypad",
        "message",
        "heartbeat",
        "led-open",
        "hardware",
        "linear",
        "\n\x1b[2J",
        "%s{0}",
        "x" * 5000,
    ],
    "i": [-(2**31), -64, -1, 0, 1, 2**31 - 1],
    "b": [True, False],
    "x": [-(2**63), -1, 2**63 - 1],
    "t": [2**64 - 1],
    "y": [0, 9, 255],
    "o": ["/"],
    "ay": [b"\xff"],
    "as": [[], ["status"], ["flash", "display"], ["?"]],
}
OPTION_TYPES = {
    **{"priority": "y", "hold": "b", "brightness": "u", "color": "s", "repeat": "u"},
    **{"timeout_ms": "u", "curve": "s", "engine": "s", "sync": "b", "groups": "as", "?": "u"},
    **{"at_most": "b", "percent": "d", "step_percent": "d", "step_levels": "i"},
    **{"tag": "s", "fade_out_ms": "u"},
}


def odd_variant(dice, usual):
    signature = usual if usual in ODD and dice.random() < 0.8 else dice.choice(list(ODD))
    return Variant(signature, dice.choice(ODD[signature]))


def odd_body(dice, signature):
    makers = {
        "a{sv}": lambda: {
            n: odd_variant(dice, OPTION_TYPES[n])
            for n in dice.sample([*OPTION_TYPES], dice.randrange(3))
        },
        "a(uu)": lambda: [dice.choices(ODD["u"], k=2) for _ in range(dice.randrange(4))],
        "a(suu)": lambda: [odd_body(dice, "suu") for _ in range(dice.randrange(4))],
        "a{su}": lambda: {dice.choice(ODD["s"]): dice.choice(ODD["u"])},
        "as": lambda: dice.choice(ODD["as"]),
    }
    for kind, make in makers.items():
        if kind in signature:
            before, _, after = signature.partition(kind)
            return [*odd_body(dice, before), make(), *odd_body(dice, after)]
    return [dice.choice(ODD[kind]) for kind in signature]


async def test_odd_values_for_every_member_get_a_named_error_or_work(start):
    rig = await start(DEMO)
    dice, members = random.Random(2026), []
    for path, interfaces in {ROOT: {f"{NAME}.Manager": {}}, **await managed(rig)}.items():
        for interface, values in interfaces.items():
            methods = METHODS.get(interface.rpartition(".")[2], {})
            members += [
                (path, interface, name, signature, True) for name, signature in methods.items()
            ] * 3
            members += [
                (path, interface, name, value.signature, False) for name, value in values.items()
            ]
    worked = 0
    for path, interface, name, signature, is_method in members * 8:
        proxy = Proxy(rig.client, path)
        if name in ("SetPresent", "PowerCycle") or dice.random() < 0.1:
            signature = dice.choice(["uu", "s", "a{sv}"])
        try:
            if is_method:
                await proxy.call(interface, name, signature, *odd_body(dice, signature))
            else:
                await proxy.call(
                    PROPERTIES, "Set", "ssv", interface, name, odd_variant(dice, signature)
                )
            worked += 1
        except BusError as error:
            assert error.name.rpartition(".")[2] in {
                *("InvalidArgs", "LimitsExceeded", "NotSupported", "PropertyReadOnly"),
                *("CoolingDown", "OverBudget"),
            }, f"{name}: {error}"
            assert str(error).isprintable() and len(str(error)) < 400
    assert worked > 200
    await managed(rig)
