"""Wires the packages together, and runs them from start to exit."""

import asyncio
import contextlib
import os
import signal
from argparse import Namespace
from collections.abc import Coroutine
from typing import TYPE_CHECKING

from . import names
from .bus.connection import BusError, Connection
from .callbacks import Done, ignore_outcome, log_failure
from .caller import AMBIENT, FOUND, KERNEL
from .config.buses import adapter_paths
from .config.load import BoardError, load_board
from .config.model import BoardConfig
from .engine.adapter import Adapter, AdapterBusyError
from .engine.pins import GpioPin
from .errors import CallError, Failed, InvalidConfig
from .hardware.i2c.rack import Rack
from .lights.board import Board
from .lights.group import Group
from .log import log
from .service.manager import manager_interface
from .service.objects import publish
from .state.notes import Notes
from .state.state_file import Light, StateFile
from .system.configure import Configurer, saved_light
from .system.notify import Notifier
from .system.power import PowerWatch, is_shutting_down
from .system.rest import Rest
from .system.udev import wait_for_udev

if TYPE_CHECKING:
    from .ambient.control import Ambient
    from .bridge.devices import KernelDevices
    from .hardware.kernel.lights import KernelLights
    from .simulation import Simulation
    from .state.saving import Saver

_DO_NOT_QUEUE, _PRIMARY_OWNER = 4, 1
_MAX_ERRORS_IN_REPLY = 20


class StartError(Exception):
    pass


class Daemon:
    """One run of ledd. It takes its bus name last, once the chips show their levels."""

    def __init__(
        self, settings: Namespace, connection: Connection, simulation: "Simulation | None"
    ):
        self._settings = settings
        self._connection = connection
        self._simulation = simulation
        self._board = Board()
        self._notes = notes = Notes(settings.mock_dir, settings.state_dir)
        open_pin = simulation.pin if simulation else lambda chip: GpioPin(chip.gpio or "")
        self._rack = Rack(self._new_adapter, open_pin, self._board.events, notes)
        self._rest = Rest(self._board, self._rack)
        self._power_watch = PowerWatch(self._rest)
        self._notifier = Notifier(self._board, self._rack)
        self._saver: Saver | None = None
        self._ambient: Ambient | None = None
        self._bridge: KernelDevices | None = None
        # Ahead of the service, so that a new group is published with its sensor.
        self._board.events.board_changed.connect(self._follow_sensors)
        self._board.events.board_changed.connect(self._start_bridge)
        saved = self._keep_saved_levels()
        self._configurer = Configurer(self._board, self._rack, self._new_kernel_lights, saved)
        self._tasks: set[asyncio.Task[None]] = set()
        self._reloading = asyncio.Lock()
        self._is_stopping = False

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        self._tasks.add(task := asyncio.create_task(log_failure(work)))
        task.add_done_callback(self._tasks.discard)

    def _keep_saved_levels(self) -> dict[str, Light]:
        if not self._settings.state_dir:
            return {}
        from .state.saving import Saver

        file = StateFile(self._settings.state_dir)
        self._saver = saver = Saver(file, file.load())

        def save(group: Group) -> None:
            is_chosen = (
                group.confirmed.setter not in (AMBIENT, FOUND) and not group.config.is_guessed
            )
            if group.config.restore and is_chosen:
                may_blink = group.confirmed.setter == KERNEL or bool(group.config.kernel_lights)
                saver.note(group.name, saved_light(group), may_blink=may_blink)

        self._board.events.group_changed.connect(save)
        return saver.lights

    def _new_adapter(self, bus: str) -> Adapter:
        run_batch, traces = self._connection.stream.in_one_write, self._settings.trace
        if self._simulation:
            return Adapter(self._simulation.device(bus), run_batch, traces=traces)
        from .engine.i2c_dev import I2cDevice

        return Adapter(I2cDevice(bus, adapter_paths), run_batch, traces=traces)

    def _new_kernel_lights(self) -> "KernelLights":
        from .hardware.kernel.lights import KernelLights

        stand_in = self._simulation.kernel_light if self._simulation else None
        run_batch = self._connection.stream.in_one_write
        return KernelLights(self._board.events, run_batch, self._notes, stand_in)

    def _follow_sensors(self) -> None:
        if not self._ambient and any(g.light_sensor for g in self._board.config.groups.values()):
            from .ambient.control import Ambient

            saved = self._saver.preferences if self._saver else {}
            save = self._saver.note_preference if self._saver else saved.__setitem__
            stand_in = self._simulation.light_sensor if self._simulation else str
            session = self._settings.session
            self._ambient = Ambient(self._board, saved, save, stand_in, session=session)
        if self._ambient and not self._is_stopping:
            self._ambient.follow_board()

    def _start_bridge(self) -> None:
        """Simulated LEDs have no place among the kernel's. An earlier run may have left devices."""
        is_needed = self._board.config.bridged_names or "LISTEN_FDNAMES" in os.environ
        if is_needed and not (self._bridge or self._simulation or self._is_stopping):
            from .bridge.devices import KernelDevices

            self._bridge = KernelDevices(self._board)

    async def _publish(self) -> None:
        extras = []
        if self._simulation:
            from .service.mock import mock_interface

            extras.append(mock_interface(self._simulation.client, self._simulation.set_lux))
        manager = manager_interface(self.reload)
        session, polkit = self._settings.session, not self._settings.no_polkit
        publish(self._connection, self._board, manager, extras, session=session, polkit=polkit)
        [result] = await self._connection.call_bus(
            "RequestName", "su", names.BUS_NAME, _DO_NOT_QUEUE
        )
        if result != _PRIMARY_OWNER:
            raise StartError(f"another ledd has the name {names.BUS_NAME}")

    async def run(
        self, config: BoardConfig, stop: asyncio.Future[None], hangups: asyncio.Event
    ) -> int:
        if self._simulation:
            self._simulation.wire(config)
        await self._configurer.configure(config)
        try:
            await self._publish()
            self._notifier.ready()
            self._spawn(self._power_watch.start(session=self._settings.session))
            self._spawn(self._reload_on_hangup(hangups))
            log.info("ready with %d chips and %d groups", len(config.chips), len(config.groups))
            await asyncio.wait([stop, self._connection.lost], return_when=asyncio.FIRST_COMPLETED)
        finally:
            is_safe = await self._stop()
        if not stop.done():
            log.error("the connection to the bus was lost")
        return 0 if stop.done() and is_safe else 1

    async def _stop(self) -> bool:
        self._notifier.stopping()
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
        if self._saver:
            await self._saver.close()
        self._connection.stream.write()
        return is_safe

    async def _reload_on_hangup(self, hangups: asyncio.Event) -> None:
        while await hangups.wait():
            hangups.clear()
            self.reload(ignore_outcome)

    def reload(self, done: Done) -> None:
        # Calls wait in the bus meanwhile, so none meets a board that is half replaced.
        self._connection.stream.pause("reloading", True)
        self._spawn(self._reload(done))

    async def _reload(self, done: Done) -> None:
        async with self._reloading:
            self._connection.stream.pause("reloading", True)
            self._notifier.reloading()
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
    hangups = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, lambda: None if stop.done() else stop.set_result(None))
    loop.add_signal_handler(signal.SIGHUP, hangups.set)
    blocked = signal.pthread_sigmask(signal.SIG_SETMASK, ())

    with contextlib.ExitStack() as stack:
        stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, blocked)
        try:
            connection = await Connection.open(session=settings.session)
            # Before any chip is touched. The name itself is taken last.
            if (await connection.call_bus("NameHasOwner", "s", names.BUS_NAME))[0]:
                raise StartError(f"another ledd has the name {names.BUS_NAME}")
            simulation = None
            if settings.mock:
                from .simulation import Simulation

                simulation = Simulation(settings.mock_dir)
                stack.callback(simulation.close)
            else:
                await wait_for_udev(config)
            return await Daemon(settings, connection, simulation).run(config, stop, hangups)
        except (BusError, StartError, OSError) as error:
            log.error("%s", getattr(error, "strerror", None) or error)
            return 1
