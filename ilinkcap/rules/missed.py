"""CME numbered messages while the client was away."""

from typing import Final, final

from dissectors import tags
from dissectors.summary import number_range
from dissectors.values import counted
from ilinkcap.model.finding import NOTE, WARNING, FindingType
from ilinkcap.rules.rule import Rule, finding_for
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.missed import MessagesMissed, RecoveryChanged
from ilinkcap.track.numbers import MissedRange

MISSED: Final = FindingType(
    "seq.missed",
    WARNING,
    title="CME sent messages while the client was away",
    raised_when="CME numbered messages while the client was away. A note once all are recovered",
    meaning="CME does not resend them by itself: the client must ask.",
    advice="Ask CME to resend them: they may be fills or cancels that the client does not know of.",
    source="CME's documentation of EstablishmentAck and retransmission",
)


@final
class Missed(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(MessagesMissed, self._missed)
        on.notice(RecoveryChanged, self._changed)

    def _missed(self, notice: MessagesMissed) -> None:
        missed = notice.missed
        finding = self.report(MISSED, missed.shown_by, notice.cme, lambda: _words(missed), (missed.uuid, missed.first))
        if finding.count == 1:
            endings = [each.ending for each in notice.cme.connection.session.connections if each.ending is not None]
            finding.follows = finding_for(endings[-1]) if endings else None

    def _changed(self, notice: RecoveryChanged) -> None:
        missed = notice.missed
        for finding in missed.shown_by.findings or []:
            if finding.type is MISSED and finding.variant == (missed.uuid, missed.first):
                finding.summary = _words(missed)
                if notice.by is not None:
                    finding.cite([notice.by])
                if len(missed.recovered) >= missed.count():
                    finding.severity, finding.advice = NOTE, ""


def _words(missed: MissedRange) -> str:
    shown_by, recovered = missed.shown_by, len(missed.recovered)
    of_uuid = f" of UUID {missed.uuid}" if missed.uuid != shown_by.pdu.number(tags.UUID) else ""
    opening = (
        f"F{shown_by.where()[1:]} shows that CME numbered {counted(missed.count(), 'message')} "
        f"({number_range(missed.first, missed.count())}{of_uuid}) while the client was away."
    )
    if recovered >= missed.count():
        return f"{opening} All were recovered."
    if recovered:
        outcome = f"Only {recovered:,} were recovered."
    elif missed.requested is not None:
        outcome = f"The client asked for them in {missed.requested.where()}, and the capture shows no replay."
    else:
        outcome = "The capture shows no request for them and no replay."
    caveat = " The capture lost data, which may have held the rest." if missed.may_be_uncaptured else ""
    return f"{opening} {outcome}{caveat}"
