"""The files of a kernel LED or backlight: finding them, and what they say. Each call may block."""

import contextlib
import errno
import glob
import os
import re
from collections.abc import Collection
from typing import NamedTuple

from .text import printable

ROOT = os.environ.get("LEDD_TEST_ROOT", "")  # lets tests bring a /sys and /dev of their own
BRIDGE_NODES = f"{ROOT}/dev/ledd-bridge", f"{ROOT}/dev/uleds"
NO_TRIGGER = "none"
_MAX_COLORS = 16
_PAGE_BYTES, _MAX_BYTES = 4096, 1 << 20
_MAX_BRIGHTNESS = 2**31 - 1


class Shape(NamedTuple):
    """What does not change about a light for as long as it is there."""

    max_brightness: int
    colors: tuple[str, ...] = ()  # of a multicolor LED, in the order of its multi_index
    color_limits: tuple[int, ...] = ()
    is_backlight: bool = False
    is_flash: bool = False
    is_perceptual: bool = False  # its levels are already even to the eye

    @property
    def is_rgb(self) -> bool:
        return {"red", "green", "blue"} <= set(self.colors)


def read(directory: str, name: str) -> str:
    """Empty if there is no such file."""
    try:
        fd = os.open(f"{directory}/{name}", os.O_RDONLY)  # `open` makes four more system calls
    except FileNotFoundError:
        return ""
    try:
        data = page = os.read(fd, _PAGE_BYTES)
        while len(page) == _PAGE_BYTES and len(data) < _MAX_BYTES:
            data += (page := os.read(fd, _PAGE_BYTES))
    finally:
        os.close(fd)
    return data.decode(errors="replace").strip()


def write(directory: str, name: str, text: str) -> None:
    with open(os.open(f"{directory}/{name}", os.O_WRONLY | os.O_TRUNC), "wb", buffering=0) as file:
        file.write(f"{text}\n".encode())


def active_trigger(listing: str) -> str:
    """A plain file that stands in for `trigger` holds only the last name that was written."""
    name, found, _ = listing.partition("[")[2].partition("]")
    return name if found else NO_TRIGGER if " " in listing else listing


def is_ledds_own(directory: str, bridged: Collection[str] = ()) -> bool:
    name = os.path.basename(directory)
    by_name = name in bridged or name.startswith(("ledd:", "ledd-"))
    return by_name or "/ledd-bridge/" in os.path.realpath(directory)


def locate(pattern: str, bridged: Collection[str] = ()) -> str:
    """The one light that matches. Raises OSError, which is FileNotFoundError if there is none."""
    matches = [pattern] if os.path.isdir(pattern) else sorted(glob.glob(pattern))
    others = [path for path in matches if not is_ledds_own(path, bridged)]
    if not others and (matches or is_ledds_own(pattern, bridged)):
        raise OSError(errno.ELOOP, "is a device that ledd itself shows to the kernel")
    if len(others) > 1:
        names = ", ".join(printable(os.path.basename(path)) for path in others[:6])
        raise OSError(errno.ENOTUNIQ, f"matches {len(others)} devices, but must match one: {names}")
    if not others:
        raise FileNotFoundError(errno.ENOENT, "is absent")
    return others[0]


def shape_of(directory: str) -> Shape:
    """Raises OSError."""
    top, limits = 0, list[int]()
    with contextlib.suppress(ValueError, NotADirectoryError):
        limits = [int(word) for word in read(directory, "multi_max_intensity").split()]
        top = int(read(directory, "max_brightness"))
    if not 0 < top <= _MAX_BRIGHTNESS or not os.path.exists(f"{directory}/brightness"):
        problem = "is no LED or backlight: it needs a brightness, and a max_brightness above 0"
        raise OSError(errno.ENODEV, problem)
    colors = tuple(read(directory, "multi_index").split())
    if len(colors) > _MAX_COLORS:
        raise OSError(errno.E2BIG, f"has {len(colors)} colours, but the limit is {_MAX_COLORS}")
    limits = limits if len(limits) == len(colors) and all(limits) else [top] * len(colors)
    files, is_backlight = os.listdir(directory), _is_in_backlight_class(directory)
    return Shape(
        top,
        colors,
        tuple(limits),
        is_backlight=is_backlight or "actual_brightness" in files,
        is_flash=any(name.startswith(("flash_", "max_flash_")) for name in files),
        is_perceptual=read(directory, "scale") == "non-linear",
    )


def _is_in_backlight_class(path: str) -> bool:
    return os.path.basename(os.path.dirname(path)) == "backlight"


def likely_shape(pattern: str) -> Shape:
    """For a light that is not there, by its name."""
    name = os.path.basename(pattern)
    colors = ("red", "green", "blue") if re.search(r"\b(rgb|multicolor)\b", name) else ()
    is_flash = bool(re.search(r"\b(flash|torch)\b", name))
    return Shape(255, colors, (255,) * len(colors), _is_in_backlight_class(pattern), is_flash)


def is_real(pattern: str) -> bool:
    """Whether it is this machine's own, as opposed to a tree that a test has supplied."""
    paths = [pattern, *glob.glob(pattern)]
    return any(os.path.realpath(path).startswith("/sys/") for path in paths)


def light_channel(iio_directory: str) -> str:
    """What the files of an IIO device's illuminance begin with; empty if it measures none."""
    for channel in ("in_illuminance", "in_illuminance0"):
        if any(os.path.exists(f"{iio_directory}/{channel}_{end}") for end in ("input", "raw")):
            return channel
    return ""
