"""A logind that answers `Inhibit` only when the test says so, and signals meanwhile."""

import os
import select

from dbus_next import Message
from dbus_next.aio import MessageBus

from .client import until
from .logind import LOGIND, MANAGER, PATH


class SlowLogind:
    def __init__(self, bus):
        self._bus = bus
        self._locks = []  # the read end of each, which hangs up when the lock is released
        self.waiting = []
        self.answers_at_once = True
        bus.add_message_handler(self._take)

    @classmethod
    async def start(cls, rig):
        bus = await MessageBus(bus_address=rig.address, negotiate_unix_fd=True).connect()
        logind = cls(bus)
        await bus.request_name(LOGIND)
        await logind.has_locks(2)
        return logind

    def _take(self, message):
        if message.member != "Inhibit":
            return None
        self.waiting.append(message)
        if self.answers_at_once:
            self.grant()
        return True

    def grant(self):
        """Answers those that wait, and from now on each at once."""
        self.answers_at_once = True
        while self.waiting:
            ours, theirs = os.pipe()
            self._locks.append(ours)
            reply = Message.new_method_return(self.waiting.pop(0), "h", [0], unix_fds=[theirs])
            self._bus.send(reply).add_done_callback(lambda _, fd=theirs: os.close(fd))

    def refuse(self):
        """As the real one does once a sleep has begun."""
        while self.waiting:
            name, text = f"{LOGIND}.OperationInProgress", "The operation is already running"
            self._bus.send(Message.new_error(self.waiting.pop(0), name, text))

    async def announce(self, starts):
        await self._bus.send(Message.new_signal(PATH, MANAGER, "PrepareForSleep", "b", [starts]))

    async def has_locks(self, count):
        def held():
            return len(self._locks) - len(select.select(self._locks, [], [], 0)[0])

        await until(lambda: held() == count, f"{count} locks")

    def close(self):
        self._bus.disconnect()
        for lock in self._locks:
            os.close(lock)
