"""Bytes of a connection with no packets around them. Each message comes out as a packet with its own number."""

import re
from collections import deque
from itertools import islice
from typing import Final, final

from mypy_extensions import i64

from dissectors import tags
from dissectors.faults import MALFORMED
from dissectors.framer import Framer
from dissectors.layout import Schema
from dissectors.pdu import ABSENT, Pdu
from dissectors.sofh import MARKER, MARKER_OFFSET, is_header
from dissectors.values import EARLIEST_STAMP, LATEST_STAMP
from ilinkcap.capture.inputs import Input
from ilinkcap.capture.records import RecordReader
from ilinkcap.model.finding import Finding, FindingType
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import CORRUPT, INCOMPLETE
from ilinkcap.model.packet import AFTER_LOSS, BARE, MISFRAMED, TIMED_BY_SENDER, Packet
from ilinkcap.model.place import Source

_LOOKAHEAD: Final = 64
_SAMPLE: Final = 256 << 10
_LONGEST_START: Final = 16 << 10


@final
class Stretch:
    def __init__(self, key: int, data: bytes, goes_on: bool = False) -> None:
        self.key = key
        """The same for all bytes of one sender, where the input tells them apart."""
        self.data = data
        self.goes_on = goes_on
        """Whether it follows on from the last with its key."""


@final
class _Stream:
    def __init__(self, schema: Schema) -> None:
        self.framer = Framer(schema)
        self.accounted: i64 = 0
        self.is_fresh = True


@final
class Splitter:
    """Finds the messages in stretches, and what lies between them."""

    def __init__(self, schema: Schema) -> None:
        self.found: deque[tuple[Pdu | None, int, str]] = deque()
        """Each message; or None, a number of bytes that are in none, and where they are."""
        self._schema = schema
        self._streams: dict[int, _Stream] = {}

    def feed(self, stretch: Stretch) -> None:
        if stretch.key in self._streams and not stretch.goes_on:
            self._finish(self._streams.pop(stretch.key))
        if stretch.key not in self._streams:
            self._streams[stretch.key] = _Stream(self._schema)
        stream = self._streams[stretch.key]
        stream.framer.feed(stretch.data, 0, len(stretch.data))
        self._drain(stream, False)

    def finish(self) -> None:
        for stream in self._streams.values():
            self._finish(stream)
        self._streams = {}

    def _finish(self, stream: _Stream) -> None:
        self._drain(stream, True)
        left = stream.framer.offset + stream.framer.buffered() - stream.accounted
        if left:
            self.found.append((None, left, "end"))

    def _drain(self, stream: _Stream, at_end: bool) -> None:
        while (pdu := stream.framer.pull(at_end)) is not None:
            skipped = stream.framer.offset - len(pdu.data) - stream.accounted
            if skipped:
                self.found.append((None, skipped, "start" if stream.is_fresh else "middle"))
            self.found.append((pdu, 0, ""))
            stream.accounted, stream.is_fresh = stream.framer.offset, False


def _sampled(stretches: list[Stretch], schema: Schema) -> Splitter:
    splitter, room = Splitter(schema), _SAMPLE
    for stretch in stretches:
        if room > 0:
            splitter.feed(Stretch(stretch.key, stretch.data[:room], stretch.goes_on))
            room -= len(stretch.data)
    splitter.finish()
    return splitter


def bytes_in_messages(stretches: list[Stretch], schema: Schema) -> tuple[int, int]:
    """Of the first ones; and how many those are."""
    found = _sampled(stretches, schema).found
    framed = sum([len(pdu.data) for pdu, _, _ in found if pdu is not None and not pdu.fault])
    return framed, sum([skipped if pdu is None else len(pdu.data) for pdu, skipped, _ in found])


def is_bare(start: bytes, schema: Schema) -> bool:
    """A capture of some unknown format has messages in it too, but with headers between them."""
    found = _sampled([Stretch(0, start)], schema).found
    messages = len([pdu for pdu, _, _ in found if pdu is not None])
    breaks = len([where for _, _, where in found if where == "middle"])
    markers = [each.start() - MARKER_OFFSET for each in re.finditer(MARKER, start[:_SAMPLE])]
    headers = len([at for at in markers if at >= 0 and is_header(schema, start, at, len(start))])
    is_whole = breaks <= (messages + 6) // 8 and headers <= messages + breaks + 1
    return messages > 0 and found[0][1] <= _LONGEST_START and is_whole


def _stamp_of(pdu: Pdu) -> int:
    """0 if it has none that can be right."""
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
            pdu, skipped, where = found.popleft()
            if pdu is not None:
                return self._packet_for(pdu)
            self._has_lost = True
            if where == "middle":
                self._lose(CORRUPT, skipped, f"has bytes that are no message after message {self.packet.frame}")
            else:
                self._lose(INCOMPLETE, skipped, f"{where}s inside a message")
        return None

    def _packet_for(self, pdu: Pdu) -> Packet:
        packet = self.packet
        packet.frame += 1
        packet.data, packet.start, packet.end = pdu.data, 0, len(pdu.data)
        packet.flags = TIMED_BY_SENDER | (AFTER_LOSS if self._has_lost else 0)
        packet.flags |= MISFRAMED if pdu.fault == MALFORMED else 0
        self._has_lost = False
        time = _stamp_of(pdu) or int(packet.time)
        if time == 0:  # a heartbeat has none, and takes that of the next
            stamps = [_stamp_of(each) for each, _, _ in islice(self._splitter.found, _LOOKAHEAD) if each is not None]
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
