"""A group's keys that make it a device of the kernel, such as kernel_led."""

import re
from collections.abc import Iterable, Iterator

from .model import GroupConfig, KernelDevice
from .section import InvalidError, Section

_MAX_NAME = 63
_LED_NAME = r"[\w.-]*:[\w-]*:[\w-]+", '"device:colour:function"'
_WORD = r"\w[\w.-]*", '"panel", of letters, digits, "_", "." and "-"'


def _name(section: Section, key: str, default: str, form: tuple[str, str]) -> str | None:
    def parse(value: object) -> str | None:
        if isinstance(value, bool):
            return default if value else None
        if not isinstance(value, str) or not re.fullmatch(form[0], value, re.ASCII):
            raise InvalidError(f"must be true, false or a name like {form[1]}")
        return value

    return section.get(key, parse)


def _devices(section: Section, group: GroupConfig) -> Iterator[KernelDevice]:
    if name := _name(section, "kernel_led", f"ledd:{group.led_color}:{group.function}", _LED_NAME):
        yield KernelDevice("kernel_led", "leds", name)
    if name := _name(section, "kernel_backlight", f"ledd-{group.name}", _WORD):
        if not group.is_backlight:
            section.complain("kernel_backlight", 'needs function = "backlight"')
        yield KernelDevice("kernel_backlight", "backlight", name)
    if name := _name(section, "kernel_rgb", "ledd", _WORD):
        if group.led_color != "rgb":
            section.complain("kernel_rgb", "needs a group with red, green and blue")
        for primary, color in enumerate(("red", "green", "blue")):
            yield KernelDevice("kernel_rgb", "leds", f"{name}:{color}:{group.function}", primary)
    has_three = bool(name)
    if name := _name(section, "kernel_multicolor", f"ledd:rgb:{group.function}", _LED_NAME):
        if group.led_color != "rgb":
            section.complain("kernel_multicolor", "needs a group with red, green and blue")
        elif has_three:
            section.complain("kernel_multicolor", "takes the place of kernel_rgb; give only one")
        yield KernelDevice("kernel_multicolor", "leds", name)


def read_kernel_devices(section: Section, group: GroupConfig) -> tuple[KernelDevice, ...]:
    devices = tuple(_devices(section, group))
    for key in {device.key: None for device in devices if len(device.name) > _MAX_NAME}:
        section.complain(key, f"makes a name of more than {_MAX_NAME} characters; give another")
    return devices


def check_kernel_names(groups: Iterable[tuple[Section, GroupConfig]]) -> None:
    """No two devices of a class may share a name."""
    owners: dict[tuple[str, str], str] = {}
    for section, group in groups:
        problems: dict[str, str] = {}
        for key, subsystem, device, _ in group.kernel_devices:
            if owner := owners.get((subsystem, device)):
                problems.setdefault(key, f"groups.{owner} is already {device}; give another name")
            owners.setdefault((subsystem, device), group.name)
        for key, problem in problems.items():
            section.complain(key, problem)
