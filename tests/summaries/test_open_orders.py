import pytest

from dissectors.values import time_text
from ilinkcap.track.state.books import REMEMBERED_ORDERS
from samples.ilink3 import ES, NQ, Session
from samples.tap import MS, SECOND
from tests.commands import SAMPLES, SHARED, needs_shared, on_terminal, records, run, uncoloured
from tests.drop_copy import DropCopy
from tests.packets import saved


def listed(source, *options, keys=("cl_ord_id", "state", "pending")):
    return [tuple(each[key] for key in keys) for each in records("orders", source, *options)]


def told(source, *options):
    return run("orders", saved(source), *options).out


def test_a_record(session):
    session.fill(session.accept(session.order("Sell", 7, "532200.5", TimeInForce="GoodTillCancel")), 2, left=5)
    (record,) = records("orders", session.tap, "--secdef", SAMPLES / "secdef.dat")
    assert list(record.items())[:15] == [
        ("session", "ABC"),
        ("cl_ord_id", "ABC-0002"),
        ("order_id", 6400198000002),
        ("security_id", ES),
        ("symbol", "ESM6"),
        ("account", "ACCT100"),
        ("side", "Sell"),
        ("price", "532200.5"),
        ("quantity", 7),
        ("filled", 2),
        ("leaves", 5),
        ("state", "working"),
        ("pending", None),
        ("first_frame", 10),
        ("last_frame", 12),
    ]


def test_each_side_of_a_cross_is_an_order(session):
    sides = [{"ClOrdID": f"X{n}", "Side": n, "OrderQty": 3 + n, "PartyDetailsListReqID": 1001} for n in (1, 2)]
    cross = session.send("NewOrderCross", NoSides=sides, SecurityID=ES, Price="5")
    keys = ("cl_ord_id", "side", "quantity", "price", "account", "state")
    assert listed(session.tap, keys=keys) == [
        ("X1", "Buy", 4, "5", "ACCT100", "in_doubt"),
        ("X2", "Sell", 5, "5", "ACCT100", "in_doubt"),
    ]
    session.accept(cross | sides[1])
    assert listed(session.tap) == [("X1", "in_doubt", "new"), ("X2", "working", None)]
    session.answer("ExecutionReportReject", cross | sides[0], OrdRejReason=2179)
    assert listed(session.tap, "--all") == [("X1", "rejected", None), ("X2", "working", None)]


@pytest.mark.parametrize(
    ("status", "state", "pending"),
    [
        ("0", "working", None),
        ("6", "working", "cancel"),
        ("E", "working", "replace"),
        ("4", "cancelled", None),
        ("U", "gone", None),
    ],
)
def test_a_status_report_settles_what_a_drop_left_open(session, status, state, pending):
    order = session.accept(session.order())
    session.amend("OrderCancelReplaceRequest", order, Price="1")
    session.client.send(flags="R")
    session.connect()
    session.establish()
    asked = session.send("OrderStatusRequest", OrderID=order["OrderID"], OrdStatusReqID=4)
    session.answer("ExecutionReportStatus", order | asked, OrdStatus=status)
    assert listed(session.tap, "--all") == [("ABC-0002", state, pending)]


def test_cmes_word_that_a_cancel_is_pending(session):
    session.answer("ExecutionReportPendingCancel", session.terms(), OrderID=9, LeavesQty=5)
    assert listed(session.tap) == [("ABC-0002", "working", "cancel")]


def test_a_wrong_order_id_does_not_end_the_order_that_has_the_client_id(session):
    order = session.accept(session.order())
    session.answer("OrderCancelReject", session.amend("OrderCancelRequest", order, OrderID=3), CxlRejReason=2045)
    assert listed(session.tap, "--all", keys=("order_id", "state")) == [(order["OrderID"], "working")]


def test_a_cancel_that_names_another_instrument_does_not_show_the_order_gone(session):
    order = session.accept(session.order())
    session.answer("OrderCancelReject", session.amend("OrderCancelRequest", order, SecurityID=NQ), CxlRejReason=2045)
    assert listed(session.tap) == [("ABC-0002", "working", None)]


def test_an_acknowledgement_that_the_tap_lost_leaves_no_ghost(session):
    order = session.accept(session.order())
    del session.tap.segments[-1]
    session.cancel(order)
    assert listed(session.tap, "--all", keys=("state", "first_frame", "complete")) == [("cancelled", 10, False)]


def test_replays_that_come_after_later_news_undo_nothing(session):
    request = session.order()
    order = session.accept(request)
    session.fill(order, 1, left=4)
    del session.tap.segments[-2:]
    session.answer(
        "ExecutionReportModify", session.amend("OrderCancelReplaceRequest", order, Price="9"), CumQty=1, LeavesQty=4
    )
    session.accept(request, SeqNum=2, PossRetransFlag=1)
    session.fill(order, 1, left=4, SeqNum=3, PossRetransFlag=1)
    assert listed(session.tap, keys=("price", "filled", "leaves", "complete")) == [("9", 1, 4, True)]


def test_what_cme_did_not_apply_is_not_in_doubt():
    path = SAMPLES / "not-applied.pcap"
    assert listed(path) == []
    assert listed(path, "--all", keys=("state", "note"))[1:] == [("rejected", "not applied (frame 17)")] * 2
    assert "Final state: not applied (frame 17)" in run("order", path, "ABC-0005").out


def test_an_order_sent_again_after_not_applied_is_in_doubt(session):
    session.order(ClOrdID="A")
    session.order(ClOrdID="B")
    session.order(ClOrdID="A2", SeqNum=2)
    session.answer("NotApplied", FromSeqNo=2, MsgCount=2)
    assert ("A2", "in_doubt", "new") in listed(session.tap) and ("B", "rejected", None) in listed(session.tap, "--all")


def test_an_inferred_reject_leaves_the_order_in_doubt(session):
    session.business_reject(session.order(), 109, "", RefSeqNum=None, BusinessRejectRefID=None)
    ((state, note),) = listed(session.tap, keys=("state", "note"))
    assert state == "in_doubt" and note.startswith("probably rejected in frame 11")


def test_whether_cmes_tcp_acknowledged_an_order_in_doubt(session):
    session.order()
    session.cme.send(flags="A")
    session.order()
    assert listed(session.tap, keys=("acknowledged",)) == [(True,), (False,)]
    one_way = [each for each in session.tap.segments if each.src == session.client.endpoint]
    assert listed(one_way, keys=("acknowledged", "complete")) == [(None, False)] * 2


def test_a_session_that_is_down(session):
    for lasting in ("Day", "GoodTillCancel", "GoodTillDate"):
        session.accept(session.order(TimeInForce=lasting))
    assert listed(session.tap, keys=("unconfirmed_since",)) == [(None,)] * 3
    reset = session.client.send(flags="R", after=SECOND)
    assert listed(session.tap, keys=("unconfirmed_since", "spared_on_disconnect")) == [
        (time_text(reset.time), spared) for spared in (False, True, True)
    ]
    words = told(session.tap)
    assert "Unconfirmed since 13:30:01" in words and "all but the 2 GTC or GTD orders" in words
    assert words.count("spared by cancel on disconnect") == 2


def test_a_logout_cancels_nothing(session):
    session.accept(session.order())
    session.log_off()
    assert "A logout does not cancel orders" in told(session.tap) and "on disconnect" not in told(session.tap)


def test_a_dead_path_is_unconfirmed_from_its_start():
    assert listed(SAMPLES / "dead-path.pcap", keys=("state", "acknowledged")) == [
        ("working", None),
        ("in_doubt", False),
    ]
    assert "what the client sent from frame 14 on was not acknowledged" in told(SAMPLES / "dead-path.pcap")


def test_messages_that_were_never_recovered():
    assert "CME numbered 2 messages that the capture lacks" in told(SAMPLES / "dropped.pcap")
    assert [since[11:19] for (since,) in listed(SAMPLES / "dropped.pcap", keys=("unconfirmed_since",))] == [
        "13:30:29"
    ] * 2


def test_a_drop_copy_tells_what_a_dropped_session_could_not(session):
    copy = DropCopy(session.tap)
    order = session.accept(session.order())
    session.order(ClOrdID="UNANSWERED")
    session.client.send(flags="R")
    copy.copy({11: "UNANSWERED", 37: 77, 38: 5, 39: "0", 44: 532125, 48: ES, 54: 1, 150: "0"})
    copy.copy({11: "ABC-0002", 37: order["OrderID"], 39: "4", 150: "4", 378: 100})
    copy.copy({1: "B", 11: "ELSEWHERE", 37: 78, 38: 1, 39: "0", 107: "ZNU6", 150: "0"}, source="GHIF01N")
    keys = ("session", "cl_ord_id", "order_id", "account", "state")
    assert listed(session.tap, keys=keys) == [
        ("ABC", "UNANSWERED", 77, "ACCT100", "working"),
        ("GHI", "ELSEWHERE", "78", "B", "working"),
    ]
    assert listed(session.tap, "--session", "ghi") == [("ELSEWHERE", "working", None)]


def test_a_drop_copy_that_is_captured_before_the_request(session):
    copy = DropCopy(session.tap)
    for status in "04":
        copy.copy({11: "ABC-0002", 37: 6400198000002, 38: 5, 39: status, 150: status})
    session.accept(session.order())
    assert listed(session.tap, "--all") == [("ABC-0002", "cancelled", None)]


def test_two_sessions_with_the_same_identifiers_stay_apart(tap):
    first, second = Session(tap).log_on(), Session(tap, "CBA", "198.51.100.84").log_on()
    orders = [each.accept(each.order(ClOrdID="A")) for each in (first, second)]
    assert orders[0]["OrderID"] == orders[1]["OrderID"]
    second.cancel(orders[1])
    assert listed(tap, keys=("session",)) == [("ABC",)]


def test_the_fill_of_a_quote_is_no_order(session):
    session.send("MassQuote", QuoteID=1, NoQuoteEntries=[{"QuoteEntryID": 41, "SecurityID": ES, "BidSize": 5}])
    for entry in ("41", "42"):
        session.fill(session.terms(ClOrdID=entry, OrderID=int(entry)), 1, left=4)
    assert listed(session.tap, keys=("cl_ord_id", "note")) == [("42", "may be a quote")]
    assert records("positions", session.tap)[0]["bought"] == 2


def test_a_mass_cancel_in_flight(session):
    for side, security in (("Buy", ES), ("Sell", ES), ("Buy", NQ)):
        session.accept(session.order(side, SecurityID=security))
    session.send("OrderMassActionRequest", MassActionScope=1, SecurityID=ES, Side="Buy")
    session.accept(session.order())
    assert listed(session.tap, keys=("pending",)) == [("cancel",), (None,), (None,), (None,)]
    assert "no answer to the mass cancel in frame 16" in told(session.tap)


def test_at_is_inclusive(session):
    order = session.accept(session.order())
    accepted = session.tap.now
    session.cancel(order)
    states = [listed(session.tap, "--at", time_text(accepted + step), keys=("state",)) for step in (-1, 0, SECOND)]
    assert states == [[("in_doubt",)], [("working",)], []]
    for early in ("13:29", "2026-06-08T14:00"):
        refused = run("orders", "capture.pcap", "--at", early)
        assert (refused.status, refused.out) == (2, "") and "before the capture" in refused.err


def test_a_time_of_day_may_be_that_of_the_next_morning(session):
    order = session.accept(session.order())
    session.cancel(order, after=20 * 3600 * SECOND)
    assert listed(session.tap, "--at", "08:00") == [("ABC-0002", "working", None)]


def test_selection_picks_orders_and_leaves_their_state(session):
    session.fill(session.accept(session.order("Buy")), 1, left=4, after=MS)
    session.cancel(session.accept(session.order("Buy")))
    session.accept(session.order("Sell"))
    keys = ("cl_ord_id", "filled")
    assert listed(session.tap, "-Y", "Side == Buy", "--type", "D", keys=keys) == [("ABC-0002", 1)]
    assert listed(session.tap, "-c", "1", keys=keys) == [("ABC-0002", 1)]
    assert "Only the first 1 of 2 orders" in told(session.tap, "-c", "1")


def test_all_outlasts_the_memory_of_closed_orders(session):
    for number in range(REMEMBERED_ORDERS + 10):
        session.answer("ExecutionReportCancel", OrderID=number + 1, ClOrdID=f"C{number}")
    assert len(listed(session.tap, "--all")) == REMEMBERED_ORDERS + 10 and listed(session.tap) == []


@pytest.mark.parametrize("columns", [80, 160])
def test_the_table_fits_and_is_harmless(session, columns):
    session.amend("OrderCancelRequest", session.accept(session.order(ClOrdID="[red]\x1b[2J{0}")))
    written = on_terminal("orders", saved(session.tap), columns=columns)
    lines = uncoloured(written).splitlines()
    assert (
        "[red]\\x1b[2J{0}" in written and "cancel in flight (frame 12)" in written and max(map(len, lines)) <= columns
    )


@needs_shared
def test_a_published_drop_copy():
    path = SHARED / "captures/ilink2/quickfix_issue62_dropcopy_35n.synthetic.pcap"
    keys = ("session", "account", "order_id", "symbol", "filled", "state")
    assert listed(path, "--all", keys=keys) == [("GGG", "TEST", "64227619161", "ESH5", 1, "filled")]
    assert [(each["net"], each["average_buy"]) for each in records("positions", path)] == [(1, "208700")]
