"""Each check fires for a reason that it fits, and is never called the cause of one that it does not."""

from pathlib import Path

import pytest

import ilinkcap
from ilinkcap.rules.validation.request_checks import CHECKS
from samples.ilink3 import ES, NQ, Session
from tests.commands import SAMPLES, findings, records, run, show
from tests.packets import saved

SECDEF = f"35=d|55=ESM6|48={ES}|562=2|1140=3000|969=25.0000000|9787=0.01|1148=495000|1149=570000\n"
STOP = {"OrdType": "StopLimit", "StopPx": "532200"}


@pytest.fixture(autouse=True)
def _secdef(_work_in_a_scratch_directory):
    Path("secdef.dat").write_text(SECDEF)


def refuse(session, request, reason, text="", **values):
    if reason < 1000:
        request = {"OrderRequestID": None, "PartyDetailsListReqID": None} | request
        return session.business_reject(request, reason, text, BusinessRejectRefID=None, **values)
    name = {"F": "OrderCancelReject", "G": "OrderCancelReplaceReject"}.get(request["MsgType"], "ExecutionReportReject")
    return session.answer(name, request, OrdRejReason=reason, CxlRejReason=reason, Text=text)


def invalid(source):
    found = findings(source, "--secdef", "secdef.dat")
    fault = found.get("request.invalid")
    assert (fault is not None) == (found["reject.other"]["cause"] == "request.invalid")
    return fault and (fault["field"], fault["summary"].partition(", ")[2])


ORDERS = [
    ({"Side": 3}, 115, "Side", "is 3; it must be 1 (Buy), 2 (Sell) or 7 (Undisclosed)"),
    ({"OrdType": "Z"}, 100, "OrdType", "is Z; it must be 1 ("),
    ({"ManualOrderIndicator": 2}, 1011, "ManualOrderIndicator", "0 (Automated) or 1 (Manual)"),
    ({"ExecInst": 64}, 100, "ExecInst", "only bits"),
    ({"Price": None}, 5, "Price", "is null; OrdType Limit needs it"),
    ({"OrdType": "StopLimit"}, 5, "StopPx", "OrdType StopLimit needs it"),
    ({"TimeInForce": "GoodTillDate"}, 1010, "ExpireDate", "TimeInForce GoodTillDate needs it"),
    ({"SenderID": ""}, 5, "SenderID", "is null; it is required"),
    ({"SenderID": "JOS\xc9"}, 101, "SenderID", 'has byte 0xC9 at position 4 of "JOS\\xc9"'),
    ({"ClOrdID": "A\x7f"}, 101, "ClOrdID", "byte 0x7F"),
    ({"DisplayQty": 6}, 2046, "DisplayQty", "is 6; it must be at most OrderQty, which is 5"),
    ({"DisplayQty": 2, "MinQty": 3}, 7613, "DisplayQty", "at least MinQty, which is 3"),
    ({"MinQty": 6}, 100, "MinQty", "at most OrderQty"),
    ({"OrderQty": 0}, 2115, "OrderQty", "at least 1"),
    ({"OrderQty": 100_000}, 100, "OrderQty", "at most 99999"),
    ({"OrderQty": 3001}, 2115, "OrderQty", "ESM6 takes at most 3000"),
    ({"OrderQty": 1}, 2501, "OrderQty", "ESM6 takes at least 2"),
    (STOP, 2058, "StopPx", "is 532200; it must be at or below Price, which is 532125"),
    (STOP | {"Side": 2, "Price": "532225"}, 2059, "StopPx", "at or above Price"),
    (STOP, 100, "StopPx", "at or below Price"),
    ({"Price": "0"}, 1012, "Price", "above zero"),
    ({}, 136, "Price", "for eFix it must be 0"),
    ({"Price": "532130"}, 1011, "Price", "tick of 25, such as 532125 or 532150"),
    ({"Price": "570025"}, 2137, "Price", "high limit is 570000"),
    ({"TimeInForce": 6, "ExpireDate": "2026-06-08"}, 2019, "ExpireDate", "must be 2026-06-09 or later"),
]


@pytest.mark.parametrize(("terms", "reason", "field", "words"), ORDERS)
def test_a_new_order(session, terms, reason, field, words):
    refuse(session, session.order(**terms), reason)
    found = invalid(session.tap)
    assert found[0] == field and words in found[1]


@pytest.mark.parametrize("terms", [each[0] for each in ORDERS])
def test_an_oddity_that_does_not_fit_is_no_cause(session, terms):
    session.accept(session.order(**terms))
    for reason in (104, 6, 0, 1003, 7000, 2179):
        refuse(session, session.order(**terms), reason)
    assert "request.invalid" not in findings(session.tap, "--secdef", "secdef.dat")


@pytest.mark.parametrize("reason", sorted({each[1] for each in ORDERS} - {136}))
def test_a_sound_order_is_never_blamed(session, reason):
    terms = {"TimeInForce": 6, "ExpireDate": "2026-06-09", "MinQty": 5, "DisplayQty": 5}
    refuse(session, session.order(**terms | STOP | {"Price": "532200"}), reason)
    assert invalid(session.tap) is None


@pytest.mark.parametrize(
    ("reason", "text", "tag", "field"),
    [
        (100, "", None, "TimeInForce"),
        (100, "", 1138, "DisplayQty"),
        (100, "", 9537, None),
        (100, "DisplayQty is out of range", None, "DisplayQty"),
        (100, "Bad value in tag 1138", None, "DisplayQty"),
        (100, "Location is unknown", None, None),
        (0, "Invalid TimeInForce (59)", None, "TimeInForce"),
        (7000, "Order price is not on the tick", None, "Price"),
        (7000, "Try again", None, None),
    ],
)
def test_only_the_field_that_the_reject_points_at(session, reason, text, tag, field):
    refuse(session, session.order(TimeInForce=7, DisplayQty=9, Price="532130"), reason, text, RefTagID=tag)
    assert (invalid(session.tap) or [None])[0] == field


def test_bytes_after_the_end_of_a_text_count_only_if_cme_points_there(session):
    refuse(session, session.order(SenderID="OP\0\xff"), 101)
    assert invalid(session.tap) is None
    refuse(session, session.order(SenderID="OP\0\xff"), 101, RefTagID=5392)
    assert findings(session.tap)["request.invalid"]["field"] == "SenderID"


@pytest.mark.parametrize(
    ("name", "changes", "reason", "field", "words"),
    [
        ("Cancel", {"Side": "Sell"}, 2051, "Side", "is Sell; the order of frame 10 has Buy"),
        ("Cancel", {"SecurityID": NQ}, 2045, "SecurityID", f"has {ES}"),
        ("Cancel", {"SenderID": "OTHER"}, 2056, "SenderID", "has ALGO1"),
        ("CancelReplace", {"SecurityID": NQ, "OrderID": None}, 2100, "SecurityID", f"is {NQ}"),
        ("CancelReplace", {"PartyDetailsListReqID": 7}, 2054, "PartyDetailsListReqID", "has 1001"),
        ("CancelReplace", {"DisplayQty": 2}, 5102, "DisplayQty", "the order has none"),
        ("CancelReplace", {"DisplayQty": 4}, 2046, "DisplayQty", "the 3 that would be left"),
    ],
)
def test_a_cancel_or_replace_that_differs_from_its_order(session, name, changes, reason, field, words):
    order = session.accept(session.order())
    session.fill(order, 2, left=3)
    refuse(session, session.amend(f"Order{name}Request", order, **changes), reason)
    found = invalid(session.tap)
    assert found[0] == field and words in found[1]
    assert "is still live" in findings(session.tap)["reject.other"]["summary"]


def test_a_cancel_from_another_session(session):
    order = session.accept(session.order())
    other = Session(session.tap, "DEF").log_on()
    refuse(other, other.amend("OrderCancelRequest", order), 2048)
    assert "an order of session ABC (frame 10)" in invalid(session.tap)[1]


def test_the_sides_of_a_cross(session):
    parties = [{"PartyDetailID": "F02", "PartyDetailRole": 1}]
    session.answer("PartyDetailsDefinitionRequestAck", session.define_party(7, NoPartyDetails=parties))
    sides = [{"Side": 2, "PartyDetailsListReqID": 1001}, {"Side": 1, "PartyDetailsListReqID": 7}]
    for reason in (132, 130):
        refuse(session, session.send("NewOrderCross", NoSides=sides), reason)
    said = [each["summary"] for each in records("diagnose", session.tap) if each["code"] == "request.invalid"]
    assert "Side is Sell then Buy" in said[0] and "1001 (firm F01) and 7 (firm F02)" in said[1]


def test_a_repeated_entry(session):
    parties = [{"PartyDetailID": name, "PartyDetailRole": role} for name, role in (("F", 1), ("A", 24), ("B", 24))]
    refuse(session, session.define_party(7, NoPartyDetails=parties), 110)
    assert invalid(session.tap)[1].startswith("PartyDetailRole is CustomerAccount in entries 2 and 3 of NoPartyDetails")


@pytest.mark.parametrize(("refused", "is_blamed"), [(2, True), (1, False)])
def test_only_the_refused_entry_of_a_quote(session, refused, is_blamed):
    entries = [{"QuoteEntryID": n, "SecurityID": 70 + n, "BidPx": str(4 + n), "OfferPx": "6"} for n in (1, 2)]
    quote = session.send("MassQuote", QuoteID=9, NoQuoteEntries=entries)
    session.answer("MassQuoteAck", quote, NoQuoteEntries=[{"QuoteEntryID": refused, "QuoteEntryRejectReason": 7}])
    assert (invalid(session.tap) is not None) == is_blamed


@pytest.mark.parametrize(
    ("changes", "reject", "field"),
    [
        ({38: "five"}, {373: 6}, "OrderQty"),
        ({60: "yesterday"}, {58: "TransactTime (60) has an invalid format"}, "TransactTime"),
        ({54: 9}, {373: 5}, "Side"),
        ({1: ""}, {373: 4}, "Account"),
        ({}, {58: "Required tag missing: CustOrderHandlingInst"}, "CustOrderHandlingInst"),
        ({38: "five"}, {58: "Kill switch"}, None),
    ],
)
def test_tag_value(fix, changes, reject, field):
    fix.send("D", {1: "A", 11: "B", 38: 5, 40: 2, 44: 532125, 54: 1, 107: "ESM6", 1028: "N"} | changes)
    fix.answer("3", {45: fix.next_seq - 1} | reject)
    assert (invalid(fix.tap) or [None])[0] == field


def test_tag_value_finds_its_definition_by_symbol(fix):
    fix.report(fix.order(quantity=4000), "8", {103: 2115})
    assert "at most 3000" in invalid(fix.tap)[1]


def test_a_logon_keeps_its_secret(tap):
    session = Session(tap)
    session.answer("NegotiationReject", session.send("Negotiate", AccessKeyID="SECRET\x01KEY"), ErrorCodes=12)
    found = findings(tap)
    assert (found["session.logon_rejected"]["cause"], found["request.invalid"]["field"]) == (
        "request.invalid",
        "AccessKeyID",
    )
    assert "SECRET" not in str(found) + run("show", "capture.pcap").out


def test_each_cause_explains_only_its_own_rejects(session):
    for terms in ({}, {"Side": 3}, {"Side": 4}, {"TimeInForce": 7}):
        refuse(session, session.order(**terms), 115)
    found = [(each["code"], each["field"] or each["cause"], each["count"]) for each in records("diagnose", session.tap)]
    assert found == [
        ("reject.other", None, 1),
        ("request.invalid", "Side", 2),
        ("reject.other", "request.invalid", 2),
        ("request.invalid", "TimeInForce", 1),
        ("reject.other", "request.invalid", 1),
    ]


def test_it_is_shown_wherever_the_reject_is():
    path, words = SAMPLES / "morning.pcap", "TimeInForce is 7; it must be 0 (Day)"
    for command in (["show"], ["show", "-V"], ["rejects"], ["rejects", "--format", "jsonl"], ["diagnose", "-b", "115"]):
        assert words in run(*command, path).out
    assert show(path, "-b", "115")[0]["reject"]["remarks"][0].startswith(words)
    assert next(ilinkcap.read(path, "BusinessRejectReason == 115")).reject.remarks[0].startswith(words)


def test_the_manual_lists_every_reason_that_is_checked():
    page = (SAMPLES.parent / "docs/rejects.md").read_text()
    listed = {code for _, fitting in CHECKS for word in fitting.split() for code in word.partition(":")[2].split(",")}
    assert [code for code in listed if code not in page] == []


def test_beside_the_last_good_one(session):
    other = Session(session.tap, "DEF").log_on()
    other.accept(other.order(quantity=8))
    refuse(session, session.order(), 104)
    session.accept(session.order(DisplayQty=2))
    other.accept(other.order(quantity=9))
    refuse(session, session.order("Sell", SenderID="NEW"), 6)
    refuse(session, session.order(DisplayQty=2), 8)
    first, second, third = (
        run("show", "-V", "-b", reason, saved(session.tap))
        .out.partition("Beside the last accepted ")[2]
        .partition("    TCP")[0]
        for reason in (104, 6, 8)
    )
    assert [line.strip() for line in first.splitlines()] == [
        "NewOrderSingle of session DEF, in frame 19",
        "OrderQty: 5, was 8",
    ]
    assert [line.strip() for line in second.splitlines()[1:]] == [
        "Side: 2 (Sell), was 1 (Buy)",
        "SenderID: NEW, was ALGO1",
        "DisplayQty: null, was 2",
    ]
    assert "only identifiers and times differ" in third


def test_the_reject_bears_the_finding_however_far_it_is_from_its_request(session):
    order = session.order(DisplayQty=9)
    other = session.order()
    for _ in range(300):
        session.heartbeats(1000)
    session.business_reject(order, 0, "", RefTagID=1138)
    session.accept(other)
    session.business_reject(session.order(DisplayQty=9), 0, "", RefTagID=1138)
    assert [each["type"] for each in show(session.tap, "-Y", "findings == request.invalid")] == ["BusinessReject"] * 2
    assert "request.invalid" in findings(session.tap, "-Y", f'ClOrdID == "{order["ClOrdID"]}" && OrderQty')


def test_a_filter_on_a_request_finds_that_it_went_unanswered(session):
    order = session.order()
    for _ in range(300):
        session.heartbeats(10**8)
    assert list(findings(session.tap, "-Y", f'ClOrdID == "{order["ClOrdID"]}"')) == ["request.unanswered"]
