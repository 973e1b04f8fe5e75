"""A board in words and milliamps, for `ledd --check`."""

from collections.abc import Iterator

from ..text import printable
from .buses import adapter_paths
from .model import BoardConfig, ChipConfig, GroupConfig
from .scale import Scale


def _chip_lines(chip: ChipConfig, scales: list[Scale], *, simulated: bool) -> Iterator[str]:
    yield f"chip {chip.name}: {chip.model.name} at {chip.address:#04x} on {printable(chip.bus)}"
    if not simulated and not adapter_paths(chip.bus):
        yield "  no adapter has this name now, so the chip would start offline"
    worst_ma = sum(scale.load_ma(scale.codes(scale.max_level), chip.name) for scale in scales)
    over = round(worst_ma, 6) > round(chip.budget_ma, 6)
    verdict = "calls that would exceed it are refused" if over else "always fits"
    yield f"  worst case {worst_ma:.1f} mA against a budget of {chip.budget_ma:.1f} mA: {verdict}"


def _group_lines(board: BoardConfig, group: GroupConfig, scale: Scale) -> Iterator[str]:
    default, _ = scale.default()
    yield f"group {group.name}: {group.function}, levels 0-{scale.max_level}, default {default}"
    if group.light_sensor:
        yield f"  follows the light sensor {printable(group.light_sensor)}"
    if group.min_level:
        yield f"  its lowest lit level is {group.min_level}"
    for light in group.kernel_lights:
        kind = "multicolor LED" if light.shape.colors else "LED"
        kind = "backlight" if light.shape.is_backlight else kind
        about = f"a kernel {kind}" if light.is_there else "absent now; it works once it appears"
        yield f"  {printable(light.pattern)}: {about}"
    outputs: dict[str, list[str]] = {}
    for led in () if group.kernel_lights else group.leds:
        dac, count = led.output.dac, led.output.led_count
        top_ma = dac.milliamps(scale.code(led, scale.max_level, (255, 255, 255)))
        text = f"{dac.milliamps(1):.2f} to {top_ma:.2f} mA for each LED"
        text += f", {count} LEDs" if count > 1 else ""
        text = "a strong pull-down" if group.gpo == "strong-pull-down" else text
        outputs.setdefault(text, []).append(led.name)
    for text, names in outputs.items():
        yield f"  {' '.join(names)}: {text}"
    if group.flash and (flash := board.chips[group.leds[0].chip].driver.flash):
        flash_ma = flash.dac.milliamps(group.flash.max_code)
        yield f"  flash: up to {flash_ma:.1f} mA for each LED, for {group.flash.max_ms} ms"
    for device in group.kernel_devices:
        yield f"  /sys/class/{device.subsystem}/{device.name}"


def describe(board: BoardConfig, *, simulated: bool) -> Iterator[str]:
    scales = {name: Scale(group) for name, group in board.groups.items()}
    for chip in board.chips.values():
        yield from _chip_lines(chip, list(scales.values()), simulated=simulated)
    for name, group in board.groups.items():
        yield from _group_lines(board, group, scales[name])
    for name, pattern in board.patterns.items():
        yield f"pattern {name}: on {', '.join(pattern.parts)}"
