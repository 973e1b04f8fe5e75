"""A board file's bytes, however an editor saved them, as a TOML table."""

import codecs
import re
import tomllib
import unicodedata
from typing import Any

from ..text import printable, quoted

MAX_BYTES = 1 << 20
MAX_KEY_PARTS = 8  # the deepest real key has 5, and tomllib needs memory by the square of them
_DOS_END_OF_FILE = "\x1a"
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]+|\\.|"(?!""))*"{0,5}'
    r"|'''(?:[^']+|'(?!''))*'{0,5}"
    r'|"(?:[^"\\\n]+|\\.)*"?'
    r"|'[^'\n]*'?"
    r"|#[^\n]*",
    re.DOTALL,
)


class UnreadableError(Exception):
    """The file is no TOML table. The text follows the file's name."""


def _encoding(data: bytes) -> str:
    # UTF-32 first: its little-endian mark begins with UTF-16's.
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def _check_key_lengths(text: str) -> None:
    bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    for number, line in enumerate(bare.split("\n"), start=1):
        parts = 1 + max(key.count(".") for key in re.split("[=,]", line))
        if parts > MAX_KEY_PARTS:
            raise UnreadableError(
                f"line {number} has a key of {parts} dotted parts, but the limit is {MAX_KEY_PARTS}"
            )


def name_look_alike(text: str) -> str:
    """A clause that names the first odd space, quote or dash, as pasting brings in, or nothing."""
    for char in text:
        if char == "\ufffd":
            return "; it has a byte that is not UTF-8, perhaps a no-break space: retype it"
        if not char.isascii() and not (char.isalpha() and unicodedata.is_normalized("NFKC", char)):
            name = unicodedata.name(char, "unnamed").lower()
            return f"; it has U+{ord(char):04X} ({name}): retype or remove that"
    return ""


def decode(data: bytes) -> str:
    # A byte of some legacy code page is harmless in a comment, and no value accepts its stand-in.
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff")
    return text.rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")


def parse_table(data: bytes) -> dict[str, Any]:
    text = decode(data)
    _check_key_lengths(text)
    try:
        return tomllib.loads(text + "\n")  # so that an error in the last line has its number
    except ValueError as error:
        problem = printable(str(error)[:200].partition("; use sys.")[0])
        if found := re.search(r"\(at line (\d+), column (\d+)\)$", str(error)):
            line = "".join(text.split("\n")[int(found[1]) - 1 :][:1])
            at = int(found[2]) - 1
            suspects = line[at:].partition("#")[0] + line[:at]
            problem += f": {quoted(line)}{name_look_alike(suspects)}"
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
