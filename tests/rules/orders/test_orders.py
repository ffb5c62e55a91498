import pytest

from samples.tap import MS
from tests.commands import findings, records, run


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
    assert "the order of frame 10" in findings(session.tap)["order.duplicate_id"]["summary"]
    (doubted,) = records("orders", session.tap)
    assert (doubted["state"], doubted["note"]) == (
        "in_doubt",
        "live: frame 12 rejects its ClOrdID as in use",
    )


def test_an_id_may_be_used_again_unless_cme_objects(session):
    for _ in range(2):
        session.cancel(session.accept(session.order(ClOrdID="A")))
    assert findings(session.tap) == {}


def test_a_duplicate_names_the_order_that_is_working_under_a_replaced_id(session):
    order = session.accept(session.order(ClOrdID="A"))
    session.answer("ExecutionReportModify", session.amend("OrderCancelReplaceRequest", order, ClOrdID="B"))
    session.business_reject(session.order(ClOrdID="B"), 133, "")
    found = findings(session.tap)["order.duplicate_id"]
    assert (
        f"of frame 12 (Buy 5 × #42140878 @ 532125 Limit Day), which is working as order {order['OrderID']}"
        in found["summary"]
    )
    assert "send nothing more" in found["advice"]
    assert "belongs to the order of frame 12" in run("show", "capture.pcap", "--rejects").out


def test_the_holder_of_an_id_may_end_before_the_reject_comes(session):
    order = session.accept(session.order(ClOrdID="A"))
    again = session.order(ClOrdID="A")
    session.fill(order, 5)
    session.business_reject(again, 133, "")
    assert "was working until frame 13" in findings(session.tap)["order.duplicate_id"]["summary"]


def test_ilink2_names_a_duplicate_in_its_text(fix):
    order = fix.report(fix.order(), "0")
    fix.send("D", {tag: value for tag, value in order.items() if tag != 37})
    fix.answer("3", {45: fix.next_seq - 1, 58: "Duplicate ClOrdID: XYZ-0001 not allowed"})
    assert "working as order 6400000101" in findings(fix.tap)["order.duplicate_id"]["summary"]


def refuse(session, request, reason):
    if reason > 1000:
        return session.answer("OrderCancelReject", request, CxlRejReason=reason)
    return session.business_reject(request, reason, "")


@pytest.mark.parametrize(("reason", "code"), [(7024, "reject.other"), (8, "reject.throttled"), (1, "party.unknown_id")])
@pytest.mark.parametrize("by_id", [True, False])
def test_a_refused_cancel_leaves_its_order_working(session, reason, code, by_id):
    order = session.accept(session.order())
    refuse(session, session.amend("OrderCancelRequest", order, OrderID=order["OrderID"] if by_id else None), reason)
    found = findings(session.tap)[code]
    assert "order ABC-0002 (Buy 5 × #42140878 @ 532125 Limit Day) is still live." in found["summary"]
    assert found["advice"].startswith("Treat")
    for command in (["show", "--rejects"], ["show", "-V"], ["rejects"]):
        assert "is still live" in run(*command, "capture.pcap").out


def test_a_refused_cancel_is_told_although_its_finding_began_with_a_new_order(session):
    order = session.accept(session.order())
    session.business_reject(session.order(), 102, "")
    session.business_reject(session.amend("OrderCancelRequest", order), 102, "")
    assert "Also in frame 15: The cancel failed" in findings(session.tap)["reject.other"]["summary"]
    assert "is still live" in run("rejects", "capture.pcap").out


def test_an_order_that_outlived_a_refused_cancel_may_end_later(session):
    order = session.accept(session.order())
    refuse(session, session.amend("OrderCancelRequest", order), 7024)
    session.cancel(order)
    found = findings(session.tap)["reject.other"]
    assert found["summary"].endswith("It was cancelled later, in frame 15.") and "Treat" not in found["advice"]


def test_several_orders_that_outlived_a_refused_cancel(session):
    orders = [session.accept(session.order()) for _ in range(3)]
    for order in orders:
        refuse(session, session.amend("OrderCancelRequest", order), 7024)
    session.cancel(orders[0])
    found = findings(session.tap)["reject.other"]
    assert "Of 3 such orders, 1 ended later" in found["summary"] and found["advice"].startswith("Treat")


def test_nothing_is_called_working_that_the_capture_does_not_show_so(session):
    order = session.accept(session.order())
    cancel = session.amend("OrderCancelRequest", order)
    session.fill(order, 5)
    refuse(session, cancel, 7024)
    assert "working" not in findings(session.tap)["reject.other"]["summary"]
    refuse(session, session.amend("OrderCancelRequest", order, OrderID=5), 8)
    assert "its order is still live if it was working" in findings(session.tap)["reject.throttled"]["summary"]


def test_a_refused_mass_cancel(session):
    request = session.send("OrderMassActionRequest", MassActionScope=1, SecurityID=7)
    session.answer("OrderMassActionReport", request, MassActionResponse=0, MassActionRejectReason=1)
    assert "the orders that it named stay working" in findings(session.tap)["reject.other"]["summary"]


def test_a_cancel_by_its_client_id_alone_can_be_too_late(session):
    order = session.accept(session.order())
    cancel = session.amend("OrderCancelRequest", order, OrderID=None)
    session.fill(order, 5)
    session.answer("OrderCancelReject", cancel, CxlRejReason=2045)
    assert f"order {order['OrderID']} was filled" in findings(session.tap)["order.cancel_too_late"]["summary"]
