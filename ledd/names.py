"""The names that outside programs know."""

BUS_NAME = "org.ledd.Ledd1"
ROOT_PATH = "/org/ledd/Ledd1"
MANAGER, GROUP, COLOR, FLASH, CHIP, MOCK = (
    f"{BUS_NAME}.{name}" for name in ("Manager", "Group", "Color", "Flash", "Chip", "Mock")
)

DBUS = "org.freedesktop.DBus"
DBUS_PATH = "/org/freedesktop/DBus"
PROPERTIES = f"{DBUS}.Properties"
OBJECT_MANAGER = f"{DBUS}.ObjectManager"


def _path(kind: str, name: str) -> str:
    return f"{ROOT_PATH}/{kind}/{name.replace('-', '_')}"


def group_path(name: str) -> str:
    return _path("group", name)


def chip_path(name: str) -> str:
    return _path("chip", name)
