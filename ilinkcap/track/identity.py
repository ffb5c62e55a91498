"""Works out which session each connection belongs to."""

from typing import Final, final

from librt.vecs import vec

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT, FIX, Pdu
from ilinkcap.model.events import Event
from ilinkcap.model.message import Message
from ilinkcap.model.route import Route, split_endpoint
from ilinkcap.track.notices import Limit, LimitReached, Notices
from ilinkcap.track.numbering import Numberings
from ilinkcap.track.numbers import Numbering
from ilinkcap.track.state import Connection, Flow, Role, Session

_CACHE_SLOTS: Final = 1024
_REMEMBERED_UUIDS: Final = 100
_NAMESAKES: Final = 32
"""How many sessions with one name, UUID or gateway a new connection is compared with."""


@final
class Sessions:
    def __init__(self, notices: Notices, numberings: Numberings) -> None:
        self.all: dict[Session, None] = {}
        """In order of appearance."""
        self._notices = notices
        self._numberings = numberings
        self._flows: dict[Route, Flow] = {}
        self._recent = vec[Flow | None]([None] * _CACHE_SLOTS)
        self._index: dict[object, list[Session]] = {}
        """By name, by UUID and by gateway."""

    def flow_of(self, event: Event) -> Flow:
        slot = event.route.number & (_CACHE_SLOTS - 1)
        flow = self._recent[slot]
        if flow is None or flow.route is not event.route:
            flow = self._recent[slot] = self._flows.get(event.route) or self._connect(event)
        return flow

    def forget_routes(self, connection: Connection) -> None:
        for flow in connection.flows:
            del self._flows[flow.route]

    def _connect(self, event: Event) -> Flow:
        """Starts following the connection of an event, in a session of its own until it proves to be another's."""
        session = Session(event)
        connection = Connection(session, event.route, event)
        session.add_connection(connection)
        self._flows.update({flow.route: flow for flow in connection.flows})
        if len(self.all) >= Limit.SESSIONS.value:
            self._forget_oldest(event)
        self.all[session] = None
        return connection.flows[0]

    def _forget_oldest(self, event: Event) -> None:
        self._notices.append(LimitReached(Limit.SESSIONS, event))
        ranked = sorted(self.all, key=lambda session: any(connection.is_live() for connection in session.connections))
        for session in ranked[: Limit.SESSIONS.value // 4]:
            del self.all[session]
            session.release()
        kept = {key: [each for each in sessions if each in self.all] for key, sessions in self._index.items()}
        self._index = {key: sessions for key, sessions in kept.items() if sessions}

    def identify(self, message: Message, connection: Connection) -> None:
        """Looks at a logon message, or at any on a connection whose session is not yet known."""
        pdu = message.pdu
        if not connection.is_identified:
            connection.session.protocol = pdu.protocol
        if pdu.is_tag_value:
            if not connection.is_identified:
                self._identify_by_comp_id(message, connection)
        elif pdu.kind.is_logon:
            self._log_on(message, connection)
        elif pdu.number(tags.UUID) > 0 and not pdu.is_replay() and message.direction != directions.UNKNOWN:
            connection.is_identified = True
            self._file(connection, pdu.number(tags.UUID))
            connection.session.uuid = connection.uuid

    def _log_on(self, message: Message, connection: Connection) -> None:
        """Looks at an iLink 3 logon message."""
        pdu = message.pdu
        name, uuid = pdu.session_name(), pdu.number(tags.UUID)
        if not connection.is_identified:
            connection.is_identified = True
            self._join(connection, self._earlier_session(pdu, connection, name, uuid))
        session = connection.session
        if name and session.identity.name is None:
            session.identity.name = name
            self._add_to_index(name, session)
        session.identity.firm = pdu.firm() or session.identity.firm
        if uuid != connection.uuid and pdu.kind is not kinds.LOGON_REJECT:
            self._file(connection, uuid)
        if (
            session.uuid == ABSENT
            or pdu.kind in (kinds.NEGOTIATED, kinds.LOGON_ACK)
            or not connection.flows[1].route.captured
        ):
            session.uuid = uuid

    def _earlier_session(self, pdu: Pdu, connection: Connection, name: str, uuid: int) -> Session | None:
        """One session ID serves every segment, each on its own address; a backup has yet another address."""
        endpoint = connection.flow(directions.TO_CME).route.dst
        gateway = split_endpoint(endpoint)[0]
        known = [*self._index.get(name, []), *self._index.get(uuid, []), *self._index.get(endpoint, [])]
        candidates = [each for each in reversed(known) if not name or each.identity.name in (name, None)]
        renewing = pdu.kind in (kinds.NEGOTIATE, kinds.NEGOTIATED)
        for session in candidates:
            continues = uuid in session.numberings and not renewing
            if gateway in session.gateways and (continues or not _has_live_primary(session)):
                return session
        backup = pdu.number(tags.NEXT_SEQ_NO) == 0 or pdu.is_primary() is False
        for session in candidates:
            if uuid in session.numberings and (backup or not (renewing or _has_live_primary(session))):
                if not backup:
                    self._numberings.moved_to_another_gateway(session.numberings[uuid][0])
                return session
        return None

    def _identify_by_comp_id(self, message: Message, connection: Connection) -> None:
        pdu = message.pdu
        name = pdu.session_name()
        if pdu.protocol == FIX:
            connection.is_identified = bool(name)
            connection.session.identity.name = name or None
            return
        connection.is_identified = True
        # One session may send for several firms, so the firm is no part of the key.
        key = (name, pdu.segment())
        earlier = self._index.get(key, [])
        self._join(connection, earlier[-1] if earlier else None)
        session = connection.session
        session.identity.firm, session.identity.segment = pdu.firm() or None, pdu.segment() or None
        session.identity.name = name or None
        self._add_to_index(key, session)
        self._file(connection, ABSENT)

    def _join(self, connection: Connection, session: Session | None) -> None:
        own = connection.session
        if session is None or own.messages > 0:
            return
        self.all.pop(own, None)
        session.add_connection(connection)
        own.identity.joined = session.identity

    def _file(self, connection: Connection, uuid: int) -> None:
        """Gives the connection the sequence numbers of a UUID."""
        session = connection.session
        client, cme = connection.flow(directions.TO_CME), connection.flow(directions.FROM_CME)
        if uuid not in session.numberings:
            if len(session.numberings) >= _REMEMBERED_UUIDS:
                oldest = next(iter(session.numberings))
                del session.numberings[oldest]
                self._index.pop(oldest, None)
            session.numberings[uuid] = (
                (client.numbering, cme.numbering) if connection.uuid == ABSENT else (Numbering(), Numbering())
            )
            self._numberings.new_series(client)
        client.numbering, cme.numbering = session.numberings[uuid]
        connection.uuid = uuid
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
    return any(connection.is_live() and connection.role is not Role.BACKUP for connection in session.connections)
