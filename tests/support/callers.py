"""The manual's callers, on the Python that runs the tests."""

import sys


def for_this_python(code):
    """As docs/callers.md says: dbus-next cannot be imported on Python 3.15."""
    return code.replace("dbus_next", "dbus_fast") if sys.version_info >= (3, 15) else code
