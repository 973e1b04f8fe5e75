"""From a board file's `bus` to a device path. Opens no device."""

import contextlib
import glob
import os

from .. import sysfs


def adapter_paths(bus: str) -> list[str]:
    """Every device that `bus` could mean: more than one only for a name that repeats."""
    if bus.startswith(("/", "./", "../")):
        return [os.path.realpath(bus)]
    paths = []
    for directory in sorted(glob.glob(f"{sysfs.ROOT}/sys/class/i2c-dev/*")):
        with contextlib.suppress(OSError):
            if sysfs.read(directory, "name") == bus:
                paths.append(os.path.realpath(f"{sysfs.ROOT}/dev/{os.path.basename(directory)}"))
    return paths
