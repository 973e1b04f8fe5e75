"""Chooses the D-Bus library: dbus-fast where it is installed, otherwise dbus-next.

LEDD_DBUS_LIBRARY names one of them instead."""

import os
import typing
from importlib import import_module
from importlib.util import find_spec
from typing import Any

_wanted = os.environ.get("LEDD_DBUS_LIBRARY") or ("dbus-fast" if find_spec("dbus_fast") else "")
NAME = "dbus-fast" if _wanted == "dbus-fast" else "dbus-next"

if NAME == "dbus-next":
    # dbus-next imports this name, which Python 3.15 no longer has.
    vars(typing).setdefault("no_type_check_decorator", lambda decorator: decorator)

_package = NAME.replace("-", "_")
_top: Any = import_module(_package)
BusType: Any = _top.BusType
Message: Any = _top.Message
MessageFlag: Any = _top.MessageFlag
MessageType: Any = _top.MessageType
Variant: Any = _top.Variant
MessageBus: Any = import_module(f"{_package}.aio").MessageBus
Unmarshaller: Any = import_module(f"{_package}._private.unmarshaller").Unmarshaller
