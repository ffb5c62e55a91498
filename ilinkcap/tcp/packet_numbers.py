"""Numbers connections and times packets as Wireshark does, which counts all traffic and not only iLink."""

from typing import Final, final

from mypy_extensions import i64

from ilinkcap.model.packet import ACK, FIN, RST, SYN, Packet

_REMEMBERED: Final = 100_000


@final
class _Stream:
    def __init__(self, number: i64) -> None:
        self.number = number
        self.first_seqs: dict[int, int] = {}
        """These are the sequence numbers of each sender's SYN, whether or not it was captured."""
        self.has_ended = False


@final
class PacketNumbering:
    def __init__(self) -> None:
        self._streams: dict[tuple[int, int], _Stream] = {}
        self._count: i64 = 0
        self._first: i64 = 0
        self._previous: i64 = 0

    def take(self, packet: Packet, segments: list[Packet]) -> None:
        """`segments` are those that the packet is or completes."""
        if self._first == 0:
            self._first = self._previous = packet.time
        packet.source.first_time = self._first
        packet.since_previous = packet.time - self._previous
        self._previous = packet.time
        for segment in segments:
            segment.since_previous = packet.since_previous
            self._number(segment)

    def _number(self, segment: Packet) -> None:
        src, dst, flags = int(segment.src), int(segment.dst), segment.flags
        key = (src, dst) if src < dst else (dst, src)
        first_seq = int((segment.seq if flags & SYN else segment.seq - 1) & 0xFFFFFFFF)
        stream = self._streams.pop(key, None)
        if stream is None or (flags & SYN and _opens_anew(stream, segment, first_seq)):
            stream = _Stream(self._count)
            self._count += 1
        if len(self._streams) >= _REMEMBERED:  # the longest idle are first
            self._streams = dict(list(self._streams.items())[_REMEMBERED // 4 :])
        self._streams[key] = stream
        if flags & SYN or src not in stream.first_seqs:
            stream.first_seqs[src] = first_seq
        stream.has_ended = stream.has_ended or flags & (FIN | RST) != 0
        segment.stream = stream.number


def _opens_anew(stream: _Stream, syn: Packet, first_seq: int) -> bool:
    is_another = stream.first_seqs.get(int(syn.src), first_seq) != first_seq
    return is_another and (syn.flags & ACK == 0 or stream.has_ended)
