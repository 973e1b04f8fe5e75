"""Boot a Debian guest, install ledd's packages in it, reboot, and run the scenarios in guest/.

The guest has no network. It gets the working tree, the packages and the wheels as a tar file on a
second disk, and talks over its second serial port. Everything is kept in build/vm.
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

CHECKOUT = Path(__file__).resolve().parents[2]
IMAGE_RECIPE = CHECKOUT / "tests/vm/image"
CACHE = CHECKOUT / "build/vm"
INSTALLED = CACHE / "installed.img"
BOOT_LIMIT_S = 3600
SUCCESS = "guest job succeeded"
# Each kernel, and the scenarios that it runs. Only the first has simulated pins.
KERNELS = {"6.1": ".", "6.12": "test_7_bridge.py"}


def cached(name, inputs, build):
    """Call build() unless it has already succeeded with the same inputs."""
    stamp = CACHE / f"{name}.stamp"
    digest = hashlib.sha256(inputs.encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        stamp.unlink(missing_ok=True)
        print(f"== Building the guest's {name}", flush=True)
        build()
        stamp.write_text(digest)


def build_root():
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    subprocess.run([*sudo, "sh", IMAGE_RECIPE / "build.sh", CACHE], check=True)


def requirements():
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    project = settings["project"]
    gpio = project["optional-dependencies"]["gpio"]
    return [*settings["build-system"]["requires"], *project["dependencies"], *gpio]


def download_wheels():
    shutil.rmtree(CACHE / "wheels", ignore_errors=True)
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", CACHE / "wheels"]
    command += ["--only-binary=:all:", "--python-version=3.11"]
    command += ["--platform=manylinux2014_x86_64", "--platform=manylinux_2_28_x86_64"]
    subprocess.run([*command, *requirements()], check=True)


def build_packages():
    print("== Building the packages", flush=True)
    subprocess.run(["make", "--silent", "-C", CHECKOUT, "deb"], check=True)
    shutil.rmtree(CACHE / "debs", ignore_errors=True)
    (CACHE / "debs").mkdir()
    for package in CHECKOUT.glob("dist/ledd*.deb"):
        shutil.copy(package, CACHE / "debs")


def pack_job(command):
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(listing, cwd=CHECKOUT, text=True).split("\0")
    script = f"cd ledd && {command} && echo {SUCCESS}\n".encode()
    with tarfile.open(CACHE / "job.tar", "w") as job:
        for name in names:
            if (CHECKOUT / name).is_file():
                job.add(CHECKOUT / name, f"ledd/{name}")
        job.add(CACHE / "wheels", "wheels")
        job.add(CACHE / "debs", "debs")
        entry = tarfile.TarInfo("run")
        entry.size = len(script)
        job.addfile(entry, io.BytesIO(script))


def boot(command, *, keep_changes=False, interactive=False, kernel="6.1"):
    """Run a shell command in the guest's copy of the checkout. True if it succeeded."""
    pack_job(command)
    snapshot = "off" if keep_changes else "on"
    # One processor: an emulated second one only adds noise on a small host.
    qemu = ["qemu-system-x86_64", "-accel", "tcg", "-m", "1536", "-nic", "none", "-no-reboot"]
    qemu += ["-display", "none", "-vga", "none", "-monitor", "none"]
    qemu += ["-kernel", f"vmlinuz-{kernel}", "-initrd", f"initrd-{kernel}"]
    qemu += ["-append", "root=/dev/vda rw console=ttyS0 panic=-1 mitigations=off fsck.mode=skip"]
    qemu += ["-drive", f"file={INSTALLED.name},format=raw,if=virtio,snapshot={snapshot}"]
    qemu += ["-drive", "file=job.tar,format=raw,if=virtio,readonly=on"]
    qemu += ["-serial", "file:console.log", "-serial", "stdio"]
    if interactive:
        return subprocess.run(qemu, cwd=CACHE).returncode == 0

    succeeded = False
    with subprocess.Popen(
        qemu, cwd=CACHE, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, errors="replace"
    ) as guest:
        limit = threading.Timer(BOOT_LIMIT_S, guest.kill)
        limit.start()
        try:
            for line in guest.stdout:
                print(line, end="", flush=True)
                succeeded |= line.strip() == SUCCESS
        finally:
            limit.cancel()
            guest.kill()
    if not succeeded:
        print(f"The guest's job failed. Its console is in {CACHE / 'console.log'}.")
    return succeeded


def prepare(*, reuse=False, update=False):
    """Leave a guest with ledd installed, for boot(). True if that succeeded."""
    CACHE.mkdir(parents=True, exist_ok=True)
    cached("root", "".join(path.read_text() for path in sorted(IMAGE_RECIPE.iterdir())), build_root)
    cached("wheels", "\n".join(requirements()), download_wheels)
    if not ((reuse or update) and INSTALLED.exists()):
        build_packages()
        print("== Booting to install them", flush=True)
        subprocess.run(["cp", "--sparse=always", CACHE / "root.img", INSTALLED], check=True)
        return boot("sh tests/vm/guest/install.sh", keep_changes=True)
    if update:
        build_packages()
        print("== Booting to update them", flush=True)
        return boot("sh tests/vm/guest/update.sh", keep_changes=True)
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--reuse", action="store_true", help="keep the last run's installation")
    add("--update", action="store_true", help="keep it, but with this checkout's ledd and board")
    add("--shell", action="store_true", help="a root shell, not the scenarios")
    add("--kernel", choices=KERNELS, help="only this one")
    add("-k", default="", metavar="EXPRESSION", help="select scenarios, as pytest; on one kernel")
    options = parser.parse_args()

    if not prepare(reuse=options.reuse, update=options.update):
        return 1
    if options.shell:
        return 0 if boot("bash", interactive=True, kernel=options.kernel or "6.1") else 1
    failed = False
    kernels = [options.kernel or "6.1"] if options.kernel or options.k else KERNELS
    for kernel in kernels if options.k != "power_off" else []:
        print(f"== Booting Linux {kernel} for the scenarios", flush=True)
        selection = f"-k {shlex.quote(options.k)}" if options.k else KERNELS[kernel]
        failed |= not boot(f"cd tests/vm/guest && python3 -m pytest -v {selection}", kernel=kernel)
    for way in ["logind", "systemd"] if options.k in ("", "power_off") else []:
        print(f"== Booting to power off through {way}", flush=True)
        failed |= not boot(f"python3 tests/vm/guest/power_off.py {way}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
