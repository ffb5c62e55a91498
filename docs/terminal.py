"""Runs ilinkcap on a terminal, for the manual's examples and pictures."""

import contextlib
import os
import pty
import subprocess
import sys
import termios


def terminal_output(arguments: list[str], columns: int, folder: str) -> str:
    """With its colours."""
    near, far = pty.openpty()
    termios.tcsetwinsize(far, (50, columns))
    command = [sys.executable, "-P", "-m", "ilinkcap", *arguments]
    variables = {"TERM": "xterm-256color", "PYTHONUTF8": "1"}
    written = b""
    with subprocess.Popen(command, stdin=far, stdout=far, stderr=far, cwd=folder, env=variables) as process:
        os.close(far)
        with contextlib.suppress(OSError):  # the end of a terminal's output
            while more := os.read(near, 65536):
                written += more
    os.close(near)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command, written)
    return written.decode().replace("\r\n", "\n")
