"""A chip's reset or enable pin, through gpiod 2."""

import errno
import glob
import re
from typing import Protocol

_CHIP_AND_OFFSET = re.compile(r"(?:/dev/)?(gpiochip[0-9]+):([0-9]{1,5})")
_OLDEST_GPIOD = 2, 0, 1  # what the bindings of Debian's libgpiod 2.1 call themselves


class Pin(Protocol):
    """An output pin, real or simulated. It is high from the moment it is taken."""

    def drive(self, *, high: bool) -> None: ...
    def close(self) -> None: ...


def _find_line(line: str) -> tuple[str, int]:
    import gpiod

    if found := _CHIP_AND_OFFSET.fullmatch(line):
        return f"/dev/{found[1]}", int(found[2])
    problem = "no GPIO line has this name"
    for path in sorted(glob.glob("/dev/gpiochip*")):
        try:
            with gpiod.Chip(path) as chip:
                for offset in range(chip.get_info().num_lines):
                    if chip.get_line_info(offset).name == line:
                        return path, offset
        except OSError as error:
            problem = f"no GPIO line that can be read has this name ({path}: {error.strerror})"
    raise OSError(errno.ENOENT, problem)


class GpioPin:
    """A GPIO line, held for as long as this is open."""

    def __init__(self, line: str) -> None:
        """Raises OSError."""
        try:
            import gpiod
            from gpiod.line import Direction, Value

            if tuple(map(int, re.findall("[0-9]+", gpiod.__version__))) < _OLDEST_GPIOD:
                raise ImportError
        except ImportError:
            ways = "python3-libgpiod 2.0.2 or later, or ledd's extra `gpio`"
            raise OSError(errno.ENOSYS, f"it needs gpiod 2: install {ways}") from None
        self._low, self._high = Value.INACTIVE, Value.ACTIVE
        path, self._offset = _find_line(line)
        # High from the first moment: the default would reset a chip that is lit.
        settings = gpiod.LineSettings(direction=Direction.OUTPUT, output_value=self._high)
        try:
            self._request = gpiod.request_lines(path, {self._offset: settings}, consumer="ledd")
        except ValueError as error:
            raise OSError(errno.EINVAL, str(error)) from None

    def drive(self, *, high: bool) -> None:
        self._request.set_value(self._offset, self._high if high else self._low)

    def close(self) -> None:
        self._request.release()
