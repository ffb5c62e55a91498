"""Works out which session each connection belongs to."""

from typing import Final, final

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT, FIX, ILINK3, Pdu
from ilinkcap.analysis.state import BACKUP, Link, Numbering, Session, Side
from ilinkcap.model.events import Event
from ilinkcap.model.finding import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.route import split_endpoint

MAX_SESSIONS: Final = 4096
_REMEMBERED_UUIDS: Final = 100
_NAMESAKES: Final = 32
"""How many sessions with one name, UUID or gateway a new connection is compared with."""


@final
class Sessions:
    def __init__(self, log: FindingLog) -> None:
        self.all: dict[Session, None] = {}
        """In order of appearance."""
        self._log = log
        self._index: dict[object, list[Session]] = {}
        """By name, by UUID and by gateway."""

    def connect(self, event: Event) -> Side:
        """Starts following the connection of an event, in a session of its own until it proves to be another's."""
        session = Session(event)
        link = Link(session, event.route, event)
        session.add_link(link)
        for side in link.sides:
            side.route.watcher = side
        if len(self.all) >= MAX_SESSIONS:
            self._forget_oldest(event)
        self.all[session] = None
        return link.sides[0]

    def _forget_oldest(self, event: Event) -> None:
        self._log.limit(event, f"More than {MAX_SESSIONS:,} sessions; the oldest are forgotten")
        ranked = sorted(self.all, key=lambda session: any(link.is_live() for link in session.links))
        for session in ranked[: MAX_SESSIONS // 4]:
            del self.all[session]
            session.release()
        kept = {key: [each for each in sessions if each in self.all] for key, sessions in self._index.items()}
        self._index = {key: sessions for key, sessions in kept.items() if sessions}

    def identify(self, message: Message, link: Link) -> None:
        """Looks at a message on a connection whose session is not yet known."""
        pdu = message.pdu
        link.session.protocol = pdu.protocol
        if pdu.protocol != ILINK3:
            self._identify_by_comp_id(message, link)
        elif kinds.NEGOTIATE <= pdu.kind <= kinds.LOGON_REJECT:
            self.log_on(message, link)
        elif pdu.number(tags.UUID) > 0 and not pdu.is_replay() and message.direction != directions.UNKNOWN:
            link.identified = True
            self._file(link, pdu.number(tags.UUID))
            link.session.uuid = link.uuid

    def log_on(self, message: Message, link: Link) -> None:
        """Looks at an iLink 3 logon message."""
        pdu = message.pdu
        name, uuid = pdu.text(tags.SESSION), pdu.number(tags.UUID)
        if not link.identified:
            link.identified = True
            self._join(link, self._earlier_session(pdu, link, name, uuid))
        session = link.session
        if name and session.name is None:
            session.set_name(name)
            self._add_to_index(name, session)
        session.firm = pdu.text(tags.FIRM) or session.firm
        if uuid != link.uuid and pdu.kind != kinds.LOGON_REJECT:
            self._file(link, uuid)
        if (
            session.uuid == ABSENT
            or pdu.kind in (kinds.NEGOTIATED, kinds.LOGON_ACK)
            or not link.sides[1].route.captured
        ):
            session.uuid = uuid

    def _earlier_session(self, pdu: Pdu, link: Link, name: str, uuid: int) -> Session | None:
        """One session ID serves every segment, each on its own address; a backup has yet another address."""
        endpoint = link.side(directions.TO_CME).route.dst
        gateway = split_endpoint(endpoint)[0]
        known = [*self._index.get(name, []), *self._index.get(uuid, []), *self._index.get(endpoint, [])]
        candidates = [each for each in reversed(known) if not name or each.name in (name, None)]
        renewing = pdu.kind in (kinds.NEGOTIATE, kinds.NEGOTIATED)
        for session in candidates:
            continues = uuid in session.numberings and not renewing
            if gateway in session.gateways and (continues or not _has_live_primary(session)):
                return session
        backup = pdu.number(tags.NEXT_SEQ_NO) == 0 or pdu.number(tags.FAULT_TOLERANCE_INDICATOR) == 0
        for session in candidates:
            if uuid in session.numberings and (backup or not (renewing or _has_live_primary(session))):
                if not backup:  # another gateway: a failover, unless it is another segment with the same UUID
                    session.numberings[uuid][0].expected = ABSENT
                return session
        return None

    def _identify_by_comp_id(self, message: Message, link: Link) -> None:
        pdu = message.pdu
        link.identified = True
        sender, target = pdu.text(tags.SENDER_COMP_ID), pdu.text(tags.TARGET_COMP_ID)
        if pdu.protocol == FIX:
            link.identified = bool(sender or target)
            if link.identified:
                link.session.set_name("/".join(sorted([sender, target])))
            return
        to_cme = message.direction == directions.TO_CME
        comp_id = sender if to_cme else target
        segment = pdu.text(tags.TARGET_SUB_ID if to_cme else tags.SENDER_SUB_ID)
        # One session may send for several firms, so only the first three characters name it.
        key = (comp_id[:3], segment)
        earlier = self._index.get(key, [])
        self._join(link, earlier[-1] if earlier else None)
        session = link.session
        session.firm, session.segment = comp_id[3:6] or None, segment or None
        if comp_id:
            session.set_name(comp_id[:3])
        self._add_to_index(key, session)
        self._file(link, ABSENT)

    def _join(self, link: Link, session: Session | None) -> None:
        own = link.session
        if session is None or own.messages > 0:
            return
        self.all.pop(own, None)
        session.add_link(link)
        session.findings += own.findings
        if session.name is not None:
            session.set_name(session.name)

    def _file(self, link: Link, uuid: int) -> None:
        """Gives the connection the sequence numbers of a UUID."""
        session = link.session
        client, cme = link.side(directions.TO_CME), link.side(directions.FROM_CME)
        if uuid not in session.numberings:
            if len(session.numberings) >= _REMEMBERED_UUIDS:
                oldest = next(iter(session.numberings))
                del session.numberings[oldest]
                self._index.pop(oldest, None)
            session.numberings[uuid] = (
                (client.numbering, cme.numbering) if link.uuid == ABSENT else (Numbering(), Numbering())
            )
            session.null_reference = None
        client.numbering, cme.numbering = session.numberings[uuid]
        link.uuid = uuid
        session.gateways.add(split_endpoint(client.route.dst)[0])
        if uuid != ABSENT:
            self._add_to_index(uuid, session)
            self._add_to_index(client.route.dst, session)

    def _add_to_index(self, key: object, session: Session) -> None:
        sessions = self._index.setdefault(key, [])
        if session not in sessions:
            sessions.append(session)
            del sessions[:-_NAMESAKES]


def _has_live_primary(session: Session) -> bool:
    return any(link.is_live() and link.role != BACKUP for link in session.links)
