"""Asks a KAuth helper for an action, as Plasma does. Usage: ACTION HEX_ARGUMENTS"""

import sys

from jeepney import DBusAddress, new_method_call
from jeepney.io.blocking import open_dbus_connection
from jeepney.wrappers import unwrap_msg

action, arguments = sys.argv[1:]
helper = DBusAddress("/", action.rpartition(".")[0], "org.kde.kf5auth")
with open_dbus_connection("SYSTEM") as bus:
    body = action, bus.unique_name.encode(), {}, bytes.fromhex(arguments)
    message = new_method_call(helper, "performAction", "saya{sv}ay", body)
    print(unwrap_msg(bus.send_and_get_reply(message)))
