"""No spelling of -o may cost the user a file."""

import gzip
import os
import shutil
import stat
import subprocess
import tempfile
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.capture.sources.test_bundles import zipped
from tests.commands import PROGRAM, SAMPLES, run, spawn
from tests.effort import ROUNDS

MORNING = SAMPLES / "morning.pcap"
PARTS = ["", ".", "..", "missing", "new", "day.pcap", "hard.pcap", "link.pcap", "notes", "todo.txt", "to-notes", "loop"]
spellings = st.lists(st.sampled_from([*PARTS, "work", "dangling", "secdef.dat"]), min_size=1, max_size=4).map("/".join)


def furnish(root):
    """A working directory, deep enough that no spelling leads out of `root`."""
    work = root / "a/b/c/work"
    (work / "notes").mkdir(parents=True)
    (work / "notes/todo.txt").write_text("mine")
    shutil.copy(SAMPLES / "split.pcap", work / "day.pcap")
    shutil.copy(SAMPLES / "secdef.dat", work)
    os.link(work / "day.pcap", work / "hard.pcap")
    for name, target in {"link.pcap": "day.pcap", "to-notes": "notes", "loop": "loop"}.items():
        os.symlink(target, work / name)
    os.symlink("missing/../notes", work / "dangling")
    return work


def contents(root):
    return {
        path: os.readlink(path) if path.is_symlink() else path.read_bytes() if path.is_file() else None
        for path in root.rglob("*")
    }


@settings(max_examples=4 * ROUNDS)
@given(
    command=st.sampled_from(["export", "export --each", "extract", "audit"]), typed=spellings, absolute=st.booleans()
)
@example(command="export", typed="", absolute=False)
@example(command="export --each", typed="", absolute=False)
@example(command="export", typed="missing/../notes", absolute=False)
@example(command="export", typed="day.pcap/", absolute=False)
@example(command="extract", typed="day.pcap/", absolute=False)
@example(command="audit", typed="day.pcap/.", absolute=True)
@example(command="audit", typed="missing/../notes/todo.txt", absolute=False)
@example(command="audit", typed="to-notes/todo.txt", absolute=False)
def test_any_spelling_changes_only_what_it_plainly_names(tmp_path, command, typed, absolute):
    root = Path(tempfile.mkdtemp(dir=tmp_path))
    os.chdir(work := furnish(root))
    typed = f"{work}/{typed}" if absolute or typed.startswith("/") else typed
    before = contents(root)
    names_the_notes = os.path.isfile(typed) and os.path.samefile(typed, "notes/todo.txt")
    result = run(*command.split(), "day.pcap", "--secdef", "secdef.dat", "-o", typed)
    after = contents(root)
    if result.status:
        assert (result.status, result.err.count("\n"), after) == (1, 1, before)
        return
    changed = {path for path in before if after.get(path, "gone") != before[path]}
    assert changed == ({work / "notes/todo.txt"} if names_the_notes and "export" not in command else set())
    assert os.path.exists(typed) and after != before and not [path for path in after if ".ilinkcap-" in path.name]


def test_an_export_makes_its_parents():
    assert run("export", MORNING, "-o", "a/b/c/").status == 0 and Path("a/b/c/findings.parquet").exists()


@pytest.mark.parametrize("name", ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link", "log"])
def test_a_file_that_the_shell_opened_is_appended_to(name):
    Path("log").write_text("earlier\n")
    os.symlink("/dev/stdout", "link")
    with open("log", "ab") as log:
        assert subprocess.run([*PROGRAM, "audit", MORNING, "-o", name], stdout=log).returncode == 0
        log.write(b"later\n")
    assert Path("log").read_text() == f"earlier\n{run('audit', MORNING).out}later\n"


def test_another_descriptor_and_a_named_pipe():
    Path("log").write_text("earlier\n")
    with open("log", "ab") as log:
        spawn("audit", MORNING, "-o", f"/dev/fd/{log.fileno()}", pass_fds=[log.fileno()])
    assert Path("log").read_text().startswith("earlier\nSending Timestamps")
    os.mkfifo("pipe")
    with subprocess.Popen(["cat", "pipe"], stdout=subprocess.PIPE) as reader:
        assert run("audit", MORNING, "-o", "pipe").status == 0 and reader.stdout.read().startswith(b"Sending")
    assert stat.S_ISFIFO(os.stat("pipe").st_mode)


@pytest.mark.parametrize(("source", "name"), [("day.pcap", "-"), ("day.pcap", "/dev/stdout"), ("-", "day.pcap")])
def test_an_input_behind_a_standard_stream_is_left_alone(source, name):
    shutil.copy(MORNING, "day.pcap")
    with open("day.pcap", "rb") as stdin, open("day.pcap", "ab") as stdout:
        arguments = [*PROGRAM, "extract", source, "-o", name]
        done = subprocess.run(arguments, stdin=stdin, stdout=stdout, stderr=subprocess.PIPE)
    assert done.returncode == 1 and b"one of the inputs" in done.stderr
    assert Path("day.pcap").read_bytes() == MORNING.read_bytes()


@pytest.mark.parametrize("command", ["extract", "audit"])
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_a_replaced_file_keeps_its_mode(command, mode):
    Path("out").write_text("old")
    os.chmod("out", mode)
    assert run(command, MORNING, "-o", "out").status == 0
    assert stat.S_IMODE(os.stat("out").st_mode) == mode and Path("out").read_bytes() != b"old"


@pytest.mark.skipif(os.geteuid() != 0, reason="only root may give a file away")
def test_a_replaced_file_keeps_its_owner():
    Path("out").write_text("old")
    os.chown("out", 1234, 4321)
    run("audit", MORNING, "-o", "out")
    assert (os.stat("out").st_uid, os.stat("out").st_gid) == (1234, 4321)


def test_a_file_that_may_not_be_written_is_not_replaced(monkeypatch):
    Path("out").write_text("old")
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # root may write anything
    assert run("audit", MORNING, "-o", "out").err == "ilinkcap: out: permission denied\n"
    assert Path("out").read_text() == "old"


RECORDINGS = {
    "a.pcap": MORNING.read_bytes(),
    "no-ending": MORNING.read_bytes(),
    "a.gz": gzip.compress(MORNING.read_bytes()),
    "bundle": zipped({"a": MORNING.read_bytes()}),
    "engine.log": b"started\n8=FIX.4.2|9=5|35=0|10=161|\n",
    "trace": b"GMBU" + bytes(100),
    "just-begun.pcap": b"",
}


@pytest.mark.parametrize("command", ["report", "audit", "extract"])
@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_is_replaced_only_by_an_extract_of_its_own_kind(command, name):
    Path(name).write_bytes(RECORDINGS[name])
    result = run(command, "-o", name, SAMPLES / "split.pcap")
    if command == "extract" and name in ("a.pcap", "no-ending", "just-begun.pcap"):
        assert result.status == 0 and Path(name).read_bytes() != RECORDINGS[name]
    else:
        assert result.status == 1 and f"{name}: this is a capture or a log" in result.err
        assert Path(name).read_bytes() == RECORDINGS[name]


@pytest.mark.parametrize("command", ["report", "audit", "extract"])
def test_a_run_that_fails_leaves_the_earlier_output_alone(command):
    assert run(command, SAMPLES / "ilink2.pcap", "-o", "out").status == 0
    earlier = Path("out").read_bytes()
    result = run(command, MORNING, "misspelt.pcap", "-o", "out")
    assert result.status == 1 and "misspelt.pcap: no such file or directory. out was not replaced." in result.err
    assert spawn(command, MORNING, "-", "-o", "out", input=b"no capture").returncode == 1
    assert Path("out").read_bytes() == earlier and os.listdir() == ["out"]
    assert run(command, MORNING, "-o", "out").status == 0 and Path("out").read_bytes() != earlier
