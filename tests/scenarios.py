"""Conversations, each with all that `diagnose` must say of it above a note: each code, and after `<` its cause.

A script takes an iLink 3 session that has logged on. The tests of the rules play them as they are, and the property
test plays them through a spoilt capture.
"""

from samples.ilink2 import FixSession
from samples.ilink3 import NQ, Session
from samples.tap import MS, SECOND, US, Sender, Tap

SCENARIOS = {}
SEGMENT_B, BACKUP_A, BACKUP_B = "198.51.100.84", "198.51.100.65", "198.51.100.85"


def scenario(*verdict):
    def register(script):
        SCENARIOS[script.__name__] = (script, set(verdict))
        return script

    return register


def played(script):
    tap = Tap()
    script(Session(tap).log_on())
    return tap.segments


def trade(session, count=2):
    for _ in range(count):
        session.cancel(session.accept(session.order(after=300 * MS)))


def idle(*sessions, rounds=2):
    for _ in range(rounds):
        for position, session in enumerate(sessions):
            session.heartbeats(MS if position else 9 * SECOND)


def on_segment(session, gateway):
    """The same session ID and UUID on another gateway."""
    other = Session(session.tap, "ABC", gateway)
    other.uuid = session.uuid
    return other


def backup_of(session, gateway):
    backup = on_segment(session, gateway)
    backup.establish(primary=False)
    return backup


def backup_heartbeats(backup):
    backup.send("Sequence", NextSeqNo=0, FaultToleranceIndicator=0)
    backup.answer("Sequence", NextSeqNo=0, FaultToleranceIndicator=0)


def promote(backup, session):
    backup.next_seq, backup.cme_seq = session.next_seq, session.cme_seq
    backup.answer("Sequence", NextSeqNo=backup.cme_seq, FaultToleranceIndicator=1)


def come_back(session, after=2 * SECOND):
    session.tap.wait(after)
    session.connect()
    session.establish()


def replay(session, first, reports, **values):
    session.answer("Retransmission", session.send("RetransmitRequest", FromSeqNo=first, MsgCount=len(reports)))
    for number, report in enumerate(reports, first):
        session.answer("ExecutionReportCancel", report, SeqNum=number, PossRetransFlag=1, **values)


def back_off(sender, segment, waits=(200, 400, 800, 1600)):
    for wait in waits:
        sender.resend(segment, wait * MS)


def order_into_dead_path(session):
    session.cme.deaf_at = session.client.seq
    request = session.order(after=100 * MS)
    back_off(session.client, session.tap.segments[-1])
    return request


def syn(tap, port, gateway=("198.51.100.64", 26_000)):
    near, far = Sender(tap, ("192.0.2.10", port), 500), Sender(tap, gateway, 0)
    near.peer, far.peer = far, near
    return near, near.send(flags="S", after=SECOND)


def refuse_logon(session, age=0, code=0):
    session.tap.wait(SECOND)
    session.connect()
    request = session.send("Negotiate", RequestTimestamp=session.tap.now - age, **session.credentials())
    session.answer("NegotiationReject", request, ErrorCodes=code)
    session.cme.close()


def fix_session(session, comp_id="XYZF01N"):
    session.log_off()
    fix = FixSession(session.tap, comp_id).log_on()
    fix.report(fix.order(), "C")
    return fix


def fix_trade(fix):
    fix.tap.wait(1100 * MS)
    fix.report(fix.order(), "C")


# Healthy sessions


@scenario()
def trading_and_idling(session):
    for _ in range(2):
        trade(session)
        idle(session)
    session.log_off()


@scenario()
def logging_out_and_on_again(session):
    for _ in range(2):
        trade(session)
        session.log_off()
        come_back(session, 30 * SECOND)
    idle(session)


@scenario()
def fills_while_away_are_recovered(session):
    orders = [session.accept(session.order()) for _ in range(2)]
    session.log_off()
    session.cme_seq += 2
    come_back(session)
    replay(session, session.cme_seq - 2, orders)
    trade(session)


@scenario()
def a_new_uuid(session):
    trade(session)
    session.log_off()
    session.uuid, session.next_seq, session.cme_seq = session.uuid + 5, 1, 1
    session.connect()
    trade(session.log_on())


@scenario()
def the_weeks_first_messages_are_recovered(session):
    other = Session(session.tap, "DEF", SEGMENT_B)
    other.negotiate()
    request = other.send("Establish", NextSeqNo=1, KeepAliveInterval=10_000)
    other.answer("EstablishmentAck", request, NextSeqNo=1, PreviousUUID=0, PreviousSeqNo=2)
    replay(other, 1, [{}, {}], UUID=0)
    trade(other)


@scenario()
def segments_share_a_uuid_and_have_backups(session):
    other = on_segment(session, SEGMENT_B).log_on()
    backups = [backup_of(session, BACKUP_A), backup_of(other, BACKUP_B)]
    trade(session, 1)
    trade(other, 3)
    idle(session, other, rounds=1)
    for each, backup in zip((session, other), backups, strict=True):
        backup_heartbeats(backup)
        each.log_off()
        backup.answer("Terminate", ErrorCodes=26)
        backup.cme.close()


@scenario()
def one_segment_after_another(session):
    trade(session, 3)
    session.log_off()
    other = on_segment(session, SEGMENT_B)
    other.next_seq, other.cme_seq = 2, 90
    other.establish()
    trade(other)


@scenario()
def a_lost_packet_is_sent_again(session):
    session.cme.deaf_at = session.client.seq
    request = session.order()
    session.client.resend(session.tap.segments[-1], 200 * MS)
    session.cme.deaf_at = None
    session.cancel(session.accept(request))
    idle(session)


@scenario()
def a_logout_that_ends_in_a_reset(session):
    trade(session)
    session.answer("Terminate", session.send("Terminate", ErrorCodes=0))
    session.client.send(flags="R", after=20 * US)


@scenario()
def a_modify_cancels_the_order(session):
    order = session.accept(session.order())
    session.fill(order, 3, left=2)
    session.answer("ExecutionReportCancel", session.amend("OrderCancelReplaceRequest", order, OrderQty=3))
    idle(session)


@scenario()
def ilink2_idles_and_logs_on_again(session):
    fix = fix_session(session)
    for _ in range(2):
        fix.send("0", {}, 29 * SECOND)
        fix.answer("0", {})
    fix.answer("1", {112: "T"}, 5 * MS)
    fix.send("0", {112: "T"})
    fix.log_off()
    fix.connect()
    fix_trade(fix.log_on())


@scenario()
def ilink2_resets_its_numbers_in_session(session):
    fix = fix_session(session)
    fix.next_seq = fix.cme_seq = 1
    fix.send("A", {108: 30, 141: "Y"})
    fix.answer("A", {108: 30, 141: "Y"})
    fix_trade(fix)


@scenario()
def drop_copies_with_similar_names(session):
    first = fix_session(session, "DCPAAAN")
    first.log_off()
    second = FixSession(session.tap, "DCPBBBN", port=42_000)
    second.next_seq, second.cme_seq = 2, 700
    fix_trade(second.log_on())


# The path


@scenario("delay.response", "order.sent_again<delay.response")
def cme_is_slow_and_the_client_sends_again(session):
    trade(session)
    orders = []
    for pause in (SECOND, 2 * SECOND):
        orders.append(session.order(quantity=17, after=pause))
        session.cme.send(flags="A", after=40 * US)
    session.tap.wait(2 * SECOND)
    for order in orders:
        session.cancel(session.accept(order))
    trade(session)


@scenario("tcp.unacknowledged", "delay.response<tcp.unacknowledged")
def an_outage_heals(session):
    request = order_into_dead_path(session)
    session.cme.deaf_at = None
    session.cancel(session.accept(request))
    idle(session)


@scenario("tcp.unacknowledged", "request.unanswered<tcp.unacknowledged", "tcp.reset<tcp.unacknowledged")
def the_client_gives_up_on_a_dead_path(session):
    order_into_dead_path(session)
    session.client.send(flags="R", after=SECOND)


@scenario("tcp.unacknowledged", "session.silent<tcp.unacknowledged", "session.terminated<tcp.unacknowledged")
def cme_resends_to_a_dead_host(session):
    session.heartbeats(9 * SECOND)
    session.answer("ExecutionReportCancel", after=SECOND)
    back_off(session.cme, session.tap.segments[-1], (200, 400, 800, 1600, 3200, 6400))
    session.answer("Terminate", ErrorCodes=20, after=7 * SECOND)


@scenario(
    "tcp.unacknowledged",
    "seq.not_applied<tcp.unacknowledged",
    "tcp.connect_failed",
)
def an_outage_swallows_an_order(session):
    request = order_into_dead_path(session)
    near, first = syn(session.tap, 50_000)
    back_off(near, first, (1000, 2000))
    come_back(session)
    session.answer("NotApplied", FromSeqNo=request["SeqNum"], MsgCount=2)
    idle(session)


@scenario("tcp.retransmission")
def a_segment_comes_after_seven_seconds(session):
    first, second = session.order(), session.order()
    session.client.deaf_at = session.cme.seq
    session.accept(first)
    lost = session.tap.segments.pop()
    session.accept(second)
    session.client.send(flags="A", after=20 * US)
    session.cme.resend(lost, 7 * SECOND)
    session.client.deaf_at = None
    trade(session)


@scenario("tcp.connect_failed", "tcp.reset")
def reconnects_are_refused(session):
    trade(session)
    session.cme.send(flags="R", after=MS)
    for port in (50_000, 50_001):
        syn(session.tap, port)[0].peer.send(flags="RA", after=40 * US)


@scenario("session.logon_unanswered")
def a_logon_meets_a_closed_socket(session):
    trade(session)
    session.log_off()
    session.connect()
    session.send("Negotiate")
    session.cme.close()


@scenario("session.logon_unanswered")
def the_client_gives_up_on_its_logon(session):
    session.log_off()
    session.connect()
    session.send("Establish", NextSeqNo=session.next_seq)
    session.cme.send(flags="A", after=MS)
    session.send("Terminate", 10 * SECOND, ErrorCodes=0)
    session.client.close()


@scenario("session.logon_unanswered")
def a_logon_is_accepted_late(session):
    session.log_off()
    session.connect()
    request = session.send("Establish", NextSeqNo=session.next_seq)
    session.answer("EstablishmentAck", request, after=8 * SECOND, NextSeqNo=session.cme_seq)
    trade(session)


@scenario("tcp.zero_window", "session.silent", "session.silent<tcp.zero_window", "tcp.reset<tcp.zero_window")
def the_client_freezes(session):
    session.answer("ExecutionReportCancel")
    session.client.window = 0
    for wait in (0, 1, 2, 4, 8, 8):
        session.cme.send(flags="A", after=wait * SECOND)
        session.client.send(flags="A", after=MS)
    session.cme.send(flags="R", after=MS)


@scenario("delay.split")
def nagle_holds_an_order(session):
    request, data = session.prepare("NewOrderSingle", **session.terms())
    session.client.send(data[:12], after=MS)
    session.cme.send(flags="A", after=40 * MS)
    session.client.send(data[12:], after=10 * US)
    session.cancel(session.accept(request))


@scenario("session.silent", "session.disconnected")
def ilink2_closes_on_a_stalled_client(session):
    fix = fix_session(session)
    fix.answer("0", {}, 29 * SECOND)
    fix.answer("1", {112: "T"}, 2 * SECOND)
    fix.client.send(flags="A", after=MS)
    fix.cme.send(flags="FA", after=37 * SECOND)
    fix.client.send(flags="A", after=40 * MS)
    fix.client.send(flags="RA", after=4 * SECOND)


# Clocks


@scenario("session.logon_rejected")
def a_wrong_key(session):
    trade(session)
    session.log_off()
    refuse_logon(session)
    come_back(session)
    trade(session)


@scenario("session.stale_timestamp", "session.logon_rejected<session.stale_timestamp")
def a_slow_client(session):
    trade(session)
    session.log_off()
    refuse_logon(session, age=8 * SECOND)


# Identity


@scenario("tcp.reset")
def one_of_two_segments_fails_over(session):
    other = on_segment(session, SEGMENT_B).log_on()
    spare, backup = backup_of(other, BACKUP_B), backup_of(session, BACKUP_A)
    session.accept(session.order())
    trade(other, 3)
    session.cme.send(flags="R", after=MS)
    promote(backup, session)
    backup_heartbeats(spare)
    trade(backup)
    trade(other)


@scenario()
def the_backup_is_promoted_before_the_primary_closes(session):
    backup = backup_of(session, BACKUP_A)
    trade(session)
    promote(backup, session)
    trade(backup)
    session.client.send(flags="R", after=MS)


@scenario("tcp.reset")
def ilink2_fails_over(session):
    primary = fix_session(session, "XYZF01P")
    backup = FixSession(session.tap, "XYZF01B", port=42_000)
    backup.send("A", {34: 0, 108: 30})
    backup.answer("A", {34: 0, 108: 30})
    fix_trade(primary)
    primary.cme.send(flags="R", after=SECOND)
    backup.next_seq, backup.cme_seq, backup.comp_id = primary.next_seq, primary.cme_seq, primary.comp_id
    backup.answer("1", {112: "T"})
    backup.send("0", {112: "T"})
    fix_trade(backup)


@scenario("session.mass_disconnect", "tcp.reset")
def a_firewall_resets_every_session(session):
    sessions = [session, *(Session(session.tap, name, SEGMENT_B).log_on() for name in ("DEF", "GHI"))]
    for each in sessions:
        trade(each, 1)
    for each in sessions:
        each.cme.send(flags="R", after=50 * US)


# Numbers


@scenario("seq.too_low", "session.terminated<seq.too_low")
def establish_is_too_low_and_then_corrected(session):
    trade(session)
    session.log_off()
    session.connect()
    session.answer("Terminate", session.send("Establish", NextSeqNo=1), ErrorCodes=10)
    session.cme.close()
    come_back(session)
    trade(session)


@scenario("seq.gap", "seq.not_applied<seq.gap")
def establish_skips_ahead(session):
    session.log_off()
    due, session.next_seq = session.next_seq, session.next_seq + 9
    come_back(session)
    session.answer("NotApplied", FromSeqNo=due, MsgCount=10)
    trade(session)


@scenario("seq.too_low", "session.logon_rejected<seq.too_low")
def ilink2_follows_tag_789(session):
    fix = fix_session(session)
    fix.log_off()
    fix.connect()
    fix.send("A", {108: 30})
    fix.answer("5", {58: "Sequence number too low", 789: 115})
    fix.send("5", {})
    fix.client.close()
    fix.connect()
    fix.next_seq = 115
    fix_trade(fix.log_on())


@scenario("reject.other")
def ilink2_sequence_reset_is_rejected(session):
    fix = fix_session(session)
    due = fix.next_seq
    fix.send("4", {36: 1})
    fix.answer("3", {45: due, 58: "Refused", 373: 5})
    fix.next_seq = due
    fix_trade(fix)


@scenario("fix.checksum")
def ilink2_garbled_order_is_sent_again(session):
    fix = fix_session(session)
    fix.order()
    garbled = session.tap.segments[-1]
    garbled.payload = garbled.payload.replace(b"38=5", b"38=6")
    fix.next_seq -= 1
    fix_trade(fix)
    fix_trade(fix)


# What CME did


@scenario("session.disconnected", "order.cancelled_by_cme<session.disconnected")
def a_crash_and_cancel_on_disconnect(session):
    orders = [session.accept(session.order()) for _ in range(2)]
    session.client.close()
    session.cme_seq += 2
    come_back(session, 20 * SECOND)
    replay(session, session.cme_seq - 2, orders, ExecRestatementReason=100)
    trade(session)


@scenario("delay.split", "session.terminated<delay.split", "request.unanswered<session.terminated")
def the_split_queue_overflows(session):
    data = b"".join(session.prepare("NewOrderSingle", **session.terms())[1] for _ in range(4))
    for start in range(0, len(data), 100):
        session.client.send(data[start : start + 100], after=US)
    session.answer("Terminate", ErrorCodes=29)
    session.cme.close()


@scenario("order.wrong_segment", "reject.other<order.wrong_segment")
def an_instrument_goes_to_the_wrong_gateway(session):
    other = on_segment(session, SEGMENT_B).log_on()
    session.business_reject(session.order(SecurityID=NQ), 2, "Unknown security")
    other.cancel(other.accept(other.order(SecurityID=NQ)))
