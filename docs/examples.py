"""Fills the manual's console blocks with what their commands print on a terminal of 80 columns: `make docs`.

A block has one command. Its fence may say `lines=N`, and `from="TEXT"` to start at the first line with that text.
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
_USUAL_LINES = 16


def _cut(count: int) -> list[str]:
    return [f"[... {count} line{'s' * (count > 1)} cut]"] if count else []


def filled(block: re.Match[str], folder: str) -> str:
    """`folder` has the samples, and takes what the command writes."""
    settings = dict(each.split("=", 1) for each in shlex.split(block[1]))
    written = terminal_output(shlex.split(block[2]), 80, folder)
    # A progress line is drawn over.
    lines = [Text.from_ansi(line.rpartition("\r")[2]).plain.rstrip() for line in written.rstrip().split("\n")]
    start = next(number for number, line in enumerate(lines) if settings.get("from", "") in line)
    end = min(start + int(settings.get("lines", _USUAL_LINES)), len(lines))
    shown = [*_cut(start), *lines[start:end], *_cut(len(lines) - end)]
    return "\n".join([f"```console{block[1]}", f"$ ilinkcap {block[2]}", *shown, "```"])


if __name__ == "__main__":
    for page in PAGES:
        with tempfile.TemporaryDirectory() as scratch:
            os.symlink(ROOT / "samples", Path(scratch, "samples"))
            page.write_text(BLOCK.sub(lambda block: filled(block, scratch), page.read_text()))
