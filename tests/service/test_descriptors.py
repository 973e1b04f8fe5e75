"""Descriptors in messages. dbus-broker sends one with credentials, and logind one for each lock."""

import os
import resource
import select
import signal

from jeepney import DBusAddress, HeaderFields, new_method_call
from jeepney.bus_messages import message_bus
from jeepney.io.blocking import open_dbus_connection
from support.boards import KEYS
from support.client import until
from support.slow_logind import SlowLogind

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


async def test_a_descriptor_from_a_stranger_is_closed_and_never_taken_for_a_lock(start):
    rig = await start(KEYS)
    logind = await SlowLogind.start(rig)
    logind.answers_at_once = False
    await logind.announce(True)
    await logind.has_locks(0)
    await logind.announce(False)
    asker = (await until(lambda: logind.waiting, "a call of Inhibit"))[0].sender

    ours, theirs = os.pipe()
    with open(ours) as pipe, open_dbus_connection(rig.address, enable_fds=True) as bus:
        rig.daemon.send_signal(signal.SIGSTOP)  # so that all of these wait for one read
        for padding in "", "x" * 40_000:
            bus.send(new_method_call(DBusAddress("/", asker), "Take", "hs", (theirs, padding)))
        bus.send_and_get_reply(message_bus.GetId())
        os.close(theirs)
        logind.grant()
        rig.daemon.send_signal(signal.SIGCONT)
        await logind.has_locks(2)
        assert select.select([pipe], [], [], 30)[0] and pipe.read() == ""
    await logind.announce(True)
    await logind.has_locks(0)
    logind.close()


async def test_a_lock_whose_descriptor_cannot_be_taken_is_a_warning(start):
    rig = await start(KEYS)
    logind, pid = await SlowLogind.start(rig), rig.daemon.pid
    await logind.announce(True)
    await logind.has_locks(0)
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    before = os.listdir(f"/proc/{pid}/fd")
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (1, limits[1]))
    await logind.announce(False)
    await until(lambda: "its descriptor did not arrive" in rig.log, "the warning")
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
    for starts, locks in (True, 0), (False, 2), (True, 0):
        await logind.announce(starts)
        await logind.has_locks(locks)
    assert os.listdir(f"/proc/{pid}/fd") == before
    logind.close()
