"""The manual's caller in Python, as a line of shell."""

import sys

# dbus-next cannot be imported on Python 3.15 without the name that ledd's own module puts back.
_MENDED = """-c 'import ledd.bus.library, runpy; runpy.run_path("alarm.py", run_name="__main__")'"""
ALARM = f"python {_MENDED if sys.version_info >= (3, 15) else 'alarm.py'}"
