import random

import pytest

from samples.ilink3 import Session
from samples.tap import SECOND, US
from tests.commands import alarms, findings, run, show


def links(tap):
    """For each of CME's messages after the logon, its request's frame."""
    return [each["request_frame"] for each in show(tap, "-Y", "direction == from_cme && frame > 9")]


def test_responses_in_any_order_and_no_later_fill(session):
    first, second = session.order(), session.order()
    session.accept(second)
    session.fill(session.accept(first, after=40 * US), 5)
    assert links(session.tap) == [11, 10, None]
    times = [each.time for each in session.tap.segments]
    assert show(session.tap)[-2]["latency_ns"] == times[12] - times[9]


@pytest.mark.parametrize(
    ("request_", "response", "values"),
    [
        ("MassQuote", "MassQuoteAck", {"QuoteID": 7}),
        ("QuoteCancel", "QuoteCancelAck", {"QuoteID": 7, "QuoteStatus": 4}),
        ("RequestForQuote", "RequestForQuoteAck", {"QuoteReqID": 7}),
        ("OrderMassActionRequest", "OrderMassActionReport", {"MassActionResponse": 1, "LastFragment": 1}),
        ("OrderStatusRequest", "ExecutionReportStatus", {"OrdStatusReqID": 7}),
        ("OrderMassStatusRequest", "ExecutionReportStatus", {"MassStatusReqID": 7, "LastRptRequested": 1}),
        ("SecurityDefinitionRequest", "SecurityDefinitionResponse", {"SecurityReqID": 7}),
        ("RetransmitRequest", "RetransmitReject", {}),
    ],
)
def test_each_kind_of_identifier(session, request_, response, values):
    other = {name: value + 1 if name.endswith("ID") else value for name, value in values.items()}
    wanted = session.send(request_, **values)
    session.send(request_, **other)
    session.answer(response, wanted)
    assert links(session.tap) == [10]


@pytest.mark.parametrize("null", ["RefSeqNum", "BusinessRejectRefID"])
def test_a_business_reject_needs_only_one_reference(session, null):
    session.order()
    second = session.order()
    session.business_reject(second, 102, "", **{null: None})
    assert [(each["request_frame"], each["request_inferred"]) for each in show(session.tap, "--rejects")] == [
        (11, False)
    ]


def test_the_reference_means_a_quote_id_for_a_quote(session):
    order = session.order()
    quote = session.send("MassQuote", QuoteID=order["OrderRequestID"])
    session.business_reject(quote, 102, "", RefSeqNum=None, BusinessRejectRefID=order["OrderRequestID"])
    assert links(session.tap) == [11]


def test_with_no_reference_the_request_is_marked_as_inferred(session):
    session.accept(session.order())
    session.business_reject(session.order(), 109, "", RefSeqNum=None, BusinessRejectRefID=None)
    (reject,) = show(session.tap, "--rejects")
    assert (reject["request_frame"], reject["request_inferred"]) == (12, True)
    assert "Likely request (inferred) in frame 12" in run("show", "capture.pcap").out


def test_sessions_do_not_share_requests(session):
    other = Session(session.tap, "DEF").log_on()
    mine, _ = session.order(), other.order()
    session.business_reject(mine, 8, "")
    assert links(session.tap)[-1] == 19


def test_a_link_holds_across_a_reconnect(session):
    request = session.order()
    session.client.send(flags="R")
    session.connect()
    session.cme_seq += 1
    session.establish()
    session.accept(request, SeqNum=2, PossRetransFlag=1)
    assert links(session.tap)[-1] == 10 and "request.unanswered" not in findings(session.tap)


def test_a_system_that_gives_every_request_the_same_id(session):
    first, second = session.order(OrderRequestID=0), session.order(OrderRequestID=0)
    session.accept(second)
    session.accept(first)
    assert links(session.tap) == [11, 10]


def test_a_cancel_by_cme_answers_no_cancel_request(session):
    order = session.accept(session.order())
    cancel = session.amend("OrderCancelRequest", order)
    session.answer("ExecutionReportCancel", order, ExecRestatementReason=103)
    session.answer("OrderCancelReject", cancel, CxlRejReason=2045)
    assert links(session.tap) == [10, None, 12]


def test_the_value_behind_ref_tag_id(session):
    session.business_reject(session.order("Sell"), 115, "", RefTagID=54)
    reject = show(session.tap)[-1]["reject"]
    assert (reject["ref_field"], reject["ref_value"]) == ("Side", "2 (Sell)")


def test_ilink2_by_client_order_id_and_by_number(fix):
    first, _ = fix.order(), fix.order()
    fix.answer("3", {45: 3, 58: "Bad"})
    fix.report(first, "0")
    assert [each["request_frame"] for each in show(fix.tap)[-2:]] == [7, 6]


def test_a_request_is_unanswered_only_if_the_capture_goes_on_and_shows_cme(session):
    session.order()
    assert alarms(session.tap) == set()
    session.heartbeats(5 * SECOND)
    assert findings(session.tap)["request.unanswered"]["frame"] == 10
    assert alarms([each for each in session.tap.segments if each.dst[1] == 26_000]) == set()


@pytest.mark.parametrize(
    ("request_", "pending", "final"),
    [
        ("OrderCancelRequest", "ExecutionReportPendingCancel", "ExecutionReportCancel"),
        ("OrderCancelReplaceRequest", "ExecutionReportPendingReplace", "ExecutionReportModify"),
    ],
)
def test_a_pending_acknowledgement_leaves_its_request_open(session, request_, pending, final):
    request = session.amend(request_, session.accept(session.order()))
    for name in (pending, final, final):
        session.answer(name, request)
    assert links(session.tap) == [10, 12, 12, None]


def test_each_ack_of_a_quote_cancel_but_no_unsolicited_one(session):
    for quote_id in (7, 8):
        request = session.send("QuoteCancel", QuoteID=quote_id)
        for reason in (None, None, "F"):
            session.answer("QuoteCancelAck", request, QuoteStatus=4, UnsolicitedCancelType=reason)
    assert links(session.tap) == [10, 10, None, 14, 14, None]


def test_a_report_with_no_request_id_is_matched_by_client_order_id(session):
    session.accept(session.order() | {"OrderRequestID": 0})
    assert links(session.tap) == [10]


def test_the_request_id_alone_is_only_an_inference(session):
    session.answer("ExecutionReportReject", session.order(), ClOrdID="OTHER")
    assert [(each["request_frame"], each["request_inferred"]) for each in show(session.tap)[-1:]] == [(10, True)]


def test_a_reject_for_another_type_does_not_take_the_number(session):
    session.business_reject(session.order(), 8, "", RefMsgType="F", BusinessRejectRefID=None)
    assert links(session.tap) == [None]


def test_an_ilink2_resend_takes_the_place_of_its_original(fix):
    order = fix.order()
    fix.next_seq -= 1
    fix.report(fix.send("D", order | {43: "Y"}), "0")
    fix.send("0", {}, 2 * SECOND)
    assert show(fix.tap)[-2]["request_frame"] == 7 and alarms(fix.tap) == set()


def test_one_request_id_for_all_with_many_responses_missing(session):
    orders = [session.order(OrderRequestID=7) for _ in range(60)]
    for order in (orders[30], orders[0], orders[59], orders[31]):
        session.accept(order)
    session.fill(session.terms(ClOrdID="other") | {"OrderRequestID": 7, "OrderID": 5}, 5)
    answers = show(session.tap, "--type", "8")
    assert [each["request_frame"] for each in answers] == [40, 10, 69, 41, None]
    assert not any(each["request_inferred"] for each in answers)


@pytest.mark.parametrize("count", [2, 8, 9, 30])
@pytest.mark.parametrize("seed", range(3))
def test_requests_in_flight_are_matched_in_whatever_order_they_are_answered(session, count, seed):
    rng, waiting, expected = random.Random(seed), [], []
    for _ in range(3):
        while len(waiting) < count:
            waiting.append((session.order(), len(session.tap.segments)))
        rng.shuffle(waiting)
        for _ in range(rng.randint(1, count)):
            order, frame = waiting.pop()
            session.accept(order)
            expected.append(frame)
    assert links(session.tap) == expected
