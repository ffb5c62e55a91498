"""Messages that CME sent while the client was away, and whether they were recovered."""

from typing import Final, final

from dissectors import codes, directions, tags
from ilinkcap.model.message import Message
from ilinkcap.track.state.notices import Notice, Notices
from ilinkcap.track.state.sequence import MissedRange
from ilinkcap.track.state.sessions import Flow, Session

_FOLLOWED_RANGES: Final = 16
_MAX_NUMBERS: Final = 100_000


@final
class MessagesMissed(Notice):
    def __init__(self, missed: MissedRange, cme: Flow) -> None:
        self.missed = missed
        self.cme = cme


@final
class MissedMessages:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices

    def _add(self, missed: MissedRange, cme: Flow, needs_proof: bool) -> None:
        """With `needs_proof` the range counts only once the client asks for it."""
        session = cme.connection.session
        if not any(each.uuid == missed.uuid and each.first == missed.first for each in session.missed):
            session.missed = [*session.missed[-_FOLLOWED_RANGES:], missed]
        if not needs_proof:
            self._post(missed, cme)

    def note_jump(self, missed: MissedRange, cme: Flow) -> None:
        """CME's number has jumped ahead between connections. The messages may have been delivered unseen."""
        earlier = cme.connection.predecessor
        needs_proof = cme.peer.unjudged_skip is not None
        if earlier is not None:
            old_cme = earlier.flow(directions.FROM_CME)
            is_seen_to_fail = old_cme.is_silent or old_cme.peer.is_silent
            if earlier.unhealed_outage() is not None:
                needs_proof = False
            elif not (earlier.ending is not None or is_seen_to_fail) or old_cme.has_unseen_bytes:
                missed.may_have_been_delivered = True
                needs_proof = needs_proof or old_cme.last.source is not missed.shown_by.source
        self._add(missed, cme, needs_proof)

    def _post(self, missed: MissedRange, cme: Flow) -> None:
        missed.is_posted = True
        self._notices.append(MessagesMissed(missed, cme))

    def note_week_start(self, ack: Message, cme: Flow, last: int) -> None:
        """CME's last message before this logon was one under UUID 0."""
        session = cme.connection.session
        if last > session.week_start_missed:
            self._add(MissedRange(ack, codes.WEEK_START_UUID, session.week_start_missed + 1, last), cme, False)
            session.week_start_missed = last

    def note_request(self, message: Message, client: Flow) -> None:
        for missed in client.connection.session.missed:
            if missed.requested is None:
                missed.requested, missed.last_news = message.place(), message
                if not missed.is_posted:
                    self._post(missed, client.peer)

    def note_loss(self, session: Session) -> None:
        for missed in session.missed:
            missed.may_be_uncaptured = True

    def recover(self, message: Message, flow: Flow, first: int, last: int) -> None:
        """Ticks off replayed or gap-filled numbers."""
        session = flow.connection.session
        if message.direction != directions.FROM_CME:
            return
        for missed in session.missed:
            if missed.uuid == message.pdu.number(tags.UUID) and first <= missed.last and last >= missed.first:
                start = max(first, missed.first)
                missed.recovered.update(range(start, min(last, missed.last, missed.first + _MAX_NUMBERS) + 1))
                missed.last_news = message
                if missed.is_recovered():
                    session.missed.remove(missed)
                return
