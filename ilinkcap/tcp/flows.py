"""The table of connections, with its limits on number, memory and waiting."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from dissectors.fix_framing import claimed_length
from dissectors.layout import HEADER_SIZE
from dissectors.sofh import is_header
from dissectors.values import SECOND
from ilinkcap.capture.packet import SYN, Packet
from ilinkcap.capture.segments import SNAPLEN_ADVICE
from ilinkcap.findings import NOTE, WARNING, Finding, Ledger
from ilinkcap.tcp.connection import Connection, Half
from ilinkcap.tcp.cutter import Outlet
from ilinkcap.tcp.stream import HOLE_TIMEOUT

MAX_CONNECTIONS: Final = 16384
MAX_BUFFERED_BYTES: Final = 64 << 20
_CACHE_SLOTS: Final = 1024
_NEVER: Final = (1 << 63) - 1


def _slot(src: i64, dst: i64) -> i64:
    return ((src & 0xFFFFFF) * 31 + (dst & 0xFFFFFF) * 7 + (src >> 16 & 0xFFFF) * 13) & (_CACHE_SLOTS - 1)


@final
class Flows:
    def __init__(self, outlet: Outlet, ledger: Ledger) -> None:
        self.connections_seen: i64 = 0
        self._outlet = outlet
        self._ledger = ledger
        self._halves: dict[tuple[int, int], Half] = {}
        self._recent = vec[Half | None]([None] * _CACHE_SLOTS)
        """Spares building a key for each packet."""
        self._with_holes: dict[Half, None] = {}
        self._next_timeout: i64 = _NEVER
        self._buffered: i64 = 0
        self._cut_elsewhere: Finding | None = None
        self._any_recognised = False

    def half_for(self, packet: Packet) -> Half | None:
        """Where a packet belongs, or None if it is of no interest."""
        slot = _slot(packet.src, packet.dst)
        half = self._recent[slot]
        if half is None or half.src != packet.src or half.dst != packet.dst:
            half = self._recent[slot] = self._halves.get((int(packet.src), int(packet.dst)))
        if half is None:
            opens = packet.flags & SYN or packet.payload_end > packet.payload_at or packet.missing
            return self._open(packet) if opens else None
        if half.connection.is_foreign():
            if packet.flags & SYN == 0 and not self._starts_message(packet):
                half.connection.last_time = packet.time
                return None
        elif not half.is_new_connection(packet):
            return half
        self._drop(half.connection)
        return self._open(packet)

    def _starts_message(self, packet: Packet) -> bool:
        data, at, end = packet.data, packet.payload_at, packet.payload_end
        return end - at >= HEADER_SIZE and (
            is_header(self._outlet.schema, data, at, end) or claimed_length(data, at, end) > 0
        )

    def _open(self, packet: Packet) -> Half:
        if len(self._halves) >= 2 * MAX_CONNECTIONS:
            self._evict(packet)
        self.connections_seen += 1
        connection = Connection(packet, self._outlet)
        for half in reversed(connection.halves):
            self._halves[int(half.src), int(half.dst)] = half
        return connection.halves[0]

    def _connections(self) -> list[Connection]:
        return list(dict.fromkeys([half.connection for half in self._halves.values()]))

    def _evict(self, packet: Packet) -> None:
        """Drops a quarter of the table: other traffic and closed connections first, then the longest idle."""
        ranked = sorted(self._connections(), key=lambda each: (each.gate.open and not each.closed, each.last_time))
        for connection in ranked[: MAX_CONNECTIONS // 4]:
            if connection.gate.open and not connection.closed:
                summary = f"More than {MAX_CONNECTIONS:,} iLink connections at once; the longest idle were closed"
                self._ledger.limit(packet, summary)
            self._drop(connection)

    def _drop(self, connection: Connection) -> None:
        connection.close()
        self._any_recognised = self._any_recognised or connection.gate.open
        for half in connection.halves:
            self._halves.pop((int(half.src), int(half.dst)), None)
            self._recent[_slot(half.src, half.dst)] = None
            self._with_holes.pop(half, None)
            self._buffered -= half.cost
            # Cycles would wait for the garbage collector, which runs seldom.
            half.peer, half.stream = half, None
        connection.halves = []

    def deliver(self, half: Half, packet: Packet) -> None:
        if packet.time >= self._next_timeout:
            self.expire_holes(packet.time)
        half.receive(packet)
        if packet.missing and not half.connection.gate.open:
            self._note_cut(packet)
        stream = half.stream
        if stream is None:
            return
        if stream.held:
            self._with_holes[half] = None
            self._next_timeout = min(self._next_timeout, stream.hole_since + HOLE_TIMEOUT)
        cost = stream.cost()
        self._buffered += cost - half.cost
        half.cost = cost
        if self._buffered > MAX_BUFFERED_BYTES:
            self._shed(packet)

    def _note_cut(self, packet: Packet) -> None:
        if self._cut_elsewhere is not None:
            self._cut_elsewhere.repeat(packet)
        else:
            summary = "A packet was cut short, on a connection where no iLink message had been found"
            self._cut_elsewhere = self._ledger.add(
                summary, Finding("capture.snaplen", NOTE, packet, summary, SNAPLEN_ADVICE)
            )

    def expire_holes(self, now: i64) -> None:
        if now < self._next_timeout:
            return
        self._next_timeout = _NEVER
        for half in list(self._with_holes):
            stream = half.stream
            while stream is not None and stream.held and stream.hole_since + HOLE_TIMEOUT <= now:
                stream.give_up_hole(f"they did not come within {HOLE_TIMEOUT // SECOND} s")
            if stream is not None and stream.held:
                self._next_timeout = min(self._next_timeout, stream.hole_since + HOLE_TIMEOUT)
            else:
                del self._with_holes[half]

    def _shed(self, packet: Packet) -> None:
        """Frees half of what is buffered: other traffic first, then the largest."""
        for half in self._halves.values():
            half.cost = half.stream.cost() if half.stream is not None else 0
        self._buffered = sum([int(half.cost) for half in self._halves.values()])
        why = f"all connections together reached the limit of {MAX_BUFFERED_BYTES >> 20} MiB"
        for half in sorted(self._halves.values(), key=lambda each: (each.connection.gate.open, -each.cost)):
            if self._buffered > MAX_BUFFERED_BYTES // 2 and half.stream is not None and half.cost:
                half.stream.shed(packet, why)
                self._buffered -= half.cost
                half.cost = 0
                if half.connection.gate.open:
                    self._ledger.limit(packet, f"Buffered bytes were given up: {why}")

    def finish(self) -> None:
        for connection in self._connections():
            self._drop(connection)
        if self._cut_elsewhere is not None and not self._any_recognised:
            self._cut_elsewhere.severity = WARNING  # the cuts may be why nothing was found
