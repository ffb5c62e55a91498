"""The records of the `sessions` command."""

from typing import Any

from dissectors import directions
from dissectors.pdu import ABSENT, FIX
from dissectors.values import time_text
from ilinkcap.model.message import Message
from ilinkcap.rules.rule import finding_for
from ilinkcap.rules.wording import stated_reason, who, who_ended
from ilinkcap.track.state.sequence import Numbering
from ilinkcap.track.state.sessions import Connection, EndedBy, Role, Session

STILL_OPEN = "open when the capture ends"
NO_LOGOUT = " without Terminate or Logout"


def _or_null(number: int) -> int | None:
    return None if number == ABSENT else number


def _range(numbering: Numbering) -> list[int] | None:
    return None if numbering.first == ABSENT else [numbering.first, numbering.last]


def _role(connection: Connection) -> str | None:
    return None if connection.role is Role.UNKNOWN else connection.role.name.lower()


def ending_words(connection: Connection) -> str:
    ending = connection.ending
    if ending is None:
        still_open = "not analysed" if connection.session.protocol == FIX else STILL_OPEN
        return still_open if connection.closer is None else "closed"
    if not isinstance(ending.event, Message):
        return f"{'reset' if ending.how is EndedBy.RESET else 'closed'} by {who(ending.flow)}{NO_LOGOUT}"
    why = stated_reason(ending.event)
    if ending.how is EndedBy.REFUSAL:
        return f"logon refused: {why or 'no reason given'}"
    return f"ended by {who_ended(ending)}" + (f": {why}" if why else "")


def _connection_record(connection: Connection) -> dict[str, Any]:
    route = connection.flow(directions.TO_CME).route
    finding = finding_for(connection.ending)
    return {
        "client": route.src if route.has_addresses else None,
        "gateway": route.dst if route.has_addresses else None,
        "role": _role(connection),
        "uuid": _or_null(connection.uuid),
        "first_frame": connection.opened.frame,
        "first_time": time_text(connection.opened.time),
        "ending": ending_words(connection),
        "ending_severity": finding.severity if finding else None,
    }


def main_connection(session: Session) -> Connection:
    """The latest that is no backup."""
    serving = [each for each in session.connections if not each.is_backup()]
    return (serving or session.connections)[-1]


def session_record(session: Session) -> dict[str, Any]:
    main = main_connection(session)
    latest = _connection_record(main)
    numbers = [
        {"uuid": _or_null(uuid), "to_cme": _range(to_cme), "from_cme": _range(from_cme)}
        for uuid, (to_cme, from_cme) in session.numberings.items()
    ] or [{"uuid": None, "to_cme": _range(main.flow(directions.TO_CME).numbering), "from_cme": None}]
    return {
        "session": session.identity.name,
        "firm": session.identity.firm,
        "uuid": _or_null(session.uuid),
        "protocol": session.protocol,
        "segment": session.identity.segment,
        "role": latest["role"],
        "versions": sorted(session.versions),
        "client": latest["client"],
        "gateway": latest["gateway"],
        "first_time": time_text(session.first.time),
        "last_time": time_text(session.last().time),
        "messages": session.messages,
        "rejects": session.rejects,
        "connections": session.connection_count,
        "ending": latest["ending"],
        "sequence_ranges": numbers,
        "connection_list": [_connection_record(connection) for connection in session.connections],
    }
