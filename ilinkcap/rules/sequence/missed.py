"""CME numbered messages while the client was away."""

from typing import Final, final

from dissectors import codes, directions, tags
from dissectors.meaning.summary import number_range
from dissectors.values import SECOND, counted
from ilinkcap.model.finding import NOTE, WARNING, Finding, FindingType
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.rules.tcp.dead_path import trouble_of
from ilinkcap.rules.wording import sentence
from ilinkcap.track.sequence.missed import MessagesMissed, RecoveryChanged
from ilinkcap.track.state.sequence import MissedRange

MISSED: Final = FindingType(
    "seq.missed",
    WARNING,
    title="CME sent messages while the client was away",
    raised_when="CME numbered messages while the client was away. A note once all are recovered, "
    "or if the capture may lack their delivery",
    meaning="CME does not resend them by itself: the client must ask.",
    advice="Ask CME to resend them: they may be fills or cancels that the client does not know of.",
    source="CME's documentation of EstablishmentAck and retransmission",
)


@final
class Missed(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(MessagesMissed, self._missed)
        on.notice(RecoveryChanged, self._changed)
        on.notice(Sweep, self._sweep)

    def _missed(self, notice: MessagesMissed) -> None:
        missed = notice.missed
        finding = self.report(MISSED, missed.shown_by, notice.cme, lambda: _words(missed), (missed.uuid, missed.first))
        if finding.count == 1:
            finding.follows = trouble_of(notice.cme.connection.predecessor)
            _grade(finding, missed)

    def _changed(self, notice: RecoveryChanged) -> None:
        finding = _finding_of(notice.missed)
        if finding is not None:
            _grade(finding, notice.missed)
            if notice.by is not None:
                finding.cite([notice.by])

    def _sweep(self, sweep: Sweep) -> None:
        """A capture that ends just then does not show whether the client recovers them."""
        trackers = self.context.trackers
        for session in trackers.sessions.all if sweep.is_final else []:
            for missed in session.missed:
                finding, primary = _finding_of(missed), session.primary
                if finding is None or primary is None or primary.ending is not None:
                    continue
                client, end = primary.flow(directions.TO_CME), primary.last_packet
                has_moved_on = missed.requested is None and client.last_index > missed.last_news.index
                if (
                    not has_moved_on
                    and end
                    and trackers.waiting.time_since(missed.last_news, client, end.time) < SECOND
                ):
                    finding.summary += " The capture has no more of that connection."
                    finding.severity = NOTE


def _finding_of(missed: MissedRange) -> Finding | None:
    marks = missed.shown_by.findings or []
    return next((each for each in marks if each.type is MISSED and each.variant == (missed.uuid, missed.first)), None)


def _grade(finding: Finding, missed: MissedRange) -> None:
    is_in_doubt = missed.may_be_uncaptured or missed.may_have_been_delivered
    finding.summary = sentence(_words(missed))
    finding.severity = NOTE if missed.is_recovered() or is_in_doubt else WARNING
    finding.advice = "" if missed.is_recovered() else MISSED.advice


def _words(missed: MissedRange) -> str:
    shown_by, recovered = missed.shown_by, len(missed.recovered)
    of_uuid = f" of UUID {missed.uuid}" if missed.uuid != shown_by.pdu.number(tags.UUID) else ""
    opening = (
        f"{shown_by.where()} shows that CME numbered {counted(missed.count(), 'message')} "
        f"({number_range(missed.first, missed.count())}{of_uuid})"
    )
    if missed.may_have_been_delivered and not missed.is_recovered():
        replayed = f" It has a replay of {recovered:,}." if recovered else ""
        return f"{opening}, perhaps on the connection before, whose end the capture lacks.{replayed}"
    when = "before the week's first logon" if missed.uuid == codes.WEEK_START_UUID else "while the client was away"
    if missed.is_recovered():
        return f"{opening} {when}. All were recovered."
    if recovered:
        outcome = f"The capture shows {recovered:,} of them recovered."
    elif missed.requested is not None:
        outcome = f"The client asked for them in {missed.requested.where()}, and the capture shows no replay."
    else:
        outcome = "The capture shows no request for them and no replay."
    caveat = " The capture lost data, which may have held the rest." if missed.may_be_uncaptured else ""
    return f"{opening} {when}. {outcome}{caveat}"
