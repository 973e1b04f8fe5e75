"""A kernel light as plain files, which stand in for one under /sys."""

import os
from collections.abc import Sequence
from urllib.parse import quote


def directory_of(board_directory: str, pattern: str) -> str:
    return os.path.join(board_directory, "lights", quote(pattern, safe=":")[-200:])


def create(directory: str, files: dict[str, object], colors: Sequence[str]) -> None:
    """One that is already there keeps its state."""
    if colors:
        files |= {"multi_index": " ".join(colors), "multi_intensity": " ".join("0" * len(colors))}
    if "actual_brightness" not in files:
        files["trigger"] = "[none] timer heartbeat default-on pattern"
    os.makedirs(directory, exist_ok=True)
    for name, value in files.items():
        if not os.path.exists(path := os.path.join(directory, name)):
            with open(path, "w", encoding="utf-8") as file:
                print(value, file=file)
