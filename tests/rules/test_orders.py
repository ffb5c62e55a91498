import pytest

from samples.tap import MS
from tests.commands import findings


def working_at_the_drop(session):
    session.client.send(flags="R", after=MS)
    return "order.left_working" in findings(session.tap)


@pytest.mark.parametrize(("reason", "still_working"), [(2045, False), (1003, True)])
@pytest.mark.parametrize("what", ["OrderCancel", "OrderCancelReplace"])
def test_only_not_in_the_book_ends_an_order(session, what, reason, still_working):
    order = session.accept(session.order())
    session.answer(f"{what}Reject", session.amend(f"{what}Request", order), CxlRejReason=reason)
    assert working_at_the_drop(session) == still_working


@pytest.mark.parametrize(("status", "working"), [("0", True), ("1", True), ("2", False), ("4", False), ("C", False)])
@pytest.mark.parametrize("seen", [True, False])
def test_a_status_report_is_the_last_word(session, status, working, seen):
    order = session.accept(session.order()) if seen else session.terms() | {"OrderID": 77}
    session.answer("ExecutionReportStatus", order, OrdStatus=status)
    assert working_at_the_drop(session) == working


def test_a_replayed_acknowledgement_revives_nothing(session):
    request = session.order()
    session.cancel(session.accept(request))
    session.accept(request, SeqNum=2, PossRetransFlag=1)
    assert not working_at_the_drop(session)


def test_only_the_first_working_orders_are_named(session):
    for _ in range(5):
        session.accept(session.order())
    assert working_at_the_drop(session)
    assert findings(session.tap)["order.left_working"]["summary"].endswith("; and 2 more.")


def test_a_cancel_long_after_the_orders_end(session):
    order = session.accept(session.order())
    session.answer("ExecutionReportElimination", order)
    for _ in range(2):
        session.answer(
            "OrderCancelReject", session.amend("OrderCancelRequest", order, after=50 * MS), CxlRejReason=2045
        )
    found = findings(session.tap)["order.cancel_too_late"]
    assert (found["severity"], found["count"]) == ("warning", 2) and "eliminated in frame 12, yet 50 ms" in found[
        "summary"
    ]


def test_a_late_cancel_whose_request_is_not_in_the_capture(session):
    order = session.accept(session.order())
    session.fill(order, 5)
    session.answer("OrderCancelReject", order, CxlRejReason=2045, OrderRequestID=99)
    assert "so frame 13 rejects a cancel of it" in findings(session.tap)["order.cancel_too_late"]["summary"]


def test_the_first_use_of_an_id_may_still_be_unanswered(session):
    session.order(ClOrdID="A")
    session.business_reject(session.order(ClOrdID="A"), 133, "")
    assert "first used in frame 10" in findings(session.tap)["order.duplicate_id"]["summary"]


def test_an_id_may_be_used_again_unless_cme_objects(session):
    for _ in range(2):
        session.cancel(session.accept(session.order(ClOrdID="A")))
    assert findings(session.tap) == {}
