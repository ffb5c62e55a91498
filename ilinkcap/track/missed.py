"""Messages that CME sent while the client was away, and whether they were recovered."""

from typing import Final, final

from dissectors import directions, tags
from ilinkcap.model.message import Message
from ilinkcap.track.notices import Notice, Notices
from ilinkcap.track.numbers import MissedRange
from ilinkcap.track.state import Flow, Session

_FOLLOWED_RANGES: Final = 16
_MAX_NUMBERS: Final = 100_000


@final
class MessagesMissed(Notice):
    def __init__(self, missed: MissedRange, cme: Flow) -> None:
        self.missed = missed
        self.cme = cme


@final
class RecoveryChanged(Notice):
    def __init__(self, missed: MissedRange, by: Message | None) -> None:
        self.missed = missed
        self.by = by


@final
class MissedMessages:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices

    def add(self, message: Message, cme: Flow, uuid: int, first: int, last: int) -> None:
        session, missed = cme.connection.session, MissedRange(message, uuid, first, last)
        if not any(each.uuid == uuid and each.first == first for each in session.missed):
            session.missed = [*session.missed[-_FOLLOWED_RANGES:], missed]
        self._notices.append(MessagesMissed(missed, cme))

    def note_request(self, message: Message, session: Session) -> None:
        for missed in session.missed:
            if missed.requested is None:
                missed.requested = message.place()
                self._notices.append(RecoveryChanged(missed, message))

    def note_loss(self, session: Session) -> None:
        for missed in session.missed:
            missed.may_be_uncaptured = True
            self._notices.append(RecoveryChanged(missed, None))

    def recover(self, message: Message, flow: Flow, first: int, last: int) -> bool:
        """Ticks off replayed or gap-filled numbers. Tells whether any had been missed."""
        session = flow.connection.session
        if message.direction != directions.FROM_CME:
            return False
        for missed in session.missed:
            if missed.uuid == message.pdu.number(tags.UUID) and first <= missed.last and last >= missed.first:
                before = len(missed.recovered)
                start = max(first, missed.first)
                missed.recovered.update(range(start, min(last, missed.last, missed.first + _MAX_NUMBERS) + 1))
                self._notices.append(RecoveryChanged(missed, message))
                if len(missed.recovered) >= missed.count():
                    session.missed.remove(missed)
                return len(missed.recovered) > before
        return False
