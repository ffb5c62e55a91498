"""Which instruments each session's gateway has accepted orders for."""

from typing import Final

from dissectors import tags
from ilinkcap.model.message import Message
from ilinkcap.track.state.sessions import Session

_MOST_INSTRUMENTS: Final = 4096


def note_accepted(report: Message, session: Session) -> None:
    security_id, known = report.pdu.number(tags.SECURITY_ID), session.accepted_instruments
    if security_id != session.last_instrument:
        session.last_instrument = security_id
        if security_id not in known and len(known) < _MOST_INSTRUMENTS:
            known[security_id] = report.place()
