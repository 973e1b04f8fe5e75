"""ledd on a private bus and a simulated board, for the tests of programs that use it.

`MockBoard` and the pytest fixtures `ledd_mock` and `ledd_board` are public."""

from .mock_board import MockBoard

__all__ = ["MockBoard"]
