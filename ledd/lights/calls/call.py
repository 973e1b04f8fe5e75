"""One call, on its way from the bus to the devices and back."""

import asyncio
from typing import NamedTuple

from ...callbacks import Done
from ...caller import Caller
from ..arbiter import Arbiter


class Call(NamedTuple):
    """Who calls, and how to answer. A function that takes it raises, or has `done` called once."""

    arbiter: Arbiter
    caller: Caller
    done: Done

    def needs_no_write(self) -> None:
        """The answer goes out once the function has returned its result."""
        asyncio.get_running_loop().call_soon(self.done, None)
