"""The records of the `sessions` command."""

from typing import Any

from dissectors import directions
from dissectors.pdu import ABSENT
from dissectors.values import time_text
from ilinkcap.analysis.state import BACKUP, Link, Numbering, Session

STILL_OPEN = "open when the capture ends"


def _or_null(number: int) -> int | None:
    return None if number == ABSENT else number


def _range(numbering: Numbering) -> list[int] | None:
    return None if numbering.first == ABSENT else [numbering.first, numbering.last]


def _link_record(link: Link) -> dict[str, Any]:
    route = link.side(directions.TO_CME).route
    return {
        "client": route.src,
        "gateway": route.dst,
        "role": link.role,
        "uuid": _or_null(link.uuid),
        "first_frame": link.opened.frame,
        "first_time": time_text(link.opened.time),
        "ending": link.ending or ("closed" if link.closed_by_peer else STILL_OPEN),
        "ending_severity": link.end_finding.severity if link.end_finding else None,
    }


def session_record(session: Session) -> dict[str, Any]:
    main = next((link for link in reversed(session.links) if link.role != BACKUP), session.links[-1])
    latest = _link_record(main)
    numbers = [
        {"uuid": _or_null(uuid), "to_cme": _range(to_cme), "from_cme": _range(from_cme)}
        for uuid, (to_cme, from_cme) in session.numberings.items()
    ] or [{"uuid": None, "to_cme": _range(main.side(directions.TO_CME).numbering), "from_cme": None}]
    return {
        "session": session.name,
        "firm": session.firm,
        "uuid": _or_null(session.uuid),
        "protocol": session.protocol,
        "segment": session.segment,
        "role": main.role,
        "versions": sorted(session.versions),
        "client": latest["client"],
        "gateway": latest["gateway"],
        "first_time": time_text(session.first.time),
        "last_time": time_text(session.last().time),
        "messages": session.messages,
        "rejects": session.rejects,
        "connections": session.connections,
        "ending": latest["ending"],
        "sequence_ranges": numbers,
        "connection_list": [_link_record(link) for link in session.links],
    }
