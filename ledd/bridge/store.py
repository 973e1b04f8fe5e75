"""systemd's descriptor store, which keeps the kernel's devices open while ledd restarts."""

import os
from collections.abc import Collection

from ..system.notify import tell_systemd
from .device import BridgeDevice, Device, Identity, UledsDevice

_FIRST_FD = 3


def _label(driver: str, identity: Identity) -> str:
    # A colon separates labels, and no device has a slash in its name.
    return ",".join(map(str, (driver, *identity))).replace(":", "/")


def _remove(label: str) -> None:
    tell_systemd("FDSTOREREMOVE=1", f"FDNAME={label}")


def keep(device: Device) -> None:
    tell_systemd("FDSTORE=1", f"FDNAME={_label(device.driver, device.identity)}", fds=[device.fd])


def release(device: Device) -> None:
    """The device goes a moment later, once systemd has closed it too."""
    _remove(_label(device.driver, device.identity))
    device.close()


def inherit(wanted: Collection[Identity]) -> tuple[dict[Identity, Device], set[str]]:
    """The last run's devices that are still wanted, and the names of those that it releases."""
    is_ours = os.environ.pop("LISTEN_PID", "") == str(os.getpid())
    labels = os.environ.get("LISTEN_FDNAMES", "").split(":") if is_ours else []
    kinds = {kind.driver: kind for kind in (BridgeDevice, UledsDevice)}
    identities = {_label(driver, identity): identity for driver in kinds for identity in wanted}
    devices, released = dict[Identity, Device](), set()
    for fd, label in enumerate(labels, _FIRST_FD):
        driver, *fields = label.split(",")
        if driver not in kinds:
            continue
        if (identity := identities.get(label)) and identity not in devices:
            os.set_inheritable(fd, False)
            os.set_blocking(fd, False)
            devices[identity] = kinds[driver](identity, fd)
        else:
            _remove(label)
            os.close(fd)
            released.add(fields[1].replace("/", ":"))
    return devices, released
