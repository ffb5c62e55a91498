import pytest

from tests.commands import SAMPLES, records, run
from tests.packets import saved

MORNING = SAMPLES / "morning.pcap"


def test_rejects_by_reason_most_frequent_first():
    counts = records("rejects", MORNING)
    assert [(each["code"], each["count"], each["first_frame"]) for each in counts] == [
        (104, 2, 32),
        (2179, 1, 26),
        (115, 1, 34),
    ]
    assert all(each["advice"] and each["meaning"] for each in counts)


@pytest.mark.parametrize(
    ("by", "values"),
    [
        ("session", ["DEF", "ABC", "ABC"]),
        ("instrument", ["ZNU6", "ESM6", "NQM6"]),
        ("operator", ["ALGO1"] * 3),
        ("54", ["1", "2", "1"]),
    ],
)
def test_rejects_by_a_field_of_the_reject_or_its_request(by, values):
    assert [
        each["value"] for each in records("rejects", MORNING, "--by", by, "--secdef", SAMPLES / "secdef.dat")
    ] == values


def test_a_replayed_reject_counts_once(session):
    request = session.order()
    session.business_reject(request, 8, "")
    session.business_reject(request, 8, "", SeqNum=2, PossRetransFlag=1)
    assert [each["count"] for each in records("rejects", session.tap)] == [1]


@pytest.mark.parametrize("identifier", ["OLD", "NEW", "6400198000002"])
def test_an_order_is_followed_through_a_change_of_id(session, identifier):
    order = session.accept(session.order(ClOrdID="OLD"))
    session.accept(session.order())
    order = session.amend("OrderCancelReplaceRequest", order, ClOrdID="NEW", OrderQty=8)
    session.answer("ExecutionReportModify", order)
    session.fill(order, 2, left=6)
    session.business_reject(session.amend("OrderCancelRequest", order), 8, "")
    session.cancel(order)
    assert [each["frame"] for each in records("order", session.tap, identifier)] == [10, 11, *range(14, 21)]
    assert "Final state: cancelled, 2 of 8 filled" in run("order", "capture.pcap", identifier).out


def test_order_and_diagnose_agree_that_an_order_is_gone(session):
    order = session.accept(session.order())
    session.answer("OrderCancelReject", session.amend("OrderCancelRequest", order), CxlRejReason=2045)
    assert "Final state: gone" in run("order", saved(session.tap), order["ClOrdID"]).out


def test_a_rejected_order_and_an_unknown_one():
    assert "Final state: rejected: Enum value not supported" in run("order", MORNING, "ABC-0005").out
    result = run("order", MORNING, "nope")
    assert (result.status, result.out) == (0, "") and "No message has ClOrdID or OrderID 'nope'" in result.err


def test_a_duplicate_id_is_shown_as_two_orders():
    assert run("order", SAMPLES / "order-mistakes.pcap", "ABC-0004").out.count("Final state") == 2


def test_a_mass_cancel_ends_an_order(session):
    order = session.accept(session.order())
    request = session.send("OrderMassActionRequest")
    session.answer(
        "OrderMassActionReport", request, MassActionResponse=1, NoAffectedOrders=[{"AffectedOrderID": order["OrderID"]}]
    )
    assert "cancelled by a mass action" in run("order", saved(session.tap), order["ClOrdID"]).out


def test_explain():
    assert [each["field"] for each in run("explain", "109", "--format", "jsonl").records] == [
        "BusinessRejectReason",
        "ExecRestatementReason",
    ]
    assert "102" in run("explain", "kill", "switch").out
    assert "unconfirmed" in run("explain", "2045").out
    misspelt = run("explain", "throtle")
    assert misspelt.status == 2 and "Did you mean throttle" in misspelt.err
