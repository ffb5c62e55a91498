from pathlib import Path

import pytest

from samples.ilink3 import ES, NQ
from tests.commands import SAMPLES, findings, run

SECDEF = ("--secdef", SAMPLES / "secdef.dat")


def refuse(session, price, text="", reason=2179, **terms):
    session.answer("ExecutionReportReject", session.order(price=price, **terms), OrdRejReason=reason, Text=text)


def test_the_sample():
    found = findings(SAMPLES / "morning.pcap", "--reason", "2179")
    assert (found["order.price_scale"]["frame"], found["order.price_scale"]["evidence"]) == (25, [24, 25, 26])
    assert (
        "display units: times 100 it is 532200, near CME's low band of 530925" in found["order.price_scale"]["summary"]
    )
    assert found["reject.other"]["cause"] == "order.price_scale"
    assert "display units" in run("rejects", SAMPLES / "morning.pcap").out


@pytest.mark.parametrize(
    ("price", "factor", "with_secdef", "without"),
    [
        ("5322", "100", "display units (DisplayFactor 0.01)", "looks like display units"),
        ("53.22", "10000", "DisplayFactor 0.01 was applied twice", "looks like display units"),
        ("53220000", "0.01", "DisplayFactor 0.01 was applied twice", "twice"),
        ("0.0005322", "1000000000", "mantissa", "mantissa"),
        ("0.000005322", "100000000000", "display price in a mantissa", "display price in a mantissa"),
        ("53220", "10", "does not explain", "looks like"),
    ],
)
def test_each_mistake(session, price, factor, with_secdef, without):
    session.accept(session.order())
    refuse(session, price)
    for options, words in ((SECDEF, with_secdef), ((), without)):
        found = findings(session.tap, *options)["order.price_scale"]
        assert found["factor"] == factor and words in found["summary"] and "accepted in frame 11" in found["summary"]


def test_a_display_factor_that_is_no_power_of_ten(session):
    Path("secdef.dat").write_text(f"35=d|55=X|48={ES}|9787=0.03125\n")
    session.accept(session.order(price="3520"))
    refuse(session, "110")
    assert "order.price_scale" not in findings(session.tap)
    assert findings(session.tap, "--secdef", "secdef.dat")["order.price_scale"]["factor"] == "32"


def test_the_mended_order_may_come_only_afterwards(session):
    refuse(session, "5322")
    assert "order.price_scale" not in findings(session.tap)
    session.accept(session.order(price="532200"))
    assert findings(session.tap)["reject.other"]["cause"] == "order.price_scale"


@pytest.mark.parametrize(
    ("price", "text", "reason", "terms"),
    [
        ("5322", "", 1003, {}),
        ("5322", "", 2179, {"SecurityID": NQ}),
        ("-5322", "", 2179, {}),
        ("0", "", 2179, {}),
        ("26000", "", 2179, {}),
        ("53220", "Bid of 53220 violates High Band 53000", 2179, {}),
    ],
)
def test_no_claim_without_evidence(session, price, text, reason, terms):
    session.accept(session.order())
    refuse(session, price, text, reason, **terms)
    assert "order.price_scale" not in findings(session.tap)


def test_a_band_in_other_units_is_not_used(session):
    refuse(session, "540000", "Bid of 5400.00 violates High Band 5330.00")
    assert findings(session.tap).keys() == {"reject.other"}


def test_a_price_that_is_merely_too_far(session):
    Path("secdef.dat").write_text(f"35=d|55=ESM6|48={ES}|969=25\n")
    session.accept(session.order())
    refuse(session, "540000", "Order price is outside bands 'Bid of 540000 violates High Band 533000'")
    found = findings(session.tap, "--secdef", "secdef.dat")
    assert found.keys() == {"reject.other"}
    assert (
        "Price 540000 is 7000 (280 ticks, 1.31%) above CME's high band of 533000." in found["reject.other"]["summary"]
    )


def test_a_stop_price_a_replace_and_a_quote(session):
    order = session.accept(session.order())
    refuse(session, "532200", reason=2061, OrdType="StopLimit", StopPx="5322")
    assert findings(session.tap, "--reason", "2061")["order.price_scale"]["field"] == "StopPx"
    replace = session.amend("OrderCancelReplaceRequest", order, Price="5321.5")
    session.answer("OrderCancelReplaceReject", replace, CxlRejReason=2179)
    assert findings(session.tap, "--reason", "2179")["reject.other"]["cause"] == "order.price_scale"
    quote = session.send(
        "MassQuote", QuoteID=9, NoQuoteEntries=[{"QuoteEntryID": 1, "SecurityID": ES, "BidPx": "5321"}]
    )
    session.answer("MassQuoteAck", quote, NoQuoteEntries=[{"QuoteEntryID": 1, "QuoteEntryRejectReason": 8}])
    assert findings(session.tap, "--reason", "8")["order.price_scale"]["field"] == "BidPx"


def test_tag_value(fix):
    fix.report(fix.order(), "0")
    fix.report(fix.order(price="5321.25"), "8", {103: 2179})
    assert findings(fix.tap)["order.price_scale"]["factor"] == "100"
