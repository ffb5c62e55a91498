"""CME numbered messages while the client was away."""

from typing import Final, final

from dissectors import codes, directions, tags
from dissectors.meaning.summary import number_range
from dissectors.values import SECOND, counted
from ilinkcap.model.finding import NOTE, WARNING, FindingType, Outcome
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.tcp.dead_path import trouble_of
from ilinkcap.track.sequence.missed import MessagesMissed
from ilinkcap.track.state.sequence import MissedRange
from ilinkcap.track.state.sessions import Session

MISSED: Final = FindingType(
    "seq.missed",
    WARNING,
    title="CME sent messages while the client was away",
    raised_when="CME numbered messages while the client was away. A note once all are recovered, "
    "or if the capture may lack their delivery",
    meaning="CME does not resend them by itself: the client must ask.",
    advice="Ask CME to resend the missed messages: they may be fills or cancels.",
    source="CME's documentation of EstablishmentAck and retransmission",
)


@final
class Missed(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(MessagesMissed, self._missed)

    def _missed(self, notice: MessagesMissed) -> None:
        missed, drop = notice.missed, trouble_of(notice.cme.connection.predecessor)
        self.report(
            MISSED,
            missed.shown_by,
            notice.cme,
            notice,
            self._describe,
            severity=_severity(missed),
            follows=None if drop is None or drop.severity == NOTE else drop,
            apart=(missed.uuid, missed.first),
        )

    def _describe(self, notice: MessagesMissed, outcome: Outcome) -> Words:
        missed = notice.missed
        is_cut_off = outcome.is_final and self._is_cut_off(missed, notice.cme.connection.session)
        return Words(
            _words(missed),
            "The capture of that connection ends there." if is_cut_off else "",
            severity=NOTE if is_cut_off else _severity(missed),
            advice="" if missed.is_recovered() else None,
            evidence=[missed.requested, missed.last_news],
            is_unresolved=not missed.is_recovered(),
        )

    def _is_cut_off(self, missed: MissedRange, session: Session) -> bool:
        """A capture that ends just then does not show whether the client recovers them."""
        primary = session.primary
        if missed.is_recovered() or primary is None or primary.ending is not None or primary.last_packet is None:
            return False
        client = primary.flow(directions.TO_CME)
        has_moved_on = missed.requested is None and client.last_index > missed.last_news.index
        waited = self.context.trackers.waiting.time_since(missed.last_news, client, primary.last_packet.time)
        return not has_moved_on and waited < SECOND


def _severity(missed: MissedRange) -> str:
    return NOTE if missed.is_recovered() or missed.may_be_uncaptured or missed.may_have_been_delivered else WARNING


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
