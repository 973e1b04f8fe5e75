"""Boot a Debian guest, install ledd's packages in it, reboot, and run the scenarios in guest/.

The guest has no network. It gets the working tree, the packages and the wheels as a tar file on a
second disk, and talks over its second serial port. Everything is kept in build/vm/RELEASE.
"""

import argparse
import hashlib
import io
import os
import shlex
import shutil
import subprocess
import sys
import tarfile
import threading
import tomllib
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parents[2]
IMAGE_RECIPE = CHECKOUT / "tests/vm/image"
BOOT_LIMIT_S = 3 * 3600  # the scenarios take over an hour on a busy host
SUCCESS = "guest job succeeded"
EARLIER_RELEASE = "d59355b"  # the commit whose packages the guest upgrades from
SUDO = [] if os.geteuid() == 0 else ["sudo"]


class Guest(NamedTuple):
    release: str
    suite: str
    python: str
    kernels: dict[str, str]  # and the scenarios of each. Only the first has simulated pins

    @property
    def cache(self):
        return CHECKOUT / "build/vm" / self.release


GUESTS = {
    "12": Guest("12", "bookworm", "3.11", {"6.1": ".", "6.12": "test_7_bridge.py"}),
    "13": Guest("13", "trixie", "3.13", {"6.12": "."}),
}


def cached(guest, name, inputs, build):
    """Call build(guest) unless it has already succeeded with the same inputs."""
    stamp = guest.cache / f"{name}.stamp"
    digest = hashlib.sha256(inputs.encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        stamp.unlink(missing_ok=True)
        print(f"== Building the guest's {name}", flush=True)
        build(guest)
        stamp.write_text(digest)


def build_root(guest):
    subprocess.run([*SUDO, "sh", IMAGE_RECIPE / "build.sh", guest.cache, guest.suite], check=True)
    (guest.cache / "installed.img").unlink(missing_ok=True)


def requirements():
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    project = settings["project"]
    gpio = project["optional-dependencies"]["gpio"]
    return [*settings["build-system"]["requires"], *project["dependencies"], *gpio]


def download_wheels(guest):
    wheels = guest.cache / "wheels"
    shutil.rmtree(wheels, ignore_errors=True)
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", wheels]
    command += ["--only-binary=:all:", f"--python-version={guest.python}"]
    command += ["--platform=manylinux2014_x86_64", "--platform=manylinux_2_28_x86_64"]
    subprocess.run([*command, *requirements()], check=True)


def add_checkout(archive, prefix):
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=CHECKOUT, text=True).split("\0"):
        if (CHECKOUT / name).is_file():
            archive.add(CHECKOUT / name, prefix + name)


def make_deb(guest, source, target, *make_options):
    command = [*SUDO, "sh", CHECKOUT / "tests/vm/packages.sh", guest.cache, guest.suite, target]
    subprocess.run([*command, *make_options], input=source, check=True)


def build_packages(guest):
    print("== Building the packages", flush=True)
    source = io.BytesIO()
    with tarfile.open(fileobj=source, mode="w") as archive:
        add_checkout(archive, "")
    make_deb(guest, source.getvalue(), "debs")


def build_earlier_packages(guest):
    source = subprocess.check_output(["git", "archive", EARLIER_RELEASE], cwd=CHECKOUT)
    # Debian 13's lintian refuses them, but they install.
    make_deb(guest, source, "earlier-debs", "--ignore-errors")


def pack_job(guest, command):
    script = f"cd ledd && {command} && echo {SUCCESS}\n".encode()
    with tarfile.open(guest.cache / "job.tar", "w") as job:
        add_checkout(job, "ledd/")
        for name in "wheels", "debs", "earlier-debs":
            job.add(guest.cache / name, name)
        entry = tarfile.TarInfo("run")
        entry.size = len(script)
        job.addfile(entry, io.BytesIO(script))


def boot(guest, command, *, keep_changes=False, interactive=False, kernel=None, reboots=False):
    """Run a shell command in the guest's copy of the checkout, at each boot. True on success."""
    pack_job(guest, command)
    kernel = kernel or next(iter(guest.kernels))
    snapshot = "off" if keep_changes else "on"
    # One processor: an emulated second one only adds noise on a small host.
    qemu = ["qemu-system-x86_64", "-accel", "tcg", "-m", "1536", "-nic", "none"]
    qemu += [] if reboots else ["-no-reboot"]
    qemu += ["-display", "none", "-vga", "none", "-monitor", "none"]
    qemu += ["-kernel", f"vmlinuz-{kernel}", "-initrd", f"initrd-{kernel}"]
    qemu += ["-append", "root=/dev/vda rw console=ttyS0 panic=-1 mitigations=off fsck.mode=skip"]
    qemu += ["-drive", f"file=installed.img,format=raw,if=virtio,snapshot={snapshot}"]
    qemu += ["-drive", "file=job.tar,format=raw,if=virtio,readonly=on"]
    qemu += ["-serial", "file:console.log", "-serial", "stdio"]
    if interactive:
        return subprocess.run(qemu, cwd=guest.cache).returncode == 0

    succeeded = False
    with subprocess.Popen(
        qemu, cwd=guest.cache, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, errors="replace"
    ) as process:
        limit = threading.Timer(BOOT_LIMIT_S, process.kill)
        limit.start()
        try:
            for line in process.stdout:
                print(line, end="", flush=True)
                succeeded |= line.strip() == SUCCESS
        finally:
            limit.cancel()
            process.kill()
    if not succeeded:
        print(f"The guest's job failed. Its console is in {guest.cache / 'console.log'}.")
    return succeeded


def prepare(guest, *, reuse=False, update=False):
    """Leave a guest with ledd installed, for boot(). True if that succeeded."""
    guest.cache.mkdir(parents=True, exist_ok=True)
    recipe = "".join(path.read_text() for path in sorted(IMAGE_RECIPE.iterdir()))
    cached(guest, "root", recipe, build_root)
    cached(guest, "wheels", "\n".join(requirements()), download_wheels)
    cached(guest, "earlier-debs", EARLIER_RELEASE, build_earlier_packages)
    installed = guest.cache / "installed.img"
    if not ((reuse or update) and installed.exists()):
        build_packages(guest)
        print("== Booting to install them", flush=True)
        subprocess.run(["cp", "--sparse=always", guest.cache / "root.img", installed], check=True)
        return boot(guest, "sh tests/vm/guest/install.sh", keep_changes=True)
    if update:
        build_packages(guest)
        print("== Booting to update them", flush=True)
        return boot(guest, "sh tests/vm/guest/update.sh", keep_changes=True)
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--debian", choices=GUESTS, default="12", help="the guest's release (default 12)")
    add("--reuse", action="store_true", help="keep the last run's installation")
    add("--update", action="store_true", help="keep it, but with this checkout's ledd and board")
    add("--shell", action="store_true", help="a root shell, not the scenarios")
    add("--run", metavar="COMMAND", help="this shell command, not the scenarios")
    add("--kernel", help="only this one, such as 6.12")
    add("-k", default="", metavar="EXPRESSION", help="select scenarios, as pytest; on one kernel")
    options = parser.parse_args()
    guest = GUESTS[options.debian]
    if options.kernel and options.kernel not in guest.kernels:
        parser.error(f"the kernels of Debian {guest.release} are {', '.join(guest.kernels)}")
    kernels = [options.kernel] if options.kernel else list(guest.kernels)

    if not prepare(guest, reuse=options.reuse, update=options.update):
        return 1
    if options.shell or options.run:
        command = options.run or "bash"
        how = {"interactive": options.shell, "reboots": bool(options.run)}
        return int(not boot(guest, command, kernel=kernels[0], **how))
    failed = False
    for kernel in [] if options.k == "power_off" else kernels[:1] if options.k else kernels:
        print(f"== Booting Linux {kernel} for the scenarios", flush=True)
        selection = f"-k {shlex.quote(options.k)}" if options.k else guest.kernels[kernel]
        command = f"cd tests/vm/guest && python3 -m pytest -v {selection}"
        failed |= not boot(guest, command, kernel=kernel)
    for way in ["logind", "systemd"] if options.k in ("", "power_off") else []:
        print(f"== Booting to power off through {way}", flush=True)
        failed |= not boot(guest, f"python3 tests/vm/guest/power_off.py {way}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
