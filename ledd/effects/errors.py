"""The ways in which a call is refused. Each class is named after its D-Bus error."""

from collections.abc import Callable


class Refusal(Exception):
    domain = "org.freedesktop.DBus.Error"

    @property
    def error_name(self) -> str:
        return f"{self.domain}.{type(self).__name__}"


class InvalidArgs(Refusal): ...


class AccessDenied(Refusal): ...


class LimitsExceeded(Refusal): ...


class NotSupported(Refusal): ...


class Failed(Refusal): ...


class _OwnRefusal(Refusal):
    domain = "org.ledd.Ledd1.Error"


class Offline(_OwnRefusal): ...


class CoolingDown(_OwnRefusal): ...


class OverBudget(_OwnRefusal): ...


class InvalidConfig(_OwnRefusal): ...


# Called once the chips have taken a change, with None, or with why they have not. It is never
# called before the function that was given it has returned.
Done = Callable[[Refusal | None], None]


def ignore_outcome(error: Refusal | None) -> None:
    pass


def check_range(what: str, value: int, low: int, high: int) -> int:
    if not low <= value <= high:
        raise InvalidArgs(f"{what} is {value}, but must be from {low} to {high}")
    return value
