import subprocess
import sys

import pytest

from ilinkcap.cli.main import COMMANDS
from tests.commands import SAMPLES, run, spawn
from tests.effort import IS_COMPILED


def test_version_says_which_build_runs():
    assert ("compiled" if IS_COMPILED else "interpreted") in run("--version").out


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command):
    result = run(command, "--help")
    assert result.status == 0 and f"ilinkcap {command}" in result.out


def test_no_capture_is_bad_usage():
    assert (run("show").status, run("show", "--nonsense").status) == (2, 2)


def test_order_reads_a_pipe():
    done = spawn("order", "-", "ABC-0002", input=(SAMPLES / "morning.pcap").read_bytes())
    assert b"Final state: filled 5" in done.stdout


def test_show_loads_no_slow_library_that_it_does_not_need():
    arguments = [sys.executable, "-P", "-X", "importtime", "-m", "ilinkcap", "show", SAMPLES / "morning.pcap"]
    imported = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr.split()
    assert "dpkt" in imported and not {"scapy", "lark", "textual", "pyarrow", "pydantic", "hmac"} & set(imported)
