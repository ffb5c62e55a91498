"""JSON Lines and CSV are written straight from a message's bytes, and must say just what its record does."""

import random

import pytest

from dissectors.encode import encode_sbe
from ilinkcap.analysis.records import message_record
from ilinkcap.opening import open_reading
from ilinkcap.origin import Origin, load_schema
from ilinkcap.reference.instruments import Instruments
from ilinkcap.render.text.plain import csv_lines, json_lines
from samples import build
from tests.commands import run, show
from tests.packets import saved
from tests.random_messages import random_messages

COLUMNS = "frame,time,src,dst,direction,session,type,SeqNum,ClOrdID,SecurityID,Price,Location,OrderID,TransactTime,info"


def lines_of_records(path):
    instruments = Instruments()
    reading = open_reading(Origin([str(path)]), load_schema(None), instruments).reading
    return json_lines(message_record(each, instruments, False) for batch in reading.batches() for each in batch)


@pytest.mark.parametrize("seed", range(3))
def test_json_lines_are_the_records_byte_for_byte(seed):
    path = saved(random_messages(random.Random(seed), 700))
    assert run("show", path, "--format", "jsonl").out == lines_of_records(path).decode()


@pytest.mark.parametrize("script", [build.morning, build.split])
def test_json_lines_of_linked_and_split_messages(tap, script):
    script(tap)
    path = saved(tap)
    assert run("show", path, "--format", "jsonl").out == lines_of_records(path).decode()


def test_literal_values_in_json_lines(session):
    values = {"Price": "-0.000000005", "OrderQty": 10_000, "Location": "US,IL", "SendingTimeEpoch": 1_000_000_007}
    session.client.send(encode_sbe("NewOrderSingle", values | {"Side": 2}))
    line = run("show", saved(session.tap), "--format", "jsonl").out.splitlines()[-1]
    assert '"fields":{"Price":"-0.000000005","OrderQty":10000,"SecurityID":0,"Side":2,' in line
    assert '"SendingTimeEpoch":"1970-01-01T00:00:01.000000007Z","StopPx":null,"Location":"US,IL",' in line
    assert '"labels":{"Side":"Sell",' in line


@pytest.mark.parametrize("seed", range(2))
def test_csv_has_the_values_that_json_columns_have(seed):
    tap = random_messages(random.Random(seed), 500)
    rows = [
        [",".join(map(str, value)) if isinstance(value, list) else value for value in record.values()]
        for record in show(tap, "-e", COLUMNS)
    ]
    assert run("show", saved(tap), "-e", COLUMNS, "--format", "csv").out == csv_lines([COLUMNS.split(","), *rows])


def test_a_lone_empty_cell_keeps_its_line(session):
    assert run("show", saved(session.tap), "-e", "ClOrdID", "--format", "csv", "-c", 1).out == 'ClOrdID\n""\n'
