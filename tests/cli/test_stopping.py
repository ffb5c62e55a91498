"""Signals, killed workers, full disks and closed streams."""

import os
import shlex
import signal
import subprocess
from pathlib import Path

import pytest

from tests.commands import PROGRAM, SAMPLES, can_unshare, wait_until
from tests.packets import saved

MORNING = SAMPLES / "morning.pcap"
SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
needs_proc = pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs /proc")


def started(*arguments, **options):
    os.makedirs("tmp", exist_ok=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment = os.environ | {"TMPDIR": os.path.abspath("tmp")}
    return subprocess.Popen([*PROGRAM, *map(str, arguments)], bufsize=0, env=environment, **pipes | options)


def has_open(pid, word):
    for link in Path(f"/proc/{pid}/fd").iterdir():
        try:
            if word in os.readlink(link):
                return True
        except OSError:
            continue
    return False


def left_behind():
    return sorted(str(path) for path in Path().rglob("*") if str(path) != "tmp")


@needs_proc
@pytest.mark.parametrize("number", SIGNALS, ids=lambda number: number.name)
@pytest.mark.parametrize("command", ["order - X", "extract - -o out", "audit - -o out", "export - -o a/out"])
@pytest.mark.thinned
def test_a_signal_leaves_nothing_behind(command, number):
    with started(*command.split()) as process:
        process.stdin.write(MORNING.read_bytes())
        wait_until(lambda: left_behind() or has_open(process.pid, "(deleted)"))
        process.send_signal(number)
        assert (process.wait(60), process.stderr.read(), left_behind()) == (128 + number, b"", [])


@needs_proc
def test_the_copy_of_a_pipe_does_not_survive_even_a_kill():
    with started("order", "-", "X") as process:
        process.stdin.write(MORNING.read_bytes())
        wait_until(lambda: has_open(process.pid, "(deleted)"))
        process.kill()
    assert left_behind() == []


def test_nohup_is_honoured():
    with started("audit", "-", "-o", "out", preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)) as process:
        process.stdin.write(MORNING.read_bytes())
        wait_until(left_behind)
        process.send_signal(signal.SIGHUP)
        process.stdin.close()
        assert (process.wait(60), left_behind()) == (0, ["out"])


@needs_proc
@pytest.mark.parametrize("number", SIGNALS, ids=lambda number: number.name)
@pytest.mark.thinned
def test_one_signal_stops_a_runaway_regular_expression(number):
    data = MORNING.read_bytes()
    with started("show", "-", "-Y", 'frame == 4 || Text matches "^(.|.|.)+x$"') as process:
        try:
            process.stdin.write(data[:600])
            process.stdout.readline()
            process.stdin.write(data[600:])
            busy = cpu_ticks(process.pid)
            wait_until(lambda: cpu_ticks(process.pid) > busy + 30)
            process.send_signal(number)
            assert (process.wait(60), process.stderr.read()) == (128 + number, b"")
        finally:
            process.kill()


def status_of(pid):
    """The fields of /proc/PID/stat from the state on; none once the process has ended."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []
    return [] if fields[0] == "Z" else fields


def cpu_ticks(pid):
    return int(status_of(pid)[11])


@pytest.fixture
def stuck_export():
    """Two workers, each in the middle of a named pipe, with further jobs waiting. Gives the parent and the workers."""
    for name in ("a", "b"):
        os.mkfifo(name)
    others = [SAMPLES / f"{name}.pcap" for name in ("morning", "split", "dropped")]
    with started("export", "a", "b", *others, "--each", "--jobs", "2", "-o", "out", start_new_session=True) as process:
        with open("a", "r+b", buffering=0) as first, open("b", "r+b", buffering=0) as second:
            for pipe in (first, second):
                pipe.write(MORNING.read_bytes())
            wait_until(lambda: len(list(Path().glob(".ilinkcap-*/new"))) == 2)
            children = map(int, Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split())
            yield (
                process,
                [pid for pid in children if has_open(pid, os.path.abspath("a")) or has_open(pid, os.path.abspath("b"))],
                second,
            )
        process.kill()


@needs_proc
def test_a_killed_worker_fails_only_its_own_job(stuck_export):
    process, workers, second = stuck_export
    os.kill(next(pid for pid in workers if has_open(pid, os.path.abspath("a"))), signal.SIGKILL)
    assert b"/a: its worker failed: it was killed by signal 9" in process.stderr.readline()
    second.close()
    assert process.wait(60) == 1 and b"4 jobs done, 0 skipped as finished, 1 failed" in process.stderr.read()
    assert len(os.listdir("out")) == 4 and not [path for path in left_behind() if ".ilinkcap-" in path]


@needs_proc
@pytest.mark.parametrize("number", [*SIGNALS, signal.SIGKILL], ids=lambda number: number.name)
@pytest.mark.thinned
def test_workers_end_with_their_parent(stuck_export, number):
    process, workers, _ = stuck_export
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # a terminal signals them all
    wait_until(lambda: not any(map(status_of, workers)))
    assert (len(workers), process.stderr.read(), left_behind()) == (2, b"", ["a", "b"])


def shell(command, under=()):
    program = shlex.join(PROGRAM)
    line = command.replace("ilinkcap", program).replace("MORNING", shlex.quote(str(MORNING)))
    return subprocess.run([*under, "sh", "-c", line], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("show MORNING >&-", "standard output: it is closed"),
        ("diagnose MORNING >&-", "standard output: it is closed"),
        ("audit MORNING >&-", "standard output: it is closed"),
        ("--version >&-", "standard output: it is closed"),
        ("--help >&-", "standard output: it is closed"),
        ("show - <&-", "standard input: it is closed"),
        ("order - X <&-", "standard input: it is closed"),
        ("sessions MORNING >/dev/full", "cannot write the output: no space left on device"),
        ("audit MORNING >/dev/full", "standard output: no space left on device"),
        ("extract MORNING -o /dev/full", "/dev/full: no space left on device"),
    ],
)
@pytest.mark.thinned
def test_a_stream_that_cannot_be_used_gets_one_line(command, words):
    done = shell(f"ilinkcap {command}")
    assert (done.returncode, done.stderr) == (1, f"ilinkcap: {words}\n")


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full", "<&-"])
def test_the_data_is_whole_without_the_other_streams(redirection):
    done = shell(f"ilinkcap show MORNING {redirection}")
    assert (done.returncode, done.stdout) == (0, shell("ilinkcap show MORNING").stdout)


def test_a_file_is_written_with_every_stream_closed():
    assert shell("ilinkcap audit MORNING -o out <&- >&- 2>&-").returncode == 0
    assert Path("out").read_text() == shell("ilinkcap audit MORNING").stdout


def test_a_reader_that_has_gone_is_no_fault():
    near, far = os.pipe()
    os.close(near)
    with started("diagnose", MORNING, stdout=far) as process:
        os.close(far)
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.skipif(not can_unshare("--mount"), reason="needs a mount namespace of its own")
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("ilinkcap export big.pcap -o small/out", "small/out: no space left on device"),
        ("ilinkcap extract big.pcap -o small/out", "small/out: no space left on device"),
        ("ilinkcap audit big.pcap -o small/out", "small/out: no space left on device"),
        ("TMPDIR=small ilinkcap audit big.pcap", "the temporary directory"),
        ("TMPDIR=small ilinkcap extract big.pcap -o -", "the temporary directory"),
        ("cat big.pcap | TMPDIR=small ilinkcap order - X", "the temporary directory"),
    ],
)
@pytest.mark.thinned
def test_a_full_disk_is_named(session, command, words):
    for _ in range(200):
        session.accept(session.order())
    saved(session.tap, "big.pcap")
    os.mkdir("small")
    script = f"mount -t tmpfs -o size=16k none small && {command}; echo $? $(ls -A small)"
    done = shell(script, under=["unshare", "--mount"])
    assert (done.stdout, done.stderr.count("\n")) == ("1\n", 1), done.stderr
    assert done.stderr.startswith(f"ilinkcap: {words}") and "no space left on device" in done.stderr
