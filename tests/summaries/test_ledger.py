"""A live order is never shown as dead, a dead one does not linger, and a wrong position is never complete."""

import pytest

from samples.ilink3 import ES, NQ, Session
from samples.tap import SECOND
from tests.commands import findings, records, run
from tests.drop_copy import DropCopy
from tests.packets import saved


def states(source, *keys):
    return [
        tuple(each[key] for key in keys or ("cl_ord_id", "state", "pending"))
        for each in records("orders", source, "--all")
    ]


def held(source, *keys):
    return [tuple(each[key] for key in keys) for each in records("positions", source)]


def not_in_book(session, order, **changes):
    session.answer("OrderCancelReject", session.amend("OrderCancelRequest", order, **changes), CxlRejReason=2045)


@pytest.mark.parametrize("by_id", [True, False])
@pytest.mark.parametrize(("name", "words"), [("ABC", "another gateway"), ("DEF", "session ABC")])
def test_a_cancel_on_the_wrong_connection(session, name, words, by_id):
    order = session.accept(session.order())
    other = Session(session.tap, name, "198.51.100.84").log_on()
    not_in_book(other, order, **{} if by_id else {"OrderID": None})
    assert states(session.tap)[0] == ("ABC-0002", "working", None)
    if by_id or name == "ABC":  # Alone, a ClOrdID means nothing on another session.
        assert len(states(session.tap)) == 1 and words in findings(session.tap)["request.invalid"]["summary"]
        assert run("order", "capture.pcap", "ABC-0002").out.count("Final state: working") == 1


@pytest.mark.parametrize("client_id", ["ABC-0002", "NEW"])
def test_a_cut_order_id(session, client_id):
    order = session.accept(session.order())
    not_in_book(session, order, OrderID=order["OrderID"] % 2**32, ClOrdID=client_id)
    found = findings(session.tap)
    assert states(session.tap) == [("ABC-0002", "working", None)]
    assert f"with OrderID {order['OrderID']}" in found["request.invalid"]["advice"]
    assert "Treat order ABC-0002 as live" in found["reject.other"]["advice"]


def test_the_drop_copy_of_a_misdirected_cancels_reject(session):
    copy, order = DropCopy(session.tap), session.accept(session.order())
    not_in_book(session, order, SecurityID=NQ)
    copy.copy({11: order["ClOrdID"], 37: order["OrderID"], 39: "U", 102: 2045, 434: 1}, msg_type="9")
    assert states(session.tap) == [("ABC-0002", "working", None)]


def test_a_status_request_on_another_segment(session):
    order = session.accept(session.order())
    other = Session(session.tap, "ABC", "198.51.100.84").log_on()
    request = other.send("OrderStatusRequest", OrderID=order["OrderID"], OrdStatusReqID=4)
    other.answer("ExecutionReportStatus", request, OrdStatus="U")
    assert states(session.tap) == [("ABC-0002", "working", None)]


def test_a_late_reject_is_not_about_the_next_order_of_that_name(session):
    order = session.accept(session.order(ClOrdID="A"))
    cancel = session.amend("OrderCancelRequest", order, OrderID=None)
    session.fill(order, 5)
    following = session.order(ClOrdID="A")
    session.answer("OrderCancelReject", cancel, CxlRejReason=2045)
    assert states(session.tap, "state") == [("filled",), ("in_doubt",)]
    session.accept(following)
    assert states(session.tap, "state") == [("filled",), ("working",)]


def test_an_order_in_doubt_is_not_ended_by_an_order_id_that_nothing_confirms(session):
    not_in_book(session, session.order(), OrderID=3)
    assert states(session.tap) == [("ABC-0002", "in_doubt", "new")]


@pytest.mark.parametrize("by_id", [True, False])
def test_a_cancel_under_any_former_name(session, by_id):
    order = session.accept(session.order(ClOrdID="A"))
    for name in "BC":
        session.answer("ExecutionReportModify", session.amend("OrderCancelReplaceRequest", order, ClOrdID=name))
    not_in_book(session, order, **{} if by_id else {"OrderID": None})
    assert states(session.tap) == [("C", "working", None)]
    assert findings(session.tap)["request.invalid"]["advice"] == "Send the request again with ClOrdID C."


def test_ilink_2_names_the_contract_in_tag_107(fix):
    order = fix.report(fix.order(), "0")
    fix.send("F", {11: "X", 37: order[37], 41: order[11], 54: 1, 107: "ESU6"})
    fix.answer("9", {11: "X", 37: order[37], 39: "U", 41: order[11], 102: 2045, 434: 1})
    assert states(fix.tap) == [(order[11], "working", None)]


def test_a_duplicate_reject_lists_an_order_that_nothing_else_shows(session):
    for _ in range(2):
        session.business_reject(session.order(ClOrdID="OLD"), 133, "")
    (live,) = records("orders", session.tap)
    assert (live["cl_ord_id"], live["quantity"], live["acknowledged"]) == ("OLD", None, None)
    assert live["note"].startswith("live: ") and "OLD" in run("orders", "capture.pcap").out
    assert "although the capture does not show it" in findings(session.tap)["order.duplicate_id"]["summary"]
    session.fill(session.terms(ClOrdID="OLD", OrderID=7), 5)
    assert records("orders", session.tap) == []


def test_a_duplicate_reject_that_the_orders_end_overtook(session):
    order = session.accept(session.order())
    retry = session.order(ClOrdID=order["ClOrdID"])
    session.fill(order, 5)
    session.business_reject(retry, 133, "")
    assert records("orders", session.tap) == []


@pytest.mark.parametrize("in_bulk", [False, True])
@pytest.mark.parametrize("is_owner_told", [False, True])
def test_another_session_cancels_it(session, in_bulk, is_owner_told):
    order = session.accept(session.order())
    other = Session(session.tap, "DEF").log_on()
    if is_owner_told:
        session.answer("ExecutionReportCancel", order, ExecRestatementReason=105)
    if in_bulk:
        affected = [{"OrigCIOrdID": order["ClOrdID"], "AffectedOrderID": order["OrderID"]}]
        request = other.send("OrderMassActionRequest", MassActionScope=9)
        other.answer("OrderMassActionReport", request, MassActionResponse=1, NoAffectedOrders=affected)
    else:
        other.cancel(order, ClOrdID="OTHER")
    assert states(session.tap, "session", "state") == [("ABC", "cancelled")]


def mass_status(session, shown, **scope):
    request = session.send("OrderMassStatusRequest", SECOND, **{"MassStatusReqID": 9, "MassStatusReqType": 7} | scope)
    for order in shown or [{"OrdStatus": "U"}]:
        is_last = not shown or order is shown[-1]
        values = {"OrdStatus": "0"} | order | {"MassStatusReqID": request["MassStatusReqID"]}
        session.answer("ExecutionReportStatus", values, LastRptRequested=int(is_last))


@pytest.mark.parametrize(
    ("scope", "expected"),
    [
        ({}, ["working", "gone", "gone"]),
        ({"MassStatusReqType": 1, "SecurityID": ES}, ["working", "gone", "working"]),
        ({"TimeInForce": 1}, ["working", "working", "gone"]),
        ({"OrdStatusReqType": 100, "SenderID": "OTHER"}, ["working"] * 3),
        ({"OrdStatusReqType": 101}, ["working"] * 3),
        ({"MassStatusReqType": 3, "SecurityGroup": "ES"}, ["working"] * 3),
    ],
)
def test_a_mass_status_ends_what_it_omits_in_its_scope(session, scope, expected):
    first = session.accept(session.order())
    session.accept(session.order())
    session.accept(session.order(SecurityID=NQ, TimeInForce=1))
    mass_status(session, [first], **scope)
    assert [state for (state,) in states(session.tap, "state")] == expected


def test_an_empty_mass_status_and_one_with_a_hole(session):
    orders = [session.accept(session.order()) for _ in range(2)]
    mass_status(session, orders)
    del session.tap.segments[-2]
    session.heartbeats(SECOND)
    assert states(session.tap, "state") == [("working",)] * 2
    mass_status(session, [], MassStatusReqID=10)
    assert states(session.tap, "state") == [("gone",)] * 2
    assert "Final state: gone: missing from the mass status" in run("order", "capture.pcap", "ABC-0002").out


@pytest.mark.parametrize(("own_id", "state"), [("ORDER", "gone"), ("77", "working")])
def test_cancelling_all_quotes_ends_only_what_must_be_a_quote(session, own_id, state):
    session.accept(session.order(ClOrdID=own_id))
    for number, name in enumerate(("41", "OLD"), 1):
        session.fill(session.terms(ClOrdID=name, OrderID=number), 1, left=4)
    session.answer("QuoteCancelAck", session.send("QuoteCancel", QuoteID=1, QuoteCancelType=4), QuoteStatus=4)
    assert states(session.tap, "cl_ord_id", "state") == [(own_id, "working"), ("41", state), ("OLD", "working")]


def test_a_cancel_is_not_in_flight_once_refused(session):
    orders = [session.accept(session.order()) for _ in range(2)]
    session.amend("OrderCancelRequest", orders[0])
    session.answer("BusinessReject", BusinessRejectReason=109)
    session.amend("OrderCancelRequest", orders[1])
    session.answer("OrderCancelReject", orders[1], OrderRequestID=999, CxlRejReason=7024)
    assert states(session.tap, "state", "pending") == [("working", None)] * 2


@pytest.mark.parametrize("is_answered", [False, True])
def test_an_id_that_is_accepted_again_after_a_drop(session, is_answered):
    first = session.order(ClOrdID="A")
    if is_answered:
        session.accept(first)
    session.client.send(flags="R")
    session.connect()
    session.establish()
    session.accept(session.order(ClOrdID="A"))
    assert states(session.tap, "state") == [("gone",), ("working",)]


def test_two_orders_of_one_id_are_believed_if_nothing_is_missing(session):
    for _ in range(2):
        session.accept(session.order(ClOrdID="A"))
    session.client.send(flags="R")
    session.connect()
    session.establish()
    session.accept(session.order(ClOrdID="A"))
    assert states(session.tap, "state") == [("working",)] * 3


@pytest.mark.parametrize("report", ["fill", "cancel"])
def test_cum_qty_shows_a_missing_fill(session, report):
    order = session.accept(session.order(quantity=50))
    session.fill(order, 1, left=49)
    session.fill(session.accept(session.order(SecurityID=NQ)), 5)
    session.fill(order, 2, left=17) if report == "fill" else session.answer("ExecutionReportCancel", order, CumQty=31)
    assert held(session.tap, "security_id", "complete") == [(NQ, True), (ES, False)]
    assert "ABC-0002 has filled 30 more than" in run("positions", "capture.pcap").out


def test_fills_from_before_the_capture_are_not_missing(session):
    order = session.terms(quantity=50, OrderID=7)
    session.fill(order, 2, left=17)
    session.fill(order, 3, left=14)
    assert held(session.tap, "net", "complete") == [(5, True)]


def test_parties_with_no_known_account_have_a_row_each_and_a_bust_marks_its_own(session):
    for party_id, side in ((7, "Buy"), (8, "Sell")):
        session.fill(session.accept(session.order(side, 50, PartyDetailsListReqID=party_id)), 50)
    bust = session.terms(OrderID=3, PartyDetailsListReqID=8, LastQty=4, LastPx="1", OrdStatus="H", ExecType="H")
    session.answer("ExecutionReportTradeAddendumOutright", bust, SideTradeID=99)
    assert held(session.tap, "party_ids", "net", "complete") == [([7], 50, True), ([8], -50, False)]


def test_a_party_id_is_shared_within_its_firm_only(session):
    for name, firm in (("DEF", "F01"), ("GHI", "F02")):
        other = Session(session.tap, name, firm=firm)
        other.negotiate()
        other.establish()
        other.fill(other.accept(other.order()), 5)
    other.business_reject(other.order(), 1, "")
    assert held(session.tap, "session", "account") == [("DEF", "ACCT100"), ("GHI", None)]
    assert "only for firm F01" in findings(session.tap)["party.unknown_id"]["summary"]
    audit = run("audit", saved(session.tap), "--session", "GHI")
    assert "GHI" in audit.out and ",F02," in audit.out and ",F01," not in audit.out
