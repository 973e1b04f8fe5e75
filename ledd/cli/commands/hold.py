"""`hold`: an effect for as long as a command runs."""

import time

from ..child_process import run_program
from ..client import effects
from ..client.bus import Signal
from ..client.connection import Client
from ..errors import CommandError, UsageError
from ..input.effect_arguments import EffectArguments, effect_arguments
from ..input.syntax import HOLD_PRIORITY, Arguments
from ..output import not_shown
from ..output.tables import warn
from ..signal_pipe import Readers


class _HeldEffect:
    """Starts the effect again when a restart or a reload of ledd has taken it away.

    One that ran out, or that somebody stopped, stays away."""

    def __init__(self, daemon: Client, effect: EffectArguments) -> None:
        self._daemon, self._effect = daemon, effect
        self._first_started_s = time.monotonic()
        self._is_lost = False  # and so is to be started again
        self.ids: list[int] = []

    def start(self) -> None:
        effect = self._effect
        if self._is_lost and (timeout_ms := effect.options["timeout_ms"]):
            timeout_ms -= round((time.monotonic() - self._first_started_s) * 1000)
            if timeout_ms <= 0:
                return
            effect = effect._replace(options=effect.options | {"timeout_ms": timeout_ms})
        self.ids, self._is_lost = effects.start(self._daemon, effect), False
        not_shown.explain_effect(self._daemon, effect, self.ids)

    def _start_again(self) -> None:
        self._daemon.stop_quietly(self.ids)
        self.ids, self._is_lost = [], True
        try:
            self.start()
        except CommandError as error:
            warn(f"cannot show the effect again: {error}")

    def _ended(self, id: int, reason: str) -> None:
        if reason == "stopped" and self._daemon.has_left():
            return
        # ledd answered just now, so a reload has sent all its signals.
        if reason == "stopped" and self._daemon.has_queued("InterfacesAdded"):
            self._is_lost = True
        elif reason != "finished":
            warn(f"the effect has ended ({reason}), while the command goes on")
        self.ids.remove(id)

    def _take(self, signal: Signal) -> None:
        if signal.member == "EffectEnded":
            if signal.body[0] in self.ids:
                self._ended(*signal.body)
        elif not self._daemon.is_present:
            if self.ids:
                warn("ledd has left the bus; the effect will show again when it is back")
                self.ids, self._is_lost = [], True
        elif self._is_lost:
            self._start_again()

    def follow(self, readers: Readers) -> bool:
        """Handles what ledd does until a reader is ready. False if there is no more to come."""
        try:
            for signal in self._daemon.signals(readers):
                self._take(signal)
        except CommandError as error:
            warn(f"{error}, and the effect with it")
            return False
        return True


def hold(daemon: Client, arguments: Arguments) -> int:
    effect = effect_arguments(arguments)
    if effect.options.get("priority") == 0:
        raise UsageError("hold needs a --priority above 0: at 0 it would replace the group's own")
    # A pattern's own priority, count and timeout give way, so that it lasts as the command does.
    defaults = {"priority": HOLD_PRIORITY, "repeat": 0, "timeout_ms": 0, "hold": True}
    held = _HeldEffect(daemon, effect._replace(options=defaults | effect.options))
    daemon.listen("EffectEnded", "InterfacesAdded")
    held.start()
    try:
        return run_program(arguments.program, meanwhile=held.follow)
    finally:
        daemon.stop_quietly(held.ids)
