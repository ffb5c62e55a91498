"""Draws the pictures in docs/ from the real output of the samples: `make docs`."""

import asyncio
import io
import os
import re
import subprocess
import tempfile
from pathlib import Path

from rich.console import Console
from rich.terminal_theme import MONOKAI
from rich.text import Text

from docs.terminal import terminal_output
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import Inputs, Selecting
from ilinkcap.tui.app import Browser
from ilinkcap.tui.model import Model

DOCS = Path(__file__).resolve().parent
COLUMNS = 100


def save(name: str, svg: str) -> None:
    # Without the web font, so that looking at a picture fetches nothing.
    svg = re.sub(r"@font-face \{.*?\}", "", svg, flags=re.DOTALL)
    svg = svg.replace("<svg ", '<svg xml:space="preserve" ', 1)
    (DOCS / f"{name}.svg").write_text(svg.replace("Fira Code, monospace", "DejaVu Sans Mono, Menlo, monospace"))


def draw_command(name: str, arguments: str, columns: int = COLUMNS) -> None:
    written = terminal_output(arguments.split(), columns, ".")
    console = Console(file=io.StringIO(), width=columns, record=True)
    console.print(Text.from_ansi(written.rstrip()))
    save(name, console.export_svg(title=f"ilinkcap {arguments}", theme=MONOKAI))


async def draw_browser() -> None:
    job = Job(Inputs(["morning.pcap"], secdef="secdef.dat"), Selecting())
    job.open(tcp_rows=True)
    with Model(job.opened, job.origin, job.criteria, job.rows, []) as model:
        async with Browser(model).run_test(size=(120, 36)) as pilot:
            await pilot.pause(0.5)
            await pilot.press("n", "n", "tab", *["down"] * 10)
            save("browse", pilot.app.export_screenshot(title="ilinkcap browse morning.pcap --secdef secdef.dat"))


def draw_report() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        page, picture = Path(scratch, "report.html"), DOCS / "report.png"
        terminal_output(["report", "busy-day.pcap.gz", "-o", str(page)], COLUMNS, ".")
        options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--disable-background-networking"]
        options += [f"--user-data-dir={scratch}", "--window-size=1000,1640", f"--screenshot={picture}"]
        subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)


if __name__ == "__main__":
    os.chdir(DOCS.parent / "samples")
    draw_command("overview", "busy-day.pcap.gz", 80)
    draw_command("show", "show morning.pcap --secdef secdef.dat --since 13:30:01.8 -c 13")
    draw_command("diagnose", "diagnose not-applied.pcap --secdef secdef.dat")
    asyncio.run(draw_browser())
    draw_report()
