"""Compound incidents, each with its truth: the problems in rank order, and what the first screen must and must not say.

A problem is written as its code, its status and its sessions.
"""

import pytest

from samples.ilink2 import FixSession
from samples.ilink3 import NQ, Session
from samples.tap import MS, SECOND, US
from tests.commands import records, run
from tests.drop_copy import DropCopy
from tests.packets import saved
from tests.scenarios import (
    BACKUP_A,
    SEGMENT_B,
    back_off,
    backup_of,
    come_back,
    fix_trade,
    idle,
    promote,
    refuse_logon,
    replay,
    syn,
    trade,
)

INCIDENTS = {}


def incident(*problems, says=(), never=()):
    return lambda script: INCIDENTS.setdefault(script.__name__, (script, list(problems), says, never))


def desk(tap, names, **addresses):
    return [Session(tap, name, **addresses).log_on() for name in names.split()]


def refused(tap, count, gateway=("198.51.100.64", 26_000)):
    for port in range(50_000, 50_000 + count):
        syn(tap, port, gateway)[0].peer.send(flags="RA", after=40 * US)


def acknowledged(session, name, **values):
    session.answer(name, **values)
    session.client.send(flags="A", after=20 * US)


def flood(session, accepted, reason, rejected):
    for _ in range(accepted):
        session.answer("ExecutionReportElimination", session.order(TimeInForce="FillAndKill"), OrderID=session.cme_seq)
    for _ in range(rejected):
        session.business_reject(session.order(), reason, "")


@incident("session.silent recovered AAA BBB CCC", says=["192.0.2.10", "cancelled 3 orders"], never=["firewall"])
def a_host_pauses_and_its_sessions_come_back(tap):
    paused, others = desk(tap, "AAA BBB CCC"), desk(tap, "DDD EEE", client="192.0.2.11")
    orders = [each.accept(each.order()) for each in paused]
    for wait in (0, SECOND):
        idle(*others, rounds=1)
        tap.wait(1500 * MS)
        for each in paused:
            if wait:
                acknowledged(each, "Terminate", ErrorCodes=20)
                each.cme.close()
            else:
                acknowledged(
                    each, "Sequence", NextSeqNo=each.cme_seq, KeepAliveIntervalLapsed=1, FaultToleranceIndicator=1
                )
    for each, order in zip(paused, orders, strict=True):
        each.cme_seq += 1
        come_back(each, 100 * MS)
        replay(each, each.cme_seq - 1, [order], ExecRestatementReason=100)
    idle(*paused, *others)


@incident("session.mass_disconnect ongoing AAA BBB CCC", says=["gateway 198.51.100.64", "refused"])
def a_gateway_goes_away(tap):
    lost, others = desk(tap, "AAA BBB CCC"), desk(tap, "DDD", gateway=SEGMENT_B)
    idle(*lost, *others)
    for each in lost:
        each.cme.close()
    refused(tap, 6)
    others[0].heartbeats(SECOND)


@incident("tcp.reset recovered ABC", says=["ClOrdID", "as live"])
def a_restarted_client_enters_its_gtc_order_again(tap):
    (session,) = desk(tap, "ABC")
    order = session.accept(session.order(TimeInForce="GoodTillCancel"))
    session.client.send(flags="R", after=SECOND)
    come_back(session)
    session.business_reject(session.order(ClOrdID=order["ClOrdID"], TimeInForce="GoodTillCancel"), 133, "")
    trade(session)


@incident("tcp.reset ongoing ABC", says=["not in the book", "resend"])
def a_client_cancels_orders_that_ended_while_it_was_away(tap):
    (session,) = desk(tap, "ABC")
    orders = [session.accept(session.order()) for _ in range(4)]
    session.client.send(flags="R", after=SECOND)
    session.cme_seq += 4
    come_back(session)
    for order in orders:
        session.answer("OrderCancelReject", session.amend("OrderCancelRequest", order), CxlRejReason=2045)
    idle(session, rounds=1)


@incident("party.unknown_id ongoing AAA BBB CCC", says=["7001"])
def the_weeks_party_details_are_not_registered(tap):
    for session in desk(tap, "AAA BBB CCC") * 4:
        session.business_reject(session.order(after=300 * MS, PartyDetailsListReqID=7001), 1, "")


@incident("reject.other ongoing ABC SVC", says=["Unknown PartyDetailsListReqID", "Not authorized"])
def a_definition_fails_on_the_service_gateway(tap):
    (service,), (session,) = desk(tap, "SVC", gateway=SEGMENT_B), desk(tap, "ABC")
    service.business_reject(service.define_party(7001), 6, "")
    for _ in range(5):
        session.business_reject(session.order(after=300 * MS, PartyDetailsListReqID=7001), 1, "")


@incident("session.logon_rejected ongoing ABC", says=["access key", "refused the connection"])
def bad_logons_close_the_port(tap):
    (session,) = desk(tap, "ABC")
    session.log_off()
    for _ in range(4):
        refuse_logon(session)
    session.connect()
    session.answer("Terminate", session.send("Negotiate"), ErrorCodes=8)
    session.cme.close()
    refused(tap, 4)


@incident("reject.throttled ongoing ABC", says=["3 times"], never=["firewall"])
def a_loop_floods_again_after_each_logon(tap):
    (session,) = desk(tap, "ABC")
    for round in range(3):
        if round:
            come_back(session, 5 * SECOND)
        flood(session, 40, 8, 20)
        session.answer("Terminate", ErrorCodes=9)
        session.cme.close()


@incident("reject.other ongoing DEF", "reject.other recovered ABC", says=["Market is closed"])
def orders_before_the_open_and_a_dead_instrument_after_it(tap):
    early, late = desk(tap, "ABC DEF")
    for _ in range(30):
        early.answer("ExecutionReportReject", early.order(after=100 * MS), OrdRejReason=1003)
    for _ in range(6):
        trade(early, 1)
        trade(late, 1)
        late.business_reject(late.order(SecurityID=NQ), 2, "")


@incident("tcp.reset ongoing DRP001", says=["Drop Copy"], never=["ABC is"])
def only_the_drop_copy_is_lost(tap):
    (session,), copy = desk(tap, "ABC"), DropCopy(tap)
    copy.copy({11: "ABC-0001", 37: 1, 39: "4", 150: "4"})
    copy.session.cme.send(flags="R", after=SECOND)
    trade(session)


@incident("tcp.zero_window recovered ABC", says=["stopped reading", "not in the book"])
def a_stalled_reader_cancels_what_has_been_filled(tap):
    (session,) = desk(tap, "ABC")
    orders = [session.accept(session.order()) for _ in range(3)]
    for order in orders:
        session.fill(order, 5)
    session.client.window = 0
    session.client.send(flags="A", after=MS)
    tap.wait(3 * SECOND)
    for order in orders:
        session.answer("OrderCancelReject", session.amend("OrderCancelRequest", order), CxlRejReason=2045)
    session.client.window = 65535
    trade(session)


@incident("session.stale_timestamp ongoing ABC", "tcp.reset ongoing ABC", says=["clock"])
def a_host_comes_back_from_a_crash_with_a_slow_clock(tap):
    (session,) = desk(tap, "ABC")
    trade(session)
    session.client.send(flags="R", after=SECOND)
    for _ in range(2):
        refuse_logon(session, age=40 * SECOND)


@incident("session.silent ongoing ABC", "tcp.reset recovered ABC", says=["still down"], never=["Backup connection:"])
def the_client_does_not_follow_a_failover(tap):
    (session,) = desk(tap, "ABC")
    backup = backup_of(session, BACKUP_A)
    trade(session)
    session.cme.send(flags="R", after=MS)
    promote(backup, session)
    backup.client.send(flags="A", after=MS)
    acknowledged(
        backup,
        "Sequence",
        after=10 * SECOND,
        NextSeqNo=backup.cme_seq,
        KeepAliveIntervalLapsed=1,
        FaultToleranceIndicator=1,
    )
    acknowledged(backup, "Terminate", after=10 * SECOND, ErrorCodes=20)
    backup.cme.close()


@incident("seq.too_low ongoing XYZ", says=["MsgSeqNum 4", "4 times"])
def an_ilink2_client_has_lost_its_store(tap):
    fix = FixSession(tap).log_on()
    fix_trade(fix)
    fix.log_off()
    for _ in range(4):
        tap.wait(5 * SECOND)
        fix.connect()
        fix.next_seq = 1
        fix.send("A", {108: 30})
        fix.answer("5", {58: "Sequence number too low. Expected 4", 789: 4})
        fix.cme.close()


@incident("quote.cancelled_by_cme ongoing ABC", says=["MMProtectionReset"])
def quotes_are_refused_after_their_protection_has_tripped(tap):
    (session,) = desk(tap, "ABC")
    session.answer("QuoteCancelAck", QuoteStatus=4, UnsolicitedCancelType="F")
    for number in range(5):
        request = session.send("MassQuote", 200 * MS, QuoteID=number + 1)
        session.answer("MassQuoteAck", request, QuoteStatus=5, QuoteRejectReason=98)


@incident("order.cancelled_by_cme recovered ABC", says=["Kill switch", "accepted again"])
def a_kill_switch_is_lifted(tap):
    (session,) = desk(tap, "ABC")
    for order in [session.accept(session.order()) for _ in range(3)]:
        session.answer("ExecutionReportCancel", order, ExecRestatementReason=106)
    for _ in range(4):
        session.business_reject(session.order(after=SECOND), 102, "")
    trade(session)


@incident("session.silent recovered AAA BBB", says=["from CME"], never=["Send a heartbeat"])
def a_gateway_hangs_and_its_clients_give_up(tap):
    hung, (other,) = desk(tap, "AAA BBB"), desk(tap, "CCC", gateway=SEGMENT_B)
    for round in range(3):
        idle(other, rounds=1)
        for each in hung:
            values = {"NextSeqNo": each.next_seq, "KeepAliveIntervalLapsed": round, "FaultToleranceIndicator": 1}
            each.send("Sequence", **values) if round < 2 else each.send("Terminate", ErrorCodes=20)
            each.cme.send(flags="A", after=MS)
    for each in hung:
        each.client.close()
        come_back(each, 100 * MS)
        trade(each, 1)


@incident(says=["No fault was found"])
def clients_knock_after_cme_has_closed_for_the_week(tap):
    for session in desk(tap, "AAA BBB CCC"):
        session.answer("Terminate", ErrorCodes=0)
        session.send("Terminate", ErrorCodes=0)
        session.cme.close()
    refused(tap, 9)


@incident("frame.malformed ongoing ABC", says=["lengths"], never=["firewall"])
def an_encoder_writes_a_wrong_length_after_each_logon(tap):
    (session,) = desk(tap, "ABC")
    for round in range(3):
        if round:
            come_back(session)
        trade(session, 1)
        session.client.send(b"\x03\x00" + session.encode("NewOrderSingle", session.terms())[2:], after=MS)
        session.answer("Terminate", ErrorCodes=18)
        session.cme.close()


@incident("tcp.unacknowledged recovered AAA BBB CCC", says=["192.0.2.10", "13:30:03"])
def a_switch_port_flaps(tap):
    cut, others = desk(tap, "AAA BBB CCC"), desk(tap, "DDD", client="192.0.2.11")
    sent = []
    for each in cut:
        each.cme.deaf_at = each.client.seq
        sent.append((each, each.order(), tap.segments[-1]))
    for wait in (200, 400, 800, 1600):
        tap.wait(wait * MS)
        for each, _, segment in sent:
            back_off(each.client, segment, [0])
    for each, request, _ in sent:
        each.cme.deaf_at = None
        each.cancel(each.accept(request))
    trade(others[0])


def logged_out_with(fix, text):
    fix.answer("5", {58: text})
    fix.cme.close()


@incident("reject.other ongoing ABC", says=["Price is outside", "rate limit"], never=["Pace messages"])
def retries_of_a_bad_price_are_throttled(tap):
    (session,) = desk(tap, "ABC")
    for _ in range(60):
        session.answer("ExecutionReportReject", session.order(), OrdRejReason=2179)
    flood(session, 0, 8, 20)
    session.answer("Terminate", ErrorCodes=9)


@incident("session.terminated ongoing AAA BBB CCC", never=["firewall"])
def cme_gives_three_sessions_the_same_reason(tap):
    for session in desk(tap, "AAA BBB CCC"):
        session.answer("Terminate", ErrorCodes=9)


@incident("session.mass_disconnect ongoing AAA BBB CCC", "reject.throttled ongoing DDD")
def a_logout_for_the_rate_falls_among_resets(tap):
    *reset, fast = desk(tap, "AAA BBB CCC DDD")
    flood(fast, 20, 8, 5)
    fast.answer("Terminate", ErrorCodes=9)
    for session in reset:
        session.cme.send(flags="R", after=MS)


@incident("tcp.reset ongoing DEF", "tcp.reset recovered ABC")
def an_old_reset_is_not_part_of_a_new_one(tap):
    old, new = desk(tap, "ABC DEF")
    old.cme.send(flags="R", after=MS)
    come_back(old)
    idle(old, new, rounds=10)
    new.cme.send(flags="R", after=MS)


@incident("session.silent ongoing ABC", says=["192.0.2.10 was up"], never=["Send a heartbeat"])
def a_host_loses_power(tap):
    (session,) = desk(tap, "ABC")
    trade(session)
    session.answer(
        "Sequence", after=10 * SECOND, NextSeqNo=session.cme_seq, KeepAliveIntervalLapsed=1, FaultToleranceIndicator=1
    )
    session.answer("Terminate", after=10 * SECOND, ErrorCodes=20)
    session.cme.send(flags="FA", after=MS)


@incident("tcp.retransmission recovered ABC", says=["packet was lost", "packet loss"], never=["how quickly"])
def a_lost_cancel_comes_after_the_fill(tap):
    (session,) = desk(tap, "ABC")
    order = session.accept(session.order())
    session.cme.deaf_at = session.client.seq
    request, segment = session.amend("OrderCancelRequest", order), tap.segments[-1]
    session.fill(order, 5, after=50 * MS)
    back_off(session.client, segment, [150])
    session.cme.deaf_at = None
    session.answer("OrderCancelReject", request, CxlRejReason=2045)
    trade(session)


@incident("session.disconnected ongoing ABC", says=["cancelled 30 orders"], never=["as live"])
def cancels_are_seen_only_on_drop_copy(tap):
    (session,), copy = desk(tap, "ABC"), DropCopy(tap)
    orders = [session.accept(session.order()) for _ in range(30)]
    session.client.close()
    for order in orders:
        copy.copy({11: order["ClOrdID"], 37: order["OrderID"], 39: "4", 150: "4", 378: 100})


@incident("session.logon_rejected ongoing ABC", says=["Second logon from 192.0.2.11", "stayed up"], never=["Down at"])
def a_standby_negotiates_a_uuid_of_its_own(tap):
    (session,) = desk(tap, "ABC")
    for _ in range(3):
        standby = Session(tap, "ABC", client="192.0.2.11")
        standby.answer("NegotiationReject", standby.send("Negotiate"), ErrorCodes=17)
        standby.cme.close()
        idle(session, rounds=1)


@incident("tcp.reset recovered ABC", says=["Backup connection", "connected again"], never=["Down at", "still down"])
def the_backup_is_lost_and_comes_back(tap):
    (session,) = desk(tap, "ABC")
    backup = backup_of(session, BACKUP_A)
    backup.cme.send(flags="R", after=SECOND)
    tap.wait(SECOND)
    backup.connect(BACKUP_A)
    backup.establish(primary=False)
    trade(session)


@incident("session.logon_rejected ongoing XYZ", says=["without ResetSeqNumFlag"], never=["too low", "reused"])
def a_logon_asks_for_a_reset(tap):
    fix = FixSession(tap).log_on()
    fix.log_off()
    fix.connect()
    fix.next_seq = 1
    fix.send("A", {108: 30, 141: "Y"})
    logged_out_with(fix, "Cannot reset sequence numbers at logon")


@incident("seq.too_low ongoing XYZ", says=["SequenceReset was too low", "NewSeqNo 2 when 3"])
def a_sequence_reset_goes_back(tap):
    fix = FixSession(tap).log_on()
    fix_trade(fix)
    fix.send("4", {36: 2})
    logged_out_with(fix, "NewSeqNo is lower than expected")


@incident("seq.too_low ongoing XYZ", says=["SequenceReset was too high", "next number to 500"], never=["again"])
def a_sequence_reset_goes_too_far(tap):
    fix = FixSession(tap).log_on()
    fix.send("4", {36: 500})
    fix.send("0", {})
    logged_out_with(fix, "Sequence number too low")


@incident("seq.gap ongoing XYZ", says=["SequenceReset was too high", "MsgSeqNum 7 when 2"])
def a_gap_fill_has_the_clients_next_number(tap):
    fix = FixSession(tap).log_on()
    fix.next_seq += 4
    fix.send("0", {})
    fix.answer("2", {7: 2, 16: 0})
    fix.send("4", {36: 8, 123: "Y", 43: "Y"})
    logged_out_with(fix, "Invalid sequence number in gap fill")


@incident("reject.other unknown XYZ", says=["Sent by the client"], never=["CME said", "CME rejected"])
def the_client_rejects_a_report(tap):
    fix = FixSession(tap).log_on()
    fix_trade(fix)
    fix.send("3", {45: 2, 58: "Tag not defined for this message type", 373: 2})


@incident(
    "session.logon_unanswered ongoing ABC", says=["Second logon from 192.0.2.11"], never=["Down at", "not been up"]
)
def a_standby_gets_no_answer(tap):
    (session,) = desk(tap, "ABC")
    for _ in range(2):
        standby = Session(tap, "ABC", client="192.0.2.11")
        standby.send("Negotiate")
        standby.cme.close()
        idle(session, rounds=1)


@incident("tcp.reset ongoing ABC", says=["Backup connection"], never=["did not depend"])
def a_crash_takes_the_backup_too(tap):
    (session,) = desk(tap, "ABC")
    for each in (backup_of(session, BACKUP_A), session):
        each.client.send(flags="R", after=MS)


@incident("reject.throttled unknown ABC")
def a_throttled_client_has_stopped_sending(tap):
    (session,) = desk(tap, "ABC")
    flood(session, 20, 8, 5)
    idle(session)


def check(tap, problems, says, never):
    found = [" ".join([each["code"], each["status"], *each["sessions"]]) for each in records("overview", tap)]
    screen = " ".join(run(saved(tap)).out.split())
    assert found == problems, screen
    assert [each for each in says if each not in screen] + [each for each in never if each in screen] == [], screen


@pytest.mark.parametrize("name", INCIDENTS)
def test_the_verdict_is_the_truth(tap, name):
    script, *truth = INCIDENTS[name]
    script(tap)
    check(tap, *truth)
