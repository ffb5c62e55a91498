import pytest

from ilinkcap.track.orders import trades
from samples.ilink2 import FixSession
from samples.ilink3 import ES, NQ
from samples.tap import MS, SECOND, US
from tests.commands import needs_interpreter, records, run
from tests.drop_copy import DropCopy
from tests.packets import saved
from tests.spoiling import behind_nat, by_time, later

LEGS = [(ES, "Buy", "100"), (NQ, "Sell", "125")]


def held(source, *options, keys=("security_id", "net", "complete")):
    return [tuple(each[key] for key in keys) for each in records("positions", source, *options)]


def told(source, *options):
    return run("positions", saved(source), *options).out


def amend(session, fill, status, name="Outright", **values):
    values = {"OrdStatus": status, "ExecType": status, "OrigSideTradeID": fill.get("SideTradeID")} | values
    return session.answer(f"ExecutionReportTradeAddendum{name}", fill, **values)


def test_averages_are_exact_to_nine_places(session):
    order = session.accept(session.order("Sell", 3))
    session.fill(order, 1, left=2, LastPx="-0.000000001")
    session.fill(order, 2, LastPx="100.5")
    keys = ("session", "account", "bought", "sold", "net", "average_buy", "average_sell")
    assert held(session.tap, keys=keys) == [("ABC", "ACCT100", 0, 3, -3, None, "67")]
    session.fill(session.accept(session.order("Sell", 4)), 4, LastPx="1")
    assert held(session.tap, keys=("average_sell",)) == [("29.285714286",)]
    assert "Change in position within the capture" in told(session.tap)


def test_two_fills_alike_count_twice_and_a_second_tap_does_not(session):
    order = session.accept(session.order(quantity=2))
    session.fill(order, 1, left=1)
    session.fill(order, 1)
    segments = session.tap.segments
    assert held(by_time(segments + later(segments, 30 * US))) == [(ES, 2, True)]
    assert [net for _, net, _ in held(by_time(segments + later(behind_nat(segments)[9:], 30 * US)))] == [2]


def spread_fill(session, listed, reported):
    order = session.accept(session.order("Buy", 2, "-25", SecurityID=900))
    entries = [
        {"LegSecurityID": leg, "LegSide": side, "LegLastPx": price, "LegLastQty": 2} for leg, side, price in LEGS
    ]
    trade = {"LastQty": 2, "LastPx": "-25", "CumQty": 2, "OrdStatus": 2, "SecExecID": 5, "SideTradeID": 50}
    announced = {"TotalNumSecurities": 0 if listed and not reported else 2, "NoLegs": entries if listed else []}
    spread = session.answer("ExecutionReportTradeSpread", order, **trade, **announced)
    return spread, [
        session.answer(
            "ExecutionReportTradeSpreadLeg",
            order | trade,
            SecurityID=leg,
            Side=side,
            LastPx=price,
            SideTradeID=leg % 7 + 60,
        )
        for leg, side, price in LEGS[:reported]
    ]


@pytest.mark.parametrize(("listed", "reported"), [(True, 2), (True, 0), (True, 1), (False, 2)])
def test_a_spread_counts_by_its_legs_however_they_are_told(session, listed, reported):
    spread_fill(session, listed, reported)
    assert held(session.tap) == [(NQ, -2, True), (ES, 2, True)]
    assert records("orders", session.tap, "--all")[0]["filled"] == 2


def test_a_spread_whose_legs_are_missing(session):
    spread_fill(session, False, 1)
    assert held(session.tap) == [(ES, 2, False)] and "legs are not all in the capture" in told(session.tap)


def test_the_bust_of_a_spread(session):
    spread, legs = spread_fill(session, False, 2)
    amend(session, spread, "H", "Spread")
    for leg in legs:
        amend(session, leg, "H", "SpreadLeg")
    assert held(session.tap) == [(NQ, 0, True), (ES, 0, True)]
    assert "0 of 2 filled; frame 15 busted a fill of 2 @ -25\n" in run("order", "capture.pcap", "ABC-0002").out


def test_an_ilink2_spread(fix):
    order = fix.report(fix.order(quantity=2), "0")
    for kind, security, side in ((3, 900, 1), (2, 7, 1), (2, 8, 2)):
        fix.report(order, "2", {14: 2, 31: 5, 32: 2, 48: security, 54: side, 107: f"S{security}", 442: kind})
    assert held(fix.tap, keys=("account", "symbol", "net")) == [("ACCT200", "S7", 2), ("ACCT200", "S8", -2)]


def test_a_bust_takes_back_its_own_trade_and_only_its_quantity(session):
    order = session.accept(session.order(quantity=6))
    first = session.fill(order, 3, left=3, LastPx="10", SideTradeID=1)
    session.fill(order, 3, LastPx="20", SideTradeID=2)
    amend(session, first, "H", LastQty=2)
    assert held(session.tap, keys=("bought", "average_buy", "amended")) == [(4, "17.5", 1)]
    assert (
        "Final state: no longer in the book, 4 of 6 filled; frame 14 busted"
        in run("order", "capture.pcap", "ABC-0002").out
    )


def test_a_bust_may_come_before_the_replay_of_its_fill(session):
    fill = session.fill(session.accept(session.order()), 5, SideTradeID=1)
    del session.tap.segments[-1]
    amend(session, fill, "H")
    assert held(session.tap) == [] and "Not applied: A bust or correction" in told(session.tap)
    session.answer("ExecutionReportTradeOutright", fill, SeqNum=fill["SeqNum"], PossRetransFlag=1)
    assert held(session.tap) == [(ES, 0, True)]


def test_a_bust_of_an_earlier_fill_leaves_the_others_alone(session):
    fill = session.fill(session.terms(quantity=9, OrderID=4), 2, left=5, SideTradeID=8)
    amend(session, fill, "H", SideTradeID=7, OrigSideTradeID=7, SecExecID=1)
    assert held(session.tap) == [(ES, 2, False)] and "Not applied" in told(session.tap)
    assert records("orders", session.tap)[0]["filled"] == 2


def test_a_drop_copy_names_the_account_and_the_session_that_the_capture_does_not(session):
    start = len(session.tap.segments)
    copy = DropCopy(session.tap)
    order = session.accept(session.order(quantity=3))
    session.fill(order, 1, left=2, SideTradeID=31303)
    for number, cumulative in ((31303, 1), (31304, 2)):
        body = {1: "A1", 14: cumulative, 17: f"64485:M:412850TN00{number}", 31: 532125, 32: 1, 37: order["OrderID"]}
        copy.copy(body | {39: "1", 48: ES, 54: 1, 150: "1"})
    assert held(session.tap.segments[start:], keys=("session", "account", "bought")) == [("ABC", "A1", 2)]


def test_fills_that_the_drop_copy_lacks_share_the_row_of_their_party(session):
    start = len(session.tap.segments)
    session.establish()
    copy = DropCopy(session.tap)
    order = session.accept(session.order(quantity=3))
    session.fill(order, 1, left=2, SideTradeID=31303)
    body = {1: "A1", 14: 1, 17: "64485:M:412850TN0031303", 31: 532125, 32: 1, 37: order["OrderID"]}
    copy.copy(body | {39: "1", 48: ES, 54: 1, 150: "1"})
    session.fill(order, 2, SideTradeID=31304)
    assert held(session.tap.segments[start:], keys=("account", "bought")) == [("A1", 3)]


def test_a_bust_prefers_the_fill_whose_whole_exec_id_it_names(tap):
    copy = DropCopy(tap)
    fill = {1: "A1", 31: 100, 37: 7, 39: "1", 48: ES, 54: 1, 150: "1"}
    copy.copy(fill | {14: 1, 17: "5", 32: 1})
    copy.copy(fill | {14: 3, 17: "15", 32: 2})
    copy.copy(fill | {14: 3, 17: "16", 19: "5", 32: 1, 39: "H", 150: "H"})
    assert held(tap, keys=("bought",)) == [(2,)]


def test_on_demand_accounts_of_orders_and_quotes(session):
    def define(account):
        session.define_party(0, NoPartyDetails=[{"PartyDetailID": account, "PartyDetailRole": 24}])

    define("ORDERS")
    order = session.accept(session.order(PartyDetailsListReqID=0))
    define("QUOTES")
    session.send("MassQuote", PartyDetailsListReqID=0, NoQuoteEntries=[{"QuoteEntryID": 41, "SecurityID": ES}])
    session.fill(order, 5)
    session.fill(session.terms(ClOrdID="41", OrderID=9, PartyDetailsListReqID=0), 1, left=4)
    assert held(session.tap, keys=("account", "bought")) == [("ORDERS", 5), ("QUOTES", 1)]


def filled_once(session):
    order = session.accept(session.order())
    session.fill(order, 1, left=4)
    return order


def test_complete_goes_by_cmes_numbers(session):
    order = filled_once(session)
    session.heartbeats(MS)
    del session.tap.segments[-1]
    session.heartbeats(MS)
    assert held(session.tap) == [(ES, 1, True)]
    lost = session.fill(order, 1, left=3)
    del session.tap.segments[-1]
    session.heartbeats(MS)
    assert held(session.tap) == [(ES, 1, False)] and "CME numbered 1 message that" in told(session.tap)
    session.answer("ExecutionReportTradeOutright", lost, SeqNum=lost["SeqNum"], PossRetransFlag=1)
    assert held(session.tap) == [(ES, 2, True)]


def test_a_loss_that_no_number_follows(session):
    session.fill(filled_once(session), 1, left=3)
    del session.tap.segments[-1]
    session.log_off()
    assert held(session.tap) == [(ES, 1, False)]


@pytest.mark.parametrize("is_new_uuid", [False, True])
def test_messages_numbered_while_the_session_was_down(session, is_new_uuid):
    filled_once(session)
    session.client.send(flags="R")
    session.cme_seq += 2
    session.connect()
    if is_new_uuid:
        previous = {"PreviousUUID": session.uuid, "PreviousSeqNo": session.cme_seq - 1}
        session.uuid += 1
        session.negotiate()
        session.answer("EstablishmentAck", session.send("Establish", NextSeqNo=1), NextSeqNo=1, **previous)
    else:
        session.establish()
    assert held(session.tap) == [(ES, 1, False)]


def test_a_gap_fill_leaves_nothing_missing(fix):
    fix.report(fix.order(), "2", {14: 5, 31: 1, 32: 5, 151: 0})
    fix.cme_seq += 2
    fix.answer("0", {})
    assert held(fix.tap) == [(ES, 5, False)]
    fix.answer("4", {34: 3, 36: 5, 43: "Y", 123: "Y"})
    assert held(fix.tap) == [(ES, 5, True)]


def test_a_fill_that_the_client_never_acknowledged(session):
    order = filled_once(session)
    assert held(session.tap, keys=("unacknowledged",)) == [([],)]  # the capture has only ended
    session.client.send(flags="A")
    fill = session.fill(order, 2, left=2)
    session.cme.send(flags="R", after=SECOND)
    assert held(session.tap, keys=("bought", "unacknowledged")) == [(3, [14])]
    assert "probably does not know of 1 fill" in told(session.tap) and "Buy 2 42140878 @ 532125 in frame 14" in told(
        session.tap
    )
    assert "probably does not know" in run("positions", "capture.pcap", "--format", "jsonl").err
    one_way = [each for each in session.tap.segments if each.src == session.cme.endpoint]
    assert held(one_way, keys=("unacknowledged",)) == [([],)]
    session.connect()
    session.establish()
    session.answer("ExecutionReportTradeOutright", fill, SeqNum=fill["SeqNum"], PossRetransFlag=1)
    session.heartbeats(SECOND)
    assert held(session.tap, keys=("bought", "unacknowledged")) == [(3, [])]


def test_selection_picks_fills_and_at_ends_the_reading(session):
    fill = session.fill(session.accept(session.order()), 5, SideTradeID=1)
    session.fill(session.accept(session.order(SecurityID=NQ)), 5)
    amend(session, fill, "H", after=2 * SECOND)
    assert held(session.tap, "-Y", f"SecurityID == {ES}", "--until", "13:30:01") == [(ES, 0, True)]
    assert held(session.tap, "--at", "13:30:01") == [(NQ, 5, True), (ES, 5, True)]


def test_a_fill_that_cannot_be_read_is_not_guessed(fix):
    order = fix.report(fix.order(), "0")
    fix.report(order, "1", {14: 1, 31: 5, 32: 1})
    fix.report(order, "1", {14: 2, 31: "1e999999", 32: 1})
    assert held(fix.tap) == [(ES, 1, False)] and "no usable side, quantity or price" in told(fix.tap)


FILL = {1: "A1", 14: 1, 17: "E1", 31: 100, 32: 1, 37: 7, 39: "1", 48: ES, 54: 1, 150: "1"}


def test_the_rows_of_one_account_are_merged_whole(session):
    session.answer("PartyDetailsDefinitionRequestAck", session.define_party(2002))
    for number, (party, side) in enumerate([(1001, "Buy"), (2002, "Buy"), (1001, "Sell"), (2002, "Sell")], 1):
        order = session.accept(session.order(side, number, str(number), PartyDetailsListReqID=party))
        fill = session.fill(order, number, SideTradeID=number)
    amend(session, fill, "G", LastPx="11")
    keys = ("bought", "sold", "net", "average_buy", "average_sell", "fills", "amended", "party_ids")
    assert held(session.tap, keys=keys) == [(3, 7, -4, "1.666666667", "7.571428571", 4, 1, [1001, 2002])]


def test_an_account_is_one_in_any_case(fix):
    for number, account in enumerate(("acct1", "ACCT1", "ACCT2")):
        fix.answer("8", FILL | {1: account, 17: f"E{number}", 37: number + 1})
    assert held(fix.tap, keys=("account", "net")) == [("acct1", 2), ("ACCT2", 1)]


def test_instruments_with_no_number_are_told_apart_by_their_names(fix):
    for number, name in enumerate(("ESM6", "NQM6", "ESM6")):
        fix.answer("8", {tag: value for tag, value in FILL.items() if tag != 48} | {37: number + 1, 107: name})
    assert held(fix.tap, keys=("security_id", "symbol", "net")) == [(None, "ESM6", 2), (None, "NQM6", 1)]


def test_a_busted_fill_is_not_called_unacknowledged(session):
    amend(session, session.fill(session.accept(session.order()), 5, SideTradeID=1), "H")
    session.cme.send(flags="R", after=SECOND)
    assert held(session.tap, keys=("net", "unacknowledged")) == [(0, [])]


def test_a_correction_changes_the_quantity_and_the_price(session):
    fill = session.fill(session.accept(session.order()), 5, LastPx="10", SideTradeID=1)
    amend(session, fill, "G", LastQty=3, LastPx="12")
    assert held(session.tap, keys=("bought", "average_buy")) == [(3, "12")]


@pytest.mark.parametrize(("given", "expected"), [({31: 7}, (4, "7")), ({32: 2}, (2, "100"))])
def test_a_correction_leaves_what_it_does_not_give(fix, given, expected):
    fix.answer("8", FILL | {14: 4, 32: 4})
    fix.answer("8", {17: "E2", 19: "E1", 37: 7, 39: "G", 48: ES, 150: "G"} | given)
    assert held(fix.tap, keys=("bought", "average_buy")) == [expected]


def test_a_correction_does_not_revive_a_bust(session):
    fill = session.fill(session.accept(session.order()), 5, SideTradeID=1)
    amend(session, fill, "H")
    amend(session, fill, "G", LastQty=3)
    assert held(session.tap) == [(ES, 0, True)]


def test_a_bust_may_name_the_correction(fix):
    fix.answer("8", FILL)
    fix.answer("8", FILL | {17: "E2", 19: "E1", 31: 7, 39: "G", 150: "G"})
    fix.answer("8", FILL | {17: "E3", 19: "E2", 31: 7, 39: "H", 150: "H"})
    assert held(fix.tap) == [(ES, 0, True)]


@pytest.mark.parametrize("quantity", [{}, {32: 0}, {32: 9}])
def test_a_bust_with_no_usable_quantity_takes_back_the_whole_fill(fix, quantity):
    fix.answer("8", FILL | {14: 4, 32: 4})
    fix.answer("8", {17: "E2", 19: "E1", 37: 7, 39: "H", 48: ES, 150: "H"} | quantity)
    assert held(fix.tap) == [(ES, 0, True)]


def test_a_bust_leaves_another_sessions_fill_alone(fix):
    fix.answer("8", FILL)
    FixSession(fix.tap, "QRSF01N", 43_000).log_on().answer("8", FILL | {17: "E2", 19: "E1", 39: "H", 150: "H"})
    assert held(fix.tap, keys=("session", "net")) == [("XYZ", 1)] and "Not applied" in told(fix.tap)


def test_two_sessions_with_the_same_identifiers_have_a_fill_each(fix):
    fix.answer("8", FILL)
    FixSession(fix.tap, "QRSF01N", 43_000).log_on().answer("8", FILL)
    assert held(fix.tap, keys=("session", "net")) == [("QRS", 1), ("XYZ", 1)]


@pytest.mark.parametrize("is_copied", [False, True])
@pytest.mark.parametrize(("flag", "expected"), [({97: "Y"}, 1), ({43: "Y"}, 1), ({}, 2)])
def test_a_fill_that_is_sent_again_under_a_new_exec_id(fix, flag, expected, is_copied):
    send = DropCopy(fix.tap).copy if is_copied else lambda body: fix.answer("8", body)
    send(FILL | {17: "1TN55"})
    send(FILL | {17: "2TN55"} | flag)
    assert held(fix.tap, keys=("bought",)) == [(expected,)]


@pytest.mark.parametrize(
    ("direct", "copied", "expected"),
    [
        ({17: "E1"}, {17: "E1", 14: 2}, 1),
        ({17: "1TN55"}, {17: "2TN55", 14: 2}, 1),
        ({17: "1TN55"}, {17: "2TN56"}, 2),
        ({17: "1TN55"}, {17: "E2"}, 1),
        ({17: "E1"}, {17: "E2", 14: 2}, 2),
        ({17: "E1"}, {17: "E2", 14: ""}, 1),
        ({17: "E1"}, {17: "E1", 31: 101}, 2),
    ],
)
def test_whether_a_drop_copy_tells_of_the_same_fill(fix, direct, copied, expected):
    fix.answer("8", FILL | direct)
    DropCopy(fix.tap).copy(FILL | copied, source="XYZF01N")
    assert held(fix.tap, keys=("bought",)) == [(expected,)]


@pytest.mark.parametrize("copy_first", [False, True])
def test_the_sessions_own_report_names_the_account(fix, copy_first):
    copy = DropCopy(fix.tap)
    reports = [lambda: fix.answer("8", FILL | {1: "own"}), lambda: copy.copy(FILL | {1: "COPY"}, source="XYZF01N")]
    for report in reports[:: -1 if copy_first else 1]:
        report()
    assert held(fix.tap, keys=("session", "account", "bought")) == [("XYZ", "own", 1)]


@pytest.mark.parametrize("flaw", [{31: ""}, {32: 0}, {54: 7}])
def test_an_unusable_fill_marks_the_rest_of_its_session(fix, flaw):
    fix.answer("8", FILL)
    for number in (2, 3):
        fix.answer("8", FILL | {17: f"E{number}", 37: number} | flaw)
    assert held(fix.tap) == [(ES, 1, False)] and "in frame 7), and 1 more." in told(fix.tap)


@needs_interpreter
@pytest.mark.parametrize(
    ("last", "bought", "is_complete"),
    [
        ({37: 30, 17: "N"}, 21, True),
        ({37: 19, 17: "E19", 43: "Y", 34: 20}, 20, True),
        ({37: 1, 17: "E1", 43: "Y", 34: 2}, 20, True),
        ({37: 1, 17: "N", 97: "Y"}, 21, False),
        ({37: 30, 17: "N", 97: "Y", 60: "20260609-14:00:00"}, 21, True),
        ({37: 1, 17: "N", 19: "E1", 39: "H", 150: "H"}, 20, False),
        ({37: 19, 17: "N", 19: "E19", 39: "H", 150: "H"}, 19, True),
    ],
    ids=["new", "recent replay", "old replay", "old resend", "new resend", "old bust", "recent bust"],
)
def test_past_the_limit_on_trades(fix, monkeypatch, last, bought, is_complete):
    monkeypatch.setattr(trades, "MOST_TRADES", 10)
    timed_fill = FILL | {60: "20260609-13:30:00"}
    for number in range(1, 21):
        fix.answer("8", timed_fill | {17: f"E{number}", 37: number})
    fix.answer("8", timed_fill | last)
    assert held(fix.tap, keys=("bought", "complete")) == [(bought, is_complete)]


@pytest.mark.parametrize(("change", "expected"), [({}, 1), ({14: 2}, 2), ({60: "20260609-13:30:01"}, 2)])
def test_one_exec_id_is_one_fill_only_at_one_count_and_time(fix, change, expected):
    for body in ({}, change):
        fix.answer("8", FILL | {60: "20260609-13:30:00"} | body)
    assert held(fix.tap, keys=("bought",)) == [(expected,)]


def test_a_resend_with_another_count_is_another_fill(fix):
    fix.answer("8", FILL | {17: "1TN55"})
    fix.answer("8", FILL | {17: "2TN55", 14: 2, 97: "Y"})
    assert held(fix.tap, keys=("bought",)) == [(2,)]


def test_two_busts_that_name_nothing_take_a_fill_each(fix):
    for number in (1, 2):
        fix.answer("8", FILL | {14: number, 17: f"E{number}"})
    for number in (3, 4):
        fix.answer("8", FILL | {17: f"E{number}", 39: "H", 150: "H"})
    assert held(fix.tap) == [(ES, 0, True)] and "Not applied" not in told(fix.tap)


def test_a_drop_copy_finds_its_fill_among_many(fix):
    fills = [FILL | {14: number, 17: f"E{number}", 60: "20260609-13:30:00"} for number in range(1, 301)]
    for fill in fills:
        fix.answer("8", fill)
    DropCopy(fix.tap).copy(fills[20], source="XYZF01N")
    assert held(fix.tap, keys=("bought",)) == [(300,)]


def test_a_fill_is_unacknowledged_once_its_connection_is_reset(session):
    session.fill(session.accept(session.order()), 5)
    session.cme.send(flags="R", after=MS)
    assert held(session.tap, keys=("unacknowledged",)) == [([12],)]
