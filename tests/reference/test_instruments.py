import gzip
from pathlib import Path

import pytest

from dissectors.values import scaled_decimal
from ilinkcap.reference.secdef import read_secdef
from samples.ilink3 import ES
from tests.commands import SAMPLES, SHARED, needs_shared, run, show
from tests.packets import saved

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


TICK = scaled_decimal("25")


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


def defined(lines):
    Path("secdef").write_text("\n".join(lines))
    return read_secdef("secdef")


def test_each_of_many_instruments_keeps_its_own_definition():
    numbers = range(1, 21_000)
    known = defined(f"48={each}|55=É{each}|1300={each % 7}|1148=-{each}.500|1149={each}0.000" for each in numbers)
    for number in numbers:
        found = known.with_id(number)
        assert (found.symbol, found.segment) == (f"É{number}", str(number % 7))
        assert (found.low, found.high) == (f"-{number}.5", f"{number}0")
    assert known.with_symbol("É70").high == "700" and known.with_symbol("É") is None
    assert known.with_id(0) is None and known.with_id(21_000) is None


def test_the_last_definition_of_an_instrument_counts():
    known = defined(["48=1|55=OLD|969=5", "48=1|55=NEW|969=25|1149=100"])
    assert (known.with_id(1).tick_at(0), known.with_id(1).low, known.with_id(1).high) == (TICK, "", "100")
    assert known.with_symbol("NEW").tick_at(0) == TICK and known.with_symbol("OLD") is None


@pytest.mark.parametrize(("others", "is_blamed"), [("", True), ("48=1|55=ESM6|969=1\n", False)])
def test_a_symbol_that_two_instruments_have_proves_nothing(fix, others, is_blamed):
    Path("secdef").write_text(f"{others}48=2|55=ESM6|969=25\n")
    fix.report(fix.order(price="532101"), "8", {103: 1011})
    assert ("tick of 25" in run("diagnose", saved(fix.tap), "--secdef", "secdef", "--format", "jsonl").out) == is_blamed


@needs_shared
def test_real_definitions():
    known = read_secdef(str(SHARED / "cme/secdef_sample.dat")).with_id(736)
    assert (known.symbol, known.display_factor, known.segment, known.tick_at(0)) == ("ESM9", "0.0100000", "64", TICK)
    assert (known.least, known.most, known.low, known.high) == ("1", "3000", "249950", "275950")
