"""How connections log on, keep alive and end."""

import re
from typing import Final, final

from mypy_extensions import i64

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT, FIX
from dissectors.reasons import CATALOGUE
from dissectors.summary import Naming, describe, describe_rejects, keep_alive_interval, order_terms
from dissectors.values import SECOND, counted, duration_text
from ilinkcap.analysis.reporter import Reporter, recent
from ilinkcap.analysis.sequence import SequenceCheck
from ilinkcap.analysis.state import BACKUP, PRIMARY, Link, Side
from ilinkcap.model.events import RESET, ConnectionEvent
from ilinkcap.model.finding import ERROR, NOTE, WARNING, Finding
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place

STALE_AGE: Final = 5 * SECOND
_CAUSE_AGE: Final = 10 * SECOND
_TERMINATE_CAUSES: Final[dict[int, list[str]]] = {
    9: ["reject.throttled"],
    10: ["seq.too_low"],
    11: ["seq.too_low"],
    14: ["session.stale_timestamp"],
    18: ["frame.malformed"],
    19: ["frame.malformed", "frame.unknown_template"],
    28: ["delay.split"],
    29: ["delay.split"],
}
# An iLink 2 Logout has only its Text.
_LOGOUT_CAUSES: Final[dict[str, str]] = {
    "seq": "seq.too_low",
    "heartbeat|test ?request|time ?out|timed out": "session.silent",
    "throttl|messaging control|per second|tps|exceed": "reject.throttled",
    "split|queue": "delay.split",
}
_NORMAL_LOGOUT: Final = "confirm|acknowledg|normal|complete|end of (day|week)"
_NAMED_ORDERS: Final = 3


@final
class Lifecycle:
    def __init__(self, reporter: Reporter, sequence: SequenceCheck, naming: Naming) -> None:
        self._reporter = reporter
        self._sequence = sequence
        self._naming = naming

    def logon(self, message: Message, side: Side) -> None:
        """Any message of the logon exchange."""
        pdu, link = message.pdu, side.link
        if pdu.kind == kinds.LOGON_REJECT:
            rejects = message.rejects or []
            advice = rejects[0].reason.advice if rejects and rejects[0].reason is not None else ""
            self._refused(message, link, describe_rejects(rejects), advice)
            return
        if message.direction == directions.TO_CME:
            self._judge_timestamp(link, None)
            link.logon = message
            link.ending = link.end_finding = None
            if pdu.number(tags.NEXT_SEQ_NO) == 0:
                link.role = BACKUP
        else:
            self._judge_timestamp(link, message)
            link.logon = None
            link.low_logon = ABSENT
            role = pdu.text(tags.TARGET_COMP_ID)[6:7]
            link.role = PRIMARY if role == "P" else BACKUP if role == "B" else link.role
        if pdu.kind == kinds.LOGON_ACK or not side.peer.route.captured:
            link.interval = keep_alive_interval(pdu) or link.interval

    def note_role(self, message: Message, link: Link) -> None:
        """Reads the FaultToleranceIndicator of one of CME's session messages."""
        indicator = message.pdu.number(tags.FAULT_TOLERANCE_INDICATOR)
        if indicator == 1 and link.role == BACKUP and message.pdu.kind == kinds.HEARTBEAT:
            link.just_promoted = True
            link.side(directions.TO_CME).numbering.uncertain = True
            summary = f"CME made the backup connection the primary in {message.where()}."
            self._reporter.add(link, message, "session.failover", NOTE, summary)
        if indicator == 0 or indicator == 1:
            link.role = PRIMARY if indicator else BACKUP

    def _judge_timestamp(self, link: Link, answer: Message | None) -> Finding | None:
        """The age of a logon is by the capture's clock, so CME's answer decides what it means."""
        logon = link.logon
        link.logon = None
        stamp = logon.pdu.number(tags.REQUEST_TIMESTAMP) if logon is not None else ABSENT
        if logon is None or stamp == ABSENT:
            return None
        now = int(logon.time)  # a timestamp need not fit a native integer
        if now - stamp <= STALE_AGE:
            return None
        fault = f"is {duration_text(now - stamp)} old by the capture's clock; CME allows 5 s"
        if any(abs(now - stamp * scale) < STALE_AGE for scale in (1000, 1_000_000)):
            fault = "is not in nanoseconds, and reads as 1970"
        summary = f"The RequestTimestamp of {logon.pdu.name} in {logon.where()} {fault}."
        accepted = answer is not None and answer.pdu.kind in (kinds.NEGOTIATED, kinds.LOGON_ACK)
        if accepted:
            summary += " CME accepted it, so the capture's clock may be the one that is off."
        severity = NOTE if accepted or not link.side(directions.FROM_CME).route.captured else WARNING
        advice = "" if accepted else "Synchronise the client's clock, and take a fresh timestamp for each attempt."
        return self._reporter.add(link, logon, "session.stale_timestamp", severity, summary, advice, severity)

    def _refused(self, message: Message, link: Link, why: str, advice: str) -> None:
        logon, code = link.logon, message.pdu.number(tags.ERROR_CODES)
        cause = self._judge_timestamp(link, message)
        if code not in (0, 3, 9) and "timestamp" not in why.lower():
            cause = None
        if logon is not None and link.low_logon != ABSENT and "seq" in why.lower():
            client = link.side(directions.TO_CME)
            cause = self._sequence.too_low(logon, client, logon.pdu.sequence_number(), link.low_logon)
        if link.low_logon != ABSENT:
            link.side(directions.TO_CME).numbering.expected = link.low_logon
        what = f"{logon.pdu.name} in {logon.where()}" if logon is not None else "the logon"
        summary = f"CME refused {what}: {why}."
        variant = (message.pdu.template, code, cause)
        finding = self._reporter.add(link, message, "session.logon_rejected", ERROR, summary, advice, variant)
        finding.caused_by(cause, same_advice=True)
        if logon is not None:
            finding.cite([logon])
        _end(link, f"logon refused: {why}", finding, message)

    def check_silence(self, at: Place, side: Side) -> None:
        """Looks at a side whose keep-alive interval, and a fifth more, has run out by `at`."""
        if side.last.frame and not side.unseen and not side.silence_reported:
            self._silent(at, side, "")

    def lapse_reported(self, message: Message, side: Side) -> None:
        """The peer of `side` says that it has heard nothing."""
        if side.silence_reported or side.unseen:
            return
        witness = f"{side.peer.name()} reported the lapse in {message.where()}"
        if not side.last.frame:
            side.silence_reported = True
            summary = f"{witness}; the capture has no earlier message from {side.name()}."
            self._reporter.add(
                side.link, message, "session.silent", WARNING, summary, _silence_advice(side), side.name()
            )
        elif message.time - side.last.time >= (side.link.interval * 9 // 10 or SECOND):
            self._silent(message, side, f", and {witness}")

    def _silent(self, at: Place, side: Side, witness: str) -> None:
        side.silence_reported = True
        link = side.link
        limit = f"; the keep-alive interval is {duration_text(link.interval)}" if link.interval else ""
        summary = (
            f"{side.name()} sent nothing for {duration_text(at.time - side.last.time)} or more after "
            f"{side.last.where()}{limit}{witness}."
        )
        finding = self._reporter.add(link, at, "session.silent", WARNING, summary, _silence_advice(side), side.name())
        finding.cite([side.last])

    def terminate(self, message: Message, side: Side) -> None:
        pdu, link = message.pdu, side.link
        code, text = pdu.number(tags.ERROR_CODES), pdu.text(tags.TEXT)
        why = describe(pdu, self._naming)
        from_cme = message.direction == directions.FROM_CME
        logon = link.logon
        if pdu.template == ABSENT and from_cme and logon is not None and side.lost_at < logon.time:
            self._refused(
                message, link, why or "no reason given", "Read the Text; check the CompIDs, password and MsgSeqNum."
            )
            return
        if pdu.template == ABSENT:
            suspects = [cause for words, cause in _LOGOUT_CAUSES.items() if re.search(words, text, re.IGNORECASE)]
            normal = not suspects and (not text or not from_cme or bool(re.search(_NORMAL_LOGOUT, text, re.IGNORECASE)))
        else:
            suspects = ["session.silent"] if code == 20 else _TERMINATE_CAUSES.get(code, [])
            normal = code == 0
        earlier = link.end_finding
        adds_nothing = normal or pdu.template == ABSENT or (earlier is not None and earlier.severity != NOTE)
        if earlier is not None and earlier.code == "session.terminated" and adds_nothing:
            earlier.cite([message])  # the answer to the other side's
            return
        if code == 20:
            self.lapse_reported(message, side.peer)
        cause = self._terminate_cause(message, side, suspects)
        if code == 26 and all(
            each.end_finding is None or each.end_finding.severity == NOTE for each in link.session.links
        ):
            normal = any(each.end_finding is not None for each in link.session.links)
        summary = f"{side.name()} ended the session in {message.where()}" + (f": {why}." if why else ".")
        if code == 20 and cause is None and side.peer.last.frame and not side.peer.unseen:
            sending = f"{side.peer.name()} sending in {side.peer.last.where()}"
            summary += f" Yet the capture shows {sending}: look past the capture point."
        reason = CATALOGUE.find("terminate", code)
        advice = reason.advice if reason is not None and not normal else ""
        variant = (side.name(), code, normal, cause)
        finding = self._reporter.add(
            link, message, "session.terminated", NOTE if normal else ERROR, summary, advice, variant
        )
        finding.caused_by(cause, same_advice=True)
        _end(link, f"ended by {side.name()}" + (f": {why}" if why else ""), finding, message)
        if not normal:
            self._left_working(link, message, finding)

    def _terminate_cause(self, message: Message, side: Side, suspects: list[str]) -> Finding | None:
        link, code = side.link, message.pdu.number(tags.ERROR_CODES)
        if code == 14:
            self._judge_timestamp(link, message)
        for suspect in suspects:
            if suspect == "session.silent":
                return recent(link, suspect, 0) if side.peer.silence_reported else None
            cause = recent(link, suspect, message.time - _CAUSE_AGE)
            if cause is not None and cause.severity != NOTE:
                return cause
        wanted = {8: "session.logon_rejected", 26: ""}.get(code)
        for other in reversed(link.session.links):
            ending = other.end_finding
            if wanted is not None and ending is not None and ending.code.startswith(wanted):
                return ending if code == 8 or message.time - other.ended_at < _CAUSE_AGE else None
        return None

    def closed(self, at: ConnectionEvent, link: Link) -> None:
        """The connection has closed, or the capture has ended."""
        link.closed = True
        self._judge_timestamp(link, None)
        for side in link.sides:
            if link.interval and at.time - side.last.time > outstayed(link.interval):
                self.check_silence(at, side)
        closer = link.closed_by
        if closer is None:
            return
        who = link.sides[closer.route is not link.sides[0].route].name()
        orderly = link.ending is not None or link.session.protocol == FIX
        if closer.kind == RESET:
            summary = f"{who} reset the connection in {closer.where()}" + (
                "." if orderly else ", with no Terminate or Logout."
            )
            advice = "" if orderly else "Look for a crash or restart on that side, or a firewall that ends connections."
            finding = self._reporter.add(
                link, closer, "tcp.reset", NOTE if orderly else ERROR, summary, advice, (who, orderly)
            )
        elif not orderly:
            # The Terminate may be in what the capture lacks.
            blind = any(not each.route.captured or each.lost_at >= each.last.time for each in link.sides)
            seen = "the capture has no Terminate or Logout" if blind else "no Terminate or Logout was sent"
            summary = f"{who} closed the connection in {closer.where()}; {seen}."
            advice = "" if blind else "Look for a crash or restart on that side."
            severity = NOTE if blind else WARNING
            finding = self._reporter.add(link, closer, "session.disconnected", severity, summary, advice, (who, blind))
        if not orderly:
            finding.follows = finding.follows or recent(
                link, "session.silent", closer.time - 2 * link.interval - SECOND
            )
            _end(
                link,
                f"{'reset' if closer.kind == RESET else 'closed'} by {who} without Terminate or Logout",
                finding,
                closer,
            )
            if finding.severity != NOTE:
                self._left_working(link, closer, finding)

    def _left_working(self, link: Link, at: Place, ending: Finding) -> None:
        orders = list(link.session.working.values())
        if not orders or link.role == BACKUP or self._reporter.repeated(link, at, "order.left_working", ending):
            return
        named = orders[:_NAMED_ORDERS]
        listed = "; ".join(
            [f"{each.report.text(tags.CL_ORD_ID)} ({order_terms(each.report, self._naming)})" for each in named]
        )
        more = f"; and {len(orders) - len(named):,} more" if len(orders) > len(named) else ""
        summary = (
            f"The capture shows {counted(len(orders), 'order')} still working when the session dropped: {listed}{more}."
        )
        advice = "After logon, ask for their status: cancel-on-disconnect may not be on, and they may have traded."
        finding = self._reporter.add(link, at, "order.left_working", WARNING, summary, advice, ending)
        finding.cite(list(orders[:8]))
        finding.caused_by(ending)


def outstayed(interval: i64) -> i64:
    """A heartbeat that is sent on time may arrive a little late."""
    return interval + interval // 5


def _silence_advice(side: Side) -> str:
    if side.route.direction == directions.FROM_CME:
        return "Check the network path from CME, and whether other sessions went quiet at the same time."
    return "Send a heartbeat within each interval. Look for a pause in the client at that time."


def _end(link: Link, words: str, finding: Finding, at: Place) -> None:
    link.ending, link.end_finding, link.ended_at = words, finding, at.time
    link.interval = 0
