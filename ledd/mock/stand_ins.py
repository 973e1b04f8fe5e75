"""Plain files in the board's directory, which stand in for a light or a sensor under /sys."""

import os
from urllib.parse import quote

from ..sysfs import Shape


def _write(directory: str, files: dict[str, object]) -> None:
    os.makedirs(directory, exist_ok=True)
    for name, value in files.items():
        with open(f"{directory}/new", "w", encoding="utf-8") as file:
            print(value, file=file)
        os.replace(f"{directory}/new", f"{directory}/{name}")


def light_directory(board_directory: str, pattern: str) -> str:
    return os.path.join(board_directory, "lights", quote(pattern, safe=":")[-200:])


def light(board_directory: str, pattern: str, shape: Shape) -> str:
    """One that is already there keeps its state."""
    level = shape.max_brightness // 2 * shape.is_backlight
    files: dict[str, object] = {"brightness": level, "max_brightness": shape.max_brightness}
    triggers = {"trigger": "[none] timer heartbeat default-on pattern"}
    files |= {"actual_brightness": level} if shape.is_backlight else triggers
    files |= {"flash_strobe": 0} if shape.is_flash else {}
    files |= {"scale": "non-linear"} if shape.is_perceptual else {}
    if shape.colors:
        files["multi_index"] = " ".join(shape.colors)
        files["multi_intensity"] = " ".join("0" * len(shape.colors))
        files["multi_max_intensity"] = " ".join(map(str, shape.color_limits))
    if not os.path.isdir(directory := light_directory(board_directory, pattern)):
        _write(directory, files)
    return directory


def sensor(board_directory: str, lux: float | None = None) -> str:
    """An IIO device, which reads 100 lux until it is given another."""
    if not os.path.isdir(directory := f"{board_directory}/sensor") or lux is not None:
        _write(directory, {"in_illuminance_input": 100.0 if lux is None else lux})
    return directory
