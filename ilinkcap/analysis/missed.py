"""Messages that CME sent while the client was away, and whether they were recovered."""

from typing import Final

from dissectors import directions, tags
from dissectors.summary import number_range
from dissectors.values import counted
from ilinkcap.analysis.reporter import Reporter
from ilinkcap.analysis.state import Missed, Session, Side
from ilinkcap.model.finding import NOTE, WARNING
from ilinkcap.model.message import Message

_FOLLOWED: Final = 16
_MAX_NUMBERS: Final = 100_000


def note_missed(message: Message, cme: Side, uuid: int, first: int, last: int, reporter: Reporter) -> None:
    count = last - first + 1
    of_uuid = f" of UUID {uuid}" if uuid != cme.link.uuid else ""
    summary = (
        f"{message.where()} shows that CME numbered {counted(count, 'message')} "
        f"({number_range(first, count)}{of_uuid}) while the client was away."
    )
    finding = reporter.add(cme.link, message, "seq.missed", WARNING, summary, "", (uuid, first))
    if finding.count == 1:
        session = cme.link.session
        ended = [link.end_finding for link in session.links if link.end_finding is not None]
        finding.follows = ended[-1] if ended else None
        missed = Missed(uuid, first, last, finding)
        session.missed = [*session.missed[-_FOLLOWED:], missed]
        _restate(missed)


def note_previous_uuid(message: Message, cme: Side, reporter: Reporter) -> None:
    """An EstablishmentAck says where the UUID before this one stopped."""
    uuid, last = message.pdu.number(tags.PREVIOUS_UUID), message.pdu.number(tags.PREVIOUS_SEQ_NO)
    earlier = cme.link.session.numberings.get(uuid)
    if earlier is not None and uuid != cme.link.uuid:
        numbering = earlier[1]
        if 0 < numbering.expected <= last and not numbering.uncertain:
            note_missed(message, cme, uuid, numbering.expected, last, reporter)
            numbering.expected = last + 1


def note_request(message: Message, session: Session) -> None:
    for missed in session.missed:
        if missed.requested is None:
            missed.requested = message.place()
            missed.finding.cite([message])
            _restate(missed)


def note_loss(session: Session) -> None:
    for missed in session.missed:
        missed.may_be_uncaptured = True
        _restate(missed)


def note_recovered(message: Message, side: Side, first: int, last: int) -> bool:
    """Ticks off replayed or gap-filled numbers. Tells whether any had been missed."""
    session = side.link.session
    if message.direction != directions.FROM_CME:
        return False
    for missed in session.missed:
        if missed.uuid == message.pdu.number(tags.UUID) and first <= missed.last and last >= missed.first:
            before = len(missed.recovered)
            start = max(first, missed.first)
            missed.recovered.update(range(start, min(last, missed.last, missed.first + _MAX_NUMBERS) + 1))
            missed.finding.cite([message])
            _restate(missed)
            if len(missed.recovered) > missed.last - missed.first:
                session.missed.remove(missed)
            return len(missed.recovered) > before
    return False


def _restate(missed: Missed) -> None:
    finding, recovered = missed.finding, len(missed.recovered)
    if recovered > missed.last - missed.first:
        finding.severity, finding.advice = NOTE, ""
        finding.summary = f"{missed.opening} All were recovered."
        return
    if recovered:
        outcome = f"Only {recovered:,} were recovered."
    elif missed.requested is not None:
        outcome = f"The client asked for them in {missed.requested.where()}, and the capture shows no replay."
    else:
        outcome = "The capture shows no request for them and no replay."
    caveat = " The capture lost data, which may have held the rest." if missed.may_be_uncaptured else ""
    finding.summary = f"{missed.opening} {outcome}{caveat}"
    finding.advice = "Ask CME to resend them: they may be fills or cancels that the client does not know of."
