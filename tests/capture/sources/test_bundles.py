"""zip and tar bundles."""

import gzip
import io
import os
import tarfile
import zipfile
from pathlib import Path

import pytest

from ilinkcap.capture.sources import bundles
from tests.commands import SAMPLES, content, run, show, spawn
from tests.logs import log_lines
from tests.packets import saved

MORNING, ILINK2 = ((SAMPLES / name).read_bytes() for name in ("morning.pcap", "ilink2.pcap"))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def tarred(members, mode="w"):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode=mode) as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return out.getvalue()


PACKINGS = {
    "zip": zipped,
    "zip-lzma": lambda members: zipped(members, zipfile.ZIP_LZMA),
    "tar": tarred,
    "tgz": lambda members: tarred(members, "w:gz"),
    "txz": lambda members: tarred(members, "w:xz"),
    "nested": lambda members: zipped({"a.tgz": tarred({"b.zip": zipped(members)}, "w:gz")}),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_members_are_merged_and_never_unpacked(packing):
    members = {"../up.pcap": MORNING, "/abs/b.gz": gzip.compress(ILINK2), "README.txt": b"hi", "__MACOSX/._a": b"x"}
    result = run("show", saved(PACKINGS[packing](members), "bundle"), "--format", "jsonl")
    assert content(result.records) == content(
        run("show", SAMPLES / "morning.pcap", SAMPLES / "ilink2.pcap", "--format", "jsonl").records
    )
    assert all(each["file"].startswith("bundle/") for each in result.records)
    assert result.err.count("capture.skipped") == 1 and os.listdir() == ["bundle"] and not Path("../up.pcap").exists()


@pytest.mark.parametrize("packing", ["zip", "tgz"])
def test_from_a_pipe_and_read_twice(packing):
    assert b"Final state: filled 5" in spawn("order", "-", "ABC-0002", input=PACKINGS[packing]({"a": MORNING})).stdout
    assert spawn("show", "-", input=PACKINGS[packing]({"a": MORNING})).stderr.startswith(b"42 messages")


def test_a_log_in_a_bundle(fix):
    assert len(show(saved(zipped({"notes.txt": b"hi", "engine.log": "\n".join(log_lines(fix.tap))})))) == 2


def test_the_bundle_is_never_overwritten():
    result = run("extract", saved(zipped({"a.pcap": MORNING}), "b.zip"), "-o", "b.zip")
    assert result.status != 0 and len(show("b.zip")) == 42


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_a_tar_that_is_cut_short_gives_what_it_has(mode):
    data = tarred({"a.pcap": ILINK2, "b.pcap": MORNING}, mode)
    result = run("show", saved(data[: 12000 if mode == "w" else -700]), "--format", "jsonl")
    assert 15 < len(result.records) < 15 + 42 and "capture.truncated" in result.err


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (zipped({"a.pcap": MORNING})[:-40], "zip -FF"),
        (zipped({}), "no files"),
        (zipped({"a.txt": b"hi", "b.txt": b"ho"}), "no captures"),
        (zipped({"1": zipped({"2": zipped({"3": zipped({"a.pcap": MORNING})})})}), "nest more than 3 deep"),
        (zipped({str(number): b"" for number in range(10_001)}), "over 10,000 members"),
    ],
    ids=["cut", "empty", "strays", "deep", "many"],
)
def test_bundles_that_are_refused(data, words):
    result = run("show", saved(data, "bundle"))
    assert result.status == 1 and result.err.startswith("ilinkcap: bundle") and words in result.err


@pytest.mark.parametrize("packing", ["zip", "tgz"])
@pytest.mark.thinned
def test_a_bomb_is_refused(packing):
    bomb = PACKINGS[packing]({"zeros": bytes(bundles.ALWAYS_ALLOWED + (80 << 20))})
    result = run("show", saved(bomb))
    assert result.status == 1 and "200 times its size" in result.err


def test_an_encrypted_member_is_named():
    data = bytearray(zipped({"secret.pcap": MORNING, "plain.pcap": ILINK2}))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    result = run("show", saved(bytes(data)), "--format", "jsonl")
    assert len(result.records) == 15 and "secret.pcap: it is encrypted" in result.err


@pytest.mark.parametrize("packing", ["zip", "tar", "nested"])
def test_a_capture_under_a_hidden_folder_is_read(packing):
    members = {"home/.cache/day.pcap": MORNING, "home/.cache/._day.pcap": b"\0\5\26\7", ".git/HEAD": b"ref: main"}
    result = run("show", saved(PACKINGS[packing](members), "bundle"), "--format", "jsonl")
    assert len(result.records) == 42 and result.err.count("\n") == 1
