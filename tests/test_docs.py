"""Runs the examples in the manual, and checks that its lists are whole."""

import os
import re
import shlex

import duckdb
import pytest

from docs.examples import BLOCK, PAGES, filled
from docs.findings_table import updated
from ilinkcap.cli.main import COMMANDS
from ilinkcap.rules.catalogue import FINDING_TYPES
from tests.commands import ROOT, SAMPLES, run, spawn


def examples(page):
    return list(re.finditer(r"^```(console|sh|python|sql)\b.*?\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL))


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
@pytest.mark.thinned
def test_examples(page):
    os.symlink(SAMPLES, "samples")
    for block in examples(page):
        language, text = block.groups()
        if language == "python":
            exec(text, {})
        elif language == "sql":
            assert duckdb.sql(text).fetchall(), text
        elif language == "console":
            assert filled(BLOCK.fullmatch(block[0]), ".") == block[0], "run `make docs`"
        else:
            for command in re.findall(r"^ilinkcap ((?!browse).*samples/.*|explain .*)", text, re.MULTILINE):
                done = spawn(*shlex.split(command, comments=True), text=True)
                assert done.returncode == 0 and "Nothing matches" not in done.stderr, command


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_an_example_that_works(command):
    assert "Example: ilinkcap" in run(command, "--help").out
    arguments = shlex.split(COMMANDS[command][1].replace("day.pcap", shlex.quote(str(SAMPLES / "morning.pcap"))))
    result = run(command, *arguments)
    assert (result.status == 0 and "Nothing matches" not in result.err) or "needs a terminal" in result.err
    assert ("tree" in run(command, "--help").out) == (command in ("show", "order"))


def test_links_lead_somewhere():
    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", page.read_text())]
    assert len(links) > 30
    for page, name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), (page.name, name)
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [each.lower().replace(" ", "-") for each in headings], (page.name, anchor)


def test_the_table_of_findings_is_what_the_declarations_give():
    page = (ROOT / "docs/findings.md").read_text()
    assert page == updated(page), "run `make docs`"


@pytest.mark.parametrize("code", FINDING_TYPES)
def test_explain_gives_the_whole_declaration(code):
    declared, shown = FINDING_TYPES[code], run("explain", code).out
    assert all(words in shown for words in (declared.title, declared.raised_when, declared.meaning, declared.advice))
    assert run("explain", code, "--format", "jsonl").records[0]["meaning"] == declared.title
