"""The udev rules' commands, with BusyBox's tools. The guest runs the rules themselves."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest

RULES = Path(__file__).parents[2] / "systemd/90-ledd.rules"


@pytest.mark.skipif(os.geteuid() != 0, reason="giving a file away needs root")
@pytest.mark.parametrize(("gid_before", "gid_after"), [(0, 1), (2, 2)])
def test_busybox_gives_a_brightness_file_to_ledd_unless_it_has_a_group(
    tmp_path, gid_before, gid_after
):
    (file := tmp_path / "brightness").touch(0o644)
    os.chown(file, 0, gid_before)
    for command in re.findall(r'RUN\+="(.*\$sys\$devpath.*)"', RULES.read_text()):
        command = re.sub(r"(/usr)?/bin/", "busybox ", command).replace(":ledd-hw", ":daemon")
        words = [word.replace("$sys$devpath", str(tmp_path)) for word in shlex.split(command)]
        subprocess.run(words, check=True)
    assert (file.stat().st_uid, file.stat().st_gid) == (0, gid_after)
    assert file.stat().st_mode & 0o020
