"""Runs the examples in the manual, and checks that its lists are whole."""

import os
import re
import shlex

import duckdb
import pytest

from ilinkcap.model.finding import CODES
from tests.commands import ROOT, SAMPLES, spawn

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(console|python|sql)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples(page):
    os.symlink(SAMPLES, "samples")
    for language, text in examples(page):
        if language == "python":
            exec(text, {})
        elif language == "sql":
            assert duckdb.sql(text).fetchall(), text
        else:
            for command, *expected in (each.splitlines() for each in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]):
                done = spawn(*shlex.split(command)[1:], text=True)
                assert done.returncode == 0 and "Nothing matches" not in done.stderr, command
                assert [line for line in expected if line not in done.stdout + done.stderr] == [], command


def test_links_lead_somewhere():
    links = [page.parent / link for page in PAGES for link in re.findall(r"\]\(([\w./]+)[)#]", page.read_text())]
    assert links and [link for link in links if not link.exists()] == []


def test_every_finding_is_described():
    page = (ROOT / "docs/findings.md").read_text()
    assert [code for code in CODES if f"`{code}`" not in page] == []
