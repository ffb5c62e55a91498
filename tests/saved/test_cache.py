"""The cache is never stale, holds no secret, and harms nothing, whatever state it is in."""

import errno
import os
import random
import shutil
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ilinkcap.capture.io import inputs
from ilinkcap.cli.job import Job
from ilinkcap.saved import folder, key, sections
from samples.ilink2 import FixSession
from samples.ilink3 import Session
from tests.commands import SAMPLES, SHARED, needs_shared, run, spawn
from tests.effort import ROUNDS
from tests.packets import saved

USED = "A saved analysis was used"


@pytest.fixture
def capture():
    return shutil.copy(SAMPLES / "morning.pcap", "day.pcap")


def is_used(*arguments):
    found = run("rejects", *arguments)
    assert found.out == run("rejects", *arguments, "--no-cache").out
    return USED in found.err


def files(cache):
    return sorted(cache.iterdir()) if cache.exists() else []


def rewrite(path, old, new):
    """Changes a file in place, and puts its modification time back."""
    before, data = os.stat(path), Path(path).read_bytes()
    assert old in data and len(old) == len(new)
    while os.stat(path).st_ctime_ns == before.st_ctime_ns:
        Path(path).write_bytes(data.replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_capture_that_keeps_its_size_and_modification_time_is_still_seen_to_change(capture, cache):
    assert [is_used(capture), is_used(capture)] == [False, True]
    rewrite(capture, b"ABC-0002", b"ABC-7777")
    assert [is_used(capture), is_used(capture)] == [False, True]
    assert len(files(cache)) == 1


def test_the_files_of_a_directory_are_part_of_the_key(capture):
    os.mkdir("all")
    shutil.copy(capture, "all")
    assert [is_used("all"), is_used("all")] == [False, True]
    shutil.copy(SAMPLES / "ilink2.pcap", "all")
    assert [is_used("all"), is_used("all")] == [False, True]
    os.unlink("all/day.pcap")
    assert not is_used("all")


@pytest.mark.parametrize(
    ("option", "sample", "old", "new"),
    [("--secdef", "secdef.dat", b"ESM6", b"XXM6"), ("--hmac-key", "synthetic-key.txt", b"c", b"d")],
)
def test_other_files_are_part_of_the_key(capture, option, sample, old, new):
    other = shutil.copy(SAMPLES / sample, "other")
    assert [is_used(capture), is_used(capture, option, other), is_used(capture, option, other)] == [False, False, True]
    rewrite(other, old, new)
    assert not is_used(capture, option, other)


@needs_shared
def test_the_schema_is_part_of_the_key(capture):
    assert not is_used(capture) and not is_used(capture, "--schema", SHARED / "cme/ilinkbinary_v9.xml")


def test_options_and_the_build_are_part_of_the_key(capture, monkeypatch):
    run("overview", capture)
    assert not is_used(capture, "--tz", "America/Chicago") and is_used(capture, "--tz", "CT")
    assert not is_used(capture, "--timestamps", "metamako") and not is_used(f"./{capture}")
    assert USED not in run("diagnose", capture, "--rate-limit", "general=1").err
    assert is_used(capture)
    os.mkdir("code")
    Path("code/module.py").write_text("old")
    monkeypatch.setattr(key.dissectors, "__path__", [*key.dissectors.__path__, "code"])
    assert [is_used(capture), is_used(capture)] == [False, True]
    rewrite("code/module.py", b"old", b"new")
    assert not is_used(capture)


def during_the_reading(monkeypatch, act):
    batches = Job.all_batches

    def acting(job, **options):
        for batch in batches(job, **options):
            act(job)
            yield batch

    monkeypatch.setattr(Job, "all_batches", acting)


def test_a_file_that_changes_during_the_reading_is_not_saved(capture, cache, monkeypatch):
    during_the_reading(monkeypatch, lambda job: os.utime(capture, (1, 1)))
    assert run("rejects", capture).status == 0 and not files(cache)


def test_an_interrupted_reading_is_not_saved(capture, cache, monkeypatch):
    during_the_reading(monkeypatch, lambda job: setattr(job.reading.source, "stop_requested", True))
    monkeypatch.setattr(Job, "close", lambda *_: None)
    assert run("rejects", capture).status == 0 and not files(cache)


def test_a_reading_that_the_system_has_cut_short_is_not_saved(cache, monkeypatch):
    read, calls = inputs.OpenInput.read, iter(range(3))

    def failing(self, size):
        if next(calls, None) is None:
            raise OSError(errno.EIO, "Input/output error")
        return read(self, 2000)

    monkeypatch.setattr(inputs.OpenInput, "read", failing)
    assert "Input/output error" in run("rejects", SAMPLES / "morning.pcap").err and not files(cache)


def test_a_pipe_a_missing_input_and_a_count_are_not_saved(capture, cache):
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=[Path(capture).read_bytes()]).start()
    assert run("rejects", "pipe").out
    Path("notes.pcap").write_text("no capture")
    assert run("rejects", capture, "missing.pcap").status == run("rejects", capture, "notes.pcap").status == 1
    assert run("rejects", capture, "-c", "1").out and not files(cache)


def test_a_change_within_the_tick_of_a_coarse_file_system_could_be_missed(capture, cache, monkeypatch):
    monkeypatch.setattr(key, "SECOND", 1)
    monkeypatch.setattr(key, "_COARSEST_TICK", 10**12)
    assert not is_used(capture) and not files(cache)


def test_it_can_be_switched_off_and_spares_small_files(capture, cache, monkeypatch):
    run("rejects", capture, "--no-cache")
    with monkeypatch.context() as patch:
        patch.setattr(key, "SMALLEST_SAVED", os.path.getsize(capture))
        run("rejects", capture)
    assert not cache.exists()
    run("rejects", capture)
    monkeypatch.setenv("ILINKCAP_CACHE", "off")
    assert not is_used(capture) and not os.path.exists("off")


def test_the_default_is_a_private_folder_in_the_platforms_cache(capture, tmp_path, monkeypatch):
    monkeypatch.delenv("ILINKCAP_CACHE")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home/cache"))
    run("rejects", capture)
    (file,) = tmp_path.glob("home/**/ilinkcap/*")
    assert (stat.S_IMODE(file.stat().st_mode), stat.S_IMODE(file.parent.stat().st_mode)) == (0o600, 0o700)


def unpacked_bytes(path):
    with folder.open_own(path) as file:
        found = sections.Sections(file, path.read_bytes()[len(folder.MAGIC) :][:32])
        return b"".join(sections.zstd.decompress(found[name]) for name in found.index)


@pytest.mark.parametrize("options", [[], ["--hmac-key", SAMPLES / "synthetic-key.txt"], ["--show-secrets"]])
def test_no_secret_is_saved(tap, cache, options):
    session, fix = Session(tap), FixSession(tap)
    session.connect()
    logon = session.send("Negotiate", **session.credentials())
    session.answer("NegotiationReject", logon, ErrorCodes=0, Reason="Bad key SYNTHETIC-ACCESS-KEY")
    fix.connect()
    fix.send("A", {108: 30, 95: 11, 96: "the-password"[:11]})
    fix.answer("3", {45: 1, 58: "Bad 96=the-passwor"})
    assert len(run("show", saved(tap), "--rejects", "--format", "jsonl", *options).records) == 2
    assert len(files(cache)) == (options != ["--show-secrets"])
    for data in map(unpacked_bytes, files(cache)):
        assert b"Bad key" in data and b"F01" in data
        for secret in (b"SYNTHETIC-ACCESS-KEY", logon["HMACSignature"], b"the-passwor"):
            assert (secret if isinstance(secret, bytes) else secret.encode("latin-1")) not in data
        assert (SAMPLES / "synthetic-key.txt").read_bytes().strip() not in data


def test_any_damage_means_a_normal_reading_which_mends_it(capture, cache):
    questions = [["overview", capture], ["show", capture, "--rejects"], ["orders", capture, "--session", "ABC"]]
    wanted = [run(*each).out for each in questions]
    (file,) = files(cache)
    good, rng = file.read_bytes(), random.Random(1)
    for _ in range(ROUNDS):
        at = rng.choice([rng.randrange(100), rng.randrange(len(good))])
        file.write_bytes(rng.choice([good[:at], good[:at] + rng.randbytes(40) + good[at + 40 :]]))
        assert [run(*each).out for each in questions] == wanted
    file.write_bytes(b"")
    assert [is_used(capture), is_used(capture)] == [False, True]


@pytest.mark.parametrize("kind", ["fifo", "directory", "link", "shared"])
def test_a_foreign_file_in_its_place_is_not_read_or_written_through(capture, cache, kind):
    run("rejects", capture)
    (file,) = files(cache)
    before = file.rename("elsewhere").read_bytes()
    {
        "fifo": os.mkfifo,
        "directory": os.mkdir,
        "link": lambda path: os.symlink(os.path.abspath("elsewhere"), path),
        "shared": lambda path: os.chmod(shutil.copy("elsewhere", path), 0o666),
    }[kind](file)
    assert not is_used(capture)
    assert Path("elsewhere").read_bytes() == before and files(cache) == [file]


def test_a_full_or_unusable_folder_only_means_a_normal_reading(capture, cache, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(folder.os, "replace", full)
    assert not is_used(capture) and not is_used(capture) and not files(cache)
    monkeypatch.setenv("ILINKCAP_CACHE", f"{capture}/below-a-file")
    assert not is_used(capture) and not is_used(capture)


def test_nothing_is_saved_among_the_captures(capture, monkeypatch):
    monkeypatch.setenv("ILINKCAP_CACHE", "cache")
    assert not is_used(".") and os.listdir() == [capture]
    monkeypatch.setenv("ILINKCAP_CACHE", ".hidden")
    assert [is_used("."), is_used(".")] == [False, True]


def test_past_the_total_size_only_its_own_least_recently_used_files_go(capture, cache, monkeypatch):
    names = [shutil.copy(capture, f"{number}.pcap") for number in range(3)]
    for name in names[:2]:
        run("rejects", name)
    monkeypatch.setattr(folder, "MOST_BYTES", files(cache)[0].stat().st_size * 5 // 2)
    foreign = [cache / "notes.txt", cache / f"{'0' * 64}.analysis", cache / "copy.analysis"]
    abandoned = cache / f"{'1' * 64}.{'2' * 16}.partial"
    for path, data in zip([*foreign, abandoned], [b"x" * 10**6] * 2 + [folder.MAGIC] * 2, strict=True):
        path.write_bytes(data)
    for path in files(cache):
        os.utime(path, (1, 1))
    assert is_used(names[0]) and not is_used(names[2])
    assert set(foreign) < set(files(cache)) and len(files(cache)) == 5
    assert [is_used(name) for name in (names[0], names[2], names[1])] == [True, True, False]


def test_several_commands_at_once(tap, cache):
    session = Session(tap).log_on()
    session.business_reject(session.order(), 8, "Throttled")
    client, _ = tap.connect(("192.0.2.9", 5000), ("198.51.100.9", 80))
    for _ in range(140):
        client.send(b"x" * 60_000)
    path = saved(tap)
    with ThreadPoolExecutor(3) as pool:
        outcomes = list(pool.map(lambda _: spawn("rejects", path), range(4)))
    assert {(each.returncode, each.stdout) for each in outcomes} == {(0, run("rejects", path).out.encode())}
    assert len(files(cache)) == 1 and is_used(path)
