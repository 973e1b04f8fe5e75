"""The seam: all that `lights/` knows of whatever makes the light."""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from enum import Enum
from typing import NamedTuple, Protocol

from ..callbacks import Done, Event, after_all, log_failure, wait_at_most
from ..config.model import FlashConfig, Led
from ..effects.playback import Playback
from ..engine.timeline import Change, Offload

MAX_WAITING_CALLS = 8192
REST_S = 3.0  # below logind's 5 s for a delay lock


class DeviceEvents:
    """What the devices of one board announce."""

    def __init__(self) -> None:
        self.device_changed: Event[Device] = Event()
        self.fault: Event[Device, str] = Event()
        self.flash_ready_changed: Event[Device] = Event()
        self.found: Event[Device, bool] = Event()  # its `own_codes`; true if they are news
        self.reshaped: Event[str] = Event()  # this one is not what the board took it for


class Use(Enum):
    """What a group wants of a light that others use too."""

    OWN = "nothing: the light is to be at its own level, or with its trigger"
    SET = "a new own level, which is not confirmed yet"
    EFFECT = "to borrow it"


class Claim(NamedTuple):
    """The use, and the group's confirmed level. A new `serial` above 0 says that ledd set it."""

    use: Use
    serial: int
    codes: Mapping[int, int]  # by channel
    function: str


class Status(NamedTuple):
    """What a device's channels were last given, by the engine's account."""

    codes: Sequence[int]  # lit now, the device's own slope and timers included
    arrives_ns: Sequence[int]  # when that slope reaches the written code
    maybe_lit: int  # a bit for each channel that no write is known to have put out


class Burst(NamedTuple):
    ms: int
    led_ma: float
    max_codes: Mapping[int, int]  # limits for other channels meanwhile
    fires: bool  # or else only arms it, for a pin


class Flash(Protocol):
    """A device's high current, which only a strobe selects."""

    ready_ns: int

    def is_ready(self) -> bool: ...

    def end_reason(self) -> str:
        """Of the last strobe. It is final once a later flush has been answered."""

    def current_for(self, config: FlashConfig, milliamps: int) -> float:
        """What each LED gets when a caller asks for this. Raises InvalidArgs."""

    def start(self, burst: Burst, done: Done, on_end: Callable[[], None]) -> None:
        """Raises Failed."""

    def stop(self, reason: str) -> None: ...


class Timers(Protocol):
    """A device's own timers. Each method is given all the LEDs of one group."""

    def serves(self, leds: Sequence[Led]) -> bool: ...

    def why_not(self, leds: Sequence[Led], playback: Playback, now_ns: int) -> str:
        """Empty if they could play it now."""

    def play(
        self, leds: Sequence[Led], playback: Playback, now_ns: int, running: Offload | None
    ) -> Offload | None:
        """Takes it over if they can, or goes on with it. An offload's code is here a level."""

    def blink_nearest(self, leds: Sequence[Led], playback: Playback, now_ns: int) -> Offload: ...
    def leave(self, leds: Sequence[Led]) -> None: ...


class Device(ABC):
    """Collects changes of its channels, and hands them to a thread of the C core at each `flush`.

    No method waits for a write. What a kind of device lacks keeps its default."""

    online = True
    is_closed = False
    is_latched = False  # it takes writes, but a fault keeps it dark
    budget_ma = pulsed_budget_ma = math.inf
    timers: Timers | None = None
    flash: Flash | None = None

    def __init__(self, name: str) -> None:
        self.name = name
        self.changes: dict[int, Change] = {}  # by channel, for the next flush

    @abstractmethod
    def require_ready(self) -> None:
        """Raises the error with which a call must be refused now."""

    @abstractmethod
    def flush(self, done: Done) -> None:
        """All changes take effect at one instant. Answers come once each, and in order."""

    @abstractmethod
    def status(self) -> Status: ...

    @abstractmethod
    async def come_to_rest(self) -> None:
        """Returns once it needs no further write. If it is offline, it is tried at once."""

    @abstractmethod
    def wake(self) -> None:
        """Before the first flush after a sleep, in which anything may have happened to it."""

    @abstractmethod
    def close(self) -> None:
        """Calls that still wait fail."""

    # The rest is for a device that others use too.

    def trigger(self) -> str:
        """What drives it when ledd does not; empty if nothing can."""
        return ""

    def look(self) -> None:  # noqa: B027
        """Finds out whether it is there, and what others have done. This may wait for a read."""

    def own_codes(self) -> Sequence[int]:
        """What it shows, or will show when no effect has it."""
        return self.status().codes

    def claim(self, claim: Claim) -> None:  # noqa: B027
        """Comes with each set of changes, and again when a call is confirmed."""

    def select_trigger(self, name: str, tint: Mapping[int, int]) -> Callable[[], None]:
        """For the next flush whose use is OWN. Returns what undoes it. Raises CallError.

        A dark light of several colours takes the codes of `tint`, for the trigger to light."""
        raise NotImplementedError


def flush(devices: Collection[Device], done: Done) -> None:
    done = after_all(len(devices), done)
    for device in devices:
        device.flush(done)


async def come_to_rest(devices: Collection[Device]) -> None:
    """All at once, and not for long."""
    await wait_at_most(REST_S, asyncio.gather(*(log_failure(d.come_to_rest()) for d in devices)))
