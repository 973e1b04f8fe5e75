"""Each chip's current budget, which counts the peak of everything that could show."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from .errors import OverBudget

if TYPE_CHECKING:
    from .chip import Chip
    from .group import Group

_ROUNDING_MA = 1e-6
_SEARCH_ROUNDS = 16


def peak_ma(group: "Group", chip: "Chip") -> float:
    """Covered and blanked requests count too, so that none can fail when it returns."""
    return max(group.scale.load_ma(codes, chip.name) for codes in group.peak_codes())


def worst_ma(group: "Group", chip: "Chip") -> float:
    return group.scale.load_ma(group.scale.codes(group.scale.max_level), chip.name)


def fits(load_ma: float, limit_ma: float) -> bool:
    return load_ma <= limit_ma + _ROUNDING_MA


def load_ma(chip: "Chip") -> float:
    return sum(peak_ma(group, chip) for group in chip.groups)


def is_over(chip: "Chip") -> bool:
    return chip.may_exceed_budget and not fits(load_ma(chip), chip.config.budget_ma)


def check(chips: Iterable["Chip"]) -> None:
    for chip in chips:
        if is_over(chip):
            raise OverBudget(
                f"chip {chip.name} would draw {load_ma(chip):.1f} mA, "
                f"but its budget is {chip.config.budget_ma:.1f} mA"
            )


def largest_share(load_at: Callable[[float], float], limit_ma: float) -> float:
    """The largest share, 0 to 1, whose load fits."""
    if fits(load_at(1), limit_ma):
        return 1
    low, high = 0.0, 1.0
    for _ in range(_SEARCH_ROUNDS):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(load_at(middle), limit_ma) else (low, middle)
    return low


def levels_that_fit(chip: "Chip") -> dict["Group", int]:
    """The chip's groups' own levels, dimmed alike."""

    def dimmed(share: float) -> dict["Group", int]:
        return {
            g: g.scale.level_within(g.scale.milliamps(g.own.level) * share) for g in chip.groups
        }

    def load_at(share: float) -> float:
        return sum(
            group.scale.load_ma(group.scale.codes(level, group.own.color), chip.name)
            for group, level in dimmed(share).items()
        )

    return dimmed(largest_share(load_at, chip.config.budget_ma))
