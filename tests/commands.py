"""Runs ilinkcap as a user would, in this process or in its own."""

import contextlib
import csv
import io
import json
import os
import pty
import re
import shutil
import subprocess
import sys
import termios
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import strategies as st

from ilinkcap.cli import main
from tests.effort import IS_COMPILED
from tests.packets import saved

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "samples"
SHARED = ROOT.parent / "shared"
PROGRAM = [sys.executable, "-P", "-m", "ilinkcap"]
RANDOM = st.randoms(use_true_random=True)
"""For changes to every packet of a capture: drawn one by one, they would be too many choices for hypothesis."""
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the reference material in ../shared")

needs_interpreter = pytest.mark.skipif(IS_COMPILED, reason="changes a constant, which compiled code has built in")


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def records(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.split("\n") if line]

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))


def run(*arguments):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace"), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main.run([str(each) for each in arguments])
    out.flush()
    return Result(ended.value.code, out.buffer.getvalue().decode(), err.getvalue())


def records(command, source, *arguments):
    return run(command, saved(source), *arguments, "--format", "jsonl").records


def show(source, *arguments):
    return records("show", source, *arguments)


def findings(source, *arguments):
    """By code; of several, the first."""
    return {each["code"]: each for each in reversed(records("diagnose", source, *arguments))}


def alarms(source):
    """The codes of the findings above a note."""
    return {each["code"] for each in records("diagnose", source) if each["severity"] != "note"}


def content(messages):
    """What was said each way, whatever packets carried it."""
    return sorted(((each["src"], each["type"], each["fields"]) for each in messages), key=lambda each: each[0])


def spawn(*arguments, **options):
    return subprocess.run([*PROGRAM, *map(str, arguments)], capture_output=True, timeout=120, **options)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)
    return outcome


def can_unshare(option):
    return (
        bool(shutil.which("unshare"))
        and not subprocess.run(["unshare", option, "true"], capture_output=True).returncode
    )


def on_terminal(*arguments, columns=80, **variables):
    """All that a command writes to a terminal, escapes included."""
    near, far = pty.openpty()
    termios.tcsetwinsize(far, (50, columns))
    inherited = {name: value for name, value in os.environ.items() if name not in ("NO_COLOR", "COLUMNS", "LINES")}
    environment = inherited | {"TERM": "xterm-256color", "PYTHONUTF8": "1"} | variables
    with subprocess.Popen([*PROGRAM, *map(str, arguments)], stdin=far, stdout=far, stderr=far, env=environment):
        os.close(far)
        written = b""
        with contextlib.suppress(OSError):  # the end of a terminal's output
            while more := os.read(near, 65536):
                written += more
    os.close(near)
    return written.decode().replace("\r\n", "\n")


def uncoloured(text):
    return re.sub(r"\x1b\[[0-9;]*m", "", text)
