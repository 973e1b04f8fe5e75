"""The file of saved levels: its format, and writing it so that no crash can tear it."""

import contextlib
import itertools
import json
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..colors import Color, format_color, parse_color
from ..log import log
from ..text import printable

FORMAT_VERSION = 1
FILE_NAME = "levels.json"
_MAX_BYTES = 4 << 20
_DAMAGE = KeyError, TypeError, AttributeError, RecursionError, UnicodeError, json.JSONDecodeError


class Light(NamedTuple):
    """A group's setting, in terms that outlast a change of the board file."""

    milliamps: float
    percent: float
    color: Color
    last_lit: tuple[float, float] | None = None  # mA and percent, while it is dark


class Preference(NamedTuple):
    """What people have said of a group's automatic brightness."""

    is_on: bool = True
    offset: float = 0.0  # in percent, from the curve
    is_put_out: bool = False  # if it is at 0, a person put it there


def _number(value: object, high: float, low: float = 0) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise ValueError("a level is out of range")
    return float(value)


def _level(entry: Any) -> tuple[float, float]:
    return _number(entry["milliamps"], 1e6), _number(entry["percent"], 100)


def _light(entry: Any) -> Light:
    last_lit = _level(entry["last_lit"]) if "last_lit" in entry else None
    return Light(*_level(entry), parse_color(entry["color"]), last_lit)


def _entry(light: Light) -> dict[str, object]:
    milliamps, percent, color, last_lit = light
    entry = {"milliamps": milliamps, "percent": percent, "color": format_color(color)}
    if last_lit:
        entry["last_lit"] = {"milliamps": last_lit[0], "percent": last_lit[1]}
    return entry


def _preference(entry: Any) -> Preference:
    offset = _number(entry["offset"], 100, -100)
    return Preference(bool(entry["on"]), offset, bool(entry["put_out"]))


def _parse(data: bytes) -> tuple[dict[str, Light], dict[str, Preference]]:
    """Raises ValueError."""
    try:
        saved = json.loads(data)
        if saved["version"] != FORMAT_VERSION:
            raise ValueError(f"its version is not {FORMAT_VERSION}")
        lights = {name: _light(entry) for name, entry in saved["groups"].items()}
        return lights, {name: _preference(entry) for name, entry in saved.get("auto", {}).items()}
    except _DAMAGE:
        raise ValueError("it is damaged" if data else "it is empty") from None


class StateFile:
    """`levels.json`. A file that cannot be used is put aside, and never overwritten."""

    def __init__(self, directory: str) -> None:
        self._directory = directory
        self.path = directory and os.path.join(directory, FILE_NAME)  # with none, nothing is kept
        self.preferences: dict[str, Preference] = {}  # loaded and saved with the levels
        self._is_unusable = False  # and so must not be overwritten

    def load(self) -> dict[str, Light]:
        """Warns and gives nothing if the file cannot be used."""
        try:
            with open(self.path, "rb") as file:
                lights, self.preferences = _parse(file.read(_MAX_BYTES))
            return lights
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
        self._is_unusable = True
        kept = self.path
        with contextlib.suppress(OSError):
            kept = self._put_aside()
        message = "cannot use the saved levels (%s), so groups take their defaults; kept as %s"
        log.warning(message, reason, printable(kept))
        return {}

    def _put_aside(self) -> str:
        candidates = (f"{self.path}.unusable-{number}" for number in itertools.count(1))
        aside = next(path for path in candidates if not os.path.lexists(path))
        os.rename(self.path, aside)
        self._is_unusable = False
        return aside

    def save(self, lights: Mapping[str, Light]) -> None:
        """Blocks. Raises OSError, and then the old file is whole."""
        if not self.path:
            return
        groups = {name: _entry(light) for name, light in lights.items()}
        saved: dict[str, object] = {"version": FORMAT_VERSION, "groups": groups}
        if preferences := list(self.preferences.items()):
            keys = "on", "offset", "put_out"
            saved["auto"] = {name: dict(zip(keys, each, strict=True)) for name, each in preferences}
        if self._is_unusable:
            self._put_aside()
        os.makedirs(self._directory, exist_ok=True)
        new_path = f"{self.path}.new"
        with open(new_path, "w", encoding="utf-8") as file:
            json.dump(saved, file, indent=2)
            file.write("\n")
            file.flush()
            os.fsync(file.fileno())
        os.replace(new_path, self.path)
        directory_fd = os.open(self._directory, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(directory_fd)
        finally:
            os.close(directory_fd)
