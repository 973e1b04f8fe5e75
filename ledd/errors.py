"""The ways in which a call is refused. Each class is named after its D-Bus error."""


class CallError(Exception):
    """A refused call. Nothing has changed, and the text names the cause in one line."""

    domain = "org.freedesktop.DBus.Error"

    @property
    def error_name(self) -> str:
        return f"{self.domain}.{type(self).__name__}"


class InvalidArgs(CallError): ...


class AccessDenied(CallError): ...


class LimitsExceeded(CallError): ...


class NotSupported(CallError): ...


class Failed(CallError): ...


class _LeddError(CallError):
    domain = "org.ledd.Ledd1.Error"


class Offline(_LeddError): ...


class CoolingDown(_LeddError): ...


class OverBudget(_LeddError): ...


class InvalidConfig(_LeddError): ...


def check_range(what: str, value: int, low: int, high: int) -> int:
    if not low <= value <= high:
        raise InvalidArgs(f"{what} is {value}, but must be from {low} to {high}")
    return value
