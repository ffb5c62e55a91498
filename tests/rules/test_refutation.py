"""A guess is dropped if anything in the capture contradicts it."""

from pathlib import Path

import pytest

from samples.ilink3 import ES, Session
from samples.tap import SECOND
from tests.commands import findings, records, run
from tests.packets import saved

HOUR = 3600 * SECOND


def refuse(session, reason, text="", **terms):
    request = session.order(**terms)
    if reason < 1000:
        return session.business_reject(request, reason, text)
    return session.answer("ExecutionReportReject", request, OrdRejReason=reason, Text=text)


def cause(session, definition=""):
    Path("secdef.dat").write_text(f"35=d|55=ESM6|48={ES}|{definition}\n")
    found = findings(session.tap, "--secdef", "secdef.dat")
    return found.get(found["reject.other"]["cause"])


def test_a_spreads_price_on_the_outright(session):
    session.accept(session.order())
    session.accept(session.order("Sell", price="5300", SecurityID=900))
    refuse(session, 2179, side="Sell", price="5310")
    assert cause(session) is None and "another instrument, 900" in findings(session.tap)["reject.other"]["summary"]
    assert "meant for 900" in records("rejects", session.tap)[0]["advice"]


@pytest.mark.parametrize("has_traded", [False, True])
def test_a_far_bid_is_no_yardstick(session, has_traded):
    order = session.accept(session.order(price="3120"))
    if has_traded:
        session.fill(order, 5)
    session.accept(session.order(price="31"))
    refuse(session, 2179, price="3400")
    refuse(session, 2179, price="310", side="Sell")
    assert cause(session) is None
    assert [each["factor"] for each in records("diagnose", session.tap) if each["factor"]] == ["10"] * has_traded


@pytest.mark.parametrize("is_before", [True, False])
@pytest.mark.parametrize(("side", "is_blamed"), [("Sell", False), ("Buy", True)])
def test_the_same_price_is_accepted(session, is_before, side, is_blamed):
    session.fill(session.accept(session.order()), 5)
    steps = [
        lambda: session.accept(session.order(side, price="5322")),
        lambda: refuse(session, 2179, side="Sell", price="5322"),
    ]
    for step in steps if is_before else steps[::-1]:
        step()
    assert (
        (cause(session) is not None) == is_blamed == ("looks like display units" in run("rejects", "capture.pcap").out)
    )


@pytest.mark.parametrize(("reason", "is_blamed"), [(2061, True), (2060, False)])
def test_the_factor_must_move_a_stop_the_right_way(session, reason, is_blamed):
    session.accept(session.order())
    refuse(session, reason, OrdType="StopLimit", StopPx="5322")
    assert (cause(session) is not None) == is_blamed


@pytest.mark.parametrize("is_before", [True, False])
def test_the_quantity_cap_does_not_hold_where_millions_are_accepted(session, is_before):
    if not is_before:
        refuse(session, 100, quantity=500_000)
        assert cause(session)["field"] == "OrderQty"
    for quantity in (2_000_000, 50):
        session.accept(session.order(quantity=quantity))
    if is_before:
        refuse(session, 100, quantity=500_000)
    assert cause(session) is None


def test_an_order_id_of_another_order_is_no_wrong_side(session):
    first, second = session.accept(session.order("Buy")), session.accept(session.order("Sell"))
    request = session.amend("OrderCancelRequest", first, OrderID=second["OrderID"])
    session.answer("OrderCancelReject", request, CxlRejReason=2051)
    found = cause(session)
    assert found["field"] == "OrderID" and "Side" not in found["summary"] and str(first["OrderID"]) in found["advice"]


@pytest.mark.parametrize(("field", "zero"), [("StopPx", "0"), ("ExpireDate", "1970-01-01")])
def test_zero_where_null_belongs(session, field, zero):
    refuse(session, 100, side="Sell", **{field: zero})
    found = cause(session)
    assert (found["field"], found["certainty"]) == (field, "possible") and found["summary"].endswith("should be null.")


@pytest.mark.parametrize(
    ("text", "is_blamed"), [("", True), ("Above 570000 for ESM6 (44)", True), ("High limit 575000", False)]
)
def test_cmes_text_outranks_a_definition(session, text, is_blamed):
    refuse(session, 2137, text, price="580000")
    assert (cause(session, "1148=495000|1149=570000") is not None) == is_blamed


def test_an_accepted_price_outranks_a_definition(session):
    session.accept(session.order(price="575000"))
    refuse(session, 2137, price="590000")
    assert cause(session, "1148=495000|1149=570000") is None


@pytest.mark.parametrize(
    ("hours", "expiry", "due"),
    [(8, "09", None), (9, "09", "10"), (5 * 24 + 8, "14", "15"), (5 * 24 + 8, "15", None)],
    ids=["Tuesday 21:30", "Tuesday 22:30", "Sunday's date on Sunday", "Monday's date on Sunday"],
)
def test_the_trade_date(tap, hours, expiry, due):
    tap.wait(hours * HOUR)
    session = Session(tap).log_on()
    refuse(session, 2019, TimeInForce="GoodTillDate", ExpireDate=f"2026-06-{expiry}")
    found = cause(session)
    assert found is None if due is None else f"must be 2026-06-{due} or later" in found["summary"]


@pytest.mark.parametrize(
    ("rule", "price", "tick"),
    [("04", "495", None), ("4", "505", 25), ("1", "-502", 10), ("2", "0.25", 0.5), ("99", "1", None)],
)
def test_variable_ticks(session, rule, price, tick):
    refuse(session, 1011, price=price)
    found = cause(session, f"6350={rule}")
    assert found is None if tick is None else f"tick of {tick}," in found["summary"]


def test_the_last_good_request_is_of_the_same_instrument(session):
    session.accept(session.order(SecurityID=5))
    refuse(session, 1003)
    assert "Beside the last" not in run("show", saved(session.tap), "--rejects", "-V").out
    session.accept(session.order(quantity=1))
    session.accept(session.order(SecurityID=5))
    refuse(session, 2115)
    tree = run("show", saved(session.tap), "--reason", "2115", "-V").out
    assert "NewOrderSingle, in frame 14" in tree and "OrderQty: 5, was 1" in tree
