"""A chip at run time: its settings, its client in the engine, and whether it answers."""

import asyncio
import errno
import os
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter

from ...callbacks import Done, ignore_outcome, outcome
from ...chips.parts import Assignments, Readback, assigned
from ...config.model import ChipConfig, Led
from ...engine.adapter import Adapter
from ...engine.client import Report, Status, Trace, Written
from ...engine.timeline import Change
from ...errors import CallError, InvalidArgs, LimitsExceeded, NotSupported, Offline
from ...log import log
from ...state.notes import Notes
from ...text import printable, quoted
from ..device import MAX_WAITING_CALLS, Device, DeviceEvents
from .chip_spec import chip_spec, pump_message
from .faults import Faults
from .offload import ChipTimers
from .reset_pin import OpenPin, ResetPin
from .strobe import Strobe
from .trace import describe_transfer

_PUMP_MODES = ("auto", "1x", "1.5x", "2x")
_timeline_of = attrgetter("timeline")
_LAST_TRIES = 3
_LONGEST_SLOPE_S = 1.0

Shared = tuple[DeviceEvents, OpenPin, Notes]  # by all chips


class Chip(Device):
    """It notes what the next run, or `--safe-off`, could not find out from the chip itself."""

    timers: ChipTimers | None

    def __init__(self, config: ChipConfig, leds: Sequence[Led], adapter: Adapter, shared: Shared):
        super().__init__(config.name)
        self.config, self._leds, self.adapter = config, leds, adapter
        events, open_pin, notes = shared
        self._events, self._notes = events, notes
        self.client = adapter.add_client(chip_spec(config, leds), self)
        self.faults = Faults(partial(self.resend, ignore_outcome, set_up=True))
        on_ready_changed = partial(events.flash_ready_changed.emit, self)
        self.flash = self.strobe = Strobe(self, notes, on_ready_changed)
        self.pump_mode = "none"
        self._problem = ""
        self._assignments: Assignments = {}  # over the driver's image
        self._settings_changed = True
        self._latest: dict[int, Change] = {}  # by channel
        self._has_pump_note = True  # an earlier run's, perhaps
        self._needs_set_up = self._had_faults = bool(notes.read(f"fault-{config.name}"))
        self._is_new = True
        self._pin = ResetPin(config, open_pin, partial(self.resend, ignore_outcome))
        self._adopt(None)

    def reconfigure(self, config: ChipConfig, leds: Sequence[Led]) -> None:
        """For the same chip in a new board file. It takes effect at the next flush."""
        before, self.config, self._leds, self.name = self.config, config, leds, config.name
        self._settings_changed = True
        self._adopt(before)

    def _adopt(self, before: ChipConfig | None) -> None:
        config = self.config
        self.budget_ma, self.pulsed_budget_ma = config.budget_ma, config.pulsed_budget_ma
        mode = config.settings.get("pump_mode")
        if not before or before.driver.timers != config.driver.timers:
            self._adopt_timers(was_running=bool(before))
        if self.timers:
            self.timers.config = config
        if mode:
            is_new = not before or before.settings.get("pump_mode") != mode
            self._assign_pump_mode(str(mode) if is_new else self.pump_mode)
        self._pin.follow(config)

    def _adopt_timers(self, *, was_running: bool) -> None:
        if self.timers:
            self.timers.counter.cancel()
        self._assignments, self.timers = {}, None
        if self.config.driver.timers:
            self.timers = ChipTimers(self.config, self._assign, partial(self.flush, ignore_outcome))
            if was_running:
                self.timers.counter.find_bottom(time.monotonic_ns())

    def set_powering_off(self, powers_off: bool) -> None:
        """While true, a dark chip shuts down despite `keep_pump_on`. From the next flush."""
        self.client.respecify(chip_spec(self.config, self._leds, powers_off=powers_off))

    def _assign(self, assignments: Assignments) -> None:
        self._assignments = {**self._assignments, **assignments}
        self._settings_changed = True

    def offline_error(self) -> Offline:
        return Offline(f"chip {self.name} is offline: {self._problem}")

    def require_ready(self) -> None:
        if not self.online:
            raise self.offline_error()
        if len(self.client.waiting) >= MAX_WAITING_CALLS:
            raise LimitsExceeded(f"{MAX_WAITING_CALLS} calls already wait for chip {self.name}")

    def _answer(self, done: Done) -> Written:
        return lambda written: done(None if written else self.offline_error())

    def flush(self, done: Done) -> None:
        changes, self.changes = self.changes, {}
        if self.timers and self.timers.counter.is_up:
            self.timers.counter.follow(changes.values(), time.monotonic_ns())
        if self.config.driver.pump:
            self._note_pump(changes)
        settings = None
        if self._settings_changed:
            self._settings_changed = False
            settings = bytes(assigned(self.config.driver.image, self._assignments).values())
        if self._needs_set_up:
            self._needs_set_up = False
            self.resend(ignore_outcome, set_up=True)
        self.client.submit(list(changes.values()), settings, self._answer(done))

    def _note_pump(self, changes: Mapping[int, Change]) -> None:
        """The engine may force the pump during a timeline, and a crash would leave it so."""
        self._latest |= changes
        if self._has_pump_note or any(map(_timeline_of, changes.values())):
            self._has_pump_note = any(map(_timeline_of, self._latest.values()))
            codes = {channel: change.rest_code for channel, change in self._latest.items()}
            message = pump_message(self.config, self._assignments, codes)
            self._notes.write(f"pump-{self.name}", message.hex() if self._has_pump_note else None)

    def status(self) -> Status:
        return self.client.status()

    def resend(self, done: Done, *, set_up: bool = False) -> None:
        self.client.resend(self._answer(done), set_up=set_up)
        self._distrust_counter()

    def _distrust_counter(self) -> None:
        """After a reset or a loss of power it is at the bottom, and otherwise where it was."""
        if self.timers and self.timers.counter.rewind(time.monotonic_ns()):
            self.flush(ignore_outcome)

    def wake(self) -> None:
        self.resend(ignore_outcome)

    async def _write(self, act: Callable[[Done], None]) -> bool:
        """False if it failed, or a reload has closed the chip meanwhile."""
        return not self.is_closed and not await outcome(act) and not self.is_closed

    async def come_to_rest(self) -> None:
        self.strobe.stop("stopped")
        if self.adapter.problem:
            self.adapter.open_again()
        is_written = await self._write(self.flush)
        for _ in range(_LAST_TRIES):
            is_written = is_written or await self._write(self.resend)
        await self.strobe.wait_until_over()
        if not await self._write(self.flush) or (status := self.status()).maybe_lit:
            return
        # A dark chip is switched off after its slope. A set-up goes there at once.
        if (wait_s := (status.sleeps_ns - time.monotonic_ns()) / 1e9) > _LONGEST_SLOPE_S:
            await self._write(partial(self.resend, set_up=True))
        elif wait_s > 0:
            await asyncio.sleep(wait_s)
        await self._write(self.flush)

    def _assign_pump_mode(self, mode: str) -> None:
        self.pump_mode = mode
        assert self.config.driver.pump
        self._assign(self.config.driver.pump.modes[mode])

    def set_pump_mode(self, mode: str, done: Done) -> None:
        pump, before = self.config.driver.pump, self.pump_mode
        modes = pump.modes if pump else {}
        if mode not in _PUMP_MODES:
            raise InvalidArgs(f"the mode is {quoted(mode)}, but must be {', '.join(_PUMP_MODES)}")
        if mode not in modes:
            has = f"only the pump modes {', '.join(modes)}" if modes else "no charge pump"
            raise NotSupported(f"the {self.config.model.name} has {has}")
        self.require_ready()

        def answer(error: CallError | None) -> None:
            if error:
                self._assign_pump_mode(before)
                self.flush(ignore_outcome)
            self._events.device_changed.emit(self)
            done(error)

        self._assign_pump_mode(mode)
        self.flush(answer)

    def reset(self, done: Done) -> None:
        self._pin.pulse()
        self.strobe.stop("stopped")

        def answer(error: CallError | None) -> None:
            if not error:
                self.faults.stop_restarting()
                self.clear_faults()
            done(error)

        self.resend(answer, set_up=True)

    def clear_faults(self) -> None:
        self.faults.names = []
        self._events.device_changed.emit(self)

    def darken(self) -> None:
        channels = {output.channel for output in self.config.driver.outputs.values()}
        self.changes |= {channel: Change(channel, 0) for channel in channels}

    def registers(self) -> dict[int, int]:
        status = self.client.status()
        return {
            address: status.registers[slot]
            for slot, address in enumerate(self.config.driver.image)
            if status.known_slots >> slot & 1
        }

    def milliamps(self) -> float:
        codes, flash = self.status().codes, self.config.driver.flash
        flashing = flash.outputs if flash and self.strobe.led_ma else ()

        def led_ma(led: Led) -> float:
            lit_ma = led.output.dac.milliamps(codes[led.output.channel])
            return self.strobe.led_ma if led.output_name in flashing else lit_ma

        total_ma = sum(led_ma(led) * led.output.led_count for led in self._leds)
        return 0.0 if self.is_latched else float(total_ma)

    def _explain(self, report: Report) -> str:
        config = self.config
        where = f"{config.address:#04x} on {printable(config.bus)}"
        if problem := self.adapter.problem:
            return f"adapter {printable(config.bus)}: {printable(problem)}"
        if report.error == errno.EMEDIUMTYPE and (readback := config.driver.readback):
            ids = f"{report.found_id:#04x}, not {readback.id_value:#04x}"
            return f"the chip at {where} is no {config.model.name}: its ID is {ids}"
        if report.error == errno.EADDRINUSE:
            return f"a kernel driver has the chip at {where}; unbind it"
        if report.error == errno.EBUSY:
            return f"the bus is busy, so {where} cannot be reached"
        return f"no answer from {where} ({os.strerror(report.error)})"

    def before_answers(self, report: Report) -> None:
        if report.online != self.online:
            self.online = report.online
            if report.online:
                log.info("chip %s is back online", self.name)
                self._distrust_counter()
            else:
                self._problem = self._explain(report)
                log.error("%s", self.offline_error())
                self.strobe.stop("failed")
            if not self.strobe.is_active and (report.online or self.adapter.problem):
                self.strobe.guard.renew()
            self._events.device_changed.emit(self)
        self.strobe.was_lit = report.strobe_lit
        self.strobe.was_cut |= bool(report.faults or report.strobe_cut)

    def after_answers(self, report: Report) -> None:
        if report.lost_power:
            log.warning("chip %s lost its settings and is set up again", self.name)
        if readback := self.config.driver.readback:
            self._take_faults(readback, report)
            self._is_new &= not report.written_seqno
        if report.strobe_ended:
            self.strobe.ended(report.strobe_on_ns, report.strobe_off_ns)
            if report.strobe_cut:
                self.strobe.guard.kill()
                self.resend(ignore_outcome)  # it may have thawed, and written, just before

    def _take_faults(self, readback: Readback, report: Report) -> None:
        if report.stale_faults:
            self.faults.note_stale(self.name, readback, report.stale_faults)
        if report.standing_faults or self._had_faults:
            self._had_faults = bool(report.standing_faults) or not report.online
            standing, latching = readback.names(report.standing_faults), readback.latching_faults
            # Its registers show neither, and reading the flags has cleared them.
            is_hurt = not (latching | readback.disabling_faults).isdisjoint(standing)
            if is_hurt or report.online:
                self._notes.write(f"fault-{self.name}", is_hurt or None)
            if self._is_new and not readback.disabling_faults.isdisjoint(standing):
                self.resend(ignore_outcome, set_up=True)  # a start tries every string again
            self.is_latched = not latching.isdisjoint(standing)
            is_fresh = not latching.isdisjoint(readback.names(report.faults))
            self.faults.follow_latch(self.name, is_latched=self.is_latched, is_fresh=is_fresh)
            self._events.device_changed.emit(self)
        for name in self.faults.take(self.name, readback, report.faults) if report.faults else ():
            self._events.device_changed.emit(self)
            self._events.fault.emit(self, name)

    def traced(self, trace: Trace) -> None:
        log.info("chip %s: %s", self.name, describe_transfer(self.config.model, trace))

    def close(self) -> None:
        self.is_closed = True
        self.faults.stop_restarting()
        self.strobe.close()
        if self.timers:
            self.timers.counter.cancel()
        self.adapter.remove_client(self.client)
        self._pin.close()
