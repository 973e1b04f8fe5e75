"""Puts each call's edits on the devices, all or nothing. A failure takes out its own call alone."""

import asyncio
import itertools
import time
from collections.abc import Callable, Collection, Mapping
from functools import partial

from ..callbacks import Done, after_all, contained, ignore_outcome
from ..errors import CallError, Failed
from ..hardware.device import Device, flush
from .budget import Budget
from .events import Events
from .group import Flight, Group, devices_of
from .light import AWAKE
from .render import claim, render
from .request import Edit, Layer


class Ledger:
    """An edit is checked, rendered and written. Only then is it confirmed, signalled and answered.

    What is wanted always fits the budgets, and so does what is confirmed."""

    def __init__(self, events: Events, on_displaced: Callable[[Layer], None]) -> None:
        self._events = events
        self._on_displaced = on_displaced
        self.budgets: dict[Device, Budget] = {}
        self.power = AWAKE
        self.next_serial = itertools.count(1).__next__
        self._unwritten = 0
        self._written: list[Flight] = []  # and not yet confirmed
        self._to_put_back: dict[Group, None] = {}

    def _tight_budgets(self, groups: Collection[Group]) -> list[Budget]:
        budgets = (self.budgets.get(device) for device in devices_of(groups))
        return [budget for budget in budgets if budget and not budget.always_fits]

    def commit(self, edits: Mapping[Group, Edit], done: Done) -> None:
        """Raises before anything changes."""
        self._put_back()
        devices, wanted, now_ns = devices_of(edits), {}, time.monotonic_ns()
        for device in devices:
            device.require_ready()
        for group, edit in edits.items():
            if group.is_retired:
                raise Failed("the group is being replaced by a reload: try again")
            wanted[group] = edit(group.wanted)
        budgets = self._tight_budgets(edits)
        for budget in budgets:
            if refusal := budget.refusal(lambda group: wanted.get(group) or group.wanted):
                raise refusal
        flight = Flight(edits, done, self.next_serial())
        for group, setting in wanted.items():
            group.take_off(flight, setting)
        try:
            for group in edits:
                render(group, self.power, now_ns)
            flush(devices, partial(self._answered, flight, budgets))
        except Exception:
            flight.done = ignore_outcome
            self._fail(flight, Failed())
            raise
        self._unwritten += 1

    def _answered(self, flight: Flight, budgets: list[Budget], error: CallError | None) -> None:
        self._unwritten -= 1
        if error:
            self._fail(flight, error)
        elif budgets:
            self._written.append(flight)
        else:
            self._confirm(flight)
        if self._written and not self._to_put_back:
            self._confirm_what_fits()

    def _confirm_what_fits(self) -> None:
        """A call that fits only thanks to an earlier one waits for that one's answer."""

        def fits(flight: Flight) -> bool:
            after = {group: edit(group.confirmed) for group, edit in flight.edits.items()}
            budgets = self._tight_budgets(flight.edits)
            return not any(b.refusal(lambda g: after.get(g) or g.confirmed) for b in budgets)

        while ready := next((f for f in self._written if not self._unwritten or fits(f)), None):
            self._written.remove(ready)
            self._confirm(ready)

    def _confirm(self, flight: Flight) -> None:
        if flight.has_failed:
            return
        flight.is_confirmed = True
        displaced: tuple[Layer, ...] = ()
        for group in flight.edits:
            before = group.confirmed
            group.land(flight)
            if group.config.kernel_lights and not group.is_retired:
                contained(claim, group)
            if before.layers:
                displaced += before.without(group.confirmed.layers).layers
        for group in flight.edits:
            self._events.group_changed.emit(group)
        for layer in displaced:
            contained(self._on_displaced, layer)
        flight.done(None)

    def _fail(self, flight: Flight, error: CallError) -> None:
        if flight.has_failed:
            return
        flight.has_failed = True
        for group in flight.edits:
            group.land(flight)
        if not self._to_put_back:  # once for all the calls that a device fails together
            asyncio.get_running_loop().call_soon(self._put_back)
        self._to_put_back |= dict.fromkeys(flight.edits)
        flight.done(error)

    def _judge_again(self, budget: Budget) -> None:
        """Calls in flight may have counted on room that a failed one was to make."""
        flights = {f for group in budget.groups for f in group.flights if not f.is_confirmed}
        for flight in sorted(flights, key=lambda flight: flight.serial):
            counts = partial(lambda last, other: other.serial <= last, flight.serial)
            if refusal := budget.refusal(partial(Group.with_flights, counts=counts)):
                self._fail(flight, refusal)

    def _put_back(self) -> None:
        if not self._to_put_back:
            return
        while over := [b for b in self._tight_budgets(self._to_put_back) if b.is_over()]:
            count = len(self._to_put_back)
            for budget in over:
                self._judge_again(budget)
            if count == len(self._to_put_back):
                break
        groups, self._to_put_back = self._to_put_back, {}
        self.show(groups)
        self._confirm_what_fits()

    def force(self, group: Group, edit: Edit) -> None:
        """For what no device can refuse, such as a request's end. `show` must follow."""
        flight = Flight({group: edit}, ignore_outcome, self.next_serial())
        flight.is_confirmed = True
        group.take_off(flight, edit(group.wanted))
        group.land(flight)

    def show(self, groups: Collection[Group], done: Done = ignore_outcome, *also: Device) -> None:
        """Renders and writes them, and then signals their properties."""
        self._put_back()
        now_ns = time.monotonic_ns()
        for group in groups:
            contained(render, group, self.power, now_ns)
        devices = {*devices_of(groups), *also}
        waits = {group: len(group.devices) for group in groups}
        answered = after_all(len(devices), done)

        def tell(device: Device, error: CallError | None) -> None:
            for group in groups:
                waits[group] -= device in group.devices
                if device in group.devices and not waits[group]:
                    self._events.group_changed.emit(group)
            answered(error)

        for device in devices:
            contained(device.flush, partial(tell, device))
