import gzip
from pathlib import Path

import pytest

from ilinkcap.track.instruments import Definition
from ilinkcap.track.secdef import read_secdef
from samples.ilink3 import ES
from tests.commands import SAMPLES, SHARED, needs_shared, run, show

MORNING = SAMPLES / "morning.pcap"
NEW = f"35=d|55=NQM6|48=1|9787=1|\n35=d|55=ESM6|48={ES}|22=8|9787=0.0100000|\n"
OLD = f"1128=9|35=d|48={ES}|55=ES|107=ESM6|9787=0.01|"
SOH = NEW.replace("|", "\x01")


@pytest.mark.parametrize(
    "data",
    [
        SOH.encode(),
        gzip.compress(SOH.encode()),
        NEW.encode(),
        OLD.encode(),
        NEW.replace("|", "^A").encode(),
        SOH.replace("\n", "\r\n").encode("utf-8-sig"),
        NEW.replace("|\n", "\r").encode("utf-16"),
        f"48={ES}|55=ESM6|9787=0.01".encode("utf-8-sig"),
    ],
    ids=["plain", "gzip", "bars", "old", "carets", "crlf and bom", "utf-16", "id first"],
)
def test_secdef_as_people_save_it(data):
    Path("secdef").write_bytes(data)
    result = run("show", MORNING, "--secdef", "secdef", "--display-prices", "-Y", "symbol == ESM6", "-c", "1")
    assert "Buy 5 ESM6 @ 5321.25* Limit Day" in result.out and "display prices" in result.err


def test_fields_keep_wire_values_and_a_reject_has_the_symbol_of_its_request():
    messages = show(MORNING, "--secdef", SAMPLES / "secdef.dat", "--display-prices", "-Y", "frame in {33, 34}")
    assert [each["symbol"] for each in messages] == ["NQM6", "NQM6"] and messages[0]["fields"]["Price"] == "1902550"


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "no instrument"), (gzip.compress(SOH.encode(), mtime=0)[:-9], "damaged gzip")]
)
def test_a_bad_secdef(data, cause):
    Path("secdef").write_bytes(data)
    result = run("show", MORNING, "--secdef", "secdef")
    assert result.status == 1 and result.err.startswith(f"ilinkcap: secdef: {cause}")


def test_symbols_that_need_no_file(session, fix):
    session.answer("SecurityDefinitionResponse", SecurityID=77, Symbol="UD:ES 1", SecurityResponseType=1)
    session.order(SecurityID=77)
    fix.order()
    assert [each["symbol"] for each in show(session.tap, "--type", "NewOrderSingle")] == ["UD:ES 1", "ESM6"]


@needs_shared
def test_real_definitions():
    known = Definition(read_secdef(str(SHARED / "cme/secdef_sample.dat"))[736])
    assert (known.symbol, known.display_factor, known.segment, known.tick) == ("ESM9", "0.0100000", "64", "25.0000000")
    assert (known.least, known.most, known.low, known.high) == ("1", "3000", "249950.0000000", "275950.0000000")
