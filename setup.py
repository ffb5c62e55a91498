"""Compiles the hot folders with mypyc. With no C compiler, or in an editable install, they stay interpreted."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from setuptools import setup

COMPILED_FOLDERS = [
    "dissectors",
    "ilinkcap/analysis",
    "ilinkcap/capture",
    "ilinkcap/export/audit",
    "ilinkcap/filter",
    "ilinkcap/model",
    "ilinkcap/render/text",
    "ilinkcap/rules",
    "ilinkcap/summaries",
    "ilinkcap/tcp",
    "ilinkcap/track",
    "ilinkcap/tui/store",
]
COMPILED_FILES = ["ilinkcap/export/gathering.py", "ilinkcap/export/vouching.py"]
CHEAPER_CALLS = ["-fvisibility=hidden", "-fno-plt"]
# Warnings must not fail the install. Even unprinted, that on indentation takes GCC minutes on so long a source.
NO_WARNINGS = ["-Wno-misleading-indentation", "-w"]
INLINED = "wire___u(?:16|32)[bl]e|wire___bits_le|RecordReader____u32|Block___find|sbe____integer|sbe___template_at"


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


def split_build_flags() -> list[str]:
    """With link-time optimisation GCC cuts the one huge source into parts, and builds them on every core."""
    source = "#ifdef __clang__\n#error\n#endif\nint main(void) { return 0; }\n"
    return ["-flto=auto"] if builds(source, "-flto=auto") else []


def tune_generated_code(source: Path) -> None:
    """Tells the C compiler where effort pays. If mypyc ever names its functions otherwise, only speed is lost."""
    code = source.read_text(encoding="utf-8")
    # Module bodies run once, and the wrappers for calls from Python seldom; yet they are most of the code.
    cold = r"^(?=(?:char CPyDef_\w+___top_level__|PyObject \*CPyPy_\w+)\(.*\{$)"
    tuned = re.sub(cold, '__attribute__((optimize("O0"))) ', code, flags=re.MULTILINE)
    # These are a few instructions each, but their error handling makes them look too large to inline.
    tiny = rf"^(?=\w+ \*?CPyDef_\w*(?:{INLINED})\(.*\{{$)"
    tuned = re.sub(tiny, "__attribute__((always_inline)) inline ", tuned, flags=re.MULTILINE)
    if tuned != code:  # mypyc indents ever deeper, until the file is mostly spaces
        source.write_text(re.sub(r"^ {16,}", "", tuned, flags=re.MULTILINE), encoding="utf-8")


def extensions() -> list[Any]:
    if "bdist_wheel" not in sys.argv or os.environ.get("ILINKCAP_INTERPRETED") or not can_compile():
        return []
    from mypyc.build import mypycify

    paths = [str(path) for folder in COMPILED_FOLDERS for path in sorted(Path(folder).glob("[!_]*.py"))]
    # The build environment lacks the runtime's libraries, so their types are not known here.
    flags = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent", "--no-site-packages"]
    compiled = mypycify(
        [*flags, *paths, *COMPILED_FILES], opt_level="3", debug_level="0", group_name="ilinkcap.compiled"
    )
    split = split_build_flags()
    for extension in compiled:
        if any("__native" in str(source) for source in extension.sources):
            extension.extra_compile_args = [*extension.extra_compile_args, *split]
            extension.extra_link_args = [*extension.extra_link_args, *split, "-w"]
        extension.extra_compile_args = [*extension.extra_compile_args, *CHEAPER_CALLS, *NO_WARNINGS]
        for source in extension.sources:
            tune_generated_code(Path(source))
    return compiled


setup(ext_modules=extensions())
