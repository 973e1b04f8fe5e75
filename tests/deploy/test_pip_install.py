"""pip install from a wheel, the sdist and a git URL, each run far from the checkout."""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from support.client import NAME, ROOT

from ledd.testing import processes

CHECKOUT = Path(__file__).parents[2]
# What is tested is what gets packed, so the compiler need not optimise.
BUILD_ENVIRONMENT = {**os.environ, "CFLAGS": "-O0", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}


def run(*command, cwd, env=BUILD_ENVIRONMENT):
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def commit_copy(repository):
    """A repository of the working tree, less what git ignores."""
    names = (".gitignore", "LICENSE", "MANIFEST.in", "Makefile", "README.md", "pyproject.toml")
    repository.mkdir()
    for name in (*names, "setup.py"):
        if (CHECKOUT / name).exists():
            shutil.copy(CHECKOUT / name, repository)
    for name in (".ci", "dbus", "docs", "ledd", "native", "systemd"):
        built = shutil.ignore_patterns("*.so", "__pycache__")
        shutil.copytree(CHECKOUT / name, repository / name, ignore=built)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Copy"]):
        run("git", *command, cwd=repository)


def runs_the_demo_board(venv, directory):
    bus, address = processes.start_bus(str(directory))
    environment = {"PATH": os.environ["PATH"], **processes.bus_environment(address)}
    command = [venv / "bin/ledd", "--session", "--mock"]
    daemon = subprocess.Popen(command, cwd=directory, env=environment, stderr=subprocess.PIPE)
    try:
        assert b"ready" in daemon.stderr.readline()
        display = [NAME, f"{ROOT}/group/display", f"{NAME}.Group"]
        busctl = ["busctl", f"--address={address}"]
        run(*busctl, "set-property", *display, "Brightness", "u", "9", cwd=directory)
        assert run(*busctl, "get-property", *display, "Brightness", cwd=directory) == "u 9\n"
        leddctl = [venv / "bin/leddctl", "--session", "list"]
        assert "display" in run(*leddctl, cwd=directory, env=environment)
        [engine] = venv.glob("lib/*/site-packages/ledd/engine/_native*.so")
        assert str(engine) in Path(f"/proc/{daemon.pid}/maps").read_text()
    finally:
        processes.stop(daemon)
        daemon.stderr.close()
        processes.stop(bus)


def test_the_wheel_the_sdist_and_a_git_url_each_give_a_working_daemon(tmp_path):
    repository, dist, venv = tmp_path / "repository", tmp_path / "dist", tmp_path / "venv"
    commit_copy(repository)
    run(sys.executable, "-m", "build", "--no-isolation", "-o", dist, repository, cwd=tmp_path)
    [wheel], [sdist] = dist.glob("*.whl"), dist.glob("*.tar.gz")

    with tarfile.open(sdist) as archive:
        packed = {name.partition("/")[2] for name in archive.getnames()}
    for pattern in ("Makefile", "native/*", "systemd/*", "dbus/*", "docs/deployment.md"):
        assert {str(path.relative_to(CHECKOUT)) for path in CHECKOUT.glob(pattern)} <= packed

    run(sys.executable, "-m", "venv", "--without-pip", venv, cwd=tmp_path)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    for index, source in enumerate((wheel, sdist, f"git+file://{repository}")):
        run(*pip, "install", "--no-compile", source, cwd=tmp_path)
        (directory := tmp_path / str(index)).mkdir()
        runs_the_demo_board(venv, directory)
        run(*pip, "uninstall", "--yes", "ledd", cwd=tmp_path)
        assert not (venv / "bin/ledd").exists()
