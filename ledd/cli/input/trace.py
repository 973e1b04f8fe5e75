"""A file of `seconds,lux`, however a spreadsheet saved it."""

import csv
import math
import re

from ...config.source import decode
from ...text import quoted
from ..errors import UsageError

_MAX_BYTES = 64 << 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _number(cell: str, delimiter: str) -> float | None:
    """A comma may be the decimal sign. None for 1,234 or 1.234 where it could be either."""
    text = re.sub(r"(?<=\d)[\s'](?=\d{3}\b)", "", cell)
    if re.fullmatch(r"\d{1,3}(,\d{3})+\.\d+|\d{1,3}(,\d{3}){2,}", text):
        text = text.replace(",", "")
    elif re.fullmatch(r"\d{1,3}(\.\d{3})+,\d+", text):
        text = text.replace(".", "").replace(",", ".")
    elif delimiter == ";" and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        return None
    elif delimiter == ";" or not re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def read_trace(path: str) -> list[tuple[float, float]]:
    try:
        with open(path, "rb") as file:
            lines = decode(file.read(_MAX_BYTES)).split("\n")
    except OSError as error:
        raise UsageError(f"cannot read {quoted(path)}: {error.strerror}") from None
    data = [line for line in lines if re.match(r"""[\s"']*\d""", line)][-20:]
    delimiter = next((d for d in ";\t|" if data and all(d in line for line in data)), ",")
    trace, columns, width = list[tuple[float, float]](), list[int](), 0
    for number, line in enumerate(lines, start=1):
        row = next(csv.reader([line[:4096].replace("\0", "?")], delimiter=delimiter), [])
        cells = [cell.strip().strip('"') for cell in row]
        values = [_number(cell, delimiter) for cell in cells]
        if not any(cells):
            continue
        if not trace and not any(re.match(r"[+-]?\.?\d", cell) for cell in cells[:2]):  # a heading
            names = [(re.findall("[a-z]+", cell.lower()) or [""])[0] for cell in cells]
            columns = [names.index(name) for name in ("seconds", "lux") if name in names]
            width = len(names)
            continue
        filled = [values[index] for index, cell in enumerate(cells) if cell]
        is_named = len(columns) == 2 and max(columns) < len(cells) <= width
        pair = [values[column] for column in columns] if is_named else filled
        seconds, lux = pair if len(pair) == 2 else (None, None)
        where = f"{quoted(path)}: line {number} is {quoted(line)}"
        if seconds is None or lux is None or lux < 0 or abs(seconds) > 1e12:
            must = "seconds and lux from 0, as plain numbers with no thousands sign"
            raise UsageError(f"{where}, but must be {must}")
        if trace and seconds < trace[-1][0]:
            raise UsageError(f"{where}, but its time is before that of the row above")
        trace.append((seconds, lux))
    if not trace:
        raise UsageError(f"{quoted(path)} has no row of seconds,lux")
    return trace
