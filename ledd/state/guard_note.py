"""Where a flash guard leaves word for `--safe-off` that its chip's flash is off."""

import os


def note_path(chip: str) -> str | None:
    """None outside systemd."""
    directory = os.environ.get("RUNTIME_DIRECTORY", "").split(":")[0]
    return os.path.join(directory, f"flash-{chip}") if directory else None


def says_off(chip: str) -> bool:
    try:
        return os.path.getsize(note_path(chip) or "") > 0
    except OSError:
        return False
