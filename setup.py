"""Builds native/ into ledd.engine._native. Everything else is in pyproject.toml."""

import os
import re
from pathlib import Path

from cffi import FFI
from setuptools import setup

NATIVE = Path("native")


def native_module() -> FFI:
    header = (NATIVE / "ledd.h").read_text(encoding="utf-8")
    ffi = FFI()
    # cffi takes no preprocessor lines but those that define a number.
    ffi.cdef(re.sub(r"^#(?!define \w+ \d).*$", "", header, flags=re.MULTILINE))
    strict = ["-Werror"] if os.environ.get("LEDD_WERROR") == "1" else []
    ffi.set_source(
        "ledd.engine._native",
        '#include "ledd.h"',
        sources=sorted(map(str, NATIVE.glob("*.c"))),
        depends=sorted(map(str, NATIVE.glob("*.h"))),
        include_dirs=[str(NATIVE)],
        extra_compile_args=["-std=gnu11", "-pthread", "-Wall", "-Wextra", *strict],
        extra_link_args=["-pthread"],
    )
    return ffi


# cffi runs this file a second time, under another name, to call native_module.
if __name__ == "__main__":
    setup(cffi_modules=["setup.py:native_module"])
