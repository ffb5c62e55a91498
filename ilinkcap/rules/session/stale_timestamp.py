"""A logon's RequestTimestamp is too old."""

from typing import Final, final

from dissectors import tags
from dissectors.meaning.complaints import Complaint, complaints_in, names_timestamp
from dissectors.pdu import ABSENT
from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import NOTE, WARNING, FindingType
from ilinkcap.model.place import Source
from ilinkcap.rules.capture.clock import CLOCK, time_scale_of
from ilinkcap.rules.rule import Context, Rule
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.track.network.clocks import LOGON_AGE_LIMIT, ClockRead, apparent_age
from ilinkcap.track.session.phases import LogonSettled

STALE: Final = FindingType(
    "session.stale_timestamp",
    WARNING,
    title="RequestTimestamp is over 5 s old",
    raised_when="A logon that CME did not accept is over 5 s old: by CME's clock if the capture shows that, "
    "else by the capture's. A note if CME's answer is not in the capture",
    meaning="CME refuses such a logon, often as a failed authentication, since the timestamp is signed.",
    advice="Synchronise the client's clock, and take a fresh timestamp for each attempt.",
    source="CME's documentation of secure logon",
)
_MOST_DOUBTS: Final = 1000


@final
class _Doubt:
    def __init__(self, settled: LogonSettled, offset: int | None) -> None:
        self.logon = settled.logon
        self.answer = settled.answer
        self.client = settled.flow
        self.offsets = [] if offset is None else [offset]
        """These are the capture clock's offsets from CME's, as read before the logon and after it."""
        self.is_checked_after = False

    def is_named(self) -> bool:
        return self.answer is not None and names_timestamp(self.answer.pdu)


@final
class StaleTimestamp(Rule):
    """A verdict waits for the next reading of CME's clock, since the capture's own may be the one that is off."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._doubts: list[_Doubt] = []
        self._by_accepted_logon: dict[Source, int] = {}

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(LogonSettled, self._settled)
        on.notice(ClockRead, self._read)
        on.notice(Sweep, self._sweep)

    def _settled(self, notice: LogonSettled) -> None:
        logon, answer, cme = notice.logon, notice.answer, notice.flow.peer
        # CME's answer outranks the clocks, whether it accepts the logon or gives another reason.
        is_cleared = answer is not None and Complaint.TIMESTAMP not in complaints_in(answer.pdu)
        may_be_accepted = answer is None and cme.route.captured and cme.may_lack_messages_after(logon.index)
        if is_cleared or may_be_accepted or logon.pdu.number(tags.REQUEST_TIMESTAMP) == ABSENT:
            return
        offset = self.context.trackers.clocks.offsets.get(logon.source, self._by_accepted_logon.get(logon.source))
        doubt = _Doubt(notice, offset)
        if doubt.is_named() or len(self._doubts) >= _MOST_DOUBTS:
            self._judge(doubt)
        else:
            self._doubts.append(doubt)

    def _read(self, read: ClockRead) -> None:
        source = read.shown_by.source
        if not read.is_stamp:
            self._by_accepted_logon[source] = read.client_offset
        for doubt in self._doubts:
            if doubt.logon.source is source:
                doubt.offsets.append(read.client_offset)
                doubt.is_checked_after = True
                self._judge(doubt)
        self._doubts = [each for each in self._doubts if each.logon.source is not source]

    def _sweep(self, sweep: Sweep) -> None:
        for doubt in self._doubts:
            self._judge(doubt)
        self._doubts = []

    def _judge(self, doubt: _Doubt) -> None:
        logon, answer, is_two_way = doubt.logon, doubt.answer, doubt.client.peer.route.captured
        fault = self._fault(doubt)
        if not fault:
            return
        summary = f"The RequestTimestamp of {logon.pdu.name} in {logon.where()} {fault}."
        severity = WARNING if is_two_way and (answer is not None or doubt.is_checked_after) else NOTE
        finding = self.report(STALE, logon, doubt.client, lambda: summary, severity, severity)
        if answer is not None:
            for refusal in answer.findings or []:
                if refusal.type.ends_connection and refusal.cause is None:
                    refusal.caused_by(finding, same_advice=True)

    def _fault(self, doubt: _Doubt) -> str:
        logon = doubt.logon
        stamp, apparent = logon.pdu.number(tags.REQUEST_TIMESTAMP), apparent_age(logon)
        if any(abs(int(logon.time) - stamp * scale) < 86_400 * SECOND for scale in (1000, 1_000_000, SECOND)):
            return "is not in nanoseconds, and reads as 1970"
        age = min([apparent - offset for offset in doubt.offsets], key=abs, default=apparent)
        clock = "CME's clock" if doubt.offsets else "the capture's clock"
        if age < -LOGON_AGE_LIMIT and doubt.is_named():
            return f"is {duration_text(-age)} ahead of {clock}"
        if age <= LOGON_AGE_LIMIT:
            return ""
        scale = time_scale_of(age, 2 * SECOND)
        if scale and abs(age - apparent) < SECOND and not doubt.is_checked_after and not doubt.is_named():
            summary = (
                f"{logon.pdu.name} in {logon.where()} is {duration_text(age)} old by the capture's clock, "
                f"as it would be if that kept {scale}. Nothing after it shows CME's clock, so its age is not judged."
            )
            self.report_apart(CLOCK, logon, summary, scale)
            return ""
        unchecked = "" if doubt.offsets or doubt.is_named() else ", which nothing here checks"
        return f"is {duration_text(age)} old by {clock}{unchecked}; CME allows 5 s"
