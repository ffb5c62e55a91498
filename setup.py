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
COMPILED_FILES = [f"ilinkcap/export/{name}.py" for name in ("block_columns", "gathering", "vouching")]
CHEAPER_CALLS = ["-fvisibility=hidden", "-fno-plt"]
# Warnings must not fail the install. Even unprinted, that on indentation takes GCC minutes on so long a source.
NO_WARNINGS = ["-Wno-misleading-indentation", "-w"]
INLINED = """wire___u(?:16|32)[bl]e wire___bits_le RecordReader____u32 Block___find Schema___template SbePdu___has
    sbe____integer sbe___template_(?:at|in) secrecy____session_at FixPdu____(?:tag|start|end)
    cells____put_(?:four|digit) CellWriter____quote FieldColumn___add"""
ON_ERROR = ["CPy_AddTraceback", "CPy_TypeError", "CPy_TypeErrorTraceback", "CPy_AttributeError", "CPy_DecRef"]
SPARE_OBJECTS = """
static struct { void *first; int count; } spares[64];
#ifdef Py_GIL_DISABLED
#define IS_SPARED(type, size) 0
#else
#define IS_SPARED(type, size) (size < 512 && (size_t)type->tp_basicsize == size && !PyType_IS_GC(type))
#endif
static inline __attribute__((always_inline)) PyObject *take_spare(PyTypeObject *type, size_t size) {
    if (!IS_SPARED(type, size) || !spares[size / 8].first) return type->tp_alloc(type, 0);
    PyObject *object = spares[size / 8].first;
    spares[size / 8].first = *(void **)object;
    spares[size / 8].count--;
    memset(object, 0, size);
    return PyObject_Init(object, type);
}
static inline __attribute__((always_inline)) void keep_spare(PyObject *object, size_t size) {
    if (!IS_SPARED(Py_TYPE(object), size) || spares[size / 8].count >= 1024) {
        Py_TYPE(object)->tp_free(object);
        return;
    }
    *(void **)object = spares[size / 8].first;
    spares[size / 8].first = object;
    spares[size / 8].count++;
}
"""
"""Each message makes three objects, and frees three. Their memory is used again while it is in the cache."""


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
    if "#include <init.c>\n" not in code:
        return
    code = re.sub(r"^ +", "", code, flags=re.MULTILINE)  # mypyc indents ever deeper, until the file is mostly spaces
    # Module bodies run once, and the wrappers for calls from Python seldom; yet they are most of the code.
    cold = r"^(?=(?:char CPyDef_\w+___top_level__|PyObject \*CPyPy_\w+)\(.*\{$)"
    tuned = re.sub(cold, '__attribute__((optimize("O0"))) ', code, flags=re.MULTILINE)
    # These are a few instructions each, but their error handling makes them look too large to inline.
    tiny = rf"^(?=\w+ \*?CPyDef_\w*(?:{'|'.join(INLINED.split())})\(.*\{{$)"
    tuned = re.sub(tiny, "__attribute__((always_inline)) inline ", tuned, flags=re.MULTILINE)
    # Code that handles errors is then kept apart, and the rest takes less of the processor's cache.
    rare = "".join(f"extern __typeof__({name}) {name} __attribute__((cold));\n" for name in ON_ERROR)
    tuned = tuned.replace("#include <init.c>\n", f"#include <init.c>\n{rare}{SPARE_OBJECTS}", 1)
    tuned = tuned.replace("*)type->tp_alloc(type, 0);", "*)take_spare(type, sizeof(*self));")
    # These are not tracked by the garbage collector, so the guard against deep recursion does not work for them.
    untracked = r"(?<=\{\n)CPy_TRASHCAN_BEGIN.*\n(.*_clear.*\n).*tp_free.*\nCPy_TRASHCAN_END.*\n"
    tuned = re.sub(untracked, r"\1keep_spare((PyObject *)self, sizeof(*self));\n", tuned)
    source.write_text(tuned, encoding="utf-8")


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
