"""A chip at run time: its settings, its port in the engine, and whether it answers."""

import errno
import logging
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..chips.parts import Assignments, assigned
from ..config.model import ChipConfig, GroupConfig
from ..engine.adapter import Adapter
from ..engine.port import News, Trace, Written
from ..engine.timeline import Change
from ..text import printable, quoted
from .chip_spec import chip_spec
from .errors import (
    Done,
    InvalidArgs,
    LimitsExceeded,
    NotSupported,
    Offline,
    Refusal,
    ignore_outcome,
)
from .events import Events
from .faults import Faults
from .flash import Strobes
from .reset_pin import OpenPin, ResetPin
from .timers import BlinkTimer, RampCounter
from .trace import describe_transfer

if TYPE_CHECKING:
    from .group import Group

log = logging.getLogger("ledd")
_PUMP_MODES = ("auto", "1x", "1.5x", "2x")
_MAX_WAITING_CALLS = 8192


def _spec(config: ChipConfig, groups: Sequence[GroupConfig]) -> dict[str, object]:
    leds = [(group, led) for group in groups for led in group.leds if led.chip == config.name]
    gated = [led.output.field.address for group, led in leds if group.follow_enu]
    return chip_spec(config, [led for _, led in leds], gated)


class Chip:
    def __init__(
        self,
        config: ChipConfig,
        groups: Sequence[GroupConfig],
        adapter: Adapter,
        events: Events,
        open_pin: OpenPin,
    ) -> None:
        self.config = config
        self.events = events
        self.groups: list[Group] = []
        self.may_exceed_budget = True
        self.online = True
        self.changes: dict[int, Change] = {}  # by channel, for the next flush
        self.port = adapter.add_port(_spec(config, groups), self)
        self.faults = Faults(self)
        self.strobes = Strobes(self)
        self.pump_mode = "none"
        self.blink_timer: BlinkTimer | None = None
        self.ramp_counter: RampCounter | None = None
        self._problem = ""
        self._assignments: Assignments = {}  # over the driver's image
        self._settings_changed = True
        self._pin = ResetPin(config, open_pin)
        self._adopt(None)

    @property
    def name(self) -> str:
        return self.config.name

    def reconfigure(self, config: ChipConfig, groups: Sequence[GroupConfig]) -> None:
        """For the same chip in a new board file. It takes effect at the next flush."""
        before, self.config = self.config, config
        self.port.respecify(_spec(config, groups))
        self._settings_changed = True
        self._adopt(before)

    def _adopt(self, before: ChipConfig | None) -> None:
        config = self.config
        mode = config.settings.get("pump_mode")
        if mode and (not before or before.settings.get("pump_mode") != mode):
            self._assign_pump_mode(str(mode))
        timers = config.driver.timers
        if timers and (not before or before.driver.timers != timers):
            self.blink_timer = self.blink_timer or BlinkTimer(self, timers)
            if self.ramp_counter:
                self.ramp_counter.cancel()
            self.ramp_counter = RampCounter(self, timers)
            gradation = timers.ramp_field, timers.up_field
            self._assignments = {f: v for f, v in self._assignments.items() if f not in gradation}
        self._pin.follow(config)

    def assign(self, assignments: Assignments) -> None:
        self._assignments = {**self._assignments, **assignments}
        self._settings_changed = True

    def offline_error(self) -> Offline:
        return Offline(f"chip {self.name} is offline: {self._problem}")

    def require_ready(self) -> None:
        if not self.online:
            raise self.offline_error()
        if len(self.port.waiting) >= _MAX_WAITING_CALLS:
            raise LimitsExceeded(f"{_MAX_WAITING_CALLS} calls already wait for chip {self.name}")

    def _answer(self, done: Done) -> Written:
        return lambda written: done(None if written else self.offline_error())

    def flush(self, done: Done) -> None:
        """Hands the changes and settings so far to the engine, to take effect at one instant."""
        if self.faults.is_latched and self._is_switched_off():
            self.faults.note_switched_off()
        settings = None
        if self._settings_changed:
            self._settings_changed = False
            settings = bytes(assigned(self.config.driver.image, self._assignments).values())
        changes, self.changes = list(self.changes.values()), {}
        self.port.submit(changes, settings, self._answer(done))

    def resend(self, done: Done, *, set_up: bool = False) -> None:
        self.port.resend(self._answer(done), set_up=set_up)

    def _assign_pump_mode(self, mode: str) -> None:
        self.pump_mode = mode
        self.assign(self.config.driver.pump_modes[mode])

    def set_pump_mode(self, mode: str, done: Done) -> None:
        modes, before = self.config.driver.pump_modes, self.pump_mode
        if mode not in _PUMP_MODES:
            raise InvalidArgs(f"the mode is {quoted(mode)}, but must be {', '.join(_PUMP_MODES)}")
        if mode not in modes:
            has = f"only the pump modes {', '.join(modes)}" if modes else "no charge pump"
            raise NotSupported(f"the {self.config.model.name} has {has}")
        self.require_ready()

        def answer(error: Refusal | None) -> None:
            if error:
                self._assign_pump_mode(before)
                self.flush(ignore_outcome)
            self.events.chip_changed.emit(self)
            done(error)

        self._assign_pump_mode(mode)
        self.flush(answer)

    def reset(self, done: Done) -> None:
        self._pin.pulse()
        self.strobes.stop("stopped")

        def answer(error: Refusal | None) -> None:
            if not error:
                self.faults.stop_restarting()
                self.faults.clear()
            done(error)

        self.resend(answer, set_up=True)

    def registers(self) -> dict[int, int]:
        status = self.port.status()
        return {
            address: status.registers[slot]
            for slot, address in enumerate(self.config.driver.image)
            if status.known_slots >> slot & 1
        }

    def _is_switched_off(self) -> bool:
        registers, asleep = self.registers(), self.config.driver.asleep
        return all(f.read(registers.get(f.address, 0xFF)) == v for f, v in asleep.items())

    def milliamps(self) -> float:
        if self.faults.is_latched:
            return 0.0
        codes = self.port.status().codes
        return self.strobes.milliamps + sum(
            lane.milliamps(codes[lane.led.output.channel])
            for group in self.groups
            for lane in group.scale.lanes
            if lane.led.chip == self.name and not (group.strobe and self.strobes.milliamps)
        )

    def _explain(self, news: News) -> str:
        config = self.config
        where = f"{config.address:#04x} on {printable(config.bus)}"
        if problem := self.port.adapter.problem:
            return f"adapter {printable(config.bus)}: {printable(problem)}"
        if news.error == errno.EMEDIUMTYPE and (readback := config.driver.readback):
            ids = f"{news.found_id:#04x}, not {readback.id_value:#04x}"
            return f"the chip at {where} is no {config.model.name}: its ID is {ids}"
        if news.error == errno.EBUSY:
            return f"a kernel driver has the chip at {where}; unbind it"
        return f"no answer from {where} ({os.strerror(news.error)})"

    def before_answers(self, news: News) -> None:
        if news.online != self.online:
            self.online = news.online
            if news.online:
                log.info("chip %s is back online", self.name)
            else:
                self._problem = self._explain(news)
                log.error("%s", self.offline_error())
                self.strobes.stop("failed")
            self.events.chip_changed.emit(self)
        self.strobes.was_lit = news.strobe_lit
        if news.faults or news.strobe_cut:
            self.strobes.was_cut = True

    def after_answers(self, news: News) -> None:
        if news.lost_power:
            log.warning("chip %s lost its settings and is set up again", self.name)
        if news.faults and (readback := self.config.driver.readback):
            self.faults.take(readback, news.faults)
        if news.strobe_ended:
            self.strobes.ended(news.strobe_on_ns, news.strobe_off_ns)

    def traced(self, trace: Trace) -> None:
        log.info("chip %s: %s", self.name, describe_transfer(self.config.model, trace))

    def close(self) -> None:
        self.faults.stop_restarting()
        self.strobes.close()
        if self.ramp_counter:
            self.ramp_counter.cancel()
        self.port.close()
        self._pin.close()
