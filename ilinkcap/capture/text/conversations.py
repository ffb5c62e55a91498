"""Sorts the messages of logs and bare bytes into connections, as TCP does for packets.

A log may have been filtered or cut anywhere. So a skip in its numbers is the log's own, unless it has held the
connection whole since the logon and the skip is too quick to be heartbeats.
"""

from collections import OrderedDict, deque
from typing import Final, final

from mypy_extensions import i64

from dissectors import directions, faults, kinds, tags
from dissectors.ilink3.sbe import sbe_message
from dissectors.layout import ENCODING_TYPE, Schema
from dissectors.meaning.summary import number_range
from dissectors.pdu import FIX, Pdu
from dissectors.tag_value.fix import fix_message
from dissectors.values import SECOND
from dissectors.wire import u16le
from ilinkcap.model.events import ConnectionEvent, Event, EventKind
from ilinkcap.model.finding import Finding
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import OVERLAP
from ilinkcap.model.message import Message
from ilinkcap.model.packet import AFTER_LOSS, MISFRAMED, TIMED_BY_SENDER, UNCHECKED, Packet
from ilinkcap.model.place import Place, Source
from ilinkcap.model.route import Route

MAX_CONVERSATIONS: Final = 4096
_REMEMBERED: Final = 50_000
_RECENT_RESPONSES: Final = 2048
_MOST_UNANSWERED: Final = 100
_LONG_PAUSE: Final = 60 * SECOND
_ONLY_FROM_GATEWAY: Final = frozenset([*range(1, 11), 12, 13, 26, 28, 29])
"""Terminate's codes for the logon, the throttle, the backup and the split-message queue."""


@final
class _Side:
    def __init__(self, route: Route) -> None:
        self.route = route
        self.next_number = 0
        self.last_time: i64 = 0
        self.offset: i64 = 0


@final
class _Conversation:
    def __init__(self, first: str, second: str, is_ilink: bool, at: Place) -> None:
        """With iLink, `first` is the client."""
        there, back = Route(first, second, False), Route(second, first, False)
        there.back, back.back = back, there
        there.is_excerpt = back.is_excerpt = True
        if is_ilink:
            there.set_direction(directions.TO_CME)
        self.sides = (_Side(there), _Side(back))
        self.last = at.place()
        self.last_route = there
        self.keep_alive = 0
        self.is_negotiating = False
        self.is_backup = False
        self.has_gap = False
        self.has_logout = False
        self.unanswered: list[_Conversation] = []
        """These earlier conversations have only a Logon, and CME has not been heard since."""

    def is_whole_until(self, logon: Pdu, at: Place) -> bool:
        return logon.is_tag_value and logon.kind is kinds.LOGON and at.time != 0 and not self.has_gap

    def is_next(self, logon: Pdu) -> bool:
        """Whether a Logon has the client's very next number, or that of an unanswered Logon before it."""
        number, due = logon.sequence_number(), self.sides[0].next_number
        return number > 0 and (number == due or (number == due - 1 and not self.sides[1].last_time))

    def is_abandoned_for(self, logon: Pdu, at: Place) -> bool:
        is_up = self.sides[1].last_time != 0 and not self.has_logout
        return is_up and self.is_whole_until(logon, at) and self.is_next(logon)

    def go_on_from(self, earlier: "_Conversation") -> None:
        if earlier.sides[1].route.captured:
            self.vouch_for_silence()
        else:
            self.unanswered, earlier.unanswered = [*earlier.unanswered[-_MOST_UNANSWERED:], earlier], []

    def vouch_for_silence(self) -> None:
        """The log has CME's side of the session, so CME said nothing here."""
        self.sides[1].route.captured = True
        self.set_excerpt(False)

    def set_excerpt(self, is_excerpt: bool) -> None:
        for side in self.sides:
            side.route.is_excerpt = is_excerpt


def _pdu_of(packet: Packet, schema: Schema) -> Pdu:
    data = packet.data[packet.start : packet.end]
    is_binary = u16le(data, 2) == ENCODING_TYPE
    pdu: Pdu = sbe_message(schema, data) if is_binary else fix_message(schema, data)
    if packet.flags & (UNCHECKED | MISFRAMED):
        pdu.fault = faults.MALFORMED if packet.flags & MISFRAMED else ""
    return pdu


def _name(text: str) -> str:
    return text.replace(":", " ").strip() or "?"


@final
class Conversations:
    def __init__(self, schema: Schema, log: FindingLog) -> None:
        self.messages: i64 = 0
        self.is_timed_by_senders = False
        self._schema = schema
        self._log = log
        self._open: dict[tuple[object, str], _Conversation] = {}
        """Conversations are keyed by the client and the market segment."""
        self._latest_segment: dict[object, str] = {}
        self._seen: dict[int, Source] = {}
        self._seen_in_order: deque[int] = deque()
        self._recent_responses: OrderedDict[bytes, Message] = OrderedDict()

    def take(self, packet: Packet, events: list[Event]) -> None:
        pdu = _pdu_of(packet, self._schema)
        self.messages += 1
        self.is_timed_by_senders = self.is_timed_by_senders or (
            packet.flags & TIMED_BY_SENDER != 0 and packet.time != 0
        )
        if packet.flags & AFTER_LOSS:
            for each in self._open.values():
                if each.last.source is packet.source:
                    each.set_excerpt(True)
                    each.has_gap = True
        ends = packet.endpoints() if packet.addresses else ()
        first_seen_in = self._first_seen_in(pdu, packet.source, ends)
        if first_seen_in is not None and first_seen_in is not packet.source:
            summary = f"{packet.source.name} repeats a message of {first_seen_in.name}. It counts once"
            self._log.add(OVERLAP, Finding(OVERLAP, packet, summary))
            return
        conversation = self._conversation_of(pdu, packet, ends, first_seen_in is not None, events)
        side, direction = self._side_of(pdu, conversation)
        message = Message(pdu, side.route, side.offset, packet.source, packet.frame, packet.time)
        message.direction, message.since_previous = direction, packet.since_previous
        message.is_repeat = first_seen_in is not None
        if side is conversation.sides[1]:
            self._link_to_original(message)
        side.offset += len(pdu.data)
        if not message.is_repeat and (direction != directions.UNKNOWN or pdu.protocol == FIX):
            self._follow(message, side, conversation, events)
        side.route.is_timed_by_sender = side.route.is_timed_by_sender or packet.flags & TIMED_BY_SENDER != 0
        conversation.last.move_to(packet)
        conversation.last_route = side.route
        events.append(message)

    def _link_to_original(self, response: Message) -> None:
        if response.is_repeat:
            response.original = self._recent_responses.get(response.pdu.data)
            return
        self._recent_responses[response.pdu.data] = response
        if len(self._recent_responses) > _RECENT_RESPONSES:
            self._recent_responses.popitem(last=False)

    def _first_seen_in(self, pdu: Pdu, source: Source, ends: tuple[str, ...]) -> Source | None:
        """A numbered message is never sent twice with the same bytes, but it may be logged twice."""
        if pdu.sequence_number() <= 0:
            return None
        key = hash((pdu.data, ends))
        first = self._seen.get(key)
        if first is None:
            self._seen[key] = source
            self._seen_in_order.append(key)
            if len(self._seen_in_order) > _REMEMBERED:
                del self._seen[self._seen_in_order.popleft()]
        return first

    def _key_of(self, pdu: Pdu, source: Source, ends: tuple[str, ...]) -> tuple[object, str]:
        if not pdu.is_tag_value:
            return (source, frozenset(ends)), ""
        if pdu.protocol == FIX:
            return pdu.session_name(), ""
        client, segment = (pdu.login_name(), pdu.sequence_number() == 0), pdu.segment()  # a backup numbers nothing
        latest = self._latest_segment.get(client)
        if latest is not None and (client, segment) not in self._open and not (segment.isdigit() and latest.isdigit()):
            segment = latest  # one of the two names no segment
        self._latest_segment[client] = segment
        return client, segment

    def _conversation_of(
        self, pdu: Pdu, at: Place, ends: tuple[str, ...], is_repeat: bool, events: list[Event]
    ) -> _Conversation:
        """`ends` has the source and the destination, if the message is from a dump of whole packets."""
        key = self._key_of(pdu, at.source, ends)
        known = self._open.get(key)
        if known is not None and (is_repeat or not self._starts_anew(pdu, at, known)):
            return known
        if known is not None:
            if known.is_abandoned_for(pdu, at):
                events.append(lost := ConnectionEvent(EventKind.ABANDONED, known.last_route, known.last))
                lost.since = at.place()
            _close(self._open.pop(key), events)
        elif len(self._open) >= MAX_CONVERSATIONS:
            self._log.limit(at, f"More than {MAX_CONVERSATIONS:,} sessions in a log; the oldest were closed")
            oldest = next(iter(self._open))
            self._latest_segment.pop(oldest[0], None)
            _close(self._open.pop(oldest), events)
        if pdu.protocol == FIX:
            names = _name(pdu.text(tags.SENDER_COMP_ID)), _name(pdu.text(tags.TARGET_COMP_ID))
        elif ends and not pdu.is_tag_value:
            client, gateway = ends[::-1] if pdu.direction == directions.FROM_CME else ends
            names = _name(f"client {client}"), _name(f"CME {gateway}")
        else:
            names = _name(pdu.login_name() if pdu.is_tag_value else "client"), _name(f"CME {key[1]}")
        started = self._open[key] = _Conversation(names[0], names[1], pdu.protocol != FIX, at)
        # A Logon that starts the numbers again hides no reply, although it may hide a Logout.
        if known is not None and known.is_whole_until(pdu, at) and (known.is_next(pdu) or pdu.sequence_number() == 1):
            started.go_on_from(known)
        return started

    def _starts_anew(self, pdu: Pdu, at: Place, known: _Conversation) -> bool:
        if pdu.protocol == FIX:
            return False
        if pdu.kind is kinds.NEGOTIATE or pdu.kind is kinds.LOGON:
            # An iLink 2 Logon that resets the numbers comes in the middle of a connection.
            is_reset = pdu.is_set(tags.RESET_SEQ_NUM_FLAG) and known.keep_alive > 0
            return not is_reset and not (known.is_negotiating and pdu.kind is kinds.LOGON)
        side = known.sides[1 if pdu.direction == directions.FROM_CME else 0]
        if pdu.kind is kinds.NEGOTIATED or pdu.kind is kinds.LOGON_ACK:
            return not known.sides[0].route.captured and side.route.captured and not known.is_negotiating
        has_gone_back = 0 < pdu.sequence_number() < side.next_number and not pdu.is_replay()
        return (
            has_gone_back
            and side.route.is_excerpt
            and (not pdu.is_tag_value or at.time == 0 or abs(int(at.time - side.last_time)) > _LONG_PAUSE)
        )

    def _side_of(self, pdu: Pdu, conversation: _Conversation) -> tuple[_Side, i64]:
        client, cme = conversation.sides
        if pdu.protocol == FIX:
            return client if _name(pdu.text(tags.SENDER_COMP_ID)) == client.route.src else cme, directions.UNKNOWN
        if pdu.direction != directions.UNKNOWN:
            return client if pdu.direction == directions.TO_CME else cme, pdu.direction
        # Either side may send a Sequence or a Terminate.
        was_backup = conversation.is_backup
        if pdu.kind is kinds.HEARTBEAT:
            conversation.is_backup = pdu.next_number() == 0
        is_promotion = was_backup and not conversation.is_backup
        if is_promotion or pdu.number(tags.ERROR_CODES) in _ONLY_FROM_GATEWAY:
            return cme, directions.FROM_CME
        fitting = [each for each in conversation.sides if each.route.captured]
        if pdu.next_number() > 0:
            fitting = [each for each in fitting if each.next_number == pdu.next_number()]
        return (fitting[0], fitting[0].route.direction) if len(fitting) == 1 else (client, directions.UNKNOWN)

    def _follow(self, message: Message, side: _Side, conversation: _Conversation, events: list[Event]) -> None:
        pdu, route = message.pdu, side.route
        number = pdu.sequence_number() if pdu.sequence_number() > 0 else pdu.next_number()
        skips = number > side.next_number > 0 and not pdu.is_replay() and pdu.protocol != FIX
        if skips and (route.is_excerpt or 0 < conversation.keep_alive * 9 // 10 <= message.time - side.last_time):
            conversation.set_excerpt(True)
            conversation.has_gap = True
            lacking = number_range(side.next_number, number - side.next_number)
            events.append(ConnectionEvent(EventKind.LEFT_OUT, route, message, side.offset, 0, lacking))
        if pdu.kind is kinds.SEQUENCE_RESET:
            side.next_number = max(pdu.number(tags.NEW_SEQ_NO), side.next_number if pdu.is_replay() else 0)
        elif number > 0 and not pdu.is_replay():
            side.next_number = number + 1 if pdu.sequence_number() > 0 else number
        if pdu.kind is kinds.LOGON_ACK:
            conversation.is_backup = pdu.is_primary() is False
            conversation.set_excerpt(conversation.is_backup)  # a backup's promotion may not show
            conversation.keep_alive = pdu.keep_alive_interval()
            primary = self._open.get(((pdu.login_name(), False), pdu.segment())) if pdu.is_tag_value else None
            if primary is not None and pdu.sequence_number() == 0:  # after a failover, its messages look the same
                primary.set_excerpt(True)
                primary.has_gap = True
            while conversation.unanswered:
                conversation.unanswered.pop().vouch_for_silence()
        elif pdu.kind is kinds.TERMINATE:
            conversation.keep_alive, conversation.has_logout = 0, True
        conversation.is_negotiating = pdu.kind is kinds.NEGOTIATE or pdu.kind is kinds.NEGOTIATED
        route.captured, side.last_time = True, message.time

    def finish(self, events: list[Event]) -> None:
        for conversation in self._open.values():
            _close(conversation, events)
        self._open = {}


def _close(conversation: _Conversation, events: list[Event]) -> None:
    for kind in (EventKind.CLOSED, EventKind.FORGOTTEN):
        events.append(ConnectionEvent(kind, conversation.last_route, conversation.last))
