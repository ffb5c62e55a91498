"""Holds segments and messages on disk until it is known which are selected, and what names they hold."""

import marshal
import re
import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

from dissectors.ilink3.misframing import misframing_of
from dissectors.ilink3.sbe import template_at
from dissectors.layout import HEADER_SIZE, Schema
from dissectors.tag_value.fix import fix_message
from ilinkcap.export.extract.anonymize.segments import Segment, segment_of
from ilinkcap.model.message import Message
from ilinkcap.model.packet import SYN, Packet
from ilinkcap.model.route import Route, address_of
from ilinkcap.tcp.reorder import sequence_distance

_TABLES = """
pragma journal_mode = off;
create table segments (ordinal integer primary key, connection, route, start, time, tap, segment, headers);
create table messages (
    route, start, end, frame, data, is_tag_value, fault, session, firm, primary key (route, end)
) without rowid;
create table routes (route integer primary key, connection, sender, receiver);
create index by_ends on routes (receiver, sender);
create table chosen (ordinal integer primary key);
create table connections (connection integer primary key);
"""
_SELECTED = """
select route, start, time, tap, segment, headers from segments
where ordinal in chosen or (connection in connections and time between ? and ? and ordinal <= ?) order by ordinal
"""
_CHOOSE_ATTEMPTS = """
insert or ignore into connections select connection from routes where sender = ? and receiver = ?
and not exists (select 1 from messages where messages.route = routes.route)
"""
_MESSAGE_HEADER = re.compile(rb"..\xfe\xca.{4}\x08\x00.\x00|8=FIXT?\.[0-9]\.[0-9]\x019=[0-9]{1,6}\x01", re.DOTALL)
_SBE_HEADER_SIZE = 8


class SpooledSegment(NamedTuple):
    route: int
    start: int
    """This is the offset of its payload in the stream."""
    time: int
    tap: int
    segment: Segment
    headers: list[tuple[int, bytes]]
    """These parts of its payload look like a message's header. A message that was cut short keeps only that."""


class SpooledMessage(NamedTuple):
    start: int
    end: int
    frame: int
    data: bytes
    is_tag_value: bool
    fault: str
    session: str | None
    firm: str | None


def _connection_of(route: Route) -> int:
    return min(route.number, route.back.number)


class Spool:
    """SQLite gives the file no name, so it does not outlive the program. No secret is written to it."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._database = sqlite3.connect("")
        self._database.executescript(_TABLES)
        self._latest_offsets: dict[int, int] = {}

    def close(self) -> None:
        self._database.close()

    def add_segment(self, route: Route, packet: Packet, seq: int) -> None:
        if route.number not in self._latest_offsets:
            self._latest_offsets[route.number] = 0
            self._insert("routes", route.number, _connection_of(route), address_of(route.src), route.dst)
        # Sequence numbers wrap, so the offset is taken to be the one nearest to the last.
        latest = self._latest_offsets[route.number]
        start = latest + sequence_distance(seq + bool(packet.flags & SYN), route.first_seq + latest)
        payload = packet.data[packet.payload_at : packet.payload_end]
        headers = [(each.start(), each[0]) for each in _MESSAGE_HEADER.finditer(payload)]
        if payload:
            self._latest_offsets[route.number] = start
        # A message with faulty framing is not decoded, and yet it may be the cause of the incident.
        if payload and misframing_of(self._schema, payload):
            if payload.startswith(b"8=FIX"):
                data = fix_message(self._schema, payload).without_secrets()
                self._insert("messages", route.number, start, start + len(data), packet.frame, data, True, "", "", "")
            else:
                has_framing_header = template_at(self._schema, payload, 0) is not None
                headers = [(0, payload[: HEADER_SIZE if has_framing_header else _SBE_HEADER_SIZE])]
        tap = packet.source.index << 32 | packet.tap >> 1
        row = packet.ordinal, _connection_of(route), route.number, start, packet.time, tap
        packed = marshal.dumps(tuple(segment_of(packet))), marshal.dumps(headers)
        self._insert("segments", *row, *packed)

    def add_message(self, message: Message) -> None:
        pdu, owner = message.pdu, message.owner and message.owner.resolved()
        row = message.route.number, message.offset, message.end(), message.frame, pdu.without_secrets()
        names = (owner.name, owner.firm) if owner else (None, None)
        self._insert("messages", *row, pdu.is_tag_value, pdu.fault, *names)

    def _insert(self, table: str, *row: object) -> None:
        self._database.execute(f"insert or ignore into {table} values (?{', ?' * (len(row) - 1)})", row)

    def choose_packets(self, ordinals: list[int]) -> None:
        self._database.executemany("insert or ignore into chosen values (?)", [(each,) for each in ordinals])

    def choose_connection(self, route: Route) -> None:
        self._insert("connections", _connection_of(route))

    def choose_attempts(self, source: str, destination: str) -> None:
        """Chooses the connections from that host to that endpoint on which it sent no message."""
        self._database.execute(_CHOOSE_ATTEMPTS, (address_of(source), destination))

    def selected(self, period: tuple[int, int], last_ordinal: int) -> Iterator[SpooledSegment]:
        """Gives the chosen packets, and those of the chosen connections within the limits, in capture order."""
        for *place, segment, headers in self._database.execute(_SELECTED, (*period, last_ordinal)):
            yield SpooledSegment._make([*place, Segment._make(marshal.loads(segment)), marshal.loads(headers)])

    def messages_in(self, spooled: SpooledSegment) -> Iterator[SpooledMessage]:
        if not spooled.segment.captured:
            return
        query = "select * from messages where route = ? and end > ? order by end"
        for row in self._database.execute(query, (spooled.route, spooled.start)):
            message = SpooledMessage._make(row[1:])
            if message.start >= spooled.start + spooled.segment.captured:
                return
            yield message
