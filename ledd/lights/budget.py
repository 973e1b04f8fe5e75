"""Each device's current budget, which counts the peak of everything that could show."""

from collections.abc import Callable, Iterable

from ..colors import WHITE, Color
from ..errors import OverBudget
from ..hardware.device import Device
from .group import Group
from .light import reach
from .request import Setting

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
    """A device's groups against its limit.

    Covered and blanked requests count too, so that none can fail when it shows again."""

    def __init__(self, device: Device, groups: Iterable[Group]) -> None:
        self.device = device
        self.groups = [group for group in groups if device in group.devices]
        self.limit_ma = device.budget_ma
        self.always_fits = fits(sum(map(self.worst_ma, self.groups)), self.limit_ma)

    def peak_ma(self, group: Group, setting: Setting) -> float:
        peaks = reach(group.lamp, setting)
        return max(group.scale.load_ma(codes, self.device.name) for codes in peaks)

    def load_ma(self, group: Group, level: int, color: Color = WHITE) -> float:
        return group.scale.load_ma(group.scale.codes(level, color), self.device.name)

    def worst_ma(self, group: Group) -> float:
        return self.load_ma(group, group.scale.max_level)

    def refusal(self, setting_of: Callable[[Group], Setting]) -> OverBudget | None:
        load_ma = sum(self.peak_ma(group, setting_of(group)) for group in self.groups)
        if fits(load_ma, self.limit_ma):
            return None
        load = f"chip {self.device.name} would draw {load_ma:.1f} mA"
        return OverBudget(f"{load}, but its budget is {self.limit_ma:.1f} mA")

    def is_over(self) -> bool:
        return not self.always_fits and bool(self.refusal(lambda group: group.wanted))

    def levels_that_fit(self) -> dict[Group, int]:
        """The groups' own levels, dimmed alike."""

        def dimmed(group: Group, share: float) -> int:
            return group.scale.level_within(group.scale.milliamps(group.wanted.level) * share)

        def load_at(share: float) -> float:
            return sum(self.load_ma(g, dimmed(g, share), g.wanted.color) for g in self.groups)

        share = largest_share(load_at, self.limit_ma)
        return {group: dimmed(group, share) for group in self.groups}
