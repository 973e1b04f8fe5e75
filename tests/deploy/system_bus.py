"""A private bus with the system bus's rules and ledd's policy, and callers of other users."""

import os
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from dbus_next import Message
from dbus_next._private.unmarshaller import Unmarshaller

POLICY = Path(__file__).parents[2] / "dbus/org.ledd.Ledd1.conf"
CLOSED_POLICY = POLICY.parent / "no-polkit" / POLICY.name
NAME = "org.ledd.Ledd1"
DBUS = "org.freedesktop.DBus"
POLKIT = "org.freedesktop.PolicyKit1"
LEDD_ID, NOBODY = 60001, 65534
USERS = {  # uid, gid, supplementary groups
    "root": (0, 0, []),
    "member": (NOBODY, NOBODY, [LEDD_ID]),
    "stranger": (NOBODY, NOBODY, []),
    "service": (LEDD_ID, LEDD_ID, []),
}
_POLKIT_POLICY = f"""<busconfig>
  <policy user="root"><allow own="{POLKIT}"/><allow send_destination="{POLKIT}"/></policy>
</busconfig>"""


class Client:
    """A connection as another user, which can also send what a library would not."""

    def __init__(self, socket_path, user):
        uid, gid, groups = USERS[user]
        self.socket = socket.socket(socket.AF_UNIX)
        own_gid, own_groups = os.getegid(), os.getgroups()
        # The kernel records the peer's identity at connect().
        try:
            os.setgroups(groups)
            os.setegid(gid)
            os.seteuid(uid)
            self.socket.connect(socket_path)
        finally:
            os.seteuid(0)
            os.setegid(own_gid)
            os.setgroups(own_groups)
        self.socket.settimeout(30)
        self.stream = self.socket.makefile("rb")
        self.socket.sendall(f"\0AUTH EXTERNAL {str(uid).encode().hex()}\r\n".encode())
        assert self.stream.readline().startswith(b"OK")
        self.socket.sendall(b"BEGIN\r\n")
        self.serial = 0
        [self.name] = self.ask_bus("Hello").body

    def send_message(self, message):
        message.serial = self.serial = self.serial + 1
        self.socket.sendall(message._marshall())
        return self.serial

    def send(self, path, interface, member, signature, body, *, to=NAME, **fields):
        message = Message(to, path, interface, member, signature=signature, body=body, **fields)
        return self.send_message(message)

    def receive(self, is_wanted):
        while not is_wanted(message := Unmarshaller(self.stream).unmarshall()):
            pass
        return message

    def reply_to(self, serial):
        return self.receive(lambda message: message.reply_serial == serial)

    def call(self, *message, to=NAME):
        return self.reply_to(self.send(*message, to=to))

    def ask_bus(self, member, signature="", *body):
        return self.call("/org/freedesktop/DBus", DBUS, member, signature, list(body), to=DBUS)

    def get(self, path, interface, name):
        body = [f"{NAME}.{interface}", name]
        return self.call(path, f"{DBUS}.Properties", "Get", "ss", body).body[0].value

    def close(self):
        self.stream.close()
        self.socket.close()


def _accounts(directory):
    """An environment in which the user and the group ledd exist."""
    ids = {"root": 0, "nobody": NOBODY, "ledd": LEDD_ID}
    (directory / "passwd").write_text("".join(f"{n}:x:{i}:{i}::/:\n" for n, i in ids.items()))
    (directory / "group").write_text("".join(f"{n}:x:{i}:\n" for n, i in ids.items()))
    return {
        "LD_PRELOAD": "libnss_wrapper.so",
        "NSS_WRAPPER_PASSWD": str(directory / "passwd"),
        "NSS_WRAPPER_GROUP": str(directory / "group"),
    }


@contextmanager
def system_bus(directory, policy=POLICY):
    """Listens on `directory`/bus, and gives the environment for a daemon on it."""
    address = f"unix:path={directory}/bus"
    config = ElementTree.fromstring(
        f"<busconfig><type>system</type><listen>{address}</listen></busconfig>"
    )
    config.extend(ElementTree.parse("/usr/share/dbus-1/system.conf").findall("policy"))
    config.extend([*ElementTree.parse(policy).getroot(), *ElementTree.fromstring(_POLKIT_POLICY)])
    (directory / "bus.conf").write_bytes(ElementTree.tostring(config))
    environment = {**os.environ, **_accounts(directory), "DBUS_SYSTEM_BUS_ADDRESS": address}
    command = ["dbus-daemon", f"--config-file={directory}/bus.conf", "--print-address"]
    with subprocess.Popen([*command, "--nosyslog"], stdout=subprocess.PIPE, env=environment) as bus:
        try:
            assert bus.stdout.readline()
            yield environment
        finally:
            bus.terminate()
