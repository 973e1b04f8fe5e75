"""Small facts that must outlast a restart or a crash, but no boot."""

import contextlib
import json
import os
from functools import cache
from typing import Any

from ..text import printable

_VERSION = 1
_RUNTIME_DIRECTORY = os.environ.get("RUNTIME_DIRECTORY", "").split(":")[0]


@cache
def _boot_id() -> str:
    with contextlib.suppress(OSError), open("/proc/sys/kernel/random/boot_id") as file:
        return file.read().strip()
    # A confined service cannot see that file, and systemd empties its directory at each boot.
    return ""


def guard_note_path(chip: str) -> str:
    """Where a flash guard tells `--safe-off` that its flash is off. Empty outside systemd."""
    return _RUNTIME_DIRECTORY and os.path.join(_RUNTIME_DIRECTORY, f"flash-{chip}")


class Notes:
    """One file for each note, so that a crash can tear none. With no directory nothing is kept."""

    def __init__(self, *directories: str | None) -> None:
        """Takes systemd's runtime directory, or else the first of these."""
        parent = next(filter(None, (_RUNTIME_DIRECTORY, *directories)), None)
        self._directory = parent and os.path.join(parent, "notes")
        self._written: dict[str, object] = {}
        self._has_warned = False

    def _path(self, name: str) -> str:
        return os.path.join(self._directory or "", name.replace("/", "!")[:240])

    def read(self, name: str) -> Any:
        path = self._path(name) if self._directory else ""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError), open(path) as file:
            note = json.load(file)
            if (note["version"], note["boot"]) == (_VERSION, _boot_id()):
                return note["value"]
        return None

    def read_all(self, prefix: str) -> dict[str, Any]:
        with contextlib.suppress(OSError):
            names = [n for n in os.listdir(self._directory or "") if n.startswith(prefix)]
            return {name: value for name in names if (value := self.read(name))}
        return {}

    def write(self, name: str, value: object) -> None:
        """None removes the note. A failure is one warning: the light matters more."""
        if not self._directory or self._written.get(name, self) == value:
            return
        path, new_path = self._path(name), self._path(f".{os.getpid()}")
        try:
            if value is None:
                with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                    os.unlink(path)
            else:
                with contextlib.suppress(FileExistsError):
                    os.mkdir(self._directory)
                with open(new_path, "w") as file:
                    json.dump({"version": _VERSION, "boot": _boot_id(), "value": value}, file)
                os.replace(new_path, path)
            self._written[name] = value
        except OSError as error:
            if not self._has_warned:
                from ..log import log  # slow, and --safe-off seldom needs it

                message = "a restart will know nothing of this run: cannot write %s: %s"
                log.warning(message, printable(path), error.strerror)
            self._has_warned = True
