import errno
import os
import random
import shutil
import sys
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ilinkcap.export.parquet import writer
from samples import build
from tests.commands import SAMPLES, run, spawn
from tests.packets import saved
from tests.random_messages import random_messages
from tests.test_fuzz import every_template, with_extreme_fields

MORNING = SAMPLES / "morning.pcap"


def test_types(session):
    session.accept(
        session.order(price="-5321.000000001", OrderRequestID=2**64 - 2, ExpireDate="2026-06-19")
        | {"OrderRequestID": 1}
    )
    assert run("export", saved(session.tap), "-o", "out").status == 0
    orders = pq.read_table("out/NewOrderSingle.parquet")
    assert orders["time"].type == pa.timestamp("ns", "UTC")
    assert orders["time"].cast(pa.int64()).to_pylist() == [session.tap.segments[9].time]
    assert (orders["Price"][0].as_py(), orders["OrderRequestID"][0].as_py()) == (Decimal("-5321.000000001"), 2**64 - 2)
    assert str(orders["ExpireDate"][0]) == "2026-06-19"
    (parties,) = pq.read_table("out/PartyDetailsDefinitionRequest.parquet")["NoPartyDetails"].to_pylist()
    assert [each["PartyDetailID"] for each in parties] == ["F01", "ACCT100"]
    assert pq.read_table("out/Negotiate.parquet")["AccessKeyID"].to_pylist() == ["********"]


def test_every_template_fits_its_columns(tap):
    every_template(tap)
    run("export", saved(tap), "-o", "out")
    others = [pq.read_table(path)["other"] for path in Path("out").glob("[A-Z]*.parquet")]
    assert (sum(map(len, others)), sum(each.null_count for each in others)) == (64, 64)


def test_a_value_that_does_not_fit_is_kept_as_text():
    run("export", SAMPLES / "ilink2.pcap", "-o", "out")
    orders = pq.read_table("out/ilink2_NewOrderSingle.parquet")
    assert orders["OrderQty"].to_pylist() == [5, 3, None, 10] and orders["other"][2].as_py() == [("OrderQty", "five")]


def test_findings_and_delays():
    run("export", SAMPLES / "split.pcap", "-o", "out")
    assert pq.read_table("out/findings.parquet")["code"].to_pylist().count("delay.split") == 3
    kinds = pq.read_table("out/ExecutionReportNew.parquet").flatten()["delay.kind"].to_pylist()
    assert kinds == [None] * 3 + ["split", "queued", "out_of_order"]


def test_only_an_earlier_export_is_replaced():
    run("export", MORNING, "-o", "out")
    run("export", MORNING, "--type", "Negotiate", "-o", "out")
    assert sorted(os.listdir("out")) == ["Negotiate.parquet", "_export.json", "findings.parquet"]
    shutil.copy(MORNING, "out/mine.pcap")
    assert run("export", "out/mine.pcap", "-o", "out").status == 1
    assert os.listdir() == ["out"] and "mine.pcap" in os.listdir("out")


def test_without_pyarrow_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    result = run("export", MORNING, "-o", "out")
    assert result.status == 1 and "pip install pyarrow" in result.err


@pytest.fixture
def archive():
    for day, sample in [("mon", "morning"), ("tue", "split")]:
        os.mkdir(day)
        shutil.copy(SAMPLES / f"{sample}.pcap", f"{day}/day.pcap")
    return ["mon/day.pcap", saved(b"junk", "bad.pcap"), "tue"]


def exported_orders():
    return sorted(pq.read_metadata(path).num_rows for path in Path("out").glob("*/NewOrderSingle.parquet"))


def test_each_goes_past_a_bad_file_and_a_rerun_skips_what_is_done(archive):
    first = spawn("export", *archive, "--each", "--jobs", "2", "-o", "out")
    assert (first.returncode, exported_orders()) == (1, [6, 7]) and b"bad.pcap: not a pcap" in first.stderr
    shutil.copy(MORNING, "bad.pcap")
    second = run("export", *archive, "--each", "-o", "out")
    assert (second.status, exported_orders()) == (0, [6, 7, 7]) and "1 job done, 2 skipped" in second.err


def test_a_dask_cluster_with_no_workers(archive):
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        done = spawn("export", *archive, "--each", "--scheduler", cluster.scheduler_address, "--wait", "1", "-o", "out")
    assert done.returncode == 1 and b"has no workers; start some" in done.stderr and b"Traceback" not in done.stderr


def test_a_dask_cluster(archive):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        done = spawn("export", *archive, "--each", "--scheduler", cluster.scheduler_address, "-o", "out")
    assert (done.returncode, exported_orders()) == (1, [6, 7]) and b"2 jobs done" in done.stderr


@pytest.mark.parametrize("spoilt", [False, True])
@pytest.mark.thinned
def test_columns_cut_from_blocks_equal_those_made_of_records(tap, monkeypatch, spoilt):
    build.morning(tap)
    every_template(tap)
    rng = random.Random(3)
    segments = [
        replace(each, payload=with_extreme_fields(each.payload, rng)) if spoilt else each for each in tap.segments
    ]
    cut, columns_of = [], writer.columns_of
    monkeypatch.setattr(writer, "columns_of", lambda *given: cut.append(columns_of(*given)) or cut[-1])
    assert run("export", saved(segments), "-o", "cut").status == 0
    monkeypatch.setattr(writer, "columns_of", lambda *given: None)
    assert run("export", saved(segments), "-o", "made").status == 0
    assert sum(each is not None for each in cut) > (10 if spoilt else 40)
    for path in Path("made").glob("*.parquet"):
        assert pq.read_table(path).equals(pq.read_table(Path("cut", path.name))), path.name


@pytest.mark.parametrize("versions", [(9,), (5,), (8, 9)])
@pytest.mark.thinned
def test_random_values_come_out_as_records_have_them(monkeypatch, versions):
    path = saved(random_messages(random.Random(4), 500, versions, fits_arrow=True))
    cut, columns_of = [], writer.columns_of
    monkeypatch.setattr(writer, "_BUFFERED_ROWS", 200)
    monkeypatch.setattr(writer, "columns_of", lambda *given: cut.append(columns_of(*given)) or cut[-1])
    assert run("export", path, "-o", "cut").status == 0
    monkeypatch.setattr(writer, "columns_of", lambda *given: None)
    assert run("export", path, "-o", "made").status == 0
    assert sum(each is not None for each in cut) > 15
    for made in Path("made").glob("*.parquet"):
        assert pq.read_table(made).equals(pq.read_table(Path("cut", made.name))), made.name


def test_a_write_that_fails_on_the_other_thread_fails_the_export(monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(pq.ParquetWriter, "write_batch", fail)
    result = run("export", MORNING, "-o", "out")
    assert (result.status, os.listdir()) == (1, []) and "space" in result.err
