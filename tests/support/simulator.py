"""The simulated board's controls, with names for what its log of transfers holds."""

from typing import NamedTuple

from ledd.mock.client import BoardClient


class Transfer(NamedTuple):
    time_ns: int
    writes: list[str]  # one for each write message, like "05 28"
    reads: int  # the number of read messages
    errno: int


class Simulator(BoardClient):
    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def transfers(self, chip, since_ns=0):
        return [Transfer(*entry) for entry in self._call("transfers", chip, since_ns)]
