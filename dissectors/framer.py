"""Cuts one direction of a connection into messages: feed bytes, then pull until None.

The protocol is told by content. After damage or a gap the framer searches for the next message that validates.
"""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors import faults
from dissectors.frame_lengths import INVALID, NEED_MORE
from dissectors.ilink3.sbe import sbe_message
from dissectors.ilink3.sofh import (
    MARKER,
    MARKER_OFFSET,
    confirm_sofh,
    exact_length,
    holds_frame,
    is_exact,
    is_header,
    measure_sofh,
)
from dissectors.layout import HEADER_SIZE, Schema
from dissectors.pdu import Pdu
from dissectors.tag_value.fix import fix_message
from dissectors.tag_value.fix_framing import claimed_length, confirm_fix, measure_fix
from dissectors.wire import u16le

UNDECIDED: Final = 0
BINARY: Final = 1
TAG_VALUE: Final = 2

_FIX_MARKER: Final = b"8=FIX"
_MARKER_OVERLAP: Final = 10
"""Bytes kept after a fruitless search: a marker may straddle segments, and `<RTRF>` may come before it."""
_EAGER_BYTES: Final = 4096
"""Up to this size an unfinished message is looked at again with each segment; past it, as it grows by an eighth."""


@final
@mypyc_attr(acyclic=True)
class Framer:
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.protocol: i64 = UNDECIDED
        self.in_step = False
        """Whether the next unread byte is known to start a message."""
        self.from_start = False
        """Whether offset 0 is the first byte of the connection, and so a boundary."""
        self.may_lack_bytes = False
        """Whether bytes can be missing with no sign of it, so that a frame may run on into the next."""
        self.offset: i64 = 0
        """The stream offset of the next unread byte."""
        self._data = b""
        self._at: i64 = 0
        self._end: i64 = 0
        self._unjoined: list[bytes] = []
        self._unjoined_size: i64 = 0
        self._trusted_from: i64 = 0
        """Where the latest segment starts. A frame that lies in it and ends with it is taken without further proof."""
        self._search_offset: i64 = 0

    def buffered(self) -> i64:
        return self._end - self._at + self._unjoined_size

    def feed(self, data: bytes, start: i64, end: i64) -> None:
        held = self._end - self._at
        self._trusted_from = self.offset + held + self._unjoined_size
        if held == 0:
            self._data, self._at, self._end = data, start, end
            return
        self._unjoined.append(data[start:end])
        self._unjoined_size += end - start
        if held < _EAGER_BYTES or self._unjoined_size >= held >> 3 or self.buffered() >= self.wanted():
            self._join()

    def pause(self) -> None:
        """Notes that the sender seems to have finished for now, so that its bytes end at a boundary."""
        self._trusted_from = 0

    def _join(self) -> None:
        self._data = self.unfinished()
        self._at, self._end = 0, len(self._data)
        self._unjoined = []
        self._unjoined_size = 0

    def wanted(self) -> i64:
        """The length that the unfinished message claims, or 0 if no whole header is buffered."""
        data, at, end = self._data, self._at, self._end
        if self.protocol != TAG_VALUE and end - at >= HEADER_SIZE and is_header(self.schema, data, at, end):
            return u16le(data, at)
        return max(claimed_length(data, at, end), 0) if self.protocol != BINARY else 0

    def unfinished(self) -> bytes:
        return b"".join([self._data[self._at : self._end], *self._unjoined])

    def restart(self, offset: i64) -> None:
        """Drops what is buffered. The bytes fed next lie at `offset`, at no known boundary."""
        self._data, self._at, self._end = b"", 0, 0
        self.in_step = False
        self.offset = self._search_offset = offset

    def pull(self, at_end: bool = False) -> Pdu | None:
        """The next message, which ends at `offset`. With `at_end`, no more bytes will follow these."""
        if at_end and self._unjoined_size:
            self._join()
        if self._at == self._end or self._unjoined_size:
            return None
        length: i64 = INVALID
        is_first = self.offset == 0 and self.from_start
        if is_first and exact_length(self.schema, self._data, self._at, self._end) > 0:  # no search is needed
            self.in_step = is_header(self.schema, self._data, self._at, self._end)
            self.protocol = BINARY if self.in_step else self.protocol
        if self.in_step:
            if self.protocol == BINARY and not self.may_lack_bytes:
                length = exact_length(self.schema, self._data, self._at, self._end)
                if length > 0:
                    return sbe_message(self.schema, self._take(length))
            length = self._measure()
            if length == INVALID:
                self.in_step = False
                self._skip(1)
        if length == INVALID:
            length = self._search(at_end)
        if length == NEED_MORE:
            if self._at > 0 or self._end < len(self._data):  # let go of the reader's buffer
                self._join()
            return None
        return self._message(self._take(length))

    def _measure(self) -> i64:
        if self.protocol == BINARY:
            length = measure_sofh(self.schema, self._data, self._at, self._end)
            return i64(INVALID) if self._runs_on(self._at, length) else length
        return measure_fix(self._data, self._at, self._end)

    def _runs_on(self, at: i64, length: i64) -> bool:
        return self.may_lack_bytes and length > 0 and holds_frame(self.schema, self._data, at, at + length, self._end)

    def _skip(self, count: i64) -> None:
        self._at += count
        self.offset += count

    def _take(self, length: i64) -> bytes:
        data = self._data[self._at : self._at + length]
        self._skip(length)
        if self._at == self._end:
            self._data, self._at, self._end = b"", 0, 0
        return data

    def _message(self, data: bytes) -> Pdu:
        if self.protocol == TAG_VALUE:
            return fix_message(self.schema, data)
        pdu = sbe_message(self.schema, data)
        if not is_exact(self.schema, data, 0, len(data)) and not pdu.fault:
            pdu.fault = faults.MALFORMED
        return pdu

    def _search(self, at_end: bool) -> i64:
        data, end = self._data, self._end
        binary = self._next_binary(self._at)
        text = self._next_text(self._at)
        unfinished, refused = end, self._at - 1
        while binary < end or text < end:
            at = min(binary, text)
            if binary < text:
                protocol, length = BINARY, self._confirm_binary(at, at_end)
                binary = self._next_binary(at + 1)
            else:
                protocol, length = TAG_VALUE, confirm_fix(data, at, end)
                text = self._next_text(at + 1)
            if length > 0:
                self._skip(at - self._at)
                self.protocol, self.in_step = protocol, True
                return length
            if length == NEED_MORE:
                unfinished = min(unfinished, at)
                if not at_end:
                    break
            else:
                refused = at
        keep_from = unfinished if unfinished < end else max(refused + 1, end - _MARKER_OVERLAP)
        self._skip(keep_from - self._at)
        return NEED_MORE

    def _confirm_binary(self, at: i64, at_end: bool) -> i64:
        data, end = self._data, self._end
        offset = self.offset + at - self._at
        if offset == 0 and self.from_start:
            return measure_sofh(self.schema, data, at, end) if is_header(self.schema, data, at, end) else INVALID
        # What looks like a short frame in several segments may be text inside a message; only later bytes can tell.
        trust_end = at_end or offset >= self._trusted_from or offset == self._search_offset
        length = confirm_sofh(self.schema, data, at, end, trust_end)
        if length == NEED_MORE and at_end and end - at >= HEADER_SIZE and at + u16le(data, at) <= end:
            length = u16le(data, at)  # this frame is whole; only the one after it is unfinished
        return i64(INVALID) if self._runs_on(at, length) else length

    def _next_binary(self, start: i64) -> i64:
        found: i64 = self._data.find(MARKER, start + MARKER_OFFSET, self._end) if self.protocol != TAG_VALUE else -1
        return found - MARKER_OFFSET if found >= 0 else self._end

    def _next_text(self, start: i64) -> i64:
        found: i64 = self._data.find(_FIX_MARKER, start, self._end) if self.protocol != BINARY else -1
        return found if found >= 0 else self._end
