"""Builds the synthetic samples, the same bytes every time: `python -m samples.build [DIRECTORY]`."""

import base64
import hmac
import random
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from samples.busy_day import busy_day
from samples.ilink2 import FixSession
from samples.ilink3 import ES, NQ, ZN, Session
from samples.tap import MS, SECOND, US, Tap

SECRET = base64.urlsafe_b64encode(b"synthetic key?synthetic key>>>>!").decode().rstrip("=")


def morning(tap: Tap) -> None:
    """Two sessions trade, and meet assorted rejects."""
    abc, def_ = Session(tap).log_on(), Session(tap, "DEF", "198.51.100.84", "192.0.2.11").log_on()
    resting = abc.accept(abc.order("Buy", 5, "532125", after=400 * MS))
    abc.fill(resting, 2, left=3, after=830 * MS)
    resting = abc.amend("OrderCancelReplaceRequest", resting, Price="532150", after=610 * MS)
    abc.answer("ExecutionReportModify", resting)
    abc.fill(resting, 3, after=95 * MS)
    band = "Order price is outside bands 'Ask of 5322 violates Low Band 530925'"
    abc.answer("ExecutionReportReject", abc.order("Sell", 2, "5322", after=SECOND), OrdRejReason=2179, Text=band)
    def_.cancel(def_.accept(def_.order("Sell", 40, "110.5", SecurityID=ZN, after=700 * MS)), after=1200 * MS)
    large = def_.order("Buy", 2500, "110.484375", SecurityID=ZN, after=300 * MS)
    def_.business_reject(large, 104, "Order would exceed the futures exposure limit")
    odd = abc.order("Buy", 1, "1902550", SecurityID=NQ, TimeInForce=7, after=900 * MS)
    abc.business_reject(odd, 115, "TimeInForce value is not supported", RefTagID=59)
    for session in (abc, def_):
        session.heartbeats(after=1500 * MS)
    large = def_.order("Buy", 2000, "110.484375", SecurityID=ZN, after=250 * MS)
    def_.business_reject(large, 104, "Order would exceed the futures exposure limit")
    abc.cancel(abc.accept(abc.order("Sell", 2, "532200", after=350 * MS)), after=SECOND)
    for session in (abc, def_):
        session.log_off()


def split(tap: Tap) -> None:
    """CME holds a request that was split, the one behind it, and one whose packets were reordered."""
    session = Session(tap).log_on()
    for _ in range(3):
        session.cancel(session.accept(session.order(after=20 * MS)))
    tap.wait(50 * MS)
    first, data = session.prepare("NewOrderSingle", **session.terms("Buy", 3, "532100"))
    session.client.send(data[:12])
    session.client.send(data[12:], after=41 * US)
    second = session.order("Sell", 3, "532200", after=2 * US)
    session.accept(first, SplitMsg=0, DelayToTime=44_200, after=140 * US)
    session.accept(second, SplitMsg=2, DelayToTime=3_100, after=6 * US)
    tap.wait(80 * MS)
    third, data = session.prepare("NewOrderSingle", **session.terms("Buy", 8, "532075"))
    head, tail = session.client.send(data[:70]), session.client.send(data[70:], after=260 * US)
    head.time, tail.time = tail.time, head.time
    tap.segments[-2:] = [tail, head]
    session.accept(third, SplitMsg=1, DelayToTime=263_000, after=150 * US)
    session.log_off()


def not_applied(tap: Tap) -> None:
    """An undecodable order does not use up its number, and the client moves on."""
    session = Session(tap).log_on()
    session.cancel(session.accept(session.order(after=30 * MS)))
    bad = session.order("Sell", 4, "532175", after=200 * MS)
    session.business_reject(bad, 109, "Incoming message could not be decoded", RefSeqNum=None, BusinessRejectRefID=None)
    session.order("Buy", 1, "532100", after=15 * MS)
    session.answer("NotApplied", FromSeqNo=bad["SeqNum"], MsgCount=2)


def throttled(tap: Tap) -> None:
    """A loop sends orders faster than the session may, and CME ends it."""
    session = Session(tap).log_on()
    for step in range(54):
        request = session.order("Buy", 1, str(532000 - 25 * step), TimeInForce="FillAndKill", after=900 * US)
        if step < 45:
            session.answer("ExecutionReportElimination", session.accept(request), after=5 * US)
        else:
            session.business_reject(request, 8, "Messaging controls: reject threshold exceeded")
    session.answer("Terminate", ErrorCodes=9, Reason="Messaging controls: logout threshold exceeded")
    session.cme.close()


def party_details(tap: Tap) -> None:
    """An order uses an ID whose definition was rejected; a heartbeat parts an on-demand pair."""
    session = Session(tap).log_on()
    definition = session.define_party(1002, CustOrderCapacity=None, after=10 * MS)
    session.business_reject(definition, 5, "CustOrderCapacity is required", RefTagID=582)
    order = session.order(PartyDetailsListReqID=1002, after=300 * MS)
    session.business_reject(order, 1, "PartyDetailsListReqID is not registered")
    definition = session.define_party(0, after=2 * SECOND)
    session.send("Sequence", 3 * US, NextSeqNo=session.next_seq, FaultToleranceIndicator=1)
    order = session.order("Sell", 2, "532200", PartyDetailsListReqID=0, after=3 * US)
    session.business_reject(definition, 129, "Another message followed the definition")
    session.business_reject(order, 123, "Another message preceded the business message", after=4 * US)
    session.log_off()


def order_mistakes(tap: Tap) -> None:
    """A cancel loses the race with a fill, a ClOrdID is used again, and an order goes to the backup."""
    session = Session(tap).log_on()
    raced = session.accept(session.order("Sell", 4, "532150", after=100 * MS))
    cancel = session.amend("OrderCancelRequest", raced, after=740 * MS)
    session.fill(raced, 4, after=18 * US)
    session.answer("OrderCancelReject", cancel, CxlRejReason=2045, Text="This order is not in the book")
    resting = session.accept(session.order("Buy", 2, "532000", after=SECOND))
    again = session.order("Buy", 2, "532025", ClOrdID=resting["ClOrdID"], after=2 * SECOND)
    session.business_reject(again, 133, "Duplicate ClOrdID")
    session.connect("198.51.100.65")
    session.establish(primary=False)
    session.business_reject(session.order(after=400 * MS), 131, "Message type not supported on backup", SeqNum=0)


def dropped(tap: Tap) -> None:
    """The client stalls with orders working, is disconnected, and does not ask for what it missed."""
    session = Session(tap).log_on()
    session.accept(session.order("Buy", 5, "532000", after=200 * MS))
    session.accept(session.order("Sell", 5, "532300", after=3 * MS))
    session.heartbeats(after=9 * SECOND)
    for after in (10 * SECOND, 9 * SECOND):
        lapsed = {"NextSeqNo": session.cme_seq, "FaultToleranceIndicator": 1, "KeepAliveIntervalLapsed": 1}
        session.answer("Sequence", lapsed, after)
    session.answer("Terminate", after=SECOND, ErrorCodes=20, Reason="KeepAliveInterval has lapsed")
    session.cme.close()
    session.cme_seq += 2
    tap.wait(14 * SECOND)
    session.connect()
    session.establish()
    session.heartbeats(after=9 * SECOND)


def dead_path(tap: Tap) -> None:
    """The client's packets stop reaching CME, which ends the session for its silence."""
    session = Session(tap).log_on()
    session.accept(session.order("Buy", 5, "532000", after=200 * MS))
    session.heartbeats(after=9 * SECOND)
    session.cme.deaf_at = session.client.seq
    session.order("Sell", 5, "532300", after=700 * MS)
    lost = tap.segments[-1]
    for wait in (200, 400, 800, 1600, 3200):
        session.client.resend(lost, wait * MS)
    session.answer("Sequence", after=3100 * MS, NextSeqNo=session.cme_seq, KeepAliveIntervalLapsed=1)
    session.client.resend(lost, 3300 * MS)
    session.answer("Terminate", after=6700 * MS, ErrorCodes=20, Reason="KeepAliveInterval has lapsed")
    session.cme.send(flags="FA", after=20 * US)


def stalled_client(tap: Tap) -> None:
    """The client stops reading its socket, and then takes CME for dead."""
    session = Session(tap).log_on()
    order = session.accept(session.order("Buy", 50, "532000", after=200 * MS))
    for left in (40, 30, 20):
        session.fill(order, 10, left, after=30 * MS)
    session.client.window = 0
    session.client.send(flags="A", after=40 * MS)
    session.amend("OrderCancelRequest", order, after=300 * MS)
    session.cme.send(flags="A", after=40 * US)
    session.send("Sequence", 9700 * MS, NextSeqNo=session.next_seq, KeepAliveIntervalLapsed=1)
    session.cme.send(flags="A", after=40 * US)
    session.send("Terminate", 10 * SECOND, ErrorCodes=20)
    session.client.close()


def kill_switch(tap: Tap) -> None:
    """A risk administrator's kill switch cancels the working orders, and blocks the next."""
    session = Session(tap).log_on()
    orders = [session.accept(session.order("Buy", 5, str(532000 - 25 * step), after=300 * MS)) for step in range(4)]
    tap.wait(4 * SECOND)
    for order in orders:
        session.answer("ExecutionReportCancel", order, after=9 * US, ExecRestatementReason=106)
    session.business_reject(session.order(after=600 * MS), 102, "Kill switch is enforced for the executing firm")
    session.log_off()


def stale_clock(tap: Tap) -> None:
    """The client's clock is 7 s behind, so each logon is refused."""
    session = Session(tap)
    for attempt in range(3):
        if attempt:
            tap.wait(5 * SECOND)
            session.connect()
        request = session.send("Negotiate", RequestTimestamp=tap.now - 7 * SECOND, **session.credentials())
        session.answer("NegotiationReject", request, ErrorCodes=0, Reason="HMAC not authenticated")
        session.cme.close()


def new_operator(tap: Tap) -> None:
    """One of three operators is not entitled to trade."""
    session, rng = Session(tap).log_on(), random.Random(7)
    for _ in range(40):
        operator, side = rng.choice(["ALGO1", "ALGO1", "ALGO2", "NEWOP"]), rng.choice(["Buy", "Sell"])
        request = session.order(side, rng.randint(1, 9), SenderID=operator, TimeInForce="FillAndKill", after=40 * MS)
        if operator == "NEWOP":
            session.business_reject(request, 6, "Not authorized")
        else:
            session.answer("ExecutionReportElimination", session.accept(request), after=5 * US)
    session.log_off()


def bad_signature(tap: Tap) -> None:
    """The client signs with the text of its secret, and not with the bytes that the text stands for."""
    session = Session(tap)
    text = f"{tap.now}\n{session.uuid}\nABC\nF01".encode()
    signed = {"RequestTimestamp": tap.now, "HMACSignature": hmac.digest(SECRET.encode(), text, "sha256").hex()}
    request = session.send("Negotiate", **session.credentials() | signed)
    session.answer("NegotiationReject", request, ErrorCodes=0, Reason="HMAC not authenticated")
    session.cme.close()


def ilink2(tap: Tap) -> None:
    """A tag=value session with each kind of reject."""
    session = FixSession(tap).log_on()
    order = session.report(session.order(), "0", {14: 0, 151: 5})
    tap.wait(600 * MS)
    session.report(order, "2", {14: 5, 31: "532125", 32: 5, 151: 0})
    cancel = session.send("F", {1: "ACCT200", 11: "XYZ-C001", 41: order[11]} | {t: order[t] for t in (37, 54, 55, 107)})
    delay = {5904: 3400, 5979: tap.now + 40 * US}
    session.answer("9", cancel | {39: "U", 58: "This order is not in the book", 102: 2045, 434: 1} | delay)
    tap.wait(SECOND)
    session.report(session.order(2, 3, "612000"), "8", {37: 0, 58: "Order price is outside the limits", 103: 2137})
    session.order(1, "five")
    session.answer("3", {45: session.next_seq - 1, 58: "Incorrect data format for OrderQty", 371: 38, 372: "D", 373: 6})
    blocked = session.order(1, 10)
    session.answer("j", {45: session.next_seq - 1, 58: "Not authorized", 372: "D", 379: blocked[11], 380: 6})
    session.log_off()


def slow_answers(tap: Tap) -> None:
    """CME takes seconds to answer, and the client sends its orders again."""
    session = Session(tap).log_on()
    for _ in range(6):
        session.cancel(session.accept(session.order(after=200 * MS)))
    orders = []
    for pause in (SECOND, 3 * SECOND):
        for number, quantity in enumerate((10, 15)):
            orders.append(session.order("Buy", quantity, after=MS if number else pause))
            session.cme.send(flags="A", after=40 * US)
    tap.wait(3 * SECOND)
    for order in orders:
        session.fill(session.accept(order), order["OrderQty"])
    session.cancel(session.accept(session.order(after=SECOND)))
    session.log_off()


def two_taps() -> tuple[Tap, Tap]:
    """A firewall with NAT lies between the taps, and halfway through it becomes slow. Their clocks differ."""
    near, far = Tap(), Tap()
    session = Session(far, client="203.0.113.10").log_on()
    for _ in range(40):
        order = session.accept(session.order(after=250 * MS))
        far.wait(20 * MS)
        session.cancel(order)
    session.log_off()
    rng, client = random.Random(2), ("192.0.2.10", 50_000)
    for number, each in enumerate(far.segments):
        hop = rng.randrange(18 * US, 22 * US) if number < len(far.segments) // 2 else rng.randrange(850 * US, 950 * US)
        is_out = each.dst[1] == 26_000
        moved = (
            replace(each, src=client, time=each.time - hop)
            if is_out
            else replace(each, dst=client, time=each.time + hop)
        )
        near.segments.append(
            replace(moved, time=max([moved.time + 40 * MS, *(last.time for last in near.segments[-1:])]))
        )
    return near, far


SAMPLES: list[Callable[[Tap], None]] = [
    morning,
    split,
    not_applied,
    throttled,
    party_details,
    order_mistakes,
    dropped,
    dead_path,
    stalled_client,
    kill_switch,
    stale_clock,
    new_operator,
    bad_signature,
    ilink2,
    slow_answers,
]
_INSTRUMENTS = [(ES, "ESM6", "0.01"), (NQ, "NQM6", "0.01"), (ZN, "ZNU6", "1")]


def build(directory: Path) -> None:
    for script in SAMPLES:
        tap = Tap()
        script(tap)
        tap.write(directory / f"{script.__name__.replace('_', '-')}.pcap")
    tap = Tap()
    busy_day(tap)
    tap.write(directory / "busy-day.pcap.gz")
    for name, each in zip(("client", "cme"), two_taps(), strict=True):
        each.write(directory / f"tap-near-{name}.pcap")
    lines = [f"35=d|55={name}|48={number}|22=8|167=FUT|9787={factor}|\n" for number, name, factor in _INSTRUMENTS]
    (directory / "secdef.dat").write_bytes("".join(lines).replace("|", "\x01").encode())
    (directory / "synthetic-key.txt").write_text(f"{SECRET}\n")


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
