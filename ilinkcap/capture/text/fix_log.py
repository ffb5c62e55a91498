"""Reads a FIX engine's log. Each message comes out as a packet whose frame is its line."""

import re
from datetime import tzinfo
from typing import Final, final

from mypy_extensions import i64

from dissectors.tag_value.fix import parse_timestamp
from dissectors.tag_value.fix_framing import MAX_BODY_LENGTH, checksum, checksum_holds
from dissectors.values import SECOND
from ilinkcap.capture.formats.records import RecordReader
from ilinkcap.capture.io.inputs import Input
from ilinkcap.capture.text.log_text import (
    SOH,
    START,
    has_its_length,
    is_in_dump,
    is_summed_as_written,
    restored,
    salvaged,
    separator_in,
    trailer_pattern,
)
from ilinkcap.capture.text.log_times import ZONE_SLACK, LogClock, tick_of
from ilinkcap.model.finding import Finding
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import ALTERED, INCOMPLETE, TIME_ZONE
from ilinkcap.model.packet import AFTER_LOSS, LOGGED, TIMED_BY_SENDER, UNCHECKED, Packet
from ilinkcap.model.place import Source
from ilinkcap.zones import ZONE_STEP

_LONGEST_TEXT: Final = 4 * MAX_BODY_LENGTH
_KEPT_OF_LINE: Final = 4096
_NESTED: Final = 2
"""How many messages inside another are stepped over."""
_SENDING_TIME: Final = re.compile(rb"52=([0-9]{8}-[0-9:]{8})(?:\.([0-9]{1,9}))?")
_LINE_END: Final = re.compile(rb"[\r\n]")
_LATEST: Final = 1 << 62
_HOUR: Final = 3600 * SECOND


@final
class FixLogReader(RecordReader):
    def __init__(
        self, source: Source, stream: Input, start: bytes, log: FindingLog, zone: tzinfo, show_secrets: bool
    ) -> None:
        super().__init__(source, stream, start, log)
        source.unit, source.tick = "line", SECOND
        self._show_secrets = show_secrets
        self._has_sought_zone = self._has_cme_shown_zone = False
        self.packet.link_type = LOGGED
        self.packet.frame = 1
        self._clock = LogClock(zone)
        self._line_time = 0
        self._lines_owed: i64 = 0
        """These are the line ends inside the last message, which are not yet counted."""
        self._has_lost = self._is_sum_excused = False
        self._sent_second = (b"", 0)
        self._sent_fraction = b""
        self._end_reported = True  # whatever follows the last message is no record

    def advance(self) -> Packet | None:
        self._pass_to(self._at)
        while True:
            opening = START.search(self._data, self._at)
            if opening is None:
                self._pass_lines(self._size - 64)  # the end may be part of a message's start
                self._pass_to(max(self._at, self._size - _KEPT_OF_LINE))
                return None
            self._pass_lines(opening.start())
            end, data, is_intact = self._message_at(opening)
            if end == 0:
                return None
            packet = self._packet_for(data, self._data[self._at : opening.start()], is_intact) if data else None
            if packet is None:
                self._has_lost = True
                self._report(INCOMPLETE, f"has only the start of a message in line {self.packet.frame}", "")
                self._pass_to(end)
            else:
                self._pass_message(end)
                return packet

    def _pass_lines(self, until: i64) -> None:
        """Moves to the start of the line that `until` is in."""
        if until > self._at:
            last: i64 = max(self._data.rfind(b"\n", self._at, until), self._data.rfind(b"\r", self._at, until))
            if last >= 0:
                self._pass_to(last + 1)

    def _pass_to(self, end: i64) -> None:
        passed = self._data[self._at : end]
        # A carriage return ends a line only if no line feed follows it.
        lines = passed.count(b"\n") + passed.count(b"\r") - self._data[self._at : end + 1].count(b"\r\n")
        self._at = end
        self.packet.frame += lines + self._lines_owed
        if lines + self._lines_owed:
            self._line_time = self._lines_owed = 0

    def _pass_message(self, end: i64) -> None:
        """The packet must keep the number of its first line for now."""
        line, time = self.packet.frame, self._line_time
        self._pass_to(end)
        self._lines_owed, self.packet.frame, self._line_time = self.packet.frame - line, line, time

    def _message_at(self, opening: re.Match[bytes]) -> tuple[i64, bytes, bool]:
        """Where its text ends, the message, and whether that is as long as it says.

        The end is 0 if more must be read first, and the message is empty if it has been cut short.
        """
        data, start, separator = self._data, opening.start(), separator_in(opening)
        if is_in_dump(opening):
            return opening.end(), b"", False
        limit = min(start + _LONGEST_TEXT, self._size)
        trailers, at = trailer_pattern(separator), opening.end()
        altered: tuple[i64, bytes, bool] | None = None
        is_open = True  # no other message has begun, but one that this wraps
        following = None
        for _ in range(_NESTED + 1):
            following = START.search(data, at, limit)
            stop = limit if following is None else following.start()
            for _ in range(_NESTED):
                trailer = trailers.search(data, at, stop)
                if trailer is None:
                    break
                at, text = trailer.end(), data[start : trailer.end()]
                message = restored(text, separator)
                if message:
                    self._is_sum_excused = separator != SOH and is_summed_as_written(text)
                    return at, message, True
                if altered is None and is_open and text.count(b"<RTRF>") == text.count(b"</RTRF>"):
                    altered = (at, salvaged(text, separator, self._show_secrets), False)
            if following is None:
                break
            is_open = is_open and data.endswith(b"<RTRF>", 0, stop)
            at = following.end()
        is_line_whole = altered is not None and data.endswith(b"\n")
        if following is None and not self._ended and limit == self._size and not is_line_whole:
            whole = self._without_trailer(opening, limit)
            return whole if whole[1] and data.endswith(b"\n") else (0, b"", False)
        return altered or self._without_trailer(opening, limit)

    def _without_trailer(self, opening: re.Match[bytes], limit: i64) -> tuple[i64, bytes, bool]:
        """Some logs leave CheckSum out. Then BodyLength shows that the rest is there."""
        following = START.search(self._data, opening.end(), limit)
        end: i64 = limit if following is None else following.start()
        line_end = _LINE_END.search(self._data, opening.end(), end)
        end = end if line_end is None else line_end.start()
        body = self._data[opening.start() : end].rstrip().replace(separator_in(opening), SOH).removesuffix(SOH) + SOH
        message = body + f"10={checksum(body, 0, len(body)):03}\x01".encode()
        return end, message if has_its_length(message) else b"", False

    def _packet_for(self, data: bytes, prefix: bytes, is_intact: bool) -> Packet:
        packet = self.packet
        packet.data, packet.start, packet.end = data, 0, len(data)
        packet.flags, self._has_lost = AFTER_LOSS if self._has_lost else 0, False
        sent = self._sending_time(data)
        self._line_time = (self._time_of_line(prefix, data, sent) if prefix else 0) or self._line_time
        if self._line_time == 0:
            packet.flags |= TIMED_BY_SENDER
            packet.source.tick = min(int(packet.source.tick), tick_of(self._sent_fraction))
        packet.time = min(self._line_time or sent or int(packet.time), _LATEST)
        if not is_intact and not has_its_length(data):
            self._report(ALTERED, f"has a message that is not as long as its BodyLength says, in line {packet.frame}")
        # Logs mask passwords, often at the same length.
        if not is_intact or (
            not checksum_holds(data, 0, len(data)) and (self._is_sum_excused or b"\x0135=A\x01" in data)
        ):
            packet.flags |= UNCHECKED
        return packet

    def _time_of_line(self, prefix: bytes, data: bytes, sent: int) -> int:
        time, source = self._clock.time_in(prefix, sent or int(self.packet.time)), self.packet.source
        if time and sent and (not self._has_sought_zone or abs(time - sent) >= ZONE_STEP - ZONE_SLACK):
            self._seek_zone(prefix, data, sent, abs(abs(time - sent) - _HOUR) <= ZONE_SLACK)
            time = self._clock.time_in(prefix, sent)
        if time:
            source.tick = min(int(source.tick), self._clock.tick)
        return time

    def _seek_zone(self, prefix: bytes, data: bytes, sent: int, may_be_clock_change: bool) -> None:
        """A client may have its own zone wrong in SendingTime, so a line from CME decides if there is one near."""
        self._has_sought_zone = True
        from_cme = (prefix, sent) if b"\x0149=CME\x01" in data else self._next_from_cme()
        if from_cme is not None:
            self._has_cme_shown_zone = True
            prefix, sent = from_cme
        elif self._has_cme_shown_zone and not may_be_clock_change:
            return
        lead = self._clock.fit_zone(prefix, sent)
        if lead:
            hours, minutes = divmod(abs(lead) // (60 * SECOND), 60)
            zone = f"UTC{'+' if lead > 0 else '-'}{hours:02}:{minutes:02}"
            source, line = self.packet.source, self.packet.frame
            summary = f"{source.name} names no time zone. From line {line} on it is read as {zone}, to fit SendingTime"
            self._log.add_once((TIME_ZONE, source.index, lead), Finding(TIME_ZONE, self.packet, summary))

    def _next_from_cme(self) -> tuple[bytes, int] | None:
        """Gives the prefix and the SendingTime of CME's next line, if that has been read."""
        data = self._data
        at: int = data.find(b"49=CME", self._at)
        if at < 0:
            return None
        line_start, line_end = max(data.rfind(b"\n", 0, at), data.rfind(b"\r", 0, at)) + 1, _LINE_END.search(data, at)
        line = data[line_start : len(data) if line_end is None else line_end.start()]
        opening, sent = START.search(line), self._sending_time(line)
        return None if opening is None or not sent else (line[: opening.start()], sent)

    def _is_writer_behind(self) -> bool:
        return self._at < self._size and not self._data.endswith((b"\n", b"\r", SOH))

    def _sending_time(self, data: bytes) -> int:
        found = _SENDING_TIME.search(data)
        if found is None:
            return 0
        if found[1] != self._sent_second[0]:
            self._sent_second = (found[1], parse_timestamp(found[1].decode()))
        second, self._sent_fraction = self._sent_second[1], found[2] or b""
        return second + int(self._sent_fraction.ljust(9, b"0")) if 0 < second < _LATEST else 0
