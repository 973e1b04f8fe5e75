"""Chooses the D-Bus library: dbus-fast where a version that works is installed, else dbus-next.

LEDD_DBUS_LIBRARY names one of them instead."""

import os
import re
import typing
from importlib import import_module
from importlib.util import find_spec
from typing import Any

# As in pyproject.toml. With 1.84, one call with a non-ASCII string costs us the connection.
_FAST_MAJOR = "5"


def _has_usable_dbus_fast() -> bool:
    """Reads the version as text, since importing a library that we then drop takes long."""
    if not (spec := find_spec("dbus_fast")) or not spec.origin:
        return False
    try:
        with open(f"{os.path.dirname(spec.origin)}/__version__.py", encoding="utf-8") as file:
            return bool(re.search(rf"^__version__ = .{_FAST_MAJOR}\.", file.read(), re.M))
    except OSError:
        return False


_wanted = os.environ.get("LEDD_DBUS_LIBRARY") or ("dbus-fast" if _has_usable_dbus_fast() else "")
if _wanted == "dbus-fast" and not _has_usable_dbus_fast():
    raise SystemExit(f"LEDD_DBUS_LIBRARY names dbus-fast, but ledd needs its version {_FAST_MAJOR}")
NAME = "dbus-fast" if _wanted == "dbus-fast" else "dbus-next"


def _module(name: str) -> Any:
    return import_module(f"{NAME.replace('-', '_')}.{name}")


# The whole of dbus-next, which loads unless main.py is first, needs a name that Python 3.15 lacks.
vars(typing).setdefault("no_type_check_decorator", lambda decorator: decorator)
_module("errors")  # first, as it and `message` import each other
Message: Any = _module("message").Message
Variant: Any = _module("signature").Variant
Unmarshaller: Any = _module("_private.unmarshaller").Unmarshaller
constants, addresses = _module("constants"), _module("_private.address")
MessageType: Any = constants.MessageType
