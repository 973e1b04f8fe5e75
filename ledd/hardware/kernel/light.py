"""A kernel light: ledd takes it for a level, borrows it for an effect, and else leaves it alone."""

import asyncio
import errno
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from ... import sysfs
from ...callbacks import Done, contained, in_thread, outcome, spawn
from ...config.model import TORCHES, KernelLightConfig
from ...engine.timeline import Change
from ...errors import CallError, InvalidArgs, NotSupported
from ...state.loans import NOTE_PREFIX, Loan, give_back, take_from_trigger, trigger_settings
from ...sysfs import NO_TRIGGER
from ...text import near_miss, printable, quoted
from ..device import Claim, Use
from .port import Locate, Port, Shared


class KernelLight(Port):
    """From the first write that is not final, `_loan` says how to leave the light afterwards."""

    def __init__(self, config: KernelLightConfig, locate: Locate, shared: Shared) -> None:
        super().__init__(config, locate, shared)
        self._claim = Claim(Use.OWN, 0, {}, "")
        self._loan: Loan | None = None
        self._loan_codes: Sequence[int] = ()
        self._is_lent = False  # to an effect, which a crash must not leave behind
        self._is_torch = False
        self._left_at = ""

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
        return self._loan_codes if self._loan else self._codes()

    def _loan_at(self, codes: Sequence[int], trigger: str = NO_TRIGGER) -> Loan:
        assert self.client
        shape, files = self.config.shape, {"brightness": str(codes[0])}
        if shape.colors and any(codes):
            intensities = " ".join(map(str, codes))
            files = {"multi_intensity": intensities, "brightness": str(shape.max_brightness)}
        is_panel = shape.is_backlight or self._claim.function == "backlight"
        return Loan(self.client.directory, self.client.inode, files, trigger, {}, is_panel)

    def _lend_as_it_is(self) -> Loan:
        self._loan_codes = self._codes()
        loan = self._loan_at(self._loan_codes, self._active_trigger or NO_TRIGGER)
        if self.config.shape.colors:  # whose codes can be made in many ways
            names = "brightness", "multi_intensity"
            loan = loan._replace(files={name: sysfs.read(loan.directory, name) for name in names})
        return loan

    def _note(self) -> None:
        use, serial, codes, _ = self._claim
        loan = self._loan._replace(left_at=self._left_at) if self._loan and self._is_lent else None
        may_be_lit = use is Use.SET or (serial and (any(codes.values()) or self._loan))
        if self._is_torch and self.client and may_be_lit:
            loan = self._loan_at([0])
        self._notes.write(NOTE_PREFIX + self.name, loan)

    def _end_loan(self) -> None:
        self._loan, self._is_lent = None, False
        self._note()

    def claim(self, claim: Claim) -> None:
        old, self._claim, self._is_torch = self._claim, claim, claim.function in TORCHES
        is_set = claim.serial and (claim.serial, claim.codes) != (old.serial, old.codes)
        if is_set and self.client:
            codes = self._all_channels(claim.codes)
            if claim.use is Use.OWN and not self.changes and self.client.codes() == codes:
                self._end_loan()
            else:
                self._loan, self._loan_codes = self._loan_at(codes), codes
                self._note()
        elif self._is_torch:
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
            if self._is_torch and self._claim.serial:
                return self._events.device_changed.emit(self)
            self._events.found.emit(self, True)
        elif self._has_trigger and self._active_trigger != self._loan.trigger:
            self._loan = self._loan._replace(trigger=self._active_trigger, settings={})
            self._note()
            self._events.device_changed.emit(self)

    def select_trigger(self, name: str, tint: Mapping[int, int]) -> Callable[[], None]:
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
        intensities = sysfs.read(loan.directory, "multi_intensity")
        is_tinted = len(set(tint.values())) > 1 or not intensities.strip("0 ")  # or would be black
        if intensities and is_tinted and not any(self._loan_codes) and name != NO_TRIGGER:
            loan.files["multi_intensity"] = " ".join(map(str, self._all_channels(tint)))
        if name != self.trigger():
            self._loan = loan._replace(trigger=name, settings={}, is_new_trigger=True)
        else:
            self._loan, self._loan_codes = before

        return partial(self._put_back, *before)

    def _put_back(self, loan: Loan | None, codes: Sequence[int]) -> None:
        self._loan, self._loan_codes = loan, codes

    def flush(self, done: Done) -> None:
        changes, use, self.changes = list(self.changes.values()), self._claim.use, {}
        if changes and use is not Use.OWN and self.config.shape.colors:
            used = {change.channel for change in changes}
            changes += [Change(n, 0) for n in range(len(self.config.shape.colors)) if n not in used]
        if self._queue or self._is_slow(changes, use):
            self._queue.append((changes, use, done))
            if len(self._queue) == 1:
                spawn(self._work())
        else:
            self._submit(changes, use, done)

    def _is_slow(self, changes: list[Change], use: Use) -> bool:
        return bool(changes and (self._loan if use is Use.OWN else self._has_trigger))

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
            is_exact = self.config.shape.is_backlight and not changes[0].timeline
            self._left_at = str(changes[0].rest_code) * is_exact
            self._note()
        self.client.submit(changes, partial(self._answer, done), overrules=use is Use.SET)

    def _answer(self, done: Done, error: int) -> None:
        done(self.offline_error() if error else None)

    async def _in_thread(self, work: Callable[[], None]) -> None:
        """For what changes the trigger, and with it the level."""
        await in_thread(work)
        if self.client:
            self.client.look()
            self._read_trigger(self.client.directory)

    def _take(self, use: Use) -> Callable[[], None]:
        """Notes the loan, and returns the work of ending the trigger."""
        loan = self._loan or self._lend_as_it_is()
        if is_its_own := loan.trigger == self._active_trigger and not loan.settings:
            loan = loan._replace(settings=trigger_settings(loan.directory))
        self._loan, self._is_lent = loan, self._is_lent or use is Use.EFFECT
        self._note()
        return partial(take_from_trigger, loan.directory, loan.settings if is_its_own else {})

    async def _flush_slowly(self, changes: list[Change], use: Use) -> CallError | None:
        """Raises OSError."""
        if use is not Use.OWN:
            await self._in_thread(self._take(use))
        error = await outcome(partial(self._submit, changes, use))
        if error or use is not Use.OWN or not (loan := self._loan):
            return error
        has_trigger = loan.trigger != NO_TRIGGER or self._has_trigger
        if has_trigger or self.config.shape.colors:
            await self._in_thread(partial(give_back, loan))
        if self._loan is loan:
            self._end_loan()
            if has_trigger and len(self._queue) == 1:
                self._events.found.emit(self, False)  # the level that the trigger has given it
        return None

    async def _work(self) -> None:
        while self._queue:
            changes, use, done = self._queue[0]
            if not (self.client and self._is_slow(changes, use)):
                self._submit(*self._queue.popleft())
                continue
            error: CallError | None = self.offline_error()
            try:
                error = await self._flush_slowly(changes, use)
            except OSError as failure:
                self.failed(failure.errno or errno.EIO)
                error = self.offline_error()
            finally:
                contained(done, error)
                self._queue.popleft()
        if self.client and self.online:
            self.look()  # at what others did meanwhile

    def _unbind(self) -> None:
        super()._unbind()
        if not self.is_closed:  # a device that comes back is a new one
            self._end_loan()

    async def come_to_rest(self) -> None:
        await outcome(self.flush)
