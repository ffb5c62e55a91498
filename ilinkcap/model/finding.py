"""Findings: what went wrong, where, and what to change. Repeats fold into one with a count."""

from typing import Final, final

from dissectors.values import counted, time_text
from ilinkcap.model.place import Place

NOTE: Final = "note"
WARNING: Final = "warning"
ERROR: Final = "error"
SEVERITIES: Final[list[str]] = [NOTE, WARNING, ERROR]

MAX_FINDINGS: Final = 10_000
MAX_EVIDENCE: Final = 12

CODES: Final[dict[str, str]] = {
    "capture.truncated": "The file ends early",
    "capture.corrupt": "A record is impossible",
    "capture.snaplen": "Packets were cut",
    "capture.link_type": "Packets have a link type that cannot be read",
    "capture.undecodable": "Packets have broken link, IP or TCP headers",
    "capture.skipped": "A file is not a usable capture",
    "capture.timestamps": "Packets lack the switch timestamp that was asked for",
    "capture.dropped": "The kernel dropped packets of a live capture",
    "capture.link_down": "The interface of a live capture went down",
    "tcp.gap": "Bytes were sent but not captured",
    "tcp.late": "Bytes were captured too late to be put in order",
    "tcp.retransmission": "A segment was sent again",
    "tcp.out_of_order": "A segment came after a later one",
    "tcp.zero_window": "A receiver stopped taking data",
    "tcp.reset": "The connection was reset",
    "frame.malformed": "Bad framing in an iLink stream",
    "frame.incomplete": "The stream starts or ends inside a message",
    "frame.unknown_template": "A template has no layout",
    "fix.checksum": "Tag 10 is wrong",
    "seq.gap": "The sender skipped numbers",
    "seq.too_low": "The sender reused numbers",
    "seq.advanced_after_null_ref": "The client moved on after a BusinessReject with a null RefSeqNum",
    "seq.not_applied": "CME sent NotApplied",
    "seq.resend_requested": "CME asked an iLink 2 client to resend",
    "seq.missed": "CME sent messages while the client was away",
    "session.stale_timestamp": "RequestTimestamp is over 5 s old",
    "session.logon_rejected": "Logon was refused",
    "session.silent": "A side outstayed its keep-alive interval",
    "session.terminated": "Terminate or Logout",
    "session.disconnected": "The connection closed without Terminate or Logout",
    "session.backup_misused": "A business message went to the backup",
    "session.failover": "The backup became the primary",
    "reject.throttled": "Rejects for the message rate",
    "reject.other": "Rejects for any other reason",
    "party.unknown_id": "A PartyDetailsListReqID was not registered",
    "party.on_demand": "On-demand party details were out of order",
    "order.cancel_too_late": "A cancel or replace came after the order was finished",
    "order.duplicate_id": "A ClOrdID was used again",
    "order.left_working": "Orders were working when the session dropped",
    "delay.split": "CME held messages",
    "request.unanswered": "No response although the capture goes on",
    "limit.reached": "One of ilinkcap's limits dropped something",
}

_ALWAYS_REPORTED: Final = ("capture.", "frame.", "fix.", "limit.", "tcp.gap", "tcp.late")


@final
class Finding:
    def __init__(self, code: str, severity: str, at: Place, summary: str, advice: str = "") -> None:
        self.code = code
        self.severity = severity
        self.at = at.place()
        self.summary = summary
        self.advice = advice
        self.session: str | None = None
        self.endpoints: tuple[str, ...] = ()
        self.evidence: list[Place] = [self.at] if at.frame else []
        self.cause: Finding | None = None
        """The finding that explains this one."""
        self.follows: Finding | None = None
        """An earlier finding of the same incident, which need not be the cause."""
        self.count = 1
        self.last = self.at
        self.lost_bytes = 0

    def cite(self, places: list[Place]) -> None:
        for place in places:
            known = any(each.frame == place.frame and each.source is place.source for each in self.evidence)
            if not known and len(self.evidence) < MAX_EVIDENCE:
                self.evidence.append(place.place())
        self.evidence.sort(key=lambda place: (place.time, place.frame))

    def caused_by(self, cause: "Finding | None", same_advice: bool = False) -> None:
        """With `same_advice`, mending the cause is all there is to do."""
        if cause is not None:
            self.cause = self.follows = cause
            if same_advice and cause.advice:
                self.advice = cause.advice

    def repeat(self, at: Place) -> None:
        self.count += 1
        self.last = at.place()
        if len(self.evidence) < MAX_EVIDENCE and at.frame:
            self.cite([at])

    def concerns_decoding(self) -> bool:
        """Whether every command reports it: something was not decoded, or not analysed."""
        return self.code.startswith(_ALWAYS_REPORTED)

    def account(self) -> str:
        """The summary, with how often it happened and what was lost."""
        extras: list[str] = []
        if self.count > 1:
            extras.append(f"{self.count:,} times" + (f", last in {self.last.where()}" if self.last.frame else ""))
        if self.lost_bytes:
            extras.append(f"{counted(self.lost_bytes, 'byte')} not decoded")
        summary = self.summary if self.summary.endswith(".") else f"{self.summary}."
        return f"{summary} ({'; '.join(extras)})" if extras else summary

    def record(self) -> dict[str, object]:
        return {
            "code": self.code,
            "severity": self.severity,
            "file": self.at.source.name,
            "frame": self.at.frame or None,
            "time": time_text(self.at.time) if self.at.time else None,
            "session": self.session,
            "summary": self.summary,
            "evidence": [place.frame for place in self.evidence],
            "cause": self.cause.code if self.cause is not None else None,
            "advice": self.advice or None,
            "count": self.count,
            "last_frame": self.last.frame or None,
            "lost_bytes": self.lost_bytes,
        }


@final
class FindingLog:
    """All the findings of one reading, in the order in which they were raised."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self._by_key: dict[object, Finding] = {}

    def get(self, key: object) -> Finding | None:
        return self._by_key.get(key)

    def add(self, key: object, finding: Finding) -> Finding:
        """Files a finding, or counts it towards the one that has the same key."""
        known = self._by_key.get(key)
        if known is not None:
            known.repeat(finding.at)
            return known
        # Past the limit, the first finding with each code that concerns decoding is still kept.
        if len(self.findings) >= MAX_FINDINGS and finding.code != "limit.reached" and key != finding.code:
            if finding.concerns_decoding():
                return self.add(finding.code, finding)
            self.limit(finding.at, f"More than {MAX_FINDINGS:,} different findings; later ones are not listed")
            return finding
        self._by_key[key] = finding
        self.findings.append(finding)
        return finding

    def limit(self, at: Place, summary: str, severity: str = WARNING) -> None:
        self.add(summary, Finding("limit.reached", severity, at, summary, "Analyse a shorter or narrower capture."))
