"""Joins the lights that were found into groups, names them, and writes them as a board file."""

import itertools
import json
import re
from collections.abc import Iterator, Sequence

from ...config.kernel_names import FUNCTIONS
from ...config.model import PRIMARIES
from ...text import printable
from .survey import Found, is_panel_led

_HEADING = """\
# A board file for ledd, from the lights that the kernel has now. ledd writes to none of them
# until a caller asks. Check it with `ledd --check --config FILE`.
version = 1"""
_PLAIN_NAMES = {"backlight": "display", "kbd_backlight": "keyboard", "flash": "torch"}
_FINE_PANEL = 100  # levels; a coarser panel is lit at its level 1


def _joined(lights: Sequence[Found]) -> Iterator[list[Found]]:
    """Red, green and blue of one name, in that order; a keyboard's numbered LEDs; or one alone."""
    by_name: dict[str, list[Found]] = {}
    for light in lights:
        is_primary = light.color in PRIMARIES and not light.shape.colors
        key = f"/{light.colorless_name}" if is_primary else light.directory
        by_name.setdefault(re.sub(r"(:kb)\d+$", r"\1", key), []).append(light)
    for key, alike in by_name.items():
        if sorted(light.color for light in alike) == sorted(PRIMARIES):
            yield sorted(alike, key=lambda light: PRIMARIES.index(light.color))
        else:
            yield from [alike] if key.endswith(":kb") else ([light] for light in alike)


def _function(light: Found) -> str:
    last = re.sub(r"[-_]\d+$", "", light.name.rpartition(":")[2].lower())
    if light.shape.is_backlight or is_panel_led(light):
        return "backlight"
    if light.shape.is_flash or re.search("flash|torch", last):
        return "torch"
    if re.fullmatch(r".*(kbd|keyboard|button)[-_]backlight|kb\d+", last):
        return "kbd_backlight"
    return last if last in FUNCTIONS else ""


def _names(lights: list[Found]) -> Iterator[str]:
    """From the plainest on."""
    light, function = lights[0], _function(lights[0])
    words = [word for word in light.colorless_name.lower().split(":") if re.search(r"\w", word)]
    words = [word for word in words if not re.fullmatch(r"[0-9a-f.]{4,}", word)]  # a HID device's
    last_resort = "rgb" if len(lights) == 3 else light.color
    word = _PLAIN_NAMES.get(function, function) or (words or [last_resort])[-1]
    name = re.sub("[^a-z0-9]+", "-", word).strip("-")[:48] or "led"
    yield name
    if len(lights) == 1 and light.color:
        yield f"{name}-{light.color}"
    yield from (f"{name}-{number}" for number in itertools.count(2))


def _quoted(light: Found) -> str:
    return json.dumps(light.pattern, ensure_ascii=False)


def _group_lines(name: str, lights: list[Found]) -> Iterator[str]:
    light, function = lights[0], _function(lights[0])
    yield f"[groups.{name}]"
    if [part.color for part in lights] == list(PRIMARIES):
        yield from (f"{part.color} = {_quoted(part)}" for part in lights)
    elif len(lights) > 1:
        yield from ("leds = [", *(f"    {_quoted(part)}," for part in lights), "]")
    else:
        top = light.shape.max_brightness
        about = f"levels 0 to {top}" + ", multicolor" * light.shape.is_rgb
        yield f"leds = {_quoted(light)}  # {about}"
        yield from [f'led_color = "{light.color}"'] * bool(light.color and not light.shape.is_rgb)
    yield from [f'function = "{function}"'] * bool(function)
    if function == "backlight" and light.shape.max_brightness >= _FINE_PANEL:
        yield 'min = "2%"  # raise it if the panel is black at its lowest level'
    if function == "torch":
        yield "auto_off_ms = 300000  # a forgotten torch goes out after five minutes"


def board_text(found: Sequence[Found], sensors: Sequence[str] = ()) -> str:
    lines, taken = [_HEADING], set[str]()

    has_panel = any(_function(light) == "backlight" for light in found if not light.objection)

    def named(lights: list[Found]) -> Iterator[str]:
        taken.add(name := next(name for name in _names(lights) if name not in taken))
        return _group_lines(name, lights)

    for lights in _joined([light for light in found if not light.objection]):
        lines += ["", *named(lights)]
        if _function(lights[0]) == "backlight" or not has_panel:
            lines += [
                f"#light_sensor = {json.dumps(s)}  # for automatic brightness" for s in sensors
            ]
            sensors = ()
    lines += [] if taken else ["", "[groups]"]
    for light in (light for light in found if light.objection):
        lines += ["", printable(f"# {light.name} is left alone: {light.objection}.")]
        if light.shape.max_brightness and light.directory.isprintable():
            lines += [f"#{line}" for line in named([light])]
    return "\n".join(lines)
