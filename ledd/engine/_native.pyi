# Built by setup.py from native/ledd.h, which documents it.
from typing import Any

ffi: Any
lib: Any
