"""Rewrites the table in findings.md from the declarations of the findings."""

import re
from pathlib import Path

from ilinkcap.rules.catalogue import FINDING_TYPES

PAGE = Path(__file__).with_name("findings.md")


def updated(page: str) -> str:
    rows = [f"| `{each.code}` | {each.severity} | {each.raised_when} |\n" for each in FINDING_TYPES.values()]
    table = "| Code | Severity | Raised when |\n|---|---|---|\n" + "".join(rows)
    return re.sub(r"^\| Code \|.*\n(\|.*\n)+", lambda _: table, page, count=1, flags=re.MULTILINE)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text()))
