"""The LTC chips' charge pump, as a source of gain x battery behind its open-loop resistance."""

from typing import NamedTuple

from ..limits import NEVER

GAINS = (1, 1.5, 2)


class PumpRatings(NamedTuple):
    """Typical values, for 1x, 1.5x and 2x."""

    ohms: tuple[float, float, float]
    regulated_volts: tuple[float, float, float]
    soft_start_ns: int


class Supply(NamedTuple):
    battery_volts: float
    forward_volts: float  # of every LED


class Pump:
    """Steps up once a dropout has lasted for the delay. With no `supply` there is none.

    Inferred: in dropout all currents fall in step with the voltage that is left over the LEDs, and
    the output capacitor bridges nothing."""

    def __init__(self, ratings: PumpRatings) -> None:
        self._ratings = ratings
        self.supply: Supply | None = None
        self.forced: int | None = None  # an index into GAINS, as is `mode`
        self.reset()

    def reset(self) -> None:
        self._automatic = 0
        self.steps_up_ns = NEVER

    @property
    def mode(self) -> int:
        return self._automatic if self.forced is None else self.forced

    def share(self, load_ma: float, dropout_volts: float) -> float:
        """How much of the programmed current flows, from 0 to 1."""
        if not self.supply or not load_ma:
            return 1
        battery_volts, forward_volts = self.supply
        drop_volts = self._ratings.ohms[self.mode] * load_ma / 1000
        spare_volts = GAINS[self.mode] * battery_volts - forward_volts
        open_loop = spare_volts / (dropout_volts + drop_volts)
        regulated = (self._ratings.regulated_volts[self.mode] - forward_volts) / dropout_volts
        return max(min(open_loop, regulated, 1), 0)

    def follow(self, now_ns: int, load_ma: float, dropout_volts: float, delay_ns: int) -> None:
        if now_ns >= self.steps_up_ns:
            self._automatic += 1
            self.steps_up_ns = NEVER
        can_step = self.forced is None and self._automatic < len(GAINS) - 1
        if can_step and self.share(load_ma, dropout_volts) < 1:
            due_ns = now_ns + delay_ns + self._ratings.soft_start_ns
            self.steps_up_ns = min(self.steps_up_ns, due_ns)
        else:
            self.steps_up_ns = NEVER
