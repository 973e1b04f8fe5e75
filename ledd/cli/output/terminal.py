"""The terminal: coloured lines on a screen of their own."""

import contextlib
import os
import signal
import stat
import sys
import termios
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...colors import Color
from ...text import printable
from ..signal_pipe import Readers, woken_by

_ENTER, _LEAVE = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l"
_ASCII = str.maketrans("●○━─…▁▂▃▄▅▆▇█", "O.=-~_.-:=+*#")
_CUBE = (0, 95, 135, 175, 215, 255)
_LOCAL_MODES, _KEYS = 3, 6  # places in a termios list


class Span(NamedTuple):
    """A run of text in one style. Colours are (red, green, blue)."""

    text: str
    color: Color | None = None
    background: Color | None = None
    bold: bool = False


Line = list[Span]


def is_terminal() -> bool:
    return sys.stdout.isatty() and os.environ.get("TERM") != "dumb"


def encodable(text: str) -> str:
    is_unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    return text if is_unicode else text.translate(_ASCII)


def _color_code(color: Color) -> str:
    if os.environ.get("COLORTERM") in ("truecolor", "24bit"):
        return "2;{};{};{}".format(*color)
    if max(color) - min(color) < 16 and max(color) < 244:
        return f"5;{232 + min(max(round((sum(color) / 3 - 8) / 10), 0), 23)}"
    red, green, blue = (_CUBE.index(min(_CUBE, key=lambda c: abs(c - part))) for part in color)
    return f"5;{16 + 36 * red + 6 * green + blue}"


def _clipped(text: str, columns: int) -> tuple[str, int]:
    """As much as fits, and the columns that are left."""
    for index, char in enumerate(text):
        width = 2 if unicodedata.east_asian_width(char) in "WF" else 1
        if width > columns:
            return text[:index], 0
        columns -= width
    return text, columns


def _painted(line: Line, columns: int) -> str:
    parts = []
    for span in line:
        text, columns = _clipped(encodable(printable(span.text)), columns)
        codes = ["1"] * span.bold
        if not os.environ.get("NO_COLOR"):
            layers = (38, span.color), (48, span.background)
            codes += [f"{layer};{_color_code(color)}" for layer, color in layers if color]
        parts.append(f"\x1b[{';'.join(codes)}m{text}\x1b[m" if codes and text else text)
    # In the last column, "erase to the end" would take the last character too.
    return "".join(parts) + "\x1b[K" * bool(columns)


class Screen:
    """The terminal's alternate screen, of which only the rows that change are drawn."""

    def __init__(self) -> None:
        self.wants_to_quit = False
        self._rows: list[str] = []

    @property
    def size(self) -> tuple[int, int]:
        columns, rows = os.get_terminal_size(1)
        return columns or 80, rows or 24

    def draw(self, lines: Sequence[Line]) -> None:
        columns, height = self.size
        before = self._rows.copy()
        rows = [_painted(line, columns) for line in [*lines, *[[]] * height][:height]]
        self._rows[:] = rows  # first, so that a resize meanwhile is not forgotten
        for index, row in enumerate(rows):
            if before[index : index + 1] != [row]:
                sys.stdout.write(f"\x1b[{index + 1}H{row}")
        sys.stdout.flush()

    def _read_keys(self) -> None:
        try:
            keys = os.read(0, 64)
        except OSError:  # the terminal has gone
            keys = b""
        if not keys or b"q" in keys.lower():
            self.wants_to_quit = True

    @contextlib.contextmanager
    def shown(self) -> Iterator[Readers]:
        """Gives readers that wake for a key, and when the screen must be drawn again."""
        with contextlib.ExitStack() as stack:
            readers = dict(stack.enter_context(woken_by(signal.SIGWINCH, self._rows.clear)))
            with contextlib.suppress(OSError, termios.error):  # no keyboard of ours
                if os.tcgetpgrp(0) == os.getpgrp():
                    before, modes = termios.tcgetattr(0), termios.tcgetattr(0)
                    modes[_LOCAL_MODES] &= ~(termios.ECHO | termios.ICANON)
                    # Ctrl-Z would leave the shell on our screen, with no cursor.
                    modes[_KEYS][termios.VSUSP] = b"\0"
                    stack.enter_context(contextlib.suppress(termios.error))
                    stack.callback(termios.tcsetattr, 0, termios.TCSAFLUSH, before)
                    termios.tcsetattr(0, termios.TCSANOW, modes)
                    readers[0] = self._read_keys
            stack.callback(print, _LEAVE, end="", flush=True)
            print(_ENTER, end="")
            yield readers


def closed_pipe_readers() -> Readers:
    """Notices a closed pipe without a write, so that `leddctl monitor | head -1` ends."""

    def leave() -> None:
        raise BrokenPipeError

    # The writing end of a pipe counts as readable once it has an error.
    return {1: leave} if stat.S_ISFIFO(os.fstat(1).st_mode) else {}
