"""The unit, as systemd's own tools read it."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

TEMPLATE = Path(__file__).parents[2] / "systemd/ledd.service.in"


@pytest.fixture
def unit(tmp_path):
    (tmp_path / "ledd").symlink_to(shutil.which("true"))
    path = tmp_path / "ledd.service"
    path.write_text(TEMPLATE.read_text().replace("@BINDIR@", str(tmp_path)))
    return path


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def test_exposure_is_at_most_one(unit):
    result = analyze("security", "--offline=true", "--threshold=10", unit)
    assert result.returncode == 0, result.stdout + result.stderr


def test_systemd_understands_every_line(unit):
    result = analyze("verify", "--man=no", unit)
    assert result.returncode == 0, result.stderr
    assert "ledd.service" not in result.stderr


def test_safe_off_has_time_to_finish_on_a_starved_processor():
    [timeout_s] = re.findall(r"^TimeoutStopSec=(\d+)$", TEMPLATE.read_text(), re.M)
    assert int(timeout_s) >= 60
