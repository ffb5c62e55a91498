"""Compiles the hot modules with mypyc. With no C compiler, or in an editable install, they stay interpreted."""

import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from setuptools import setup

HOT_MODULES = {
    "dissectors": """directions field
        fix fix_dictionary fix_framing framer kinds layout pdu reasons rejects sbe schema_table
        secrecy sofh summary tags values verdicts wire""",
    "ilinkcap": "reading records",
    "ilinkcap/model": "events finding message packet place route",
    "ilinkcap/capture": "feed fragments links merge pcap pcapng records decoder stamps",
    "ilinkcap/tcp": "connection direction_hold extractor reassembler reorder table",
    "ilinkcap/analysis": """analyzer census delays identity instruments latency lifecycle linking missed order_history
        orders parties rates reject_causes reporter requests secdef sequence state transport unanswered""",
    "ilinkcap/filter": "predicates selection subjects",
    "ilinkcap/render": "info plain rows",
    "ilinkcap/export": "audit order_flows replays",
    "ilinkcap/tui": "store",
}


def can_compile() -> bool:
    """Whether there is a C compiler, with Python's headers."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text("#include <Python.h>\n")
        try:
            probe = subprocess.run(
                [*compiler, "-c", "probe.c", "-I", sysconfig.get_path("include")], cwd=folder, capture_output=True
            )
        except OSError:
            return False
    return probe.returncode == 0


def extensions() -> list[Any]:
    if "bdist_wheel" not in sys.argv or os.environ.get("ILINKCAP_INTERPRETED") or not can_compile():
        return []
    from mypyc.build import mypycify

    paths = [f"{folder}/{name}.py" for folder, names in HOT_MODULES.items() for name in names.split()]
    # The build environment lacks the runtime's libraries, so their types are not known here.
    flags = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent", "--no-site-packages"]
    compiled = mypycify([*flags, *paths], opt_level="3", debug_level="0", group_name="ilinkcap.compiled")
    for extension in compiled:
        # Cheaper calls; and a newer compiler's warnings must not fail the install.
        extension.extra_compile_args = [*extension.extra_compile_args, "-fvisibility=hidden", "-fno-plt", "-Wno-error"]
    return compiled


setup(ext_modules=extensions())
