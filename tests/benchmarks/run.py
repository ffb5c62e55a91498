"""Measures the installed ilinkcap beside tcpdump and tshark, and prints the table of docs/performance.md."""

import argparse
import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TCPDUMP = "tcpdump -r {} -w /dev/null 'tcp port 1'"
IMPORTS = "python -c 'import typer, rich.console, rich.table, dpkt'"
TSHARK_FIX = 'tshark -n -r {} -d tcp.port==26000,fix -Y \'fix.MsgType == "3" || fix.OrdStatus == "8"\''
PLAIN_DAYS = {"small-": "small-day.pcap", "": "day.pcap", "large-": "large.pcap"}
"""By the prefix of the storms that have as many messages."""
STORMS = ("cancels", "reconnects", "one-id")
SLOW_SECONDS = 20
"""A row that takes longer is run once."""
SAMPLE = str(ROOT / "samples/morning.pcap")


@dataclass
class Work:
    command: str
    capture: str
    baseline: str = TCPDUMP
    most: float | None = None
    """The target, as a multiple of the baseline's time."""
    first_row: bool = False


WORK = [
    Work("ilinkcap show {} -b 8", "day.pcap", most=6),
    *(
        Work(f"ilinkcap {name} {{}}", "day.pcap", most=6)
        for name in ("rejects", "diagnose", "overview", "orders", "positions")
    ),
    Work("ilinkcap order {} ORD777", "day.pcap", most=10),
    Work("ilinkcap extract {} --rejects -o rejects.pcapng", "day.pcap", most=10),
    Work("ilinkcap report {} -o report.html", "day.pcap", most=10),
    Work("ilinkcap show {} --format jsonl", "day.pcap", most=30),
    Work("ilinkcap show {} --format csv", "day.pcap", most=30),
    Work("ilinkcap export {} -o parquet", "day.pcap", most=30),
    Work("ilinkcap audit {}", "day.pcap", most=45),
    Work("ilinkcap rejects {}", "day.pcap.gz", "gzip -dc {}", 1),
    Work("ilinkcap rejects {} --slice 13:40:00..13:40:01", "day.pcap", most=2.5),
    *(
        Work("ilinkcap rejects {}", f"{size}{storm}.pcap", f"ilinkcap rejects {day}", 3)
        for size, day in PLAIN_DAYS.items()
        for storm in STORMS
    ),
    Work("ilinkcap show {} -Y 'BusinessRejectReason == 8'", "day.pcap"),
    *(Work(f"ilinkcap {name} {{}}", "day.pcap") for name in ("latency", "sessions", "show")),
    *(Work("ilinkcap rejects {}", capture) for capture in ("day.pcapng", "udp.pcap", "large.pcap")),
    Work("ilinkcap rejects {}", "ilink2.pcap", TSHARK_FIX, 0.2),
    Work("ilinkcap show {}", SAMPLE, IMPORTS, 1.5),
    Work("ilinkcap show {}", "day.pcap", IMPORTS, 1.5, first_row=True),
    Work(f"ilinkcap show {shlex.quote(SAMPLE)} --secdef {{}}", "secdef.dat", IMPORTS),
    Work("tshark -n -r {} -Y 'tcp.port==1'", "day.pcap"),
]


def measure(command, first_row=False):
    """Seconds and peak megabytes of a whole process, whose output goes through a pipe."""
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(shlex.split(command), stdout=subprocess.PIPE, stderr=errors)
        subprocess.run(["head", "-2"] if first_row else ["cat"], stdin=process.stdout, stdout=subprocess.DEVNULL)
        shown = time.perf_counter()
        process.stdout.close()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = (shown if first_row else time.perf_counter()) - start
        if status:
            errors.seek(0)
            sys.exit(f"{command} failed: {errors.read().decode()}")
    return seconds, usage.ru_maxrss * 1024 / 10**6


def helper(name, *arguments):
    """Runs a script of this folder in a process of its own, since a child's peak memory starts from its parent's."""
    start = f"import runpy, sys; sys.path.append({str(ROOT)!r}); "
    start += f"runpy.run_module('tests.benchmarks.{name}', run_name='__main__')"
    return [sys.executable, "-P", "-c", start, *map(str, arguments)]


def report(work, rounds):
    commands = [each.format(shlex.quote(work.capture)) for each in (work.command, work.baseline)]
    measure(f"cat {shlex.quote(work.capture)}")  # into the page cache
    # In turns, so that a change in the machine's speed touches both alike.
    pairs = []
    while len(pairs) < (rounds if work.most else 1) and not (pairs and pairs[0][0][0] > SLOW_SECONDS):
        pairs.append((measure(commands[0], work.first_row), measure(commands[1])))
    seconds, base = (statistics.median(pair[side][0] for pair in pairs) for side in (0, 1))
    verdict = "" if work.most is None else f"{work.most:g}, {'met' if seconds / base <= work.most else 'missed'}"
    name = commands[0].replace(f"{ROOT}/", "").removeprefix("ilinkcap ")
    against = "imports" if work.baseline == IMPORTS else work.baseline.split()[0].replace("ilinkcap", "plain")
    cells = [
        f"`{name}`" + (", first row" if work.first_row else ""),
        f"{seconds:.2f}",
        f"{max(pair[0][1] for pair in pairs):.0f}",
    ]
    print("|", " | ".join([*cells, f"{against} {base:.2f}", f"{seconds / base:.2f}", verdict]), "|", flush=True)


def report_browser():
    process = subprocess.Popen(helper("browsing", "day.pcap"), stdout=subprocess.PIPE)
    figures = json.load(process.stdout)
    megabytes = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 10**6
    print(f"\n| `browse day.pcap`, peak {megabytes:.0f} MB | Seconds |\n|---|--:|")
    for name, seconds in figures.items():
        print(f"| {name} | {seconds:.2f} |")


def report_stages():
    figures = json.loads(subprocess.run(helper("stages", "day.pcap"), stdout=subprocess.PIPE, check=True).stdout)
    print("\n| Reading `day.pcap` up to | Seconds |\n|---|--:|")
    for name, seconds in figures.items():
        print(f"| {name} | {seconds:.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--keep", metavar="DIRECTORY", help="keep the captures here, and use those that exist")
    parser.add_argument("--only", default="", metavar="TEXT", help="only rows whose command or capture has this text")
    options = parser.parse_args()
    os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    if missing := [tool for tool in ("tcpdump", "tshark", "ilinkcap") if not shutil.which(tool)]:
        sys.exit(f"The benchmark needs {' and '.join(missing)}.")
    with tempfile.TemporaryDirectory() as scratch:
        os.makedirs(options.keep or scratch, exist_ok=True)
        os.chdir(options.keep or scratch)
        chosen = [work for work in WORK if options.only in work.command.format(work.capture)]
        plain = [day for day in PLAIN_DAYS.values() if any(work.baseline.endswith(f" {day}") for work in chosen)]
        for capture in {"day.pcap", *plain, *(work.capture for work in chosen)}:
            if not os.path.exists(capture):
                print(f"Writing {capture}", file=sys.stderr)
                subprocess.run(helper("trading_day", capture, options.messages), check=True)
        os.sync()
        subprocess.run(["ilinkcap", "--version"], check=True)
        print("\n| Work | Seconds | Peak MB | Baseline, seconds | Ratio | Target |\n|---|--:|--:|---|--:|---|")
        for work in chosen:
            report(work, options.rounds)
        if options.only in "stages":
            report_stages()
        if options.only in "browse":
            report_browser()


if __name__ == "__main__":
    main()
