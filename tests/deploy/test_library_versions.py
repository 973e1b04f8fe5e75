"""ledd uses no library outside its bounds, and the packages ask for the same bounds."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from support.boards import KEYS

CHECKOUT = Path(__file__).parents[2]
SETTINGS = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
EXTRAS = SETTINGS["project"]["optional-dependencies"]


def debian_relations(requirement):
    name = "python3-" + {"gpiod": "libgpiod"}.get(requirement.name, requirement.name)
    [bound] = requirement.specifier
    since = re.fullmatch(r'python_version >= "(.*)"', str(requirement.marker))
    yield f"{name} (>= {bound.version})" + (f" | python3 (<< {since[1]})" if since else "")
    if bound.operator == "==":
        stem, _, last = bound.version.rpartition(".")
        yield f"{name} (<< {stem}.{int(last) + 1})"


def test_the_debian_packages_have_the_bounds_of_pyproject():
    wanted = [*SETTINGS["build-system"]["requires"], *SETTINGS["project"]["dependencies"]]
    relations = {r for text in wanted + EXTRAS["gpio"] for r in debian_relations(Requirement(text))}
    control = (CHECKOUT / "debian/control").read_text()
    assert set(re.findall(r"python3-[\w-]+ \([^,\n]*", control)) == relations


def stand_in(directory, files):
    for name, text in files.items():
        (directory / name).parent.mkdir(exist_ok=True)
        (directory / name).write_text(text)
    return {**os.environ, "PYTHONPATH": str(directory), "LEDD_DBUS_LIBRARY": ""}


def python(code, environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=environment, capture_output=True, text=True).stderr


def dbus_fast(directory, version):
    files = {"__init__.py": "exit('imported')", "__version__.py": f'__version__ = "{version}"'}
    return stand_in(directory, {f"dbus_fast/{name}": text for name, text in files.items()})


@pytest.mark.parametrize("version", ["1.84.2", "4.0.0", "5.0.0", "5.12.1", "6.0.0", "50.0.0"])
def test_dbus_fast_is_used_only_within_its_bounds(tmp_path, version):
    is_within = version in Requirement(*EXTRAS["fast"]).specifier
    environment = dbus_fast(tmp_path, version)
    assert python("import ledd.bus.library", environment) == "imported\n" * is_within
    by_name = python("import ledd.bus.library", environment | {"LEDD_DBUS_LIBRARY": "dbus-fast"})
    assert ("imported" if is_within else "needs its version 5") in by_name


async def test_beside_an_old_dbus_fast_a_name_with_an_umlaut_does_no_harm(start, tmp_path):
    rig = await start(KEYS, env=dbus_fast(tmp_path, "1.84.2"))
    manager = "/org/ledd/Ledd1", "org.ledd.Ledd1.Manager"
    assert "Helligkeit" in rig.busctl("get-property", *manager, "Helligkeitä").stderr
    assert rig.busctl("get-property", *manager, "Version").returncode == 0


# Debian 12's backport of libgpiod 2.1.3 says 2.0.1.
@pytest.mark.parametrize(
    ("version", "works"), [("1.6.3", False), ("2.0.0", False), ("2.0.1", True), ("2.10.0", True)]
)
def test_gpiod_is_used_only_from_version_2(tmp_path, version, works):
    files = {
        "gpiod/__init__.py": f"__version__ = '{version}'",
        "gpiod/line.py": "Direction = Value = None",
    }
    code = "from ledd.engine.pins import GpioPin; GpioPin('RESET')"
    is_refused = "it needs gpiod 2" in python(code, stand_in(tmp_path, files))
    assert is_refused != works
