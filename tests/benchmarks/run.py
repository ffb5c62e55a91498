"""Measures the installed ilinkcap beside tcpdump and tshark, and prints the tables of docs/performance.md."""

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
TSHARK_FIX = 'tshark -n -r {} -d tcp.port==26000,fix -Y \'fix.MsgType == "3" || fix.OrdStatus == "8"\''
SLOW_SECONDS = 15
"""A row that takes longer is run once."""
QUESTIONS = [
    *(f"{name} {{}}" for name in ("overview", "diagnose", "rejects", "sessions", "orders", "positions", "latency")),
    "diagnose {} --session S03",
    "rejects {} --reason 8",
    "show {} -b 8",
    "report {} -o report.html",
]


@dataclass
class Work:
    command: str
    capture: str
    baseline: str = TCPDUMP
    is_saved: bool = False
    """Whether the capture's analysis has been saved before. If not, each run starts with an empty cache."""


def tables(is_large):
    day = "large.pcap" if is_large else "day.pcap"
    storms = [f"{'large' if is_large else 'small'}-{name}.pcap" for name in ("cancels", "reconnects", "one-id")]
    others = ["day.pcapng", "udp.pcap"] if is_large else []
    first = [
        Work("ilinkcap overview {}", day),
        *(Work(f"ilinkcap {name} {{}} --no-cache", day) for name in ("overview", "rejects")),
        *(Work("ilinkcap overview {}", each) for each in (*others, *storms)),
    ]
    if is_large:
        first.append(
            Work(f"ilinkcap show {shlex.quote(str(ROOT / 'samples/morning.pcap'))} --secdef {{}}", "secdef.dat", "")
        )
        return {
            "First answer": first,
            "Each one after": [Work(f"ilinkcap {each}", day, is_saved=True) for each in QUESTIONS],
        }
    first.append(Work("ilinkcap overview {}", "day.pcap.gz", "gzip -dc {}"))
    read_anyway = [
        "show {} -Y 'BusinessRejectReason == 8'",
        "rejects {} --slice 13:40:00..13:40:01",
        "order {} ORD777",
        "extract {} --rejects -o rejects.pcapng",
        "extract {} --session S03 --anonymize -o public.pcapng",
        "show {} --format jsonl",
        "export {} -o parquet",
        "audit {}",
    ]
    return {
        "First answer": first,
        "Each one after": [Work(f"ilinkcap {each}", day, is_saved=True) for each in QUESTIONS],
        "Read every time": [Work(f"ilinkcap {each}", day) for each in read_anyway],
        "Beside tshark": [
            Work("ilinkcap show {} --rejects", "ilink2.pcap", TSHARK_FIX),
            Work("tshark -n -r {} -Y 'tcp.port==1'", day),
        ],
    }


def measure(command):
    """Seconds and peak megabytes of a whole process, whose output goes through a pipe."""
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(shlex.split(command), stdout=subprocess.PIPE, stderr=errors)
        subprocess.run(["cat"], stdin=process.stdout, stdout=subprocess.DEVNULL)
        process.stdout.close()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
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
    command, baseline = (each.format(shlex.quote(work.capture)) for each in (work.command, work.baseline))
    measure(f"cat {shlex.quote(work.capture)}")  # into the page cache
    # In turns, so that a change in the machine's speed touches both alike.
    pairs = []
    while len(pairs) < rounds and not (pairs and pairs[0][0][0] + pairs[0][1][0] > SLOW_SECONDS):
        if not work.is_saved:
            shutil.rmtree(os.environ["ILINKCAP_CACHE"], ignore_errors=True)
        pairs.append((measure(command), measure(baseline) if baseline else (0, 0)))
    seconds, base = (statistics.median(pair[side][0] for pair in pairs) for side in (0, 1))
    name = command.replace(f"{ROOT}/", "").removeprefix("ilinkcap ")
    against = [f"{Path(baseline.split()[0]).name} {base:.2f}", f"{seconds / base:.1f}"] if baseline else ["", ""]
    cells = [f"`{name}`", f"{seconds:.2f}", f"{max(pair[0][1] for pair in pairs):.0f}", *against]
    print("|", " | ".join(cells), "|", flush=True)


def report_table(title, chosen, rounds):
    if chosen[0].is_saved:
        shutil.rmtree(os.environ["ILINKCAP_CACHE"], ignore_errors=True)
        measure(f"ilinkcap overview {chosen[0].capture}")
        size = sum(each.stat().st_size for each in Path(os.environ["ILINKCAP_CACHE"]).iterdir())
        print(f"\nThe saved analysis of {chosen[0].capture} has {size / 10**6:.1f} MB.")
    print(f"\n| {title} | Seconds | Peak MB | Baseline, seconds | Ratio |\n|---|--:|--:|---|--:|")
    for work in chosen:
        report(work, rounds)


def report_browser():
    process = subprocess.Popen(helper("browsing", "day.pcap"), stdout=subprocess.PIPE)
    figures = json.load(process.stdout)
    megabytes = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 10**6
    print(f"\n| `browse day.pcap`, peak {megabytes:.0f} MB | Seconds |\n|---|--:|")
    for name, seconds in figures.items():
        print(f"| {name} | {seconds:.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--large", action="store_true", help="the rows with large captures, and not the usual ones")
    parser.add_argument("--keep", metavar="DIRECTORY", help="keep the captures here, and use those that exist")
    parser.add_argument("--only", default="", metavar="TEXT", help="only rows whose command or capture has this text")
    options = parser.parse_args()
    os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    if missing := [tool for tool in ("tcpdump", "tshark", "ilinkcap") if not shutil.which(tool)]:
        sys.exit(f"The benchmark needs {' and '.join(missing)}.")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["ILINKCAP_CACHE"] = os.path.join(scratch, "cache")
        os.makedirs(options.keep or scratch, exist_ok=True)
        os.chdir(options.keep or scratch)
        chosen = {
            title: [work for work in rows if options.only in work.command.format(work.capture)]
            for title, rows in tables(options.large).items()
        }
        with_browser = options.only in "browse" and not options.large
        for capture in {work.capture for rows in chosen.values() for work in rows} | (
            {"day.pcap"} if with_browser else set()
        ):
            if not os.path.exists(capture):
                print(f"Writing {capture}", file=sys.stderr)
                subprocess.run(helper("trading_day", capture, options.messages), check=True)
        os.sync()
        subprocess.run(["ilinkcap", "--version"], check=True)
        for title, rows in chosen.items():
            if rows:
                report_table(title, rows, options.rounds)
        if with_browser:
            report_browser()


if __name__ == "__main__":
    main()
