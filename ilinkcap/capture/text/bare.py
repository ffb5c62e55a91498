"""Bytes of a connection with no packets around them. Each message comes out as a packet with its own number."""

import re
from collections import deque
from itertools import islice
from typing import Final, final

from mypy_extensions import i64

from dissectors import kinds, tags
from dissectors.faults import MALFORMED
from dissectors.field import TEXT
from dissectors.framer import Framer
from dissectors.ilink3.sbe import template_at
from dissectors.ilink3.secrecy import has_digest
from dissectors.ilink3.sofh import MARKER, MARKER_OFFSET, is_header
from dissectors.layout import HEADER_SIZE, Schema
from dissectors.pdu import ABSENT, Pdu
from dissectors.tag_value.fix_framing import claimed_length
from dissectors.values import EARLIEST_STAMP, LATEST_STAMP
from dissectors.wire import u16le
from ilinkcap.capture.formats.records import RecordReader
from ilinkcap.capture.io.inputs import Input
from ilinkcap.model.finding import Finding, FindingType
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import CORRUPT, INCOMPLETE
from ilinkcap.model.packet import AFTER_LOSS, BARE, MISFRAMED, TIMED_BY_SENDER, Packet
from ilinkcap.model.place import Source

_LOOKAHEAD: Final = 64
_SAMPLE: Final = 256 << 10
_LONGEST_START: Final = 16 << 10
_NO_CARRIER: Final = Packet(Source(""))
_PADDED_TEXT: Final = re.compile(rb"[ -~]*\0*|\xff")


@final
class Stretch:
    def __init__(self, key: int, data: bytes, goes_on: bool = False, carrier: Packet | None = None) -> None:
        self.key = key
        """All bytes of one sender have the same key, where the input tells senders apart."""
        self.data = data
        self.goes_on = goes_on
        """Whether it follows on from the last with its key."""
        self.carrier = carrier
        """This is the packet that a dump shows it in. Its addresses tell the connections apart."""


@final
class Piece:
    """A message, or else a number of bytes that are in none."""

    def __init__(self, pdu: Pdu | None, size: int, where: str, carrier: Packet | None) -> None:
        self.pdu = pdu
        self.size = size
        self.where = where
        """Bytes that are in no message lie at the "start", in the "middle" or at the "end" of their stream."""
        self.carrier = carrier


@final
class _Stream:
    def __init__(self, schema: Schema, carrier: Packet | None) -> None:
        self.framer = Framer(schema)
        self.framer.may_lack_bytes = True
        self.carrier = carrier
        self.accounted: i64 = 0
        self.latest: Piece | None = None


def has_clean_text(pdu: Pdu) -> bool:
    """Whether each text field of an iLink 3 message is printable and then padded. Bytes out of place seldom are."""
    texts = [item for item in pdu.items() if item.field.form == TEXT and item.field.tag != tags.HMAC_SIGNATURE]
    return all(_PADDED_TEXT.fullmatch(pdu.data, item.start, item.end) for item in texts)


def _is_spliced(pdu: Pdu) -> bool:
    """Takes a message that stray bytes follow. It may have lost its end, and have a part of a logon in its place."""
    if pdu.is_tag_value:
        return pdu.fault != ""
    has_own_digest = pdu.kind is kinds.NEGOTIATE or pdu.kind is kinds.LOGON or pdu.has_value(tags.TEXT)
    return not has_clean_text(pdu) or (not has_own_digest and has_digest(pdu.data, HEADER_SIZE))


@final
class Splitter:
    """Finds the messages in stretches, and what lies between them."""

    def __init__(self, schema: Schema) -> None:
        self.found: deque[Piece] = deque()
        self._schema = schema
        self._streams: dict[int, _Stream] = {}

    def feed(self, stretch: Stretch) -> None:
        if stretch.key in self._streams and not stretch.goes_on:
            self._finish(self._streams.pop(stretch.key))
        if stretch.key not in self._streams:
            self._streams[stretch.key] = _Stream(self._schema, stretch.carrier)
        stream = self._streams[stretch.key]
        stream.framer.feed(stretch.data, 0, len(stretch.data))
        self._drain(stream, False)
        if stream.framer.offset > stream.accounted:
            self._doubt_latest(stream)

    def finish(self) -> None:
        for stream in self._streams.values():
            self._finish(stream)
        self._streams = {}

    def _finish(self, stream: _Stream) -> None:
        self._drain(stream, True)
        left = stream.framer.offset + stream.framer.buffered() - stream.accounted
        if left:
            self.found.append(Piece(None, left, "end", None))

    def _drain(self, stream: _Stream, at_end: bool) -> None:
        while (pdu := stream.framer.pull(at_end)) is not None:
            skipped = stream.framer.offset - len(pdu.data) - stream.accounted
            if skipped:
                self._doubt_latest(stream)
                self.found.append(Piece(None, skipped, "middle" if stream.accounted else "start", None))
            stream.latest = Piece(pdu, len(pdu.data), "middle", stream.carrier)
            self.found.append(stream.latest)
            stream.accounted = stream.framer.offset

    def _doubt_latest(self, stream: _Stream) -> None:
        latest, stream.latest = stream.latest, None
        if latest is not None and latest.pdu is not None and _is_spliced(latest.pdu):
            latest.pdu = None


def _sampled(stretches: list[Stretch], schema: Schema) -> Splitter:
    splitter, room = Splitter(schema), _SAMPLE
    for stretch in stretches:
        if room > 0:
            splitter.feed(Stretch(stretch.key, stretch.data[:room], stretch.goes_on))
            room -= len(stretch.data)
    splitter.finish()
    return splitter


def bytes_in_messages(stretches: list[Stretch], schema: Schema) -> tuple[int, int]:
    """Samples the first bytes. Gives how many of them are in faultless messages, and how many were sampled."""
    found = _sampled(stretches, schema).found
    framed = sum([each.size for each in found if each.pdu is not None and not each.pdu.fault])
    return framed, sum([each.size for each in found])


def opens_message(data: bytes, schema: Schema) -> bool:
    """Whether the bytes start with a header, and end before the message does."""
    if len(data) >= HEADER_SIZE and is_header(schema, data, 0, len(data)):
        return template_at(schema, data, 0) is not None and u16le(data, 0) > len(data)
    return claimed_length(data, 0, len(data)) > len(data)


def header_offsets(data: bytes, schema: Schema, limit: int) -> list[int]:
    """Gives every place where an iLink 3 frame may start, if its marker is in the first `limit` bytes."""
    markers = [each.start() - MARKER_OFFSET for each in re.finditer(MARKER, data[:limit])]
    return [at for at in markers if at >= 0 and is_header(schema, data, at, len(data))]


def is_bare(start: bytes, schema: Schema) -> bool:
    """A capture of some unknown format has messages in it too, but with headers between them."""
    found = _sampled([Stretch(0, start)], schema).found
    messages = len([each for each in found if each.pdu is not None])
    breaks = len([each for each in found if each.pdu is None and each.where == "middle"])
    headers = len(header_offsets(start, schema, _SAMPLE))
    is_whole = breaks <= (messages + 14) // 8 and headers <= messages + breaks + 2
    return messages > 0 and (found[0].pdu is not None or found[0].size <= _LONGEST_START) and is_whole


def _stamp_of(pdu: Pdu) -> int:
    """Gives the sender's timestamp, or 0 if the message has none that can be right."""
    stamp = pdu.sent_at()
    if stamp == ABSENT and pdu.kind.is_logon:
        stamp = pdu.number(tags.REQUEST_TIMESTAMP)
    return stamp if EARLIEST_STAMP < stamp < LATEST_STAMP else 0


@final
class BareReader(RecordReader):
    def __init__(
        self, source: Source, stream: Input, start: bytes, log: FindingLog, schema: Schema, pasted: list[Stretch]
    ) -> None:
        """It reads the `pasted` stretches, and then `start` and the rest of the stream."""
        super().__init__(source, stream, start, log)
        source.unit = "message"
        self.packet.link_type = BARE
        self._splitter = Splitter(schema)
        self._pasted = deque(pasted)
        self._has_lost = False

    def advance(self) -> Packet | None:
        found = self._splitter.found
        while found or self._split_more():
            piece = found.popleft()
            skipped, where = piece.size, piece.where
            if piece.pdu is not None:
                return self._packet_for(piece.pdu, piece.carrier)
            self._has_lost = True
            if where == "middle":
                self._lose(CORRUPT, skipped, f"has bytes that are no message after message {self.packet.frame}")
            else:
                self._lose(INCOMPLETE, skipped, f"{where}s inside a message")
        return None

    def _packet_for(self, pdu: Pdu, carrier: Packet | None) -> Packet:
        packet = self.packet
        packet.take_segment_of(carrier or _NO_CARRIER)
        packet.frame += 1
        packet.data, packet.start, packet.end = pdu.data, 0, len(pdu.data)
        packet.flags = TIMED_BY_SENDER | (AFTER_LOSS if self._has_lost else 0)
        packet.flags |= MISFRAMED if pdu.fault == MALFORMED else 0
        self._has_lost = False
        time = _stamp_of(pdu) or int(packet.time)
        if time == 0:  # a heartbeat has none, and takes that of the next
            stamps = [_stamp_of(each.pdu) for each in islice(self._splitter.found, _LOOKAHEAD) if each.pdu is not None]
            time = max([0, *stamps], key=bool)
        packet.time = time
        return packet

    def _split_more(self) -> bool:
        splitter = self._splitter
        while self._pasted and not splitter.found:
            splitter.feed(self._pasted.popleft())
        if self._at < self._size:
            splitter.feed(Stretch(0, self._data[self._at :], True))
            self._at = self._size
        if self._ended and not self._pasted:
            splitter.finish()
        return len(splitter.found) > 0

    def _lose(self, fault: FindingType, size: int, what: str) -> None:
        source = self.packet.source
        finding = Finding(fault, self.packet, f"{source.name} {what}", advice="")
        self._log.add((fault, source.index, what[:3]), finding).lost_bytes += size
