"""Exporting into a directory that holds something already."""

import json
import os
import shutil
import stat
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dissectors.encode import encode_fix
from ilinkcap.export.parquet.directory import ExportDirectory
from tests.commands import SAMPLES, run
from tests.packets import saved

MORNING = SAMPLES / "morning.pcap"
SMALL = ["Negotiate.parquet", "_export.json", "findings.parquet"]


def edit_manifest(directory, **changes):
    path = Path(directory, "_export.json")
    path.write_text(json.dumps({k: v for k, v in (json.loads(path.read_text()) | changes).items() if v is not None}))


@pytest.fixture(params=[1, 2], ids=["format 1", "format 2"])
def earlier(request):
    assert run("export", MORNING, "-o", "out").status == 0
    if request.param == 1:
        edit_manifest("out", format=1, files=None)
    return request.param


def export_again():
    return run("export", MORNING, "--type", "Negotiate", "-o", "out")


def files():
    return {path.name: path.read_bytes() for path in Path("out").iterdir() if path.is_file()}


def test_the_users_files_stay(earlier):
    shutil.copy("out/BusinessReject.parquet", "out/my_rejects.parquet")
    Path("out/queries").mkdir()
    Path("out/queries/a.sql").write_text("mine")
    mine = files()["my_rejects.parquet"]
    for _ in range(2):
        assert export_again().status == 0
        assert sorted(os.listdir("out")) == [*SMALL, "my_rejects.parquet", "queries"]
    assert (files()["my_rejects.parquet"], Path("out/queries/a.sql").read_text()) == (mine, "mine")


@pytest.mark.parametrize("name", ["BusinessReject", "MassQuote", "findings"])
@pytest.mark.parametrize("how", ["own table", "some rows", "added column", "link"])
@pytest.mark.thinned
def test_a_users_file_under_one_of_our_names_is_a_reason_to_refuse(earlier, name, how):
    rejects = pq.read_table("out/BusinessReject.parquet")
    tables = {"some rows": rejects.slice(0, 1), "added column": rejects.append_column("seen", [[True] * 3])}
    pq.write_table(tables.get(how, pa.table({"mine": [1]})), "mine.parquet", compression="zstd")
    Path(f"out/{name}.parquet").unlink(missing_ok=True)
    (os.symlink if how == "link" else shutil.copy)(os.path.abspath("mine.parquet"), f"out/{name}.parquet")
    before, result = files(), export_again()
    assert (result.status, files()) == (1, before)
    assert f"{name}.parquet" in result.err or "rows where 42 were written" in result.err


@pytest.mark.parametrize("content", ["{}", "[1]", "mine", '{"format": 2, "files": [{"name": "Negotiate.parquet"}]}'])
def test_a_manifest_that_is_not_ours_vouches_for_nothing(content):
    os.mkdir("out")
    Path("out/_export.json").write_text(content)
    assert "is not an earlier export" in export_again().err and files() == {"_export.json": content.encode()}


def test_a_manifest_cannot_name_a_file_elsewhere():
    run("export", MORNING, "-o", "out")
    listed = json.loads(Path("out/_export.json").read_text())["files"]
    shutil.copy(f"out/{listed[0]['name']}", "outside")
    edit_manifest("out", files=[*listed, listed[0] | {"name": "../outside"}])
    assert export_again().status == 0 and os.path.exists("outside")


def test_a_later_format_is_refused():
    run("export", MORNING, "-o", "out")
    edit_manifest("out", format=3)
    assert "format 3, which a later ilinkcap wrote" in export_again().err


def test_permissions_stay(earlier):
    for path in Path("out").iterdir():
        path.chmod(0o600)
    os.chmod("out", 0o700)
    assert run("export", SAMPLES / "ilink2.pcap", "-o", "out").status == 0
    assert {stat.S_IMODE(path.stat().st_mode) for path in Path("out").iterdir()} == {0o600}
    assert stat.S_IMODE(os.stat("out").st_mode) == 0o700


def test_the_working_directory_is_still_there_afterwards(earlier):
    os.chdir("out")
    assert run("export", MORNING, "--type", "Negotiate", "-o", ".").status == 0 and sorted(os.listdir()) == SMALL


def test_format_1_with_the_extra_rows_of_drop_copy(fix):
    inner = encode_fix([(35, "8"), (49, "CME"), (56, "ABC123N"), (39, "0")]).decode()
    fix.answer("n", {212: len(inner) + 13, 213: f"<RTRF>{inner}</RTRF>"})
    run("export", saved(fix.tap), "-o", "out")
    edit_manifest("out", format=1, files=None)
    assert "ilink2_ExecutionReport.parquet" in files()
    assert export_again().status == 0 and sorted(files()) == SMALL


def test_an_archive_of_format_1_is_continued():
    shutil.copy(MORNING, "day.pcap")
    run("export", "day.pcap", "--each", "-o", "archive")
    (job,) = Path("archive").iterdir()
    edit_manifest(job, format=1, files=None)
    assert "0 jobs done, 1 skipped" in run("export", "day.pcap", "--each", "-o", "archive").err
    shutil.copy(SAMPLES / "split.pcap", "day.pcap")
    assert "1 job done" in run("export", "day.pcap", "--each", "-o", "archive").err
    assert not (job / "BusinessReject.parquet").exists()
    (job / "Negotiate.parquet").unlink()
    assert "1 job done" in run("export", "day.pcap", "--each", "-o", "archive").err


def test_an_exchange_that_broke_off_is_finished_by_the_next_run(earlier, monkeypatch):
    def fail(path):
        raise OSError(5, "")

    with monkeypatch.context() as patch:
        patch.setattr("ilinkcap.export.parquet.directory.os.unlink", fail)
        patch.setattr("ilinkcap.export.parquet.directory.shutil.rmtree", lambda *arguments, **options: None)
        assert export_again().err == "ilinkcap: out: input/output error\n"
    assert export_again().status == 0 and sorted(files()) == SMALL


def test_a_file_that_is_edited_during_the_export_is_not_replaced(monkeypatch):
    run("export", MORNING, "-o", "out")
    commit = ExportDirectory.commit

    def edit_and_commit(*arguments):
        Path("out/Negotiate.parquet").write_text("mine")
        commit(*arguments)

    monkeypatch.setattr(ExportDirectory, "commit", edit_and_commit)
    assert export_again().status == 1 and files()["Negotiate.parquet"] == b"mine"
