"""A chip at run time: its settings, its client in the engine, and whether it answers."""

import errno
import logging
import os
import time
from collections.abc import Collection, Sequence
from functools import partial

from ...callbacks import Done, Event, after_all, ignore_outcome
from ...chips.parts import Assignments, Timers, assigned
from ...config.model import ChipConfig, Led
from ...engine.adapter import Adapter
from ...engine.client import Report, Trace, Written
from ...engine.timeline import Change
from ...errors import CallError, InvalidArgs, LimitsExceeded, NotSupported, Offline
from ...text import printable, quoted
from .chip_spec import chip_spec
from .faults import Faults
from .reset_pin import OpenPin, ResetPin
from .strobe import Strobe
from .timers import BlinkTimer, GradationCounter
from .trace import describe_transfer

log = logging.getLogger("ledd")
_PUMP_MODES = ("auto", "1x", "1.5x", "2x")
_MAX_WAITING_CALLS = 8192


class ChipEvents:
    """What the chips of one board announce."""

    def __init__(self) -> None:
        self.chip_changed: Event[[Chip]] = Event()
        self.fault: Event[[Chip, str]] = Event()
        self.flash_ready_changed: Event[[Chip]] = Event()


class Chip:
    """Collects changes of channels and settings, and hands them to the C core at each `flush`."""

    def __init__(
        self,
        config: ChipConfig,
        leds: Sequence[Led],
        adapter: Adapter,
        events: ChipEvents,
        open_pin: OpenPin,
    ) -> None:
        self.config = config
        self.adapter = adapter
        self._leds = leds
        self._events = events
        self.online = True
        self.changes: dict[int, Change] = {}  # by channel, for the next flush
        self.client = adapter.add_client(chip_spec(config, leds), self)
        self.faults = Faults(
            partial(self.resend, ignore_outcome, set_up=True),
            partial(events.chip_changed.emit, self),
        )
        self.strobe = Strobe(
            self.client, adapter.device, partial(events.flash_ready_changed.emit, self)
        )
        self.pump_mode = "none"
        self.blink_timer: BlinkTimer | None = None
        self.gradation: GradationCounter | None = None
        self._problem = ""
        self._assignments: Assignments = {}  # over the driver's image
        self._settings_changed = True
        self._pin = ResetPin(config, open_pin, partial(self.resend, ignore_outcome))
        self._adopt(None)

    @property
    def name(self) -> str:
        return self.config.name

    def reconfigure(self, config: ChipConfig, leds: Sequence[Led]) -> None:
        """For the same chip in a new board file. It takes effect at the next flush."""
        before, self.config, self._leds = self.config, config, leds
        self.client.respecify(chip_spec(config, leds))
        self._settings_changed = True
        self._adopt(before)

    def _adopt(self, before: ChipConfig | None) -> None:
        config = self.config
        mode = config.settings.get("pump_mode")
        if mode and (not before or before.settings.get("pump_mode") != mode):
            self._assign_pump_mode(str(mode))
        timers = config.driver.timers
        if not before or before.driver.timers != timers:
            self._adopt_timers(timers, was_running=bool(before))
        self._pin.follow(config)

    def _adopt_timers(self, timers: Timers | None, *, was_running: bool) -> None:
        if self.gradation:
            self.gradation.cancel()
        self._assignments = {}
        if self.config.driver.pump:
            self._assign_pump_mode(self.pump_mode)
        self.blink_timer = self.gradation = None
        if timers:
            self.blink_timer = BlinkTimer(timers, self._assign)
            self.gradation = GradationCounter(timers, self._assign, self._flush_unasked)
            if was_running:
                self.gradation.find_bottom(time.monotonic_ns())

    def _flush_unasked(self) -> None:
        self.flush(ignore_outcome)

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
        if len(self.client.waiting) >= _MAX_WAITING_CALLS:
            raise LimitsExceeded(f"{_MAX_WAITING_CALLS} calls already wait for chip {self.name}")

    def _answer(self, done: Done) -> Written:
        return lambda written: done(None if written else self.offline_error())

    def flush(self, done: Done) -> None:
        """Hands the changes and settings so far to the engine, to take effect at one instant."""
        if self.faults.is_latched and self._is_switched_off():
            self.faults.note_switched_off()
        changes, self.changes = list(self.changes.values()), {}
        if self.gradation:
            self.gradation.follow(changes, time.monotonic_ns())
        settings = None
        if self._settings_changed:
            self._settings_changed = False
            settings = bytes(assigned(self.config.driver.image, self._assignments).values())
        self.client.submit(changes, settings, self._answer(done))

    def resend(self, done: Done, *, set_up: bool = False) -> None:
        self.client.resend(self._answer(done), set_up=set_up)
        self._distrust_counter()

    def _distrust_counter(self) -> None:
        """After a reset or a loss of power it is at the bottom, and otherwise where it was."""
        if self.gradation and self.gradation.rewind(time.monotonic_ns()):
            self._flush_unasked()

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
            self._events.chip_changed.emit(self)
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
        self.faults.clear()
        self._events.chip_changed.emit(self)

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

    def _is_switched_off(self) -> bool:
        registers, shutdown = self.registers(), self.config.driver.shutdown
        return all(f.read(registers.get(f.address, 0xFF)) == v for f, v in shutdown.items())

    def milliamps(self) -> float:
        if self.faults.is_latched:
            return 0.0
        codes, flash = self.client.status().codes, self.config.driver.flash
        flashing = flash.outputs if flash and self.strobe.milliamps else ()
        return self.strobe.milliamps + sum(
            led.output.dac.milliamps(codes[led.output.channel]) * led.output.led_count
            for led in self._leds
            if led.output_name not in flashing
        )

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
            self._events.chip_changed.emit(self)
        self.strobe.was_lit = report.strobe_lit
        if report.faults or report.strobe_cut:
            self.strobe.was_cut = True

    def after_answers(self, report: Report) -> None:
        if report.lost_power:
            log.warning("chip %s lost its settings and is set up again", self.name)
        if report.stale_faults and (readback := self.config.driver.readback):
            self.faults.note_stale(self.name, readback, report.stale_faults)
        if report.faults and (readback := self.config.driver.readback):
            for name in self.faults.take(self.name, readback, report.faults):
                self._events.chip_changed.emit(self)
                self._events.fault.emit(self, name)
        if report.strobe_ended:
            self.strobe.ended(report.strobe_on_ns, report.strobe_off_ns)
            if report.strobe_cut:
                self.strobe.guard.kill()

    def traced(self, trace: Trace) -> None:
        log.info("chip %s: %s", self.name, describe_transfer(self.config.model, trace))

    def close(self) -> None:
        self.faults.stop_restarting()
        self.strobe.close()
        if self.gradation:
            self.gradation.cancel()
        self.adapter.remove_client(self.client)
        self._pin.close()


def flush(chips: Collection[Chip], done: Done) -> None:
    done = after_all(len(chips), done)
    for chip in chips:
        chip.flush(done)
