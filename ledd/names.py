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


def group_path(name: str) -> str:
    return f"{ROOT_PATH}/group/{name.replace('-', '_')}"


def chip_path(name: str) -> str:
    return f"{ROOT_PATH}/chip/{name.replace('-', '_')}"
