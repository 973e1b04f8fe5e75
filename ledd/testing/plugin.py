"""The pytest fixtures. pytest finds them as soon as ledd is installed."""

import os
from collections.abc import Iterator

import pytest

from .mock_board import MockBoard


@pytest.fixture
def ledd_board() -> str | os.PathLike[str] | None:
    """Override this with a board file's text or Path. None is the demo board."""
    return None


@pytest.fixture
def ledd_mock(
    ledd_board: str | os.PathLike[str] | None, monkeypatch: pytest.MonkeyPatch
) -> Iterator[MockBoard]:
    """ledd on a private bus, which is this test's session bus and system bus."""
    with MockBoard(ledd_board) as board:
        for name, value in board.environment.items():
            monkeypatch.setenv(name, value)
        yield board
        print(board.log(), end="")  # pytest shows it when the test fails
        if violations := board.violations():
            pytest.fail("the simulated chips were mistreated:\n" + "\n".join(violations))
