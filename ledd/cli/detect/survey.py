"""Each light under /sys/class, and why ledd should leave it alone, if it should."""

import glob
import os
import re
from typing import NamedTuple

from ... import sysfs
from ...config.kernel_names import COLORS
from ...text import printable
from ..errors import CommandError

# Words of a name, or the start of a trigger's, that give a light to another owner.
_SPOKEN_FOR = {
    "it shows a key's lock": r"\w*lock|compose|kana|kbd-\w+",
    "it shows whether sound is muted": r"\w*mute|audio",
    "it shows that a camera is on": r"\w*privacy\w*|camera|webcam",
    "it shows a disk's activity": r"mmc\d*\w*|disk|sd|hdd\w*|ssd|e?s?ata\d*|ide|nand|mtd",
    "it shows a network's state": (
        r"phy\d*\w*|w?[lw]an\d*\w*|wwan|wifi\w*|eth\d*|en[opsx]\d\w*|net(dev)?|link\d*|rfkill\w*"
        r"|bluetooth|hci\d+|ath\d+k|mt76|rtw\w*|iwl\w*|internet|modem|mdio|wps|dsl|lte"
        r"|rssi\w*|airplane|igc|wireless|sfp\d*|switch\d+"
    ),
    "it shows a player's number": r"player|xpad\d*|sony\d",
    "it is infrared": r"ir|infrared",
    "it is no light": r"vibrator|haptics?|switch|default",
}
_NUMBERS_THAT_CHANGE = (
    (r"^(amdgpu_bl|radeon_bl|acpi_video|nvidia_|nv_backlight|input|hidraw)\d+", r"\1*"),
    (r"^(delcom|dream_cheeky|luxafor|riso_kagaku|thingm)\d+", r"\1*"),  # hidraw's number
    (r"^\d+(-[0-9a-f]{4})\b", r"*\1"),  # an I2C bus
    (r"^([0-9A-F]{4}:[0-9A-F]{4}:[0-9A-F]{4}\.)[0-9A-F]{4}", r"\1*"),  # a HID device
)
_TYPES = "firmware", "platform"  # as desktops rank them, before "raw"


class Found(NamedTuple):
    """A light, or with an `objection` something that the file only mentions."""

    directory: str
    shape: sysfs.Shape
    objection: str = ""

    @property
    def name(self) -> str:
        return os.path.basename(self.directory)

    @property
    def color(self) -> str:
        """The last word of its name that is one."""
        last = {"r": "red", "g": "green", "b": "blue"}.get(self.name.rpartition(":")[2], "")
        words = re.findall("[a-z]+", self.name.lower())
        return last or next((word for word in reversed(words) if word in COLORS), "")

    @property
    def colorless_name(self) -> str:
        return re.sub(rf"(?i){self.color or 'rgb|multicolor'}(?![a-z])|(?<=:)[rgb]$", "", self.name)

    @property
    def pattern(self) -> str:
        """With a wildcard for a number that changes between boots, unless that finds others too."""
        name = glob.escape(self.name)
        for number, wildcard in _NUMBERS_THAT_CHANGE:
            name = re.sub(number, wildcard, name)
        pattern = os.path.join(glob.escape(os.path.dirname(self.directory)), name)
        return pattern if "*" in name and glob.glob(pattern) == [self.directory] else self.directory


def _look_at(directory: str) -> Found:
    try:
        found = Found(directory, sysfs.shape_of(directory))
    except OSError as error:
        return Found(directory, sysfs.Shape(0), f"it {error.strerror}")
    if not directory.isprintable() or "," in directory or directory != directory.strip():
        return found._replace(objection="a board file cannot spell its name")
    return found._replace(objection="ledd itself made it" * sysfs.is_ledds_own(directory))


def _panel_rank(panel: Found) -> tuple[object, ...]:
    kind = sysfs.read(panel.directory, "type")
    connector = sysfs.read(panel.directory, "device/enabled")
    is_second = bool(re.search("screenpad|^appletb|^apple(_studio_)?display", panel.name))
    is_decoy = bool(re.search(r"^nvidia_\d|\.dsi\.", panel.name))  # takes writes, does nothing
    rank = _TYPES.index(kind) if kind in _TYPES else len(_TYPES)
    return is_second, rank, connector == "disabled", is_decoy, connector != "enabled"


def _objection(led: Found, leds: list[Found], has_panel: bool) -> str:
    trigger = sysfs.active_trigger(sysfs.read(led.directory, "trigger"))
    name = re.sub(r"^(tp|d)-link", "", led.name.lower())  # the maker, not a network's link
    trigger = trigger.replace("default-on", "")
    words = [*re.findall("[a-z0-9]+", name), trigger, trigger.partition("-")[0]]
    is_raspberry_pis = led.name in ("ACT", "led0")
    is_lamp = led.shape.is_flash or re.search("flash|torch|backlight", led.name)
    for reason, pattern in _SPOKEN_FOR.items():
        if not (is_raspberry_pis or is_lamp) and any(re.fullmatch(pattern, w) for w in words):
            return reason
    if re.fullmatch(r"input\d+::\w+", led.name) and not is_lamp:
        return "the keyboard's driver sets it"
    if has_panel and is_panel_led(led):
        return "it feeds the panel's backlight"
    for other in leds:
        if re.fullmatch(re.escape(other.name) + r"_\d+", led.name):
            return f"it may be {other.name} under a second name"
        is_member = led.color in other.shape.colors and not led.shape.colors
        if is_member and led.colorless_name == other.colorless_name:
            return f"it is a part of {other.name}"
    return ""


def is_panel_led(led: Found) -> bool:
    return bool(re.search(r"(^|:)(lcd[-_]?)?(backlight|wled)$", led.name))


def survey(given: str | None) -> list[Found]:
    """The panel comes first. Raises CommandError if there is no light at all."""
    directory = os.path.abspath(given or "/sys/class")
    panels, leds = (
        [_look_at(path) for path in sorted(glob.glob(f"{glob.escape(directory)}/{kind}/*"))]
        for kind in ("backlight", "leds")
    )
    if not (panels or leds):
        raise CommandError(f"there is no LED or backlight in {printable(directory)}")
    monitor = "it is an external monitor, whose memory wears with each write"
    panels = [p._replace(objection=monitor) if p.name.startswith("ddcci") else p for p in panels]
    best = min((p for p in panels if not p.objection), key=_panel_rank, default=None)
    for index, panel in enumerate(panels):
        if best and panel is not best and not panel.objection:
            panels[index] = panel._replace(objection=f"{best.name} is likelier to be the panel")
    usable = [led for led in leds if not led.objection]
    leds = [x._replace(objection=x.objection or _objection(x, usable, bool(best))) for x in leds]
    return sorted(panels, key=lambda panel: bool(panel.objection)) + leds


def light_sensors(given: str | None) -> list[str]:
    """The names of the IIO devices beside that /sys/class which measure illuminance."""
    root = glob.escape(os.path.dirname(os.path.abspath(given or "/sys/class")))
    found = filter(sysfs.light_channel, sorted(glob.glob(f"{root}/bus/iio/devices/*")))
    return [printable(sysfs.read(directory, "name") or directory) for directory in found]
