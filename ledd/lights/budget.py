"""Each chip's current budget, which counts the peak of everything that could show."""

from collections.abc import Callable, Iterable

from ..errors import OverBudget
from ..hardware.i2c.chip import Chip
from .group import Group

_ROUNDING_MA = 1e-6
_SEARCH_ROUNDS = 16


def fits(load_ma: float, limit_ma: float) -> bool:
    return load_ma <= limit_ma + _ROUNDING_MA


def largest_share(load_at: Callable[[float], float], limit_ma: float) -> float:
    """The largest share, 0 to 1, whose load fits."""
    if fits(load_at(1), limit_ma):
        return 1
    low, high = 0.0, 1.0
    for _ in range(_SEARCH_ROUNDS):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(load_at(middle), limit_ma) else (low, middle)
    return low


class Budget:
    """A chip's groups against its limit.

    Covered and blanked requests count too, so that none can fail when it shows again."""

    def __init__(self, chip: Chip, groups: Iterable[Group]) -> None:
        self.chip = chip
        self.groups = [group for group in groups if chip in group.chips]
        self.limit_ma = chip.config.budget_ma
        self._always_fits = fits(sum(map(self.worst_ma, self.groups)), self.limit_ma)

    def peak_ma(self, group: Group) -> float:
        return max(group.scale.load_ma(codes, self.chip.name) for codes in group.peak_codes())

    def worst_ma(self, group: Group) -> float:
        return group.scale.load_ma(group.scale.codes(group.scale.max_level), self.chip.name)

    def is_over(self) -> bool:
        return not (self._always_fits or fits(sum(map(self.peak_ma, self.groups)), self.limit_ma))

    def check(self) -> None:
        if self.is_over():
            raise OverBudget(
                f"chip {self.chip.name} would draw {sum(map(self.peak_ma, self.groups)):.1f} mA, "
                f"but its budget is {self.limit_ma:.1f} mA"
            )

    def levels_that_fit(self) -> dict[Group, int]:
        """The groups' own levels, dimmed alike."""

        def dimmed(share: float) -> dict[Group, int]:
            return {
                g: g.scale.level_within(g.scale.milliamps(g.own.level) * share) for g in self.groups
            }

        def load_at(share: float) -> float:
            return sum(
                group.scale.load_ma(group.scale.codes(level, group.own.color), self.chip.name)
                for group, level in dimmed(share).items()
            )

        return dimmed(largest_share(load_at, self.limit_ma))
