"""A kernel light as it was before ledd borrowed it, and putting it back so. Each call may block."""

import contextlib
import os
import time
from typing import Any, NamedTuple

from .. import sysfs
from ..text import printable
from .notes import Notes

NOTE_PREFIX = "loan-"
_OWN_FILES = ("brightness", "trigger", "uevent", "multi_", "flash_")
# A trigger's files are made anew for root alone, and udev then grants them to ledd.
_UDEV_WAITS_S = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


class Loan(NamedTuple):
    """It is noted as JSON, for the run after a crash."""

    directory: str
    inode: int  # which tells it from a later device of the same name
    files: dict[str, str]  # brightness, and then any multi_intensity
    trigger: str = sysfs.NO_TRIGGER
    settings: dict[str, str] = {}  # noqa: RUF012
    is_backlight: bool = False
    left_at: str = ""  # a steady level of ledd's: any other is then somebody's newer one
    is_new_trigger: bool = False  # a caller's, which then chooses the level


def trigger_settings(directory: str) -> dict[str, str]:
    """Each file that may be the active trigger's."""
    settings = {}
    for entry in sorted(os.scandir(directory), key=lambda entry: entry.name):
        with contextlib.suppress(OSError):
            is_setting = entry.is_file(follow_symlinks=False) and entry.stat().st_mode & 0o200
            if is_setting and not entry.name.startswith(_OWN_FILES):
                settings[entry.name] = sysfs.read(directory, entry.name)
    return settings


def take_from_trigger(directory: str, settings: dict[str, str]) -> None:
    """Leaves in `settings` only those that went with the trigger."""
    sysfs.write(directory, "trigger", sysfs.NO_TRIGGER)
    for name in [name for name in settings if os.path.exists(f"{directory}/{name}")]:
        del settings[name]


def _ensure(directory: str, name: str, text: str) -> None:
    if text and sysfs.read(directory, name) != text:
        sysfs.write(directory, name, text)


def give_back(loan: Loan) -> None:
    """Writes only what differs. Raises OSError."""
    directory, listing = loan.directory, sysfs.read(loan.directory, "trigger")
    has_trigger = loan.trigger != sysfs.NO_TRIGGER
    is_selected = not listing or sysfs.active_trigger(listing) == loan.trigger
    # Leaving a trigger darkens the LED, and a level of 0 ends one: hence the order.
    if not (is_selected or has_trigger):
        sysfs.write(directory, "trigger", loan.trigger)
    for name, text in loan.files.items():
        if not (has_trigger and is_selected and name == "brightness"):
            _ensure(directory, name, text)
    if has_trigger and not is_selected:
        sysfs.write(directory, "trigger", loan.trigger)
        # This one lights the LED fully, and only as it is selected.
        level = loan.files["brightness"]
        if loan.trigger == "default-on" and not loan.is_new_trigger and level != "0":
            _ensure(directory, "brightness", level)
    waits_s = iter(_UDEV_WAITS_S)
    for name, text in loan.settings.items():
        while True:
            try:
                _ensure(directory, name, text)
            except PermissionError:
                if wait_s := next(waits_s, 0):
                    time.sleep(wait_s)
                    continue
                raise
            except OSError:  # a trigger refuses some values that it shows, such as a repeat of 0
                pass
            break


def give_all_back(notes: Notes) -> list[str]:
    """What an earlier run still had when it died. Returns a line for each failure."""
    failures = []
    note: Any
    for name, note in notes.read_all(NOTE_PREFIX).items():
        try:
            loan = Loan(*note)
            darkens_panel = loan.is_backlight and loan.files["brightness"] == "0"
            is_untouched = loan.left_at in ("", sysfs.read(loan.directory, "brightness"))
            if os.stat(loan.directory).st_ino == loan.inode and is_untouched and not darkens_panel:
                give_back(loan)
        except (FileNotFoundError, TypeError):
            pass
        except OSError as error:
            failures.append(f"cannot hand back {printable(loan.directory)}: {error.strerror}")
            continue
        notes.write(name, None)
    return failures
