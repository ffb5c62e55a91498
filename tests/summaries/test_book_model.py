"""`orders` and `positions` against a small model of an exchange, which shares no code with the tracker."""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from decimal import ROUND_HALF_EVEN, Decimal

import pytest

from samples.ilink2 import FixSession, timestamp
from samples.ilink3 import Session
from samples.tap import MS, Tap
from tests.commands import records, run
from tests.drop_copy import DropCopy
from tests.effort import ROUNDS

SEEDS = range(ROUNDS // 6)
TEMPLATES = {
    "0": "ExecutionReportNew",
    "1": "ExecutionReportTradeOutright",
    "2": "ExecutionReportTradeOutright",
    "4": "ExecutionReportCancel",
    "5": "ExecutionReportModify",
    "8": "ExecutionReportReject",
    "C": "ExecutionReportElimination",
    "G": "ExecutionReportTradeAddendumOutright",
    "H": "ExecutionReportTradeAddendumOutright",
}


@dataclass
class Order:
    client_id: str
    security: int
    side: int
    quantity: int
    price: int
    order_id: int | None = None
    state: str = "in_doubt"
    pending: str | None = "new"
    cumulative: int = 0
    former_id: str | None = None
    request: dict = field(default_factory=dict)


@dataclass
class Fill:
    order: Order
    number: int
    quantity: int
    price: int


def as_tags(order, status, trade, now):
    """A report in tag=value, as iLink 2 and Drop Copy have it."""
    body = {1: "ACCT100", 11: order.client_id, 37: order.order_id or 0, 39: status, 48: order.security, 54: order.side}
    body |= {60: timestamp(now), 150: status, 17: f"64:M:{now}" + (f"TN{trade['number']:07}" if trade else "")}
    if status not in "GH":
        body |= {14: order.cumulative, 38: order.quantity, 44: order.price, 151: order.quantity - order.cumulative}
    if trade:
        body |= {31: trade["price"], 32: trade["quantity"]}
        body |= {19: f"TN{trade['original']:07}"} if status in "GH" else {}
    return body | ({103: 2179} if status == "8" else {})


class Binary:
    def __init__(self, tap, name="ABC", firm="F01", account="ACCT100"):
        self.name, self.account, self.sent = name, account, []
        self.session = Session(tap, name, firm=firm, account=account).log_on()

    def request(self, kind, order, by_id=True, **changes):
        name = {"D": "NewOrderSingle", "F": "OrderCancelRequest", "G": "OrderCancelReplaceRequest"}[kind]
        terms = {"quantity": order.quantity, "price": order.price, "client_id": order.client_id} | changes
        values = {
            "ClOrdID": terms["client_id"],
            "SecurityID": terms.get("security", order.security),
            "OrderID": terms.get("order_id", order.order_id) if by_id else None,
        }
        return self.session.send(
            name, **self.session.terms(order.side, terms["quantity"], str(terms["price"])) | values
        )

    def report(self, order, status, trade, request):
        values = {"ClOrdID": order.client_id, "OrderID": order.order_id, "SecurityID": order.security}
        values |= {"Side": order.side, "OrderQty": order.quantity, "Price": str(order.price), "OrdRejReason": 2179}
        values |= {"CumQty": order.cumulative, "LeavesQty": order.quantity - order.cumulative}
        values |= {"OrderRequestID": (request or order.request).get("OrderRequestID", 10**6)}
        values |= {"TransactTime": self.session.tap.now}
        if trade:
            values |= {"LastQty": trade["quantity"], "LastPx": str(trade["price"]), "SideTradeID": trade["number"]}
            values |= {"OrigSideTradeID": trade.get("original"), "OrdStatus": int(status) if status in "12" else status}
            values |= {"ExecType": status} if status in "GH" else {}
        if status == "4" and request is None:
            values["ExecRestatementReason"] = 105
        self.sent.append((TEMPLATES[status], self.session.answer(TEMPLATES[status], **values)))

    def refuse(self, request, _):
        self.session.business_reject(request, 8, "")

    def deny(self, request):
        self.session.answer("OrderCancelReject", request, CxlRejReason=2045)

    def mass_cancel(self, orders):
        request = self.session.send("OrderMassActionRequest", MassActionScope=9)
        affected = [{"OrigCIOrdID": each.client_id, "AffectedOrderID": each.order_id} for each in orders]
        self.session.answer("OrderMassActionReport", request, MassActionResponse=1, NoAffectedOrders=affected)

    def repeat(self, rng):
        name, values = rng.choice(self.sent)
        if rng.random() < 0.5:  # a possible duplicate, under a new number
            values = values | {"SeqNum": self.session.cme_seq}
            self.session.cme_seq += 1
        self.session.answer(name, **values, PossRetransFlag=1)


class TagValue:
    name, account = "XYZ", "ACCT100"

    def __init__(self, tap):
        self.session = FixSession(tap).log_on()
        self.sent = []

    def request(self, kind, order, by_id=True, **changes):
        terms = {"quantity": order.quantity, "price": order.price, "client_id": order.client_id} | changes
        body = {1: "ACCT100", 11: terms["client_id"], 38: terms["quantity"], 44: terms["price"], 54: order.side}
        body |= {48: terms.get("security", order.security)} | (
            {} if kind == "D" else {41: terms.get("named", order.client_id)}
        )
        order_id = terms.get("order_id", order.order_id)
        return self.session.send(kind, body | ({37: order_id} if by_id and order_id else {}))

    def deny(self, request):
        self.session.answer(
            "9", {tag: request[tag] for tag in (11, 37, 41) if tag in request} | {39: "U", 102: 2045, 434: 1}
        )

    def report(self, order, status, trade, request):
        body = as_tags(order, status, trade, self.session.tap.now)
        self.sent.append((self.session.cme_seq, self.session.answer("8", body)))

    def refuse(self, request, kind):
        self.session.answer("3", {45: self.session.next_seq - 1, 372: kind, 373: 72})

    def mass_cancel(self, orders):
        for order in orders:
            self.report(order, "4", None, None)

    def repeat(self, rng):
        number, body = rng.choice(self.sent)
        if rng.random() < 0.5:
            self.session.answer("8", body | {97: "Y"})
        else:
            self.session.answer("8", body | {34: number, 43: "Y"})
            self.session.cme_seq -= 1


class Exchange:
    def __init__(self, wire, has_drop_copy, rng, tap=None):
        self.tap, self.rng = tap or Tap(), rng
        self.wire = wire(self.tap)
        self.drop_copy = DropCopy(self.tap) if has_drop_copy else None
        self.copies, self.orders, self.fills = [], [], []
        self.first_order_id = 1000
        self.trade_numbers = iter(range(1, 10**6))

    def report(self, order, status, trade=None, request=None):
        self.tap.wait(2 * MS)
        if self.drop_copy:
            self.copies.append(as_tags(order, status, trade, self.tap.now))
            self.send_copies(self.rng.choice([0, 0, 0, 2, 100]))  # it may be ahead of the session, or far behind
        self.wire.report(order, status, trade, request)

    def send_copies(self, most):
        for body in self.copies[:most]:
            self.drop_copy.copy(body, f"{self.wire.name}F01N")
        del self.copies[:most]

    def make_order(self):
        rng = self.rng
        free = [each.client_id for each in self.orders if each.state in ("filled", "cancelled")]
        taken = {each.client_id for each in self.orders if each.state in ("working", "in_doubt")}
        client_id = rng.choice([f"O{len(self.orders)}"] * 3 + [each for each in free[-1:] if each not in taken])
        order = Order(client_id, rng.choice([7, 8]), rng.choice([1, 2]), rng.randint(1, 9), rng.randint(-3, 30))
        self.orders.append(order)
        return order

    def new(self):
        order, fate = self.make_order(), self.rng.random()
        order.request = self.wire.request("D", order)
        if fate < 0.1:
            return
        order.pending = None
        if fate < 0.2:
            order.state = "rejected"
            self.wire.refuse(order.request, "D") if fate < 0.15 else self.report(order, "8", None, order.request)
        else:
            order.state, order.order_id = "working", self.first_order_id + len(self.orders)
            self.report(order, "0", None, order.request)

    def fill_from_before_the_capture(self):
        order = self.make_order()
        order.client_id = f"OLD{len(self.orders)}"
        order.state, order.pending, order.order_id = "working", None, self.first_order_id + len(self.orders)
        self.fill(order)

    def fill(self, order):
        fill = Fill(
            order, next(self.trade_numbers), self.rng.randint(1, order.quantity - order.cumulative), order.price
        )
        self.fills.append(fill)
        order.cumulative += fill.quantity
        if order.cumulative == order.quantity:
            order.state, order.pending = "filled", None
        self.report(order, "2" if order.state == "filled" else "1", vars(fill))

    def amend(self, order):
        kind, fate, by_id = self.rng.choice("FG"), self.rng.random(), self.rng.random() < 0.6
        changes = (
            {"quantity": order.cumulative + self.rng.randint(1, 5), "price": order.price + 1} if kind == "G" else {}
        )
        if by_id and kind == "G" and self.rng.random() < 0.5:
            changes["client_id"] = f"R{self.tap.now}"[-12:]
        if order.pending:
            return
        request = self.wire.request(kind, order, by_id, **changes)
        if fate < 0.15:
            order.pending = "cancel" if kind == "F" else "replace"
        elif fate < 0.3:
            self.wire.refuse(request, kind)
        else:
            order.former_id = order.client_id if "client_id" in changes else order.former_id
            vars(order).update(changes, request=request, state="cancelled" if kind == "F" else "working")
            self.report(order, "4" if kind == "F" else "5", None, request)

    def misdirect(self, order):
        """CME does not find the order, which stays as it was."""
        mistakes = [{"security": 9}, {"order_id": order.order_id % 1000 + 1}]
        taken = {each.client_id for each in self.orders}
        if order.former_id and order.former_id not in taken:
            mistakes += [{"by_id": False, "client_id": order.former_id, "named": order.former_id}] * 2
        if not order.pending:
            self.wire.deny(self.wire.request("F", order, **self.rng.choice(mistakes)))

    def end(self, order):
        order.state, status = self.rng.choice([("cancelled", "4"), ("eliminated", "C")])
        order.pending = None
        self.report(order, status)

    def mass_cancel(self):
        orders = [each for each in self.orders if each.state == "working" and self.rng.random() < 0.4]
        for order in orders:
            order.state, order.pending = "cancelled", None
        self.wire.mass_cancel(orders)

    def amend_trade(self):
        fill = self.rng.choice([each for each in self.fills if each.quantity] or [None])
        if fill is None:
            return
        original, fill.number = fill.number, next(self.trade_numbers)
        if self.rng.random() < 0.5:
            fill.price += 1
            self.report(fill.order, "G", vars(fill) | {"original": original})
        else:
            self.report(fill.order, "H", vars(fill) | {"original": original, "number": original})
            fill.quantity = 0

    def step(self):
        working = [each for each in self.orders if each.state == "working"]
        moves = [self.new] * 4 + [self.fill_from_before_the_capture, self.amend_trade, self.mass_cancel]
        if working:
            order = self.rng.choice(working)
            moves += [lambda: self.fill(order), lambda: self.amend(order)] * 4 + [lambda: self.end(order)]
            moves += [lambda: self.misdirect(order)] * 2
        moves += [lambda: self.wire.repeat(self.rng)] * 2 if self.wire.sent else []
        self.rng.choice(moves)()

    def expected_orders(self):
        return [
            {
                "cl_ord_id": order.client_id,
                "order_id": order.order_id,
                "price": str(order.price),
                "quantity": order.quantity,
                "filled": sum(fill.quantity for fill in self.fills if fill.order is order),
                "leaves": order.quantity - order.cumulative if order.state in ("working", "in_doubt") else 0,
                "state": order.state,
                "pending": order.pending,
                "account": self.wire.account,
                "session": self.wire.name,
            }
            for order in self.orders
        ]

    def expected_positions(self):
        sums = defaultdict(lambda: {1: [0, 0], 2: [0, 0]})
        for fill in self.fills:
            total = sums[fill.order.security][fill.order.side]
            total[0] += fill.quantity
            total[1] += fill.quantity * fill.price
        return [
            (security, sides[1][0], sides[2][0], *(average(*sides[side]) for side in (1, 2)), True)
            for security, sides in sorted(sums.items())
        ]


def average(quantity, cost):
    return (Decimal(cost) / quantity).quantize(Decimal("1e-9"), ROUND_HALF_EVEN) if quantity else None


def played(seed, wire, has_drop_copy):
    exchange = Exchange(wire, has_drop_copy, random.Random(seed))
    for _ in range(70):
        exchange.step()
    exchange.send_copies(exchange.rng.choice([0, 1000]))
    return exchange


def as_row(position):
    averages = [position[key] and Decimal(position[key]) for key in ("average_buy", "average_sell")]
    return position["security_id"], position["bought"], position["sold"], *averages, position["complete"]


def positions_in(capture):
    return [as_row(each) for each in records("positions", capture)]


@pytest.mark.parametrize("wire", [Binary, TagValue])
@pytest.mark.parametrize("seed", SEEDS)
def test_after_a_loss_a_position_is_right_or_marked(seed, wire):
    exchange = played(seed, wire, False)
    exchange.wire.session.log_off()
    kept = list(exchange.tap.segments)
    del kept[exchange.rng.randrange(9, len(kept))]
    found, expected = positions_in(kept), exchange.expected_positions()
    assert found == expected or not any(row[-1] for row in found)
    # One lost packet can hide only the fills that it carried, and their loss is told even if no row is left.
    assert len(found) >= len(expected) - 1 and (found == expected or "missing" in run("positions", "capture.pcap").out)


@pytest.mark.parametrize("has_drop_copy", [False, True])
@pytest.mark.parametrize("wire", [Binary, TagValue])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_book_is_the_models(seed, wire, has_drop_copy):
    exchange = played(seed, wire, has_drop_copy)
    expected = exchange.expected_orders()

    def listed(*options):
        found = records("orders", exchange.tap, *options)
        return [
            {key: each[key] for key in expected[0]} | {"order_id": each["order_id"] and int(each["order_id"])}
            for each in found
        ]

    assert listed("--all") == expected
    assert listed() == [each for each in expected if each["state"] in ("working", "in_doubt")]
    assert positions_in(exchange.tap) == exchange.expected_positions()
    order = exchange.rng.choice([each for each in expected if each["order_id"]])
    told = run("order", "capture.pcap", order["order_id"]).out.partition("Final state: ")[2]
    assert told.startswith((order["state"], "no longer in the book")) and (
        not order["filled"] or str(order["filled"]) in told
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_firms_with_the_same_identifiers_stay_apart(seed):
    tap, rng = Tap(), random.Random(seed)
    firms = [("ABC", "F01", "ALPHA"), ("DEF", "F02", "BRAVO"), ("GHI", "F03", "CHARLIE")]
    exchanges = [Exchange(lambda tap, firm=firm: Binary(tap, *firm), False, rng, tap) for firm in firms]
    for number, exchange in enumerate(exchanges):
        exchange.first_order_id *= number + 1
    for _ in range(150):
        rng.choice(exchanges).step()
    orders, positions = records("orders", tap, "--all"), records("positions", tap)
    for exchange in exchanges:
        expected, name = exchange.expected_orders(), exchange.wire.name
        assert [{key: each[key] for key in expected[0]} for each in orders if each["session"] == name] == expected
        own = [each for each in positions if each["session"] == name]
        assert [as_row(each) for each in own] == exchange.expected_positions()
        assert {each["account"] for each in own} <= {exchange.wire.account}


@pytest.mark.parametrize("wire", [Binary, TagValue])
@pytest.mark.parametrize("seed", range(ROUNDS // 2))
def test_with_holes_no_live_order_is_dead_and_no_wrong_position_complete(seed, wire):
    exchange = played(seed, wire, False)
    exchange.wire.session.log_off()
    kept, rng = list(exchange.tap.segments), exchange.rng
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(9, len(kept) - 20)
        del kept[start : start + rng.randint(1, 12)]
    live = {each.order_id for each in exchange.orders if each.state == "working"}
    # Of an order that lies wholly in a hole, the capture cannot show that a cancel named the wrong instrument.
    shown = [each for each in records("orders", kept, "--all") if each["order_id"] and each["security_id"] in (7, 8)]
    states = {int(each["order_id"]): each["state"] for each in shown}
    assert states and {states[each] for each in live & states.keys()} <= {"working"}
    assert {row for row in positions_in(kept) if row[-1]} <= set(exchange.expected_positions())
