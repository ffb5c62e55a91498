"""Fills the manual's console blocks with what their commands print on a terminal of 80 columns: `make docs`.

A block has one command. Its fence may say `until="TEXT"`, to end before the first line with that text.
"""

import os
import re
import shlex
import tempfile
from pathlib import Path

from rich.text import Text

from docs.terminal import terminal_output

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```console(.*)\n\$ ilinkcap (.*)\n(?:.*\n)*?```$", re.MULTILINE)


def filled(block: re.Match[str], folder: str) -> str:
    """`folder` has the samples, and takes what the command writes."""
    settings = dict(each.split("=", 1) for each in shlex.split(block[1]))
    written = terminal_output(shlex.split(block[2]), 80, folder)
    # A progress line is drawn over.
    lines = [Text.from_ansi(line.rpartition("\r")[2]).plain.rstrip() for line in written.rstrip().split("\n")]
    end = next(number for number, line in enumerate(lines) if settings["until"] in line) if settings else len(lines)
    shown = lines[:end] + [f"[{len(lines) - end} more lines]"] * (end < len(lines))
    return "\n".join([f"```console{block[1]}", f"$ ilinkcap {block[2]}", *shown, "```"])


if __name__ == "__main__":
    for page in PAGES:
        with tempfile.TemporaryDirectory() as scratch:
            os.symlink(ROOT / "samples", Path(scratch, "samples"))
            page.write_text(BLOCK.sub(lambda block: filled(block, scratch), page.read_text()))
