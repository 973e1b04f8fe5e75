"""A kernel light: ledd takes it for a level, borrows it for an effect, and else leaves it alone."""

import asyncio
import errno
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from ... import sysfs
from ...callbacks import Done, RunBatch, contained, log_failure, outcome
from ...config.model import KernelLightConfig
from ...engine.timeline import Change
from ...errors import CallError, InvalidArgs, NotSupported
from ...state.loans import NOTE_PREFIX, Loan, give_back, take_from_trigger, trigger_settings
from ...state.notes import Notes
from ...sysfs import NO_TRIGGER
from ...text import near_miss, printable, quoted
from ..device import Claim, DeviceEvents, Use
from .port import Locate, Port


class KernelLight(Port):
    """From the first write that is not final, `_loan` says how to leave the light afterwards."""

    def __init__(
        self,
        config: KernelLightConfig,
        locate: Locate,
        events: DeviceEvents,
        run_batch: RunBatch,
        notes: Notes,
    ) -> None:
        super().__init__(config, locate, events, run_batch)
        self._notes = notes
        self._claim = Claim(Use.OWN, 0, {}, is_torch=False)
        self._loan: Loan | None = None
        self._loan_codes: Sequence[int] = ()
        self._is_lent = False  # to an effect, which a crash must not leave behind
        # Flushes that wait, because changing a trigger can take long and so needs a thread.
        self._queue: deque[tuple[list[Change], Use, Done]] = deque()
        self._worker: asyncio.Task[None] | None = None

    @property
    def trigger(self) -> str:
        has_triggers = bool(self._active_trigger)
        return self._loan.trigger if self._loan and has_triggers else self._active_trigger

    @property
    def _has_trigger(self) -> bool:
        return self._active_trigger not in ("", NO_TRIGGER)

    @property
    def _is_owed_a_write(self) -> bool:
        return bool(self._loan) or self._claim.use is not Use.OWN

    def own_codes(self) -> Sequence[int]:
        return self._loan_codes if self._loan else self.status().codes

    def _loan_at(self, codes: Sequence[int]) -> Loan:
        assert self.client
        shape, files = self.config.shape, {"brightness": str(codes[0])}
        if shape.colors and any(codes):
            intensities = " ".join(map(str, codes))
            files = {"multi_intensity": intensities, "brightness": str(shape.max_brightness)}
        return Loan(
            self.client.directory, self.client.inode, files, is_backlight=shape.is_backlight
        )

    def _lend_as_it_is(self) -> Loan:
        self._loan_codes = self.status().codes
        loan = self._loan_at(self._loan_codes)
        if self.config.shape.colors:  # whose codes can be made in many ways
            names = "brightness", "multi_intensity"
            loan = loan._replace(files={name: sysfs.read(loan.directory, name) for name in names})
        return loan._replace(trigger=self._active_trigger or NO_TRIGGER)

    def _note(self) -> None:
        use, serial, codes, is_torch = self._claim
        loan = self._loan if self._is_lent else None
        if (
            is_torch
            and self.client
            and (use is Use.SET or (serial and (any(codes.values()) or self._loan)))
        ):
            loan = self._loan_at([0])
        self._notes.write(NOTE_PREFIX + self.name, loan)

    def _end_loan(self) -> None:
        self._loan, self._is_lent = None, False
        self._note()

    def claim(self, claim: Claim) -> None:
        is_set, self._claim = claim.serial not in (0, self._claim.serial), claim
        if is_set and claim.use is Use.OWN and not self.changes:
            self._end_loan()  # the light already shows it
        elif is_set and self.client:
            self._loan_codes = self._all_channels(claim.codes)
            self._loan = self._loan_at(self._loan_codes)
            self._note()
        elif claim.is_torch:
            self._note()

    def _all_channels(self, codes: Mapping[int, int]) -> list[int]:
        """A colour that the group does not use is dark."""
        return [codes.get(channel, 0) for channel in range(len(self.config.shape.colors) or 1)]

    def _arrived(self) -> None:
        self._end_loan()
        self._events.found.emit(self, False)

    def found(self) -> None:
        if self._queue and self._has_trigger:
            return  # that was the trigger, which is about to go
        if loan := self._loan:
            self._loan = self._lend_as_it_is()
            if any(self._loan_codes) and not self._has_trigger:  # as only 0 ends a trigger
                self._loan = self._loan._replace(trigger=loan.trigger, settings=loan.settings)
            self._note()
        self._events.found.emit(self, True)

    def _trigger_changed(self) -> None:
        if not self._loan:
            # A torch stays ours to put out: feedbackd's rule selects a trigger that does nothing.
            is_ours = self._claim.is_torch and self._claim.serial
            self._events.device_changed.emit(self) if is_ours else self._events.found.emit(
                self, True
            )
        elif self._has_trigger and self._active_trigger != self._loan.trigger:
            settings = trigger_settings(self._loan.directory)
            self._loan = self._loan._replace(trigger=self._active_trigger, settings=settings)
            self._note()
            self._events.device_changed.emit(self)

    def look(self) -> None:
        if not self._queue:
            super().look()

    def select_trigger(self, name: str) -> Callable[[], None]:
        self.require_ready()
        assert self.client
        if not (listing := sysfs.read(self.client.directory, "trigger")):
            raise NotSupported(f"{printable(self.name)} takes no trigger")
        known = listing.replace("[", "").replace("]", "").split()
        if name.split() != [name] or ("[" in listing and name not in known):
            hint = near_miss(name, known) or "; is its module loaded?"
            raise InvalidArgs(f"{printable(self.name)} has no trigger {quoted(name)}{hint}")
        before = self._loan, self._loan_codes
        loan = self._loan or self._lend_as_it_is()
        if loan.trigger != NO_TRIGGER:  # its level is only where that trigger happened to be
            self._loan_codes = self._all_channels({})
            loan = self._loan_at(self._loan_codes)
        if name != self.trigger:
            self._loan = loan._replace(trigger=name, settings={})
        else:
            self._loan, self._loan_codes = before

        def undo() -> None:
            self._loan, self._loan_codes = before

        return undo

    def flush(self, done: Done) -> None:
        changes, use, self.changes = list(self.changes.values()), self._claim.use, {}
        if changes and use is not Use.OWN:
            used = {change.channel for change in changes}
            changes += [Change(n, 0) for n in range(len(self.config.shape.colors)) if n not in used]
        gives_back = changes and use is Use.OWN and self._loan
        if self._queue or gives_back or (changes and use is not Use.OWN and self._has_trigger):
            self._queue.append((changes, use, done))
            if len(self._queue) == 1:
                self._worker = asyncio.create_task(log_failure(self._work()))
        else:
            self._submit(changes, use, done)

    def _submit(self, changes: list[Change], use: Use, done: Done) -> None:
        if not self.client or (use is Use.OWN and not self._loan and not self.client.waiting):
            error = None if self.client or use is Use.OWN else self.offline_error()
            asyncio.get_running_loop().call_soon(done, error)
            return
        if use is Use.OWN:
            codes = self._loan_codes if changes and self._loan else ()
            changes = [Change(channel, code) for channel, code in enumerate(codes)]
        elif changes:
            self._loan = self._loan or self._lend_as_it_is()
            self._is_lent |= use is Use.EFFECT
            self._note()
        self.client.submit(changes, partial(self._answer, done), overrules=use is Use.SET)

    def _answer(self, done: Done, error: int) -> None:
        done(self.offline_error() if error else None)

    async def _in_thread(self, work: Callable[[], None]) -> CallError | None:
        """For what changes the trigger, and with it the level."""
        try:
            await asyncio.to_thread(work)
            if self.client:
                self.client.look()
                self._read_trigger(self.client.directory)
        except OSError as error:
            self.failed(error.errno or errno.EIO)
            return self.offline_error()
        return None

    async def _take(self) -> CallError | None:
        try:
            self._loan = loan = self._loan or self._lend_as_it_is()
        except OSError as error:
            self.failed(error.errno or errno.EIO)
            return self.offline_error()
        settings: dict[str, str] = {}
        is_its_own = loan.trigger == self._active_trigger and not loan.settings
        failure = await self._in_thread(lambda: settings.update(take_from_trigger(loan.directory)))
        if self._loan is loan and is_its_own:
            self._loan = loan._replace(settings=settings)
        return failure

    async def _flush_slowly(self, changes: list[Change], use: Use) -> CallError | None:
        is_wanted = changes and self.client
        if is_wanted and use is not Use.OWN and self._has_trigger and (error := await self._take()):
            return error
        error = await outcome(partial(self._submit, changes, use))
        if error or not (is_wanted and use is Use.OWN and (loan := self._loan)):
            return error
        if loan.trigger != NO_TRIGGER or self._has_trigger or self.config.shape.colors:
            error = await self._in_thread(partial(give_back, loan))
        if not error and self._loan is loan:
            self._end_loan()
        return error

    async def _work(self) -> None:
        while self._queue:
            changes, use, done = self._queue[0]
            error: CallError | None = self.offline_error()
            try:
                error = await self._flush_slowly(changes, use)
            finally:
                contained(done, error)
                self._queue.popleft()

    def _unbind(self) -> None:
        super()._unbind()
        if not self.is_closed:  # a device that comes back is a new one
            self._end_loan()

    async def come_to_rest(self) -> None:
        await outcome(self.flush)
