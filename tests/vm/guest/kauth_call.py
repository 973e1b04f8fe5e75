"""Asks a KAuth helper for an action, as Plasma does. Usage: ACTION HEX_ARGUMENTS"""

import sys

from guest import DEBIAN
from jeepney import DBusAddress, new_method_call
from jeepney.io.blocking import open_dbus_connection
from jeepney.wrappers import unwrap_msg

action, arguments = sys.argv[1:]
is_kf6 = DEBIAN >= 13  # which also takes a table of descriptors
helper = DBusAddress("/", action.rpartition(".")[0], f"org.kde.kf{5 + is_kf6}auth")
with open_dbus_connection("SYSTEM") as bus:
    body = action, bus.unique_name.encode(), {}, bytes.fromhex(arguments), *[{}] * is_kf6
    message = new_method_call(helper, "performAction", "saya{sv}ay" + "a{sh}" * is_kf6, body)
    print(unwrap_msg(bus.send_and_get_reply(message)))
