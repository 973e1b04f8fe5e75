"""Who made a call."""


class Caller:
    """A connection to the bus. Only `bus.callers` changes it."""

    def __init__(self, name: str, uid: int | None = None) -> None:
        self.name = name
        self.uid = uid  # None if it left before it could be asked
        self.gids: list[int] | None = None  # None if the bus does not say
        self.is_present = True
        self.is_watched = True  # False if the bus would not tell us when it leaves


AMBIENT = "ambient"  # the name of the caller behind automatic brightness
FOUND = "found"  # stands for whoever set a level that ledd finds, and does not see change
KERNEL = "kernel"  # the name of the caller behind the bridge's devices
ANONYMOUS = Caller("")  # for a change that starts no request, so that nobody need ask
