"""A group of LEDs: what is confirmed of it, and the calls in flight that lie over that."""

import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple, Protocol

from ..callbacks import Done
from ..config.model import GroupConfig
from ..config.scale import Scale
from ..effects.waveform import Light, LookupTables
from ..engine.timeline import Offload
from ..hardware.device import Device
from .light import AWAKE, Lamp, Power, Shown, shown
from .request import Edit, Layer, Request, Setting


class Flight:
    """One call's edits, from the call until all its devices have taken them or one has not."""

    def __init__(self, edits: Mapping["Group", Edit], done: Done, serial: int) -> None:
        self.edits = edits
        self.done = done
        self.serial = serial
        self.is_confirmed = self.has_failed = False
        self.results: dict[Group, tuple[Setting, Setting]] = {}  # each edit's, and what it was of


class Auto(Protocol):
    """A group's automatic brightness, as callers see it."""

    @property
    def is_on(self) -> bool: ...

    @property
    def lux(self) -> float | None: ...

    def switch(self, is_on: bool) -> None: ...


class Programmed(NamedTuple):
    """What the devices were last given. It decides no light: only who times it."""

    shown: Shown
    power: Power = AWAKE
    engine: str = "none"
    offload: Offload | None = None


class Group:
    """LEDs that are lit as one.

    `confirmed` is what the devices have taken, and callers read it. `wanted` has the calls in
    flight too: it is what the devices are given, and the next call builds on it. Answers can come
    out of order across devices, so both apply their edits in the order of the calls."""

    def __init__(self, config: GroupConfig, devices: Mapping[str, Device]) -> None:
        self.config = config
        self.name = config.name
        self.scale = scale = Scale(config)
        # The device and the number of each of the scale's channels.
        self.channels = [(devices[c.led.chip], c.led.output.channel) for c in scale.channels]
        self.devices = list(dict.fromkeys(device for device, _ in self.channels))
        timers = self.devices[0].timers
        self.timers = timers if timers and timers.serves(config.leds) else None
        self.lamp = Lamp(config, scale, LookupTables(scale), bool(self.timers))
        self.slope_ms = max(channel.led.output.slope_ms for channel in scale.channels)
        self._settled = self.confirmed = Setting(*scale.default())
        self.flights: deque[Flight] = deque()  # the oldest is still unanswered
        self._overtakers = 0  # of those, how many are confirmed
        self.strobe: Request | None = None
        self.programmed = Programmed(Shown(self.lamp, 0, self.confirmed.color))
        self.auto: Auto | None = None
        self.is_retired = False  # by a reload: its outputs may be another group's soon

    @property
    def is_online(self) -> bool:
        return all(device.online for device in self.devices)

    def with_flights(self, counts: Callable[[Flight], bool]) -> Setting:
        setting = self._settled
        for flight in self.flights:
            if flight.is_confirmed or (not flight.has_failed and counts(flight)):
                setting = flight.edits[self](setting)
        return setting

    @cached_property
    def wanted(self) -> Setting:
        return self.with_flights(lambda flight: True)

    def take_off(self, flight: Flight, wanted: Setting) -> None:
        flight.results[self] = self.wanted, wanted
        self.flights.append(flight)
        self.wanted = wanted

    def land(self, flight: Flight) -> None:
        """Once it is confirmed, or has failed."""
        flights = self.flights
        if flight.has_failed:
            vars(self).pop("wanted", None)  # worked out once, however many calls fail together
        elif len(flights) == 1:
            self._settled = self.confirmed = self.wanted
            flights.clear()
            return
        self._overtakers += flight.is_confirmed
        while flights and (flights[0].is_confirmed or flights[0].has_failed):
            if (oldest := flights.popleft()).is_confirmed:
                before, after = oldest.results[self]
                is_same = before is self._settled
                self._settled = after if is_same else oldest.edits[self](self._settled)
                self._overtakers -= 1
        self.confirmed = self.with_flights(lambda _: False) if self._overtakers else self._settled

    def requests(self, *, in_flight: bool = False) -> list[Request]:
        """The winner first."""
        layers = self.confirmed.layers
        if in_flight:
            layers = (*self.wanted.layers, *layers)
        requests = [layer.request for layer in layers if not layer.is_fade_out]
        has_strobe = self.strobe and (in_flight or self.strobe.is_answered)
        return [self.strobe, *requests] if self.strobe and has_strobe else requests

    def _written(self) -> Light:
        statuses = {device: device.status() for device in self.devices}
        codes = tuple(statuses[device].codes[channel] for device, channel in self.channels)
        return self.scale.level_of(codes), codes

    def light_of(self, setting: Setting) -> Light:
        """Where the light is, or would be if this setting showed on a system that is awake."""
        now_ns, programmed = time.monotonic_ns(), self.programmed
        light = shown(self.lamp, setting._replace(enabled=True), AWAKE, now_ns)
        is_shown = programmed.power is AWAKE and setting.enabled and setting == self.wanted
        # A device's own slope may hold back all but a slower fade, and only the engine follows it.
        is_paced = light.layer and light.layer.is_fading and programmed.engine == "software"
        is_working = all(device.online and not device.is_latched for device in self.devices)
        if self.slope_ms and is_shown and is_working and not is_paced:
            return self._written()
        return light.light_at(now_ns)

    def shows(self) -> Shown:
        return shown(self.lamp, self.confirmed, self.programmed.power, time.monotonic_ns())

    @property
    def actual_level(self) -> int:
        if self.channels[self.scale.finest_channel][0].is_latched:
            return 0
        if self.strobe:
            return self.scale.max_level
        # One colour's level can be read off its code, and so is true of a device that lags too.
        if self.config.is_rgb and self.is_online:
            return self.shows().light_at(time.monotonic_ns())[0]
        return self._written()[0]

    def slope_ends_ns(self, layer: Layer) -> int:
        """When the devices' own slopes reach what was last written of this layer."""
        if not self.slope_ms or self.programmed.shown.layer is not layer:
            return 0
        return max(device.status().arrives_ns[channel] for device, channel in self.channels)


def devices_of(groups: Iterable[Group]) -> Collection[Device]:
    return {device: None for group in groups for device in group.devices}
