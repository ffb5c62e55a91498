"""Compiles the modules that pyproject.toml lists, with mypyc.

With no C compiler, or in an editable install, they stay interpreted.
"""

import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from setuptools import setup

CHEAPER_CALLS = ["-fvisibility=hidden", "-fno-plt"]
# Warnings must not fail the install. Even unprinted, that on indentation takes GCC minutes on so long a source.
NO_WARNINGS = ["-Wno-misleading-indentation", "-w"]

# Link-time optimisation cuts the one huge source into parts, and builds them on every core. The readers of single
# fields are a few instructions each, but by GCC's usual limit their error handling makes them too large to inline.
GCC_ONLY = ["-flto=auto", "--param=max-inline-insns-auto=80"]


def builds(source: str, *flags: str) -> bool:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text(source)
        try:
            return not subprocess.run([*compiler, *flags, "probe.c"], cwd=folder, capture_output=True).returncode
        except OSError:
            return False


def can_compile() -> bool:
    """Whether there is a C compiler, with Python's headers."""
    return builds("#include <Python.h>\n", "-c", "-I", sysconfig.get_path("include"))


def gcc_flags() -> list[str]:
    source = "#ifdef __clang__\n#error\n#endif\nint main(void) { return 0; }\n"
    return GCC_ONLY if builds(source, *GCC_ONLY) else []


def compiled_paths() -> list[str]:
    folders = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["tool"]["ilinkcap"]["compiled"]
    return [f"{folder}/{name}.py" for folder, names in folders.items() for name in names.split()]


def extensions() -> list[Any]:
    if "bdist_wheel" not in sys.argv or os.environ.get("ILINKCAP_INTERPRETED") or not can_compile():
        return []
    from mypyc.build import mypycify

    # The build environment lacks the runtime's libraries, so their types are not known here.
    flags = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent", "--no-site-packages"]
    compiled = mypycify([*flags, *compiled_paths()], opt_level="3", debug_level="0", group_name="ilinkcap.compiled")
    for_gcc = gcc_flags()
    for extension in compiled:
        if any("__native" in str(source) for source in extension.sources):
            extension.extra_compile_args = [*extension.extra_compile_args, *for_gcc]
            extension.extra_link_args = [*extension.extra_link_args, *for_gcc, "-w", *["-s"] * bool(for_gcc)]
        extension.extra_compile_args = [*extension.extra_compile_args, *CHEAPER_CALLS, *NO_WARNINGS]
    return compiled


setup(ext_modules=extensions(), options={"build_ext": {"parallel": str(os.cpu_count() or 1)}})
