"""From a board file's `bus` to a device path. Opens no device."""

import os


def is_path(bus: str) -> bool:
    return bus.startswith(("/", "./", "../"))


def adapter_paths(bus: str) -> list[str]:
    """Every device that `bus` could mean: more than one only for a name that repeats."""
    if is_path(bus):
        return [os.path.realpath(bus)]
    # The variable lets tests bring a /sys and /dev of their own.
    root = os.environ.get("LEDD_TEST_ROOT", "")
    directory = f"{root}/sys/class/i2c-dev"
    paths = []
    for device in sorted(os.listdir(directory)) if os.path.isdir(directory) else ():
        try:
            with open(f"{directory}/{device}/name", encoding="utf-8", errors="replace") as file:
                name = file.read().strip()
        except OSError:
            continue
        if name == bus:
            paths.append(os.path.realpath(f"{root}/dev/{device}"))
    return paths


def adapter_identity(bus: str) -> str:
    """The same for every way of naming one adapter."""
    paths = adapter_paths(bus)
    return paths[0] if len(paths) == 1 else bus
