"""Log lines carry their priority when, and only when, standard error is the journal."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(("is_journal", "prefix"), [(True, "<3>"), (False, "ledd: error: ")])
@pytest.mark.parametrize("mode", ["--session", "--safe-off"])
def test_every_line_of_an_error_has_the_prefix(mode, is_journal, prefix, tmp_path):
    (config := tmp_path / "board.toml").write_text("version = 1\none = 1\ntwo = 2\n")
    with open(tmp_path / "log", "w+") as log:
        stream = os.fstat(log.fileno()) if is_journal else tmp_path.stat()
        environment = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        command = [sys.executable, "-m", "ledd", "--mock", mode, "--config", config]
        assert subprocess.run(command, env=environment, stderr=log).returncode == 2
    lines = (tmp_path / "log").read_text().splitlines()
    assert len(lines) >= 2
    assert all(line.startswith(prefix) for line in lines)
