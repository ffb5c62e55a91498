import csv
import io
import random
import re

import pytest

from dissectors.encode import encode_sbe
from ilinkcap.export.audit.order_flows import REMEMBERED, FlowTable
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.place import Place, Source
from tests.commands import SAMPLES, on_terminal, run, show
from tests.packets import saved
from tests.random_messages import random_messages


def filled(row):
    return {position: cell for position, cell in enumerate(row.values(), 1) if cell}


def audit(source, *options):
    return run("audit", saved(source), *options)


def test_ilink3_order_and_reject():
    rows = audit(SAMPLES / "morning.pcap", "-Y", "frame in {25, 26, 34}").rows
    order, reject, business = map(filled, rows)
    assert len(rows[0]) == 54
    assert (
        order.items()
        >= {2: "TO CME", 3: "ALGO1", 4: "ABC", 6: "D", 12: "2", 13: "2", 14: "5322", 51: "F01", 52: "ACCT100"}.items()
    )
    assert reject == {
        1: "20260609-13:30:02.936836533",
        2: "FROM CME",
        3: "ALGO1",
        4: "ABC",
        5: "0",
        6: "8--8",
        8: order[8],
        9: "0",
        10: "ABC-0004",
        11: "4",
        28: "2179",
        40: "1001",
    }
    assert (business[6], business[28]) == ("j", "115--5")


def test_ilink2_order_reject():
    (row,) = audit(SAMPLES / "ilink2.pcap", "--reason", "2137").rows
    assert len(row) == 46
    assert filled(row) == {
        2: "20260609-13:30:01.608",
        3: "FROM CME",
        4: "ALGO2",
        6: "ACCT200",
        7: "XYZ",
        8: "F01",
        9: "N",
        10: "8/8",
        13: "64:5",
        15: "OF2",
        17: "ESM6",
        18: "64",
        19: "XYZ-0002",
        20: "0",
        21: "2",
        37: "2137",
    }


def test_a_flow_id_stays_with_its_order_and_replays_get_no_second_row(session):
    first = session.order()
    order, _ = session.accept(first), session.accept(session.order())
    order = session.amend("OrderCancelReplaceRequest", order, ClOrdID="NEW")
    session.answer("ExecutionReportModify", order)
    session.accept(first, SeqNum=2, PossRetransFlag=1)
    session.cme_seq += 1
    session.heartbeats(1000)
    session.fill(order, 5, SeqNum=session.cme_seq - 1, PossRetransFlag=1)
    rows = [(row["Message Type"], row["Order Flow ID"]) for row in audit(session.tap).rows[2:]]
    assert rows == [
        ("D", "OF1"),
        ("8--0", "OF1"),
        ("D", "OF2"),
        ("8--0", "OF2"),
        ("G", "OF1"),
        ("8--5", "OF1"),
        ("8--2", "OF1"),
    ]


def test_quotes_and_rfqs(session):
    entries = [{"QuoteEntryID": number, "SecurityID": 70 + number, "BidPx": "-0.5", "BidSize": 1} for number in (1, 2)]
    quote = session.send("MassQuote", QuoteID=9, NoQuoteEntries=entries)
    session.answer("MassQuoteAck", quote, NoQuoteEntries=[{"QuoteEntryID": 2, "QuoteEntryRejectReason": 8}])
    rfq = session.send("RequestForQuote", QuoteReqID=4, NoRelatedSym=[{"SecurityID": 71}])
    session.answer("RequestForQuoteAck", rfq, QuoteStatus=5, QuoteRejectReason=2)
    rows = [[filled(row).get(position) for position in (6, 7, 28, 34, 35)] for row in audit(session.tap).rows[2:]]
    assert rows == [
        ["i", "71", None, "1", "-0.5"],
        ["i", "72", None, "2", "-0.5"],
        ["b--0", "0", "8", "2", None],
        ["R", "71", None, None, None],
        ["b--5", None, "2", None, None],
    ]


def test_what_the_capture_lacks_stays_blank_and_is_reported(session):
    session.accept(session.order(SenderID="BAD ID"))
    late = session.tap.segments[9:]
    result = audit(late)
    assert {row["Session ID"] + row["Account Number"] for row in result.rows} == {""}
    assert "audit.missing: Session ID" in result.err and "audit.format: Operator ID" in result.err
    given = audit(late, "--session-id", "ABC", "--firm", "F01", "--account", "A9").rows[0]
    assert (given["Session ID"], given["Executing Firm ID"], given["Account Number"]) == ("ABC", "F01", "A9")


def test_a_gap_is_reported(session):
    session.accept(session.order())
    del session.tap.segments[-2]
    assert "audit.gap" in audit(session.tap).err


def test_both_protocols_need_a_layout(session, fix):
    fix.order()
    refused = audit(fix.tap)
    assert (refused.status, refused.out) == (2, "") and "--layout" in refused.err
    chosen = audit(fix.tap, "--layout", "ilink2")
    assert [len(row) for row in csv.reader(io.StringIO(chosen.out))] == [46, 46] and "audit.left_out" in chosen.err


def accounts(session):
    return [(row["Message Type"], row["Account Number"]) for row in audit(session.tap).rows[2:]]


def define(session, party_id, account):
    return session.define_party(party_id, NoPartyDetails=[{"PartyDetailID": account, "PartyDetailRole": 24}])


def test_on_demand_details_serve_one_request(session):
    define(session, 0, "ONCE")
    session.order(PartyDetailsListReqID=0)
    session.order(PartyDetailsListReqID=0)
    assert accounts(session) == [("CX", "ONCE"), ("D", "ONCE"), ("D", "")]


def test_a_row_has_the_details_that_held_at_its_time(session):
    session.order(PartyDetailsListReqID=7)
    definition = define(session, 7, "NEW")
    session.order(PartyDetailsListReqID=7)
    session.business_reject(definition, 5, "")
    session.order(PartyDetailsListReqID=7)
    session.business_reject(define(session, 1001, "OTHER"), 108, "")
    session.order()
    assert [account for kind, account in accounts(session) if kind == "D"] == ["", "NEW", "", "ACCT100"]


def test_each_side_of_a_cross_has_its_own_account_and_both_one_flow(session):
    session.answer("PartyDetailsDefinitionRequestAck", define(session, 7, "SELLER"))
    session.send("NewOrderCross", NoSides=[{"ClOrdID": f"X{n}", "PartyDetailsListReqID": n} for n in (1001, 7)])
    rows = audit(session.tap).rows[-2:]
    assert [(row["Account Number"], row["Order Flow ID"]) for row in rows] == [("ACCT100", "OF1"), ("SELLER", "OF1")]


def test_a_possible_duplicate_under_a_new_number_gets_no_second_row(session):
    fill = session.fill(session.accept(session.order()), 2, left=3)
    session.answer("ExecutionReportTradeOutright", fill, SeqNum=session.cme_seq, PossRetransFlag=1)
    session.answer("ExecutionReportTradeOutright", fill, SeqNum=session.cme_seq + 1, PossRetransFlag=1, ExecID="NEW")
    assert [kind for kind, _ in accounts(session)] == ["D", "8--0", "8--1", "8--1"]


def test_an_ilink2_resend_gets_no_second_row(fix):
    order = fix.order()
    fix.next_seq -= 1
    fix.send("D", order | {43: "Y"})
    assert len(audit(fix.tap).rows) == 1


def test_on_demand_details_follow_their_order_and_outrank_the_option(session):
    define(session, 0, "FIRST")
    first = session.order(PartyDetailsListReqID=0)
    second_definition = define(session, 0, "SECOND")
    second = session.order(PartyDetailsListReqID=0)
    session.answer("PartyDetailsDefinitionRequestAck", second_definition)
    first, second = session.accept(first), session.accept(second)
    session.answer("ExecutionReportElimination", first)
    parties = [{"PartyDetailID": "LASTWEEK", "PartyDetailRole": 24}]
    session.answer("PartyDetailsDefinitionRequestAck", PartyDetailsListReqID=0, NoPartyDetails=parties)
    for order_id in (7, 8):
        session.answer("ExecutionReportCancel", first, OrderID=order_id, ClOrdID="OLD", OrderRequestID=77)
    rows = audit(session.tap, "--account", "OPTION").rows
    reports = [row["Account Number"] for row in rows if row["Message Type"].startswith("8")]
    assert reports == ["FIRST", "SECOND", "FIRST", "LASTWEEK", "OPTION"]


def test_positions_that_a_page_leaves_out_stay_blank(session):
    order = session.accept(session.order(DisplayQty=2))
    session.answer("ExecutionReportCancel", order, ExecRestatementReason=100, CumQty=1)
    affected = [{"OrigCIOrdID": "X", "AffectedOrderID": 5}]
    session.answer("OrderMassActionReport", MassActionResponse=1, MassActionScope=9, NoAffectedOrders=affected)
    cancelled, mass = map(filled, audit(session.tap).rows[-2:])
    assert [position for position in cancelled if position < 28] == [*range(1, 13), 27]
    assert mass[9] == "5" and not mass.keys() & {8, 10}


def test_an_ilink2_cancel_reject_has_no_account_or_instrument(fix):
    fix.answer("9", {1: "ACCT200", 11: "C", 37: 5, 39: "U", 102: 2045, 107: "ESM6", 434: 1, 7928: "9"})
    assert not filled(audit(fix.tap).rows[0]).keys() & {5, 6, 17}


def test_ilink3_allows_fewer_characters_in_an_operator(session, fix):
    session.order(SenderID="DESK(1)")
    fix.send("D", {11: "A", 50: "DESK(1)"})
    assert "audit.format: Operator ID" in audit(session.tap, "--layout", "ilink3").err
    assert "audit.format" not in audit(session.tap, "--layout", "ilink2").err


def test_an_altered_value_is_reported_and_can_be_had_exactly(session):
    sent = ["=1+1", "-A", "A\x1b[2J", "A\rB", "-5"]
    for client_id in sent:
        session.order(ClOrdID=client_id)
    guarded, exact = audit(session.tap), audit(session.tap, "--exact")
    assert [row["Client Order ID"] for row in guarded.rows[2:]] == ["'=1+1", "'-A", "A\\x1b[2J", "A\\rB", "-5"]
    assert "audit.altered: Client Order ID (position 10)" in guarded.err and "4 times, first in frame 10" in guarded.err
    assert [row["Client Order ID"] for row in exact.rows[2:]] == sent and "audit.altered" not in exact.err
    assert "needs -o FILE" in on_terminal("audit", "capture.pcap", "--exact")


def test_each_row_of_a_quote_repeats_its_cells_and_counts_its_problems(session):
    entries = [{"QuoteEntryID": number, "SecurityID": 70 + number} for number in (1, 2, 3)]
    session.send("MassQuote", QuoteID=9, SenderID="two words", Location="US,IL", NoQuoteEntries=entries)
    result = audit(session.tap)
    rows = [[filled(row).get(position) for position in (3, 7, 21, 32)] for row in result.rows[2:]]
    assert rows == [["two words", security_id, "US,IL", "9"] for security_id in ("71", "72", "73")]
    assert "_-:@.+: 3 times" in result.err


@pytest.mark.parametrize(("fraction", "digits"), [(0, "000"), (120_000_000, "120"), (1000, "000001"), (7, "000000007")])
def test_a_timestamp_has_three_six_or_nine_places(session, fraction, digits):
    session.client.send(encode_sbe("NewOrderSingle", {"SendingTimeEpoch": 86_400 * 10**9 + fraction}))
    assert filled(audit(session.tap).rows[-1])[1] == f"19700102-00:00:00.{digits}"


def test_no_random_value_breaks_a_row_or_becomes_a_formula():
    rows = list(csv.reader(io.StringIO(audit(random_messages(random.Random(1), 500)).out)))
    assert len(rows) > 400 and {len(row) for row in rows} == {54}
    risky = {cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@")) or not cell.isprintable()}
    assert risky and all(re.fullmatch(r"-[0-9.]+", cell) for cell in risky)


@pytest.mark.parametrize("seed", range(2))
def test_cells_have_the_values_of_the_records(seed):
    tap = random_messages(random.Random(seed), 500)
    names = {3: "SenderID", 5: "ManualOrderIndicator", 9: "OrderID", 10: "ClOrdID", 13: "OrderQty", 14: "Price"}
    chosen = ("--type", "NewOrderSingle,OrderCancelReplaceRequest,ExecutionReportNew,ExecutionReportModify")
    wanted = [each["fields"] for each in show(tap, *chosen)]
    text = audit(tap, "--exact", *chosen).out
    rows = list(csv.reader(io.StringIO(text, newline="")))[1:]
    assert len(rows) == len(wanted) > 20
    for row, fields in zip(rows, wanted, strict=True):
        values = [fields.get(name) for name in names.values()]
        assert [row[position - 1] for position in names] == ["" if each is None else str(each) for each in values]


@pytest.mark.parametrize(
    ("values", "broken"),
    [
        ({"SenderID": "a" * 18, "ClOrdID": "A,1"}, None),
        ({"SenderID": "a" * 19}, "Operator ID"),
        ({"SenderID": "A,B"}, "Operator ID"),
        ({"SenderID": "\xe9"}, "Operator ID"),
        ({"ClOrdID": "A 1"}, "Client Order ID"),
        ({"ManualOrderIndicator": 10}, "Manual Order Indicator"),
    ],
)
def test_a_value_that_breaks_its_format_is_written_and_reported(session, values, broken):
    session.order(**values)
    result = audit(session.tap)
    assert re.findall(r"audit.format: (.*?) \(", result.err) == ([broken] if broken else [])
    assert set(map(str, values.values())) <= set(result.rows[-1].values())


def test_flows_are_remembered_as_long_as_is_promised_and_forgetting_is_reported():
    log, place = FindingLog(), Place(Source("day.pcap"), 1, 1)
    flows = FlowTable(log)
    for key in range(2 * REMEMBERED - 1):
        flows.remember(key, key + 1, place)
    assert (flows.get(0), log.findings) == (1, [])
    flows.remember("one more", 7, place)
    assert (flows.get(REMEMBERED - 1), flows.get(REMEMBERED)) == (None, REMEMBERED + 1)
    assert [finding.code for finding in log.findings] == ["limit.reached"]
