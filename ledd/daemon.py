"""Wires the packages together, and runs them from start to exit."""

import asyncio
import contextlib
import gc
import os
import signal
import time
from argparse import Namespace
from typing import TYPE_CHECKING

from . import names
from .bus.access import Access, BusAccess
from .bus.connection import BusError, Connection
from .callbacks import Done, contained, ignore_outcome, resolver, spawn
from .config.buses import adapter_paths
from .config.load import BoardError, load_board
from .config.model import BoardConfig
from .engine.adapter import Adapter, AdapterBusyError
from .engine.i2c_dev import I2cDevice
from .engine.pins import GpioPin
from .errors import CallError, Failed, InvalidConfig
from .hardware.i2c.rack import Rack
from .lights.board import Board
from .log import log
from .service.manager import manager_interface
from .service.objects import publish
from .state.notes import Notes
from .state.saving import Saver
from .state.state_file import StateFile
from .system.configure import Configurer
from .system.notify import Notifier, tell_systemd
from .system.power import PowerWatch, is_shutting_down
from .system.rest import Rest
from .system.udev import wait_for_udev

if TYPE_CHECKING:
    from .ambient.control import Ambient
    from .bridge.devices import KernelDevices
    from .hardware.kernel.lights import KernelLights
    from .simulation import Simulation

_DO_NOT_QUEUE, _PRIMARY_OWNER = 4, 1
_MAX_ERRORS_IN_REPLY = 20
_OBJECTS_BETWEEN_COLLECTIONS = 5000  # more than a flood of calls keeps alive
_TAKEN = f"another ledd has the name {names.BUS_NAME}"


class Daemon:
    """One run of ledd. It takes its bus name last, once the chips show their levels."""

    def __init__(self, settings: Namespace, bus: Connection, simulation: "Simulation | None"):
        self._settings, self._connection, self._simulation = settings, bus, simulation
        self._board = Board()
        self._notes = notes = Notes(settings.mock_dir, settings.state_dir)
        open_pin = simulation.pin if simulation else lambda chip: GpioPin(chip.gpio or "")
        self._rack = Rack(self._new_adapter, (self._board.events, open_pin, notes))
        self._rest = Rest(self._board, self._rack)
        self._power_watch = PowerWatch(self._rest)
        self._notifier = Notifier(self._board, self._rack)
        self._saver = Saver(StateFile(settings.state_dir or ""))
        self._ambient: Ambient | None = None
        self._bridge: KernelDevices | None = None
        # Ahead of the service, so that a new group is published with its sensor.
        self._board.events.board_changed.connect(self._follow_sensors)
        self._configurer = Configurer(self._board, self._rack, self._new_kernel_lights, self._saver)
        self._reloading = asyncio.Lock()
        self._is_stopping = self._will_reload = False

    def _new_adapter(self, bus: str) -> Adapter:
        run_batch, traces = self._connection.stream.in_one_write, self._settings.trace
        if self._simulation:
            return Adapter(self._simulation.device(bus), run_batch, traces=traces)

        return Adapter(I2cDevice(bus, adapter_paths), run_batch, traces=traces)

    def _new_kernel_lights(self) -> "KernelLights":
        from .hardware.kernel.lights import KernelLights

        stand_in = self._simulation.kernel_light if self._simulation else None
        shared = self._board.events, self._connection.stream.in_one_write, self._notes
        return KernelLights(shared, stand_in)

    def _follow_sensors(self) -> None:
        if not self._ambient and any(g.light_sensor for g in self._board.config.groups.values()):
            from .ambient.control import Ambient

            stand_in = self._simulation.light_sensor if self._simulation else str
            self._ambient = Ambient(self._board, self._saver, stand_in, self._settings.session)
        if self._ambient and not self._is_stopping:
            self._ambient.follow_board()

    def _follow_bridge(self) -> None:
        """Simulated LEDs have no place among the kernel's. An earlier run may have left devices."""
        is_needed = self._board.config.bridged_names or "LISTEN_FDNAMES" in os.environ
        if (is_needed or self._bridge) and not (self._simulation or self._is_stopping):
            from .bridge.devices import KernelDevices

            self._bridge = self._bridge or KernelDevices(self._board)
            self._bridge.follow_board()

    async def _publish(self) -> None:
        extras = []
        if self._simulation:
            from .service.mock import mock_interface

            extras.append(mock_interface(self._simulation.client, self._simulation.set_lux))
        manager = manager_interface(self.reload)
        access = None
        if not self._settings.session:
            access = BusAccess() if self._settings.no_polkit else Access(self._connection)
        publish(self._connection, self._board, manager, extras, access)
        # Last, since udev's work on each new device competes with the rest of the start.
        self._board.events.board_changed.connect(self._follow_bridge)
        contained(self._follow_bridge)
        request = "RequestName", "su", names.BUS_NAME, _DO_NOT_QUEUE
        if await self._connection.call_bus(*request) != [_PRIMARY_OWNER]:
            raise OSError(_TAKEN)

    async def run(self, config: BoardConfig, stop: asyncio.Future[None]) -> int:
        if self._simulation:
            self._simulation.wire(config)
        await self._configurer.configure(config)
        try:
            await self._publish()
            self._notifier.ready()
            gc.collect()  # main() put this off, as systemd was waiting
            gc.freeze()
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            gc.enable()
            spawn(self._power_watch.start(session=self._settings.session))
            # One that came during the start has been waiting.
            loop = asyncio.get_running_loop()
            loop.add_signal_handler(signal.SIGHUP, self._hang_up)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
            log.info("ready with %d chips and %d groups", len(config.chips), len(config.groups))
            await asyncio.wait([stop, self._connection.lost], return_when=asyncio.FIRST_COMPLETED)
        finally:
            is_safe = await self._stop()
        if not stop.done():
            log.error("the connection to the bus was lost")
        return 0 if stop.done() and is_safe else 1

    async def _stop(self) -> bool:
        tell_systemd("STOPPING=1")
        self._is_stopping = True
        for part in self._bridge, self._ambient:
            if part:
                part.close()
        self._rest.end_strobes()
        powers_off = not self._connection.lost.done() and await is_shutting_down(self._connection)
        self._connection.stream.pause("stopping", True)
        async with self._reloading:
            self._power_watch.close()
            is_safe = await self._rest.close(powers_off=powers_off)
        await self._saver.close()
        self._connection.stream.write()
        return is_safe

    def _hang_up(self) -> None:
        if not self._will_reload:
            self.reload(ignore_outcome)

    def reload(self, done: Done) -> None:
        self._will_reload = True
        # Calls wait in the bus meanwhile, so none meets a board that is half replaced.
        self._connection.stream.pause("reloading", True)
        spawn(self._reload(done))

    async def _reload(self, done: Done) -> None:
        async with self._reloading:
            self._will_reload = False
            self._connection.stream.pause("reloading", True)
            tell_systemd("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
            try:
                done(Failed("ledd is stopping") if self._is_stopping else await self._try_reload())
            except Exception:
                done(Failed("internal error: see ledd's log"))
                raise
            finally:
                self._notifier.ready()
                self._connection.stream.pause("reloading", False)

    async def _try_reload(self) -> CallError | None:
        try:
            config = load_board(self._settings.config, simulated=self._settings.mock)
            if self._simulation:
                self._simulation.wire(config, replacing=self._board.config)
            await self._configurer.configure(config)
            if self._simulation:
                self._simulation.wire(config)
        except (BoardError, AdapterBusyError) as error:
            lines = error.lines if isinstance(error, BoardError) else [str(error.strerror)]
            log.error("not reloaded, so the old board keeps running:\n%s", "\n".join(lines))
            more = ["and more: see ledd --check"] * (len(lines) > _MAX_ERRORS_IN_REPLY)
            return InvalidConfig(" | ".join(lines[:_MAX_ERRORS_IN_REPLY] + more))
        log.info("reloaded with %d chips and %d groups", len(config.chips), len(config.groups))
        return None


async def serve(settings: Namespace, config: BoardConfig) -> int:
    loop = asyncio.get_running_loop()
    stop: asyncio.Future[None] = loop.create_future()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, resolver(stop), None)
    blocked = signal.pthread_sigmask(signal.SIG_SETMASK, [signal.SIGHUP])

    with contextlib.ExitStack() as stack:
        stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, blocked)
        try:
            connection = await Connection.open(session=settings.session)
            # Before any chip is touched. The name itself is taken last.
            if (await connection.call_bus("NameHasOwner", "s", names.BUS_NAME))[0]:
                raise OSError(_TAKEN)
            simulation = None
            if settings.mock:
                from .simulation import Simulation

                simulation = Simulation(settings.mock_dir)
                stack.callback(simulation.close)
            else:
                await wait_for_udev(config)
            return await Daemon(settings, connection, simulation).run(config, stop)
        except (BusError, OSError) as error:
            log.error("%s", getattr(error, "strerror", None) or error)
            return 1
