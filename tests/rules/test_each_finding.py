"""For each finding of the rules: a script in which it fires, and a near miss in which it stays quiet.

A script takes a session that has logged on, and whether to commit the fault.
"""

import struct

import pytest

from ilinkcap.model import input_findings
from ilinkcap.model.finding import FindingType
from ilinkcap.rules.catalogue import FINDING_TYPES
from samples.ilink2 import FixSession
from samples.ilink3 import Session
from samples.tap import MS, SECOND, US
from tests.commands import findings
from tests.scenarios import back_off, syn, trade
from tests.spoiling import by_time, later

SCRIPTS = {}


def script(code):
    return lambda play: SCRIPTS.setdefault(code, play)


def in_two_segments(session):
    data = session.prepare("NewOrderSingle")[1]
    return session.client.send(data[:70], after=MS), session.client.send(data[70:], after=US)


def reconnect(session):
    session.log_off()
    session.connect()


def open_backup(session):
    session.connect("198.51.100.65")
    session.establish(primary=False)


@script("tcp.gap")
def _(session, fault):
    head, _ = in_two_segments(session)
    session.tap.segments.remove(head)
    if not fault:
        session.client.resend(head, 200 * MS)


@script("tcp.late")
def _(session, fault):
    head, _ = in_two_segments(session)
    session.tap.segments.remove(head)
    session.cme.send(flags="A", after=MS)
    session.client.resend(head, SECOND if fault else MS)


@script("tcp.retransmission")
def _(session, fault):
    head, _ = in_two_segments(session)
    session.client.resend(head, 200 * MS) if fault else session.tap.segments.append(head)


@script("tcp.out_of_order")
def _(session, fault):
    head, _ = in_two_segments(session)
    session.tap.segments.remove(head)
    session.client.resend(head, US if fault else 200 * MS)


@script("tcp.zero_window")
def _(session, fault):
    session.client.send(flags="A", after=MS).window = 0 if fault else 1


@script("tcp.reset")
def _(session, fault):
    session.client.send(flags="R") if fault else session.client.close()


@script("frame.incomplete")
def _(session, fault):
    in_two_segments(session)
    del session.tap.segments[len(session.tap.segments) - fault :]


@script("frame.malformed")
def _(session, fault):
    data = session.prepare("NewOrderSingle")[1]
    session.client.send(data[:2] + (b"\xca\xfe" if fault else b"\xfe\xca") + data[4:])


@script("frame.unknown_template")
def _(session, fault):
    session.cme.send(struct.pack("<6H", 26, 0xCAFE, 14, 599 if fault else 506, 8, 9) + bytes(14))


@script("fix.checksum")
def _(session, fault):
    FixSession(session.tap).log_on().order()
    sent = session.tap.segments[-1]
    sent.payload = sent.payload.replace(b"38=5", b"38=6" if fault else b"38=5")


@script("seq.gap")
def _(session, fault):
    session.order(SeqNum=session.next_seq + fault)


@script("seq.too_low")
def _(session, fault):
    session.answer("ExecutionReportCancel", SeqNum=1, PossRetransFlag=int(not fault))


@script("seq.advanced_after_null_ref")
def _(session, fault):
    bad = session.order()
    session.business_reject(bad, 109, "", RefSeqNum=None)
    session.order(SeqNum=bad["SeqNum"] + fault)


@script("seq.not_applied")
def _(session, fault):
    session.answer("NotApplied" if fault else "Retransmission", FromSeqNo=2, MsgCount=1)


@script("seq.resend_requested")
def _(session, fault):
    fix = FixSession(session.tap).log_on()
    (fix.answer if fault else fix.send)("2", {7: 1, 16: 0})


@script("seq.missed")
def _(session, fault):
    reconnect(session)
    session.cme_seq += fault
    session.establish()


@script("session.stale_timestamp")
def _(session, fault):
    reconnect(session)
    request = session.send("Establish", RequestTimestamp=session.tap.now - (6 if fault else 4) * SECOND)
    session.answer("EstablishmentReject", request, ErrorCodes=0)


@script("session.logon_rejected")
def _(session, fault):
    reconnect(session)
    session.answer("EstablishmentReject" if fault else "EstablishmentAck", session.send("Establish"))


@script("session.silent")
def _(session, fault):
    session.answer("Sequence", after=9 * SECOND, NextSeqNo=session.cme_seq)
    session.accept(session.order(after=(4 if fault else 2) * SECOND))


@script("session.terminated")
def _(session, fault):
    session.answer("Terminate", ErrorCodes=23) if fault else session.client.close()


@script("session.disconnected")
def _(session, fault):
    session.client.close() if fault else session.log_off()


@script("session.backup_misused")
def _(session, fault):
    open_backup(session)
    session.order() if fault else session.send("Sequence", NextSeqNo=0)


@script("session.failover")
def _(session, fault):
    open_backup(session)
    session.answer("Sequence", NextSeqNo=session.cme_seq * fault, FaultToleranceIndicator=int(fault))


def rejecting(reason, near_miss):
    return lambda session, fault: session.business_reject(session.order(), reason if fault else near_miss, "")


script("reject.throttled")(rejecting(8, 104))
script("reject.other")(rejecting(104, 8))
script("party.unknown_id")(rejecting(1, 108))
script("party.on_demand")(rejecting(120, 124))
script("order.duplicate_id")(rejecting(133, 132))


@script("order.cancel_too_late")
def _(session, fault):
    order = session.accept(session.order())
    session.fill(order, 2, left=0 if fault else 3)
    session.answer("OrderCancelReject", session.amend("OrderCancelRequest", order), CxlRejReason=2045)


@script("order.left_working")
def _(session, fault):
    session.accept(session.order())
    session.client.close() if fault else session.log_off()


@script("delay.split")
def _(session, fault):
    session.accept(session.order(), SplitMsg=0 if fault else None, DelayDuration=5)


@script("request.unanswered")
def _(session, fault):
    session.order()
    session.heartbeats(2 * SECOND if fault else MS)


@script("capture.clock")
def _(session, fault):
    session.accept(session.order(after=SECOND))
    session.tap.segments[-2:] = later(session.tap.segments[-2:], 3 * SECOND if fault else 100 * MS)


@script("capture.copies")
def _(session, fault):
    segments = session.tap.segments
    segments[:] = by_time(segments + later(segments if fault else segments[-1:], US))


@script("tcp.unacknowledged")
def _(session, fault):
    session.order()
    back_off(session.client, session.tap.segments[-1], (300, 600, 1200) if fault else (600, 1200))


@script("tcp.connect_failed")
def _(session, fault):
    near, _ = syn(session.tap, 50_000, ("198.51.100.64" if fault else "198.51.100.99", 443))
    near.peer.send(flags="RA", after=MS)


@script("session.logon_unanswered")
def _(session, fault):
    reconnect(session)
    session.send("Establish")
    session.cme.send(flags="A", after=(6 if fault else 4) * SECOND)


@script("session.mass_disconnect")
def _(session, fault):
    for each in [session, Session(session.tap, "DEF").log_on(), Session(session.tap, "GHI").log_on()]:
        each.cme.send(flags="R", after=(400 if fault else 600) * MS)


@script("order.cancelled_by_cme")
def _(session, fault):
    order = session.accept(session.order())
    session.answer("ExecutionReportCancel", order, ExecRestatementReason=104) if fault else session.cancel(order)


@script("quote.cancelled_by_cme")
def _(session, fault):
    session.answer("QuoteCancelAck", QuoteStatus=4, UnsolicitedCancelType="F" if fault else "0")


@script("capture.other_venue")
def _(session, fault):
    FixSession(session.tap).send("0", {56: "BROKER" if fault else "CME"})


@script("order.wrong_segment")
def _(session, fault):
    other = Session(session.tap, "DEF", "198.51.100.84" if fault else "198.51.100.64").log_on()
    other.accept(other.order())
    session.business_reject(session.order(), 2, "")


@script("request.invalid")
def _(session, fault):
    session.answer("ExecutionReportReject", session.order(DisplayQty=6 if fault else 5), OrdRejReason=2046)


@script("order.price_scale")
def _(session, fault):
    session.accept(session.order())
    session.answer("ExecutionReportReject", session.order(price="5322" if fault else "519000"), OrdRejReason=2179)


@script("delay.response")
def _(session, fault):
    trade(session)
    for _ in range(5 if fault else 4):
        session.accept(session.order(), after=150 * MS)
    trade(session)


@script("order.sent_again")
def _(session, fault):
    trade(session)
    orders = [session.order(), session.order(quantity=5 if fault else 6, after=SECOND)]
    session.tap.wait(SECOND)
    for order in orders:
        session.accept(order)


@pytest.mark.parametrize("fault", [True, False], ids=["fires", "stays quiet"])
@pytest.mark.parametrize("code", SCRIPTS)
def test_a_finding(session, code, fault):
    SCRIPTS[code](session, fault)
    assert (code in findings(session.tap)) == fault


def test_each_finding_of_the_rules_has_a_script():
    of_the_input = {each.code for each in vars(input_findings).values() if isinstance(each, FindingType)}
    tested_apart = {"limit.reached", "session.bad_signature", "capture.left_out"}  # a flood, a key, a log
    assert FINDING_TYPES.keys() - of_the_input - tested_apart == SCRIPTS.keys() - of_the_input
