"""make install and make uninstall, under a DESTDIR."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from ledd import __version__

CHECKOUT = Path(__file__).parents[2]
BOARD = "# the integrator's own\n"


def make(*arguments):
    # Flags of an outer make, such as its PREFIX, must not reach this one.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")}
    command = ["make", "-C", CHECKOUT, f"SERVICE_PYTHON={sys.executable}", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, umask=0o077)


def files_under(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}


def test_install_and_uninstall_leave_the_board_file(tmp_path):
    stage = tmp_path / "staging area"
    board = stage / "etc/ledd/ledd.toml"
    board.parent.mkdir(parents=True)
    board.write_text(BOARD)
    # A prefix that really exists, so that the staged files can be tried where they belong.
    prefix = tmp_path / "prefix"
    staged = stage / prefix.relative_to("/")
    places = (f"DESTDIR={stage}", f"PREFIX={prefix}")

    result = make("install", *places)
    assert result.returncode == 0, result.stdout + result.stderr
    assert not prefix.exists()
    assert files_under(stage) >= {
        "etc/systemd/system/ledd.service",
        "etc/sysusers.d/ledd.conf",
        "etc/udev/rules.d/90-ledd.rules",
        "etc/dbus-1/system.d/org.ledd.Ledd1.conf",
        "usr/share/polkit-1/actions/org.ledd.Ledd1.policy",
        "usr/share/polkit-1/rules.d/org.ledd.Ledd1.rules",
        "usr/local/share/dbus-1/system-services/org.ledd.Ledd1.service",
    }
    assert files_under(staged / "share") >= {
        "bash-completion/completions/leddctl",
        "zsh/site-functions/_leddctl",
        *(f"man/man{page.suffix[1:]}/{page.name}" for page in CHECKOUT.glob("docs/man/*.[0-9]")),
        *(f"dbus-1/interfaces/{file.name}" for file in CHECKOUT.glob("dbus/*.xml")),
    }
    unit = (stage / "etc/systemd/system/ledd.service").read_text()
    assert f"\nExecStart={prefix}/bin/ledd\n" in unit
    assert f"\nExecStopPost={prefix}/bin/ledd --safe-off\n" in unit
    assert [path for path in staged.rglob("*") if not path.stat().st_mode & 0o004] == []

    assert (staged / "lib/ledd/ledd/engine/ledd-guard").stat().st_mode & 0o001

    prefix.symlink_to(staged)
    examples = sorted((prefix / "share/ledd/boards").iterdir())
    check = [prefix / "bin/ledd", "--check", "--config", examples[0]]
    subprocess.run(check, cwd="/", check=True, capture_output=True)
    subprocess.run([prefix / "bin/leddctl", "--help"], cwd="/", check=True, capture_output=True)
    assert (prefix / "bin/leddctl").read_bytes().startswith(b"\x7fELF")

    assert make("uninstall", *places).returncode == 0
    assert files_under(stage) == {"etc/ledd/ledd.toml"}
    assert board.read_text() == BOARD


@pytest.mark.parametrize(
    ("prefix", "policy_dir"),
    [("/usr", "/usr/share"), ("/usr/", "/usr/share"), ("/usr/local", "/etc")],
)
def test_files_go_where_systemd_and_the_bus_look(prefix, policy_dir, tmp_path):
    plan = make("--dry-run", "install", f"DESTDIR={tmp_path}", f"PREFIX={prefix}").stdout
    assert f"{tmp_path}{prefix.rstrip('/')}/lib/systemd/system/ledd.service" in plan
    assert f":{policy_dir}/dbus-1/system.d/org.ledd.Ledd1.conf" in plan


def test_the_debian_packages_have_ledds_version():
    assert f"s/@VERSION@/{__version__}/" in make("--dry-run", "deb").stdout


def test_the_flag_no_polkit_and_its_policy_come_and_go_together(tmp_path):
    def installed(*choice):
        assert make("install-system-files", f"DESTDIR={tmp_path}", *choice).returncode == 0
        unit = (tmp_path / "usr/local/lib/systemd/system/ledd.service").read_text()
        policy = (tmp_path / "etc/dbus-1/system.d/org.ledd.Ledd1.conf").read_text()
        return "\nExecStart=/usr/local/bin/ledd --no-polkit\n" in unit, 'group="ledd"' in policy

    assert installed() == (False, False)
    assert installed("POLKIT=no") == (True, True)
    assert installed() == (True, True)  # an upgrade
    assert installed("POLKIT=yes") == (False, False)
    assert (
        "POLKIT must be yes or no"
        in make("install-system-files", "POLKIT=0", f"DESTDIR={tmp_path}").stderr
    )


@pytest.mark.parametrize("goal", ["install", "uninstall"])
@pytest.mark.parametrize("prefix", ["", "relative", "/two words"])
def test_a_bad_prefix_is_refused(goal, prefix, tmp_path):
    result = make(goal, f"DESTDIR={tmp_path}/", f"PREFIX={prefix}")
    assert result.returncode != 0
    assert "PREFIX must be an absolute path" in result.stderr
    assert list(tmp_path.iterdir()) == []
