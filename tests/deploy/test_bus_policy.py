"""The shipped policy, before the real daemon, on a private bus with the system bus's rules."""

import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
from dbus_next import Message, MessageType, Variant
from dbus_next._private.unmarshaller import Unmarshaller

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="calling as other users needs root")

POLICY = Path(__file__).parents[2] / "dbus/org.ledd.Ledd1.conf"
NAME = "org.ledd.Ledd1"
ROOT = "/org/ledd/Ledd1"
DBUS = "org.freedesktop.DBus"
DENIED = f"{DBUS}.Error.AccessDenied"
NOBODY = 65534
# The bus looks names up in the system's database, so the account "daemon" stands in for "ledd".
STAND_IN, STAND_IN_ID = "daemon", 1
USERS = {  # uid, gid, supplementary groups
    "root": (0, 0, []),
    "member": (NOBODY, NOBODY, [STAND_IN_ID]),
    "stranger": (NOBODY, NOBODY, []),
    "service": (STAND_IN_ID, STAND_IN_ID, []),
}
BOARD = """
version = 1
chips.phone = { model = "ltc3207", bus = 1 }
groups.status = { red = ["phone:1"], green = ["phone:2"], blue = ["phone:3"] }
groups.flash = { leds = ["phone:cam"], function = "flash", max_ma = 100, flash_ma = 200 }
patterns.hello.groups.status = { steps = [[0, 100], [9, 100]] }
"""
STATUS, FLASH, CHIP = f"{ROOT}/group/status", f"{ROOT}/group/flash", f"{ROOT}/chip/phone"


def set_property(interface, name, signature, value):
    body = [f"{NAME}.{interface}", name, Variant(signature, value)]
    return STATUS, f"{DBUS}.Properties", "Set", "ssv", body


# Path, interface, member, signature, body.
READ = [
    (ROOT, f"{DBUS}.Peer", "Ping", "", []),
    (ROOT, f"{DBUS}.Introspectable", "Introspect", "", []),
    (ROOT, f"{DBUS}.ObjectManager", "GetManagedObjects", "", []),
    (STATUS, f"{DBUS}.Properties", "Get", "ss", [f"{NAME}.Group", "Brightness"]),
    (CHIP, f"{DBUS}.Properties", "GetAll", "s", [f"{NAME}.Chip"]),
    (STATUS, f"{NAME}.Group", "LevelForPercent", "d", [50.0]),
    (STATUS, f"{NAME}.Group", "LevelForMilliamps", "d", [5.0]),
]
LIGHT = [
    set_property("Group", "Brightness", "u", 5),
    set_property("Group", "Percent", "d", 20.0),
    set_property("Group", "Enabled", "b", True),
    set_property("Color", "Color", "s", "#102030"),
    (STATUS, f"{NAME}.Group", "FadeTo", "uua{sv}", [3, 10, {}]),
    (STATUS, f"{NAME}.Group", "Step", "du", [5.0, 0]),
    (STATUS, f"{NAME}.Group", "Blink", "uua{sv}", [100, 100, {}]),
    (STATUS, f"{NAME}.Group", "Breathe", "ua{sv}", [1000, {}]),
    (STATUS, f"{NAME}.Group", "Play", "a(uu)a{sv}", [[[0, 50], [9, 50]], {}]),
    (STATUS, f"{NAME}.Group", "Stop", "u", [0]),
    (FLASH, f"{NAME}.Flash", "Strobe", "uu", [200, 10]),
    (FLASH, f"{NAME}.Flash", "Arm", "uu", [200, 10]),
    (ROOT, f"{NAME}.Manager", "SetMany", "a{su}", [{"status": 1}]),
    (ROOT, f"{NAME}.Manager", "PlayPattern", "sa{sv}", ["hello", {}]),
    (ROOT, f"{NAME}.Manager", "LampTest", "u", [10]),
    (ROOT, f"{NAME}.Manager", "Stop", "u", [0]),
    (CHIP, f"{NAME}.Chip", "ClearFaults", "", []),
    (CHIP, f"{NAME}.Mock", "SetPresent", "b", [True]),
    (CHIP, f"{NAME}.Mock", "InjectFault", "s", ["led-open"]),
    (CHIP, f"{NAME}.Mock", "PowerCycle", "", []),
]
ADMINISTER = [
    (ROOT, f"{NAME}.Manager", "Reload", "", []),
    (CHIP, f"{NAME}.Chip", "Reset", "", []),
    (CHIP, f"{NAME}.Chip", "SetPumpMode", "s", ["2x"]),
]
EVERY_CALL = READ + LIGHT + ADMINISTER


class Client:
    """A connection as another user, which can also send what a library would not."""

    def __init__(self, socket_path, uid, gid, groups):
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
        self.ask_bus("Hello")

    def send(self, path, interface, member, signature, body, *, to=NAME, **fields):
        self.serial += 1
        fields |= {"signature": signature, "body": body, "serial": self.serial}
        self.socket.sendall(Message(to, path, interface, member, **fields)._marshall())

    def call(self, *message, to=NAME):
        self.send(*message, to=to)
        while (reply := Unmarshaller(self.stream).unmarshall()).reply_serial != self.serial:
            pass
        return reply

    def ask_bus(self, member, signature="", *body):
        return self.call("/org/freedesktop/DBus", DBUS, member, signature, list(body), to=DBUS)

    def refused(self, *message, to=NAME):
        reply = self.call(*message, to=to)
        return reply.error_name == DENIED and reply.sender == DBUS

    def get(self, path, interface, name):
        body = [f"{NAME}.{interface}", name]
        return self.call(path, f"{DBUS}.Properties", "Get", "ss", body).body[0].value


def bus_config(socket_path):
    stock = ElementTree.parse("/usr/share/dbus-1/system.conf").findall("policy")
    ours = ElementTree.fromstring(POLICY.read_text().replace('="ledd"', f'="{STAND_IN}"'))
    config = ElementTree.fromstring(
        f"<busconfig><type>system</type><listen>unix:path={socket_path}</listen></busconfig>"
    )
    config.extend([*stock, *ours])
    return ElementTree.tostring(config)


@pytest.fixture(scope="module")
def bus_socket():
    # Other users cannot enter pytest's own temporary directories.
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        directory.chmod(0o755)
        (directory / "bus.conf").write_bytes(bus_config(directory / "bus"))
        command = ["dbus-daemon", f"--config-file={directory}/bus.conf", "--print-address"]
        with subprocess.Popen([*command, "--nosyslog"], stdout=subprocess.PIPE) as bus:
            try:
                assert bus.stdout.readline()
                yield f"{directory}/bus"
            finally:
                bus.terminate()


@pytest.fixture(scope="module")
def users(bus_socket, tmp_path_factory):
    """A client for each user, once the daemon has its name."""
    clients = {name: Client(bus_socket, *identity) for name, identity in USERS.items()}
    directory = tmp_path_factory.mktemp("policy")
    (directory / "board.toml").write_text(BOARD)
    environment = os.environ | {
        "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={bus_socket}",
        "NOTIFY_SOCKET": str(directory / "notify"),
    }
    ledd = Path(sys.executable).with_name("ledd")
    command = [ledd, "--mock", "--config", directory / "board.toml"]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify:
        notify.bind(environment["NOTIFY_SOCKET"])
        notify.settimeout(30)
        daemon = subprocess.Popen(command, env=environment)
        try:
            while b"READY=1" not in notify.recv(4096):
                pass
            yield clients
        finally:
            daemon.terminate()
            daemon.wait()
            for client in clients.values():
                client.stream.close()
                client.socket.close()


@pytest.mark.parametrize(
    ("user", "allowed"), [("stranger", READ), ("member", READ + LIGHT), ("root", EVERY_CALL)]
)
@pytest.mark.parametrize("by_unique_name", [False, True])
def test_each_user_reaches_exactly_their_calls(users, user, allowed, by_unique_name):
    to = users[user].ask_bus("GetNameOwner", "s", NAME).body[0] if by_unique_name else NAME
    assert [call for call in EVERY_CALL if not users[user].refused(*call, to=to)] == allowed


def test_the_lists_above_cover_every_method_and_writable_property(users):
    offered = set()
    for path in (ROOT, STATUS, FLASH, CHIP):
        reply = users["stranger"].call(path, f"{DBUS}.Introspectable", "Introspect", "", [])
        for interface in ElementTree.fromstring(reply.body[0]).findall("interface"):
            members = interface.findall("method") + interface.findall("*[@access='readwrite']")
            if interface.get("name").startswith(NAME):
                offered |= {(interface.get("name"), member.get("name")) for member in members}
    listed = {
        tuple(body[:2]) if member == "Set" else (interface, member)
        for _, interface, member, _, body in EVERY_CALL
        if member == "Set" or interface.startswith(NAME)
    }
    assert offered == listed


def test_a_member_writes_and_a_stranger_reads(users):
    users["member"].call(*set_property("Group", "Brightness", "u", 12))
    assert users["stranger"].refused(*set_property("Group", "Brightness", "u", 13))
    assert users["stranger"].get(STATUS, "Group", "Brightness") == 12


@pytest.mark.parametrize("user", ["stranger", "member"])
def test_a_call_with_no_interface_gets_nowhere(users, user):
    for path, _, *rest in EVERY_CALL:
        assert users[user].refused(path, None, *rest), rest


@pytest.fixture
def automatic_pump(users):
    """Fails the test if it got the pump out of its automatic mode."""
    users["root"].call(CHIP, f"{NAME}.Chip", "SetPumpMode", "s", ["auto"])
    yield
    assert users["root"].get(CHIP, "Chip", "PumpMode") == "auto"


def test_root_members_are_not_served_under_an_allowed_interface(users, automatic_pump):
    for interface in (f"{NAME}.Group", f"{NAME}.Flash", f"{NAME}.Mock", f"{DBUS}.Peer"):
        for path, _, *rest in ADMINISTER:
            assert users["member"].call(path, interface, *rest).error_name, (interface, rest)


def test_the_pump_mode_cannot_be_set_as_a_property(users, automatic_pump):
    for interface in (f"{NAME}.Chip", ""):
        body = [interface, "PumpMode", Variant("s", "2x")]
        assert users["member"].call(CHIP, f"{DBUS}.Properties", "Set", "ssv", body).error_name


def test_a_signal_shaped_like_a_call_does_nothing(users, automatic_pump):
    # The system bus delivers anyone's signal, so here the daemon is the only guard.
    users["root"].call(*set_property("Group", "Brightness", "u", 7))
    for call in (set_property("Group", "Brightness", "u", 8), ADMINISTER[-1]):
        users["stranger"].send(*call, message_type=MessageType.SIGNAL)
    assert users["stranger"].get(STATUS, "Group", "Brightness") == 7


@pytest.mark.parametrize(
    ("user", "may"), [("service", True), ("member", False), ("stranger", False)]
)
def test_only_the_service_may_ask_for_the_name(users, user, may):
    do_not_queue = 4
    reply = users[user].ask_bus("RequestName", "su", NAME, do_not_queue)
    assert reply.error_name == (None if may else DENIED)
