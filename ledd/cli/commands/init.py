"""`init`: a commented board file, from what the chips declare or what the kernel has."""

import itertools
import json
import math
import textwrap
from collections.abc import Iterator

from ...chips import MODELS
from ...chips.parts import Model, Setting
from ...text import near_miss, quoted
from ..detect.board_text import board_text
from ..detect.survey import light_sensors, survey
from ..errors import UsageError
from ..input.syntax import Arguments
from ..output.tables import short_leds, warn

_GENTLE_MA = 5
_HEADING = """\
# A board file for ledd. Set each chip's bus, and make the groups match your wiring.
# A line like `#key = value` shows a default or an example: remove the # to use it.
# Check it with `ledd --check --config FILE`; try it with `leddctl sandbox --config FILE`.
version = 1"""
_DESKTOP_HINTS = """\
# For a desktop to find a group, give it these keys. They need the package ledd-dkms.
#   the main panel   function = "backlight" and kernel_backlight = true
#   a keyboard       function = "kbd_backlight" and kernel_led = true
#   a torch          function = "torch" and kernel_led = "ledd::torch"; auto_off_ms = 300000
#   notifications    red, green and blue, with function = "status" and kernel_rgb = true"""


def _setting_lines(setting: Setting) -> Iterator[str]:
    allowed = ", ".join(json.dumps(value) for value in setting.choices)
    if setting.span:
        allowed = " to ".join(f"{end:.10g}" for end in setting.span)
    about = f"{setting.key}: {setting.about} ({allowed})"
    yield from (f"# {line}" for line in textwrap.wrap(about, 98, break_on_hyphens=False))
    if setting.default is None:
        yield "# Required: no value is safe on every board. This is the lowest; set your own."
        yield f"{setting.key} = {json.dumps(min(setting.choices, key=float))}"
    else:
        yield f"#{setting.key} = {json.dumps(setting.default)}"


def _chip_lines(name: str, model: Model, bus: int, address: int) -> Iterator[str]:
    yield f"[chips.{name}]"
    yield f'model = "{model.name}"'
    yield f"bus = {bus}  # a number, a device path or an adapter's name: see `i2cdetect -l`"
    addresses = " or ".join(f"{address:#04x}" for address in model.addresses)
    unless_needed = "#" if address == model.addresses[0] else ""
    yield f"{unless_needed}address = {address:#04x}  # this model: {addresses}"
    yield "# budget_ma: the most for all its LEDs together; calls beyond it are refused"
    yield f"#budget_ma = {int(model.usual_driver().continuous_ma)}"
    if model.pin:
        yield f"# {model.pin.key}: the line that drives its {model.pin.name.upper()} pin, if any"
        yield f'#{model.pin.key} = "{name.upper()}_{model.pin.name.upper()}"'
    for setting in model.settings:
        yield from _setting_lines(setting)


def _group_lines(name: str, chip: str, model: Model, *, is_panel: bool) -> Iterator[str]:
    outputs = model.usual_driver().outputs
    first = next(iter(outputs.values()))
    together = [f"{chip}:{key}" for key, x in outputs.items() if x.channel == first.channel]
    yield f"# The outputs of the {model.name}: {short_leds([f'{chip}:{key}' for key in outputs])}"
    if len(together) > 1:
        yield "# These share one brightness. Leave out any that has no LEDs."
    yield f"[groups.{name}]"
    yield f'leds = ["{short_leds(together)}"]'
    most_ma = min(first.dac.full_scale_ma, first.continuous_ma)
    yield f"max_ma = {_GENTLE_MA}  # for each LED: raise it to their rating, up to {most_ma:.4g}"
    if is_panel:
        yield 'function = "backlight"'
        yield "kernel_backlight = true  # for the desktop's slider"
    else:
        yield '#function = "kbd_backlight"'
        yield f'#kernel_led = "{chip}::kbd_backlight"  # for the keyboard light in the desktop'
    yield '#default = "50%"'
    if "cam" in outputs:
        yield from ("", "# The camera LED as a torch. Leave this group out if the board has none.")
        yield from (f"[groups.{name}-torch]", f'leds = ["{chip}:cam"]', 'function = "torch"')
        yield f"max_ma = {math.ceil(outputs['cam'].dac.milliamps(1))}  # its lowest step"
        yield "auto_off_ms = 300000  # a forgotten torch goes out after five minutes"


def _model(word: str) -> Model:
    if word.lower() not in MODELS:
        hint = near_miss(word, MODELS)
        raise UsageError(f"there is no model {quoted(word)}: there are {', '.join(MODELS)}{hint}")
    return MODELS[word.lower()]


def _detect(directories: list[str]) -> None:
    if len(directories) > 1:
        raise UsageError("--detect takes one directory at most, and no MODEL")
    found = survey(directory := next(iter(directories), None))
    print(board_text(found, light_sensors(directory)))
    if all(light.objection for light in found):
        warn("every light has another use, so the file has them only as comments")


def init(arguments: Arguments) -> None:
    if arguments.detect:
        return _detect(arguments.models)
    if not arguments.models:
        raise UsageError(
            "a MODEL is missing, such as ltc3220; or --detect, for the kernel's lights"
        )
    lines = [_HEADING]
    taken: set[tuple[int, int]] = set()
    models = [_model(word) for word in arguments.models]
    # Of these chips, only the MP3313 is sure to light a panel. A desktop takes just one.
    panel = next((n for n, model in enumerate(models, start=1) if model.name == "mp3313"), None)
    for number, model in enumerate(models, start=1):
        places = ((bus, address) for bus in itertools.count(1) for address in model.addresses)
        bus, address = next(place for place in places if place not in taken)
        taken.add((bus, address))
        lines += ["", *["# Its address is taken on bus 1, so it needs another bus."] * (bus > 1)]
        lines += [*_chip_lines(f"chip{number}", model, bus, address), ""]
        lines += _group_lines(f"leds{number}", f"chip{number}", model, is_panel=number == panel)
    print("\n".join([*lines, "", _DESKTOP_HINTS]))
