"""Builds native/ into ledd.engine._native and ledd-guard. Everything else is in pyproject.toml."""

import os
import re
import shlex
import subprocess
import sysconfig
from pathlib import Path

from cffi import FFI
from setuptools import setup
from setuptools.command.build_ext import build_ext

NATIVE = Path("native")
CORE = "*.c", "i2c/*.c", "kernel/*.c"
MODULE = "ledd.engine._native"
C_FLAGS = ["-std=gnu11", "-pthread", "-Wall", "-Wextra"]
C_FLAGS += ["-Werror"] if os.environ.get("LEDD_WERROR") == "1" else []


def native_module() -> FFI:
    header = (NATIVE / "ledd.h").read_text(encoding="utf-8")
    ffi = FFI()
    # cffi takes no preprocessor lines but those that define a number.
    ffi.cdef(re.sub(r"^#(?!define \w+ \d).*$", "", header, flags=re.MULTILINE))
    ffi.set_source(
        MODULE,
        '#include "ledd.h"',
        sources=sorted(str(path) for part in CORE for path in NATIVE.glob(part)),
        depends=sorted(map(str, NATIVE.rglob("*.h"))),
        include_dirs=[str(NATIVE)],
        # Calls between the core's files are then direct, and may be inlined within a file.
        extra_compile_args=[*C_FLAGS, "-fvisibility=hidden"],
        extra_link_args=["-pthread"],
    )
    return ffi


class BuildWithGuard(build_ext):
    """Puts the guard beside the module, so that every kind of install has it."""

    def run(self) -> None:
        super().run()
        compiler = os.environ.get("CC") or sysconfig.get_config_var("CC")
        flags = " ".join(os.environ.get(name, "") for name in ("CPPFLAGS", "CFLAGS", "LDFLAGS"))
        program = Path(self.get_ext_fullpath(MODULE)).with_name("ledd-guard")
        sources = NATIVE / "guard" / "guard.c", NATIVE / "i2c" / "transport.c"
        command = [*shlex.split(f"{compiler} -O2 {flags}"), *C_FLAGS, f"-I{NATIVE}"]
        subprocess.run([*command, "-o", program, *sources], check=True)


# cffi runs this file a second time, under another name, to call native_module.
if __name__ == "__main__":
    setup(cffi_modules=["setup.py:native_module"], cmdclass={"build_ext": BuildWithGuard})
