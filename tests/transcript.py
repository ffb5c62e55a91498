"""Prints what each command says about a spread of captures, so that two builds can be compared."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent))

from tests.commands import SAMPLES, SHARED, run

COMMANDS = ["show", "show -Vx", "show --format jsonl", "diagnose", "rejects", "sessions", "latency", "audit"]
COMMANDS += ["orders --all", "orders --all --format jsonl", "positions", "overview", "show --tcp", "report -o -"]
COMMANDS += ["diagnose --all", "latency --by session --format jsonl"]

if __name__ == "__main__":
    for path in sorted(
        [
            *SAMPLES.glob("*.pcap"),
            *sorted(SHARED.glob("cases/*.pcap*"))[::4],
            *sorted(SHARED.glob("cases/book/*.pcap"))[::4],
            *sorted(SHARED.glob("cases/why/*.pcap"))[::4],
            *SHARED.glob("cases/saved/*.log"),
            *(each for each in SHARED.glob("cases/inputs/*") if each.suffix not in (".json", ".xml")),
            *SHARED.glob("captures/ilink*/*.pcap"),
        ]
    ):
        for command in COMMANDS:
            result = run(*command.split(), path)
            print(f"$ ilinkcap {command} {path.name}: {result.status}\n{result.out}{result.err}")
