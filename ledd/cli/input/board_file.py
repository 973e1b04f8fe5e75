"""The board file of a subcommand that runs without the daemon."""

from ...config.load import DEMO_PATH, BoardError, load_board
from ...config.model import BoardConfig
from ..errors import UsageError


def read_board(path: str | None) -> BoardConfig:
    try:
        return load_board(DEMO_PATH if path is None else path, simulated=True)
    except BoardError as error:
        raise UsageError(str(error)) from None
