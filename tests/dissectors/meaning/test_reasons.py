import csv
import re

import pytest

from dissectors.meaning.reasons import CATALOGUE, TABLES
from tests.commands import SHARED, needs_shared, run, show


@needs_shared
def test_every_code_is_known_and_confirmed_only_if_cme_confirms_it():
    with open(SHARED / "cme/codes.tsv") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    listed = {(re.sub(r"\(.*", "", row["field"]), row["code"], row["source"].startswith("[CME]")) for row in rows}
    ours = {(TABLES[each.table][0], str(each.code), each.confirmed) for each in CATALOGUE.reasons}
    in_conflict = {("OrdRejReason", code) for code in ("6001", "6002", "7001", "7011")}
    assert {each[:2] for each in listed} - {each[:2] for each in ours} <= in_conflict
    assert in_conflict.isdisjoint(each[:2] for each in ours)
    # The schema confirms the one, and a real reject's Text the other.
    assert {each[:2] for each in ours - listed if each[2]} == {("SecurityResponseType", "5"), ("OrdRejReason", "7614")}


def test_all_business_reject_reasons():
    assert sum(each.table == "business3" for each in CATALOGUE.reasons) == 56


@pytest.mark.parametrize(
    ("name", "values", "field", "code", "words"),
    [
        ("BusinessReject", {"BusinessRejectReason": 102}, "BusinessRejectReason", 102, "Kill switch"),
        ("ExecutionReportReject", {"OrdRejReason": 2179}, "OrdRejReason", 2179, "bands"),
        ("OrderCancelReject", {"CxlRejReason": 2045}, "CxlRejReason", 2045, "not in the book (unconfirmed)"),
        ("OrderCancelReplaceReject", {"CxlRejReason": 1014}, "CxlRejReason", 1014, "Not authorized"),
        ("RequestForQuoteAck", {"QuoteStatus": 5, "QuoteRejectReason": 2}, "QuoteRejectReason", 2, "closed"),
        ("MassQuoteAck", {"QuoteStatus": 5, "QuoteRejectReason": 98}, "QuoteRejectReason", 98, "protection"),
        ("MassQuoteAck", {"NoQuoteEntries": [{"QuoteEntryRejectReason": 8}]}, "QuoteEntryRejectReason", 8, "price"),
        ("OrderMassActionReport", {"MassActionRejectReason": 1}, "MassActionRejectReason", 1, "unknown security"),
        ("SecurityDefinitionResponse", {"SecurityResponseType": 5}, "SecurityResponseType", 5, "rejected"),
        ("NegotiationReject", {"ErrorCodes": 0}, "ErrorCodes", 0, "HMAC"),
        ("EstablishmentReject", {"ErrorCodes": 11}, "ErrorCodes", 11, "KeepAliveInterval"),
        ("RetransmitReject", {"ErrorCodes": 3}, "ErrorCodes", 3, "in progress"),
    ],
)
def test_each_kind_of_reject_is_put_in_words(session, name, values, field, code, words):
    session.answer(name, **values)
    (reject,) = [each["reject"] for each in show(session.tap, "--rejects")]
    assert (reject["field"], reject["code"]) == (field, code)
    assert words in reject["meaning"]


def test_what_is_no_reject(session):
    session.answer("MassQuoteAck", QuoteStatus=0)
    session.answer("OrderMassActionReport", MassActionResponse=1)
    session.answer("Terminate", ErrorCodes=20)
    assert show(session.tap, "--rejects") == []
    assert show(session.tap)[-1]["labels"]["ErrorCodes"] == "Keep-alive interval lapsed"


def test_an_unknown_code_stays_a_number_and_the_text_is_shown(session):
    session.business_reject(session.order(), 4242, "Something new", RefTagID=44)
    message = show(session.tap)[-1]
    assert (message["reject"]["code"], message["reject"]["meaning"]) == (4242, None)
    assert (message["labels"]["RefTagID"], message["labels"]["RefMsgType"]) == ("Price", "NewOrderSingle")
    assert 'BusinessRejectReason 4242 "Something new"' in run("show", "capture.pcap").out


@pytest.mark.parametrize(
    ("table", "code", "says", "never"),
    [
        ("business3", 136, "Price as 0", "wire units"),
        ("business3", 145, "QuoteEntryOpen", "entitlement"),
        ("business3", 119, "loop", "ClOrdID"),
        ("business3", 133, "send nothing more", "again"),
        ("business3", 108, "which account", "Use the ID"),
        ("business3", 138, "status", "retry"),
        ("business2", 3, "RefMsgType", "SeqNum"),
        ("rfq", 3, "limit", "bid"),
        ("rfq", 5, "QuoteReqID", "bid"),
        ("rfq", 6, "first one as live", "bid"),
        ("restatement", 100, "GTC and GTD", "send the message again"),
        ("negotiate", 1, "closes the port", "orders"),
    ],
)
def test_advice_fits_its_own_code(table, code, says, never):
    advice = CATALOGUE.find(table, code).advice
    assert says in advice and never not in advice
