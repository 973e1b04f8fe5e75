"""dbus-broker sends a descriptor with a caller's credentials, and drops whoever cannot take it."""

import os
import select

from jeepney import DBusAddress, HeaderFields, new_method_call
from jeepney.io.blocking import open_dbus_connection
from support.boards import KEYS

from ledd import names


async def test_a_message_with_a_descriptor_reaches_ledd_which_keeps_none(start):
    rig = await start(KEYS)
    manager = DBusAddress(names.ROOT_PATH, names.BUS_NAME, names.MANAGER)
    ours, theirs = os.pipe()
    with open(ours) as pipe, open_dbus_connection(rig.address, enable_fds=True) as bus:
        reply = bus.send_and_get_reply(new_method_call(manager, "Stop", "h", (theirs,)), timeout=30)
        os.close(theirs)
        assert reply.header.fields[HeaderFields.error_name] == f"{names.DBUS}.Error.InvalidArgs"
        assert select.select([pipe], [], [], 30)[0] and pipe.read() == ""
    await rig.manager.Stop(0)
