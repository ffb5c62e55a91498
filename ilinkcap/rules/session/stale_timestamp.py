"""A logon's RequestTimestamp is too old."""

from typing import Final, final

from dissectors import tags
from dissectors.meaning.complaints import Complaint, complaints_in, names_timestamp
from dissectors.pdu import ABSENT
from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import NOTE, WARNING, FindingType, Outcome
from ilinkcap.model.place import Source
from ilinkcap.model.words import POSSIBLE, SHOWN, Words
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

    def has_wrong_unit(self) -> bool:
        stamp = self.logon.pdu.number(tags.REQUEST_TIMESTAMP)
        return any(abs(int(self.logon.time) - stamp * scale) < 86_400 * SECOND for scale in (1000, 1_000_000, SECOND))

    def age(self) -> int:
        apparent = apparent_age(self.logon)
        return min([apparent - offset for offset in self.offsets], key=abs, default=apparent)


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
        logon, answer = doubt.logon, doubt.answer
        age, is_named = doubt.age(), doubt.is_named()
        if not doubt.has_wrong_unit() and not (age < -LOGON_AGE_LIMIT and is_named):
            if age <= LOGON_AGE_LIMIT:
                return
            scale = time_scale_of(age, 2 * SECOND)
            if scale and abs(age - apparent_age(logon)) < SECOND and not doubt.is_checked_after and not is_named:
                self.report_apart(CLOCK, logon, doubt, _describe_time_scale, scale)
                return
        is_sure = doubt.client.peer.route.captured and (answer is not None or doubt.is_checked_after)
        finding = self.report(STALE, logon, doubt.client, doubt, _describe, severity=WARNING if is_sure else NOTE)
        for refusal in (None if answer is None else answer.findings) or []:
            if refusal.type.ends_connection and refusal not in finding.explains:
                finding.explains.append(refusal)


def _describe(doubt: _Doubt, outcome: Outcome) -> Words:
    age, clock = doubt.age(), "CME's clock" if doubt.offsets else "the capture's clock"
    is_checked = bool(doubt.offsets) or doubt.is_named() or doubt.has_wrong_unit()
    if doubt.has_wrong_unit():
        fault = "is not in nanoseconds, and reads as 1970"
    elif age < 0:
        fault = f"is {duration_text(-age)} ahead of {clock}"
    else:
        doubt_words = "" if is_checked else ", which nothing here checks"
        fault = f"is {duration_text(age)} old by {clock}{doubt_words}; CME allows 5 s"
    summary = f"The RequestTimestamp of {doubt.logon.pdu.name} in {doubt.logon.where()} {fault}."
    return Words(summary, certainty=SHOWN if is_checked else POSSIBLE)


def _describe_time_scale(doubt: _Doubt, outcome: Outcome) -> Words:
    logon, age = doubt.logon, doubt.age()
    return Words(
        f"{logon.pdu.name} in {logon.where()} is {duration_text(age)} old by the capture's clock, "
        f"as it would be if that kept {time_scale_of(age, 2 * SECOND)}.",
        "Nothing after it shows CME's clock, so its age is not judged.",
    )
