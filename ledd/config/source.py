"""A board file's bytes, however an editor saved them, as a TOML table."""

import codecs
import re
import tomllib
from typing import Any

from ..text import printable, quoted

MAX_BYTES = 1 << 20
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


class UnreadableError(Exception):
    pass


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def parse_table(data: bytes) -> dict[str, Any]:
    # A byte of some legacy code page is harmless in a comment, and no value accepts its stand-in.
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff")
    text = text.rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        problem = printable(str(error)[:200])
        # The line itself shows what an editor hides, such as a no-break space.
        if found := re.search(r"at line (\d+)", problem):
            problem += ": " + quoted("".join(text.split("\n")[int(found[1]) - 1 :][:1]))
        raise UnreadableError(f"is not valid TOML: {problem}") from None
    except RecursionError:
        raise UnreadableError("is not valid TOML: it is nested too deeply") from None


def read_table(path: str) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UnreadableError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise UnreadableError("is larger than the limit of 1 MiB")
    return parse_table(data)
