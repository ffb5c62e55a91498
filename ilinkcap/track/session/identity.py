"""Works out which session each connection belongs to."""

from typing import Final, final

from librt.vecs import vec

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT, FIX, Pdu
from ilinkcap.model.events import Event
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.model.route import Route
from ilinkcap.model.session import SessionIdentity
from ilinkcap.track.sequence.numbering import Numberings
from ilinkcap.track.session import rejoining
from ilinkcap.track.state.notices import Limit, LimitReached, Notices
from ilinkcap.track.state.sequence import Numbering
from ilinkcap.track.state.sessions import Connection, Flow, Session

_CACHE_SLOTS: Final = 1024
_REMEMBERED_UUIDS: Final = 100
_NO_SESSIONS: Final[list[Session]] = []
_NAMESAKES: Final = 32
"""How many sessions with one name, UUID or gateway a new connection is compared with."""


@final
class Sessions:
    def __init__(self, notices: Notices, numberings: Numberings) -> None:
        self.all: dict[Session, None] = {}
        """Sessions are in order of appearance."""
        self._notices = notices
        self._numberings = numberings
        self._flows: dict[Route, Flow] = {}
        self._recent = vec[Flow | None]([None] * _CACHE_SLOTS)
        self._index: dict[object, list[Session]] = {}
        """Each session is filed here by name, by UUID and by gateway."""

    def flow_of(self, event: Event) -> Flow:
        slot = event.route.number & (_CACHE_SLOTS - 1)
        flow = self._recent[slot]
        if flow is None or flow.route is not event.route:
            flow = self._recent[slot] = self._flows.get(event.route) or self._connect(event)
        return flow

    def owner_of(self, route: Route) -> SessionIdentity | None:
        """Gives a route's session without starting to follow its connection."""
        flow = self._flows.get(route)
        return None if flow is None else flow.connection.session.identity

    def forget_routes(self, connection: Connection) -> None:
        for flow in connection.flows:
            del self._flows[flow.route]

    def _connect(self, event: Event) -> Flow:
        """Starts following an event's connection. Unless a logon shows its session, it has a new one for now."""
        route, session = event.route, None
        if isinstance(event, Message) and event.pdu.kind.is_logon and not event.pdu.is_tag_value:
            session = self._earlier_session(event.pdu, route.server(), None, event)
        connection = Connection(session or self._new_session(event), route, event)
        connection.is_identified = session is not None
        connection.session.add_connection(connection)
        for flow in connection.flows:
            self._flows[flow.route] = flow
        return connection.flows[0]

    def _new_session(self, event: Event) -> Session:
        if len(self.all) >= Limit.SESSIONS.value:
            self._forget_oldest(event)
        session = Session(event)
        self.all[session] = None
        return session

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
        elif pdu.number(tags.UUID) > 0 and not pdu.is_replay():
            self._identify_by_uuid(message, connection)

    def _candidates(self, own: Session | None, opened: Place, keys: list[object], name: str = "") -> list[Session]:
        """For a connection, by its session so far and its first packet. The latest first."""
        # A log's copy of a captured session would seem to use each number twice.
        has_packets = opened.source.has_packets()
        found: list[Session] = []
        for key in keys:
            for each in self._index.get(key, _NO_SESSIONS):
                is_new = each is not own and each not in found and each in self.all
                is_namesake = not name or each.identity.name is None or each.identity.name == name
                if is_new and is_namesake and each.first.source.has_packets() == has_packets:
                    found.append(each)
        found.reverse()
        return found

    def first_names(self) -> list[str | None]:
        return [each.identity.name for each in list(self.all)[:200]]

    def namesakes(self, connection: Connection) -> list[Session]:
        """Gives the connection's own session, then the others that have its UUID and may have its name."""
        session = connection.session
        return [session, *self._candidates(session, connection.opened, [session.uuid], session.identity.name or "")]

    def _log_on(self, message: Message, connection: Connection) -> None:
        """Looks at an iLink 3 logon message."""
        pdu = message.pdu
        uuid = pdu.number(tags.UUID)
        if not connection.is_identified:
            connection.is_identified = True
            gateway = connection.flow(directions.TO_CME).route.dst
            self._join(connection, self._earlier_session(pdu, gateway, connection.session, connection.opened))
        session = connection.session
        if session.identity.name is None and (name := pdu.session_name()):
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

    def _earlier_session(self, pdu: Pdu, gateway: str, own: Session | None, opened: Place) -> Session | None:
        name, uuid = pdu.session_name(), pdu.number(tags.UUID)
        candidates = self._candidates(own, opened, [name, uuid, gateway], name)
        session = rejoining.on_same_gateway(candidates, gateway, bool(name), uuid)
        if session is not None or pdu.kind is kinds.NEGOTIATE:
            return session
        if pdu.next_number() == 0 or (pdu.is_primary() is False and pdu.kind is kinds.LOGON_ACK):
            return rejoining.lacking(candidates, uuid, True)
        return rejoining.resumed_elsewhere(candidates, uuid, pdu.next_number()) if pdu.kind is kinds.LOGON else None

    def _identify_by_uuid(self, message: Message, connection: Connection) -> None:
        """Looks at an iLink 3 connection whose logon is not in the capture."""
        pdu, is_directed = message.pdu, message.direction != directions.UNKNOWN
        uuid, is_backup = pdu.number(tags.UUID), pdu.next_number() == 0 or connection.is_backup()
        if connection.session.uuid == ABSENT:
            candidates = self._candidates(connection.session, connection.opened, [uuid])
            gateway = connection.flow(directions.TO_CME).route.dst
            session = rejoining.on_same_gateway(candidates, gateway, False, uuid)
            self._join(connection, session or rejoining.lacking(candidates, uuid, is_backup))
            connection.session.uuid = uuid
            self._add_to_index(uuid, connection.session)
        if is_directed:
            connection.is_identified = True
            self._file(connection, uuid)
            if not is_backup and pdu.kind is not kinds.TERMINATE:
                self.take_over_unseen(message, connection)

    def _identify_by_comp_id(self, message: Message, connection: Connection) -> None:
        pdu = message.pdu
        name = pdu.session_name()
        if pdu.protocol == FIX:
            connection.is_identified = bool(name)
            connection.session.identity.name = name or None
            return
        connection.is_identified = True
        key = (pdu.login_name(), pdu.segment())
        earlier = self._candidates(connection.session, connection.opened, [key])
        self._join(connection, earlier[0] if earlier else None)
        session = connection.session
        if not earlier:
            session.identity.firm, session.identity.segment = pdu.firm() or None, pdu.segment() or None
            session.identity.name = name or None
        self._add_to_index(key, session)
        self._file(connection, ABSENT)
        if not pdu.kind.is_logon and pdu.kind is not kinds.TERMINATE and pdu.sequence_number() > 0:
            self.take_over_unseen(message, connection)

    def note_drop_copy(self, message: Message, connection: Connection) -> None:
        """A Drop Copy session's ID takes up the firm's three characters too."""
        identity = connection.session.identity
        if identity.firm is not None and message.pdu.protocol != FIX:
            identity.name, identity.firm = message.pdu.login_name()[:6], None
            connection.session.is_drop_copy = True

    def turned_away(self, connection: Connection) -> None:
        """A logon that fails on a gateway where its session is live belongs to that session, whatever its UUID."""
        session, gateway = connection.session, connection.flow(directions.TO_CME).route.dst
        name = session.identity.name
        if name and session.primary is None:
            for other in self._candidates(session, connection.opened, [name], name):
                if gateway in other.gateways and other.primary is not None and other.primary.is_unended():
                    self._join(connection, other)
                    return

    def logged_on(self, message: Message, connection: Connection) -> None:
        if not connection.is_backup():
            self.take_over(message, connection)

    def take_over(self, message: Message, connection: Connection) -> None:
        """The connection is now its session's primary."""
        session = connection.session
        earlier, session.primary = session.primary, connection
        if earlier is not None and earlier is not connection:
            earlier.replaced_by, earlier.predecessor, connection.predecessor = message, None, earlier
            self._numberings.detach(earlier)

    def take_over_unseen(self, message: Message, connection: Connection) -> None:
        """The capture lacks the logon or the promotion that made it the primary."""
        earlier, flow = connection.session.primary, connection.flow(message.direction)
        if earlier not in (None, connection) and 0 < message.pdu.sequence_number() < flow.numbering.expected:
            connection.replaced_by = message  # its numbers are behind, so it is the older of the two
            self._numberings.detach(connection)
            return
        self.take_over(message, connection)
        if earlier is not None or message.direction == directions.TO_CME:
            self._numberings.forget_due(connection)

    def promote(self, message: Message, connection: Connection) -> None:
        """Only now do the numbers show which segment a backup belongs to."""
        uuid = connection.uuid
        if uuid != ABSENT:
            session = rejoining.failed_over(self.namesakes(connection), uuid, message.pdu.next_number())
            if session is None and connection.session.primary is not None:
                session = self._set_apart(message, connection.session)
            self._join(connection, session)
            self._file(connection, uuid)
        self.take_over(message, connection)

    def _set_apart(self, message: Message, namesake: Session) -> Session:
        session = Session(message)
        session.protocol, session.uuid = namesake.protocol, namesake.uuid
        session.identity.name, session.identity.firm = namesake.identity.name, namesake.identity.firm
        self.all[session] = None
        return session

    def _join(self, connection: Connection, session: Session | None) -> None:
        own = connection.session
        if session is None or session is own:
            return
        own.remove_connection(connection)
        session.add_connection(connection)
        if not own.connections:
            self.all.pop(own, None)
            session.absorb(own)

    def _file(self, connection: Connection, uuid: int) -> None:
        """Gives the connection the sequence numbers of a UUID."""
        session = connection.session
        client, cme = connection.flow(directions.TO_CME), connection.flow(directions.FROM_CME)
        if uuid not in session.numberings:
            if len(session.numberings) >= _REMEMBERED_UUIDS:
                oldest = next(iter(session.numberings))
                del session.numberings[oldest]
                self._index.pop(oldest, None)
            is_own = connection.uuid == ABSENT and len(session.connections) == 1
            session.numberings[uuid] = (client.numbering, cme.numbering) if is_own else (Numbering(), Numbering())
            self._numberings.new_series(client)
        client.numbering, cme.numbering = session.numberings[uuid]
        connection.uuid = uuid
        session.gateways.add(client.route.dst)
        if uuid != ABSENT:
            self._add_to_index(uuid, session)
            self._add_to_index(client.route.dst, session)

    def _add_to_index(self, key: object, session: Session) -> None:
        sessions = self._index.setdefault(key, [])
        if session not in sessions:
            sessions.append(session)
            del sessions[:-_NAMESAKES]
