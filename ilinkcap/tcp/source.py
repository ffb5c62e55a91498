"""A feed as a source of events: headers, TCP reassembly, messages. Those of a log need only sorting."""

import time
from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64

from dissectors.values import SECOND, counted
from ilinkcap.capture.io.feed import END, IDLE, Feed
from ilinkcap.capture.packets.decoder import PacketDecoder
from ilinkcap.capture.text.conversations import Conversations
from ilinkcap.errors import input_name
from ilinkcap.model.event_source import EventSource
from ilinkcap.model.events import Event
from ilinkcap.model.finding import Finding
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import LAGGING, OVERLAP
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Place, Source
from ilinkcap.tcp.direction_hold import DirectionHold
from ilinkcap.tcp.extractor import EventQueue
from ilinkcap.tcp.packet_numbers import PacketNumbering
from ilinkcap.tcp.reassembler import Reassembler
from ilinkcap.temporary import SharedFile

_BATCH_PACKETS: Final = 256
"""Few enough for their messages to stay in the processor's cache through all the stages."""
_NEVER: Final = (1 << 63) - 1
_RECENT: Final = 60 * SECOND
_PATIENCE: Final = 60 * SECOND
_LIVE_PATIENCE: Final = SECOND // 2
"""How long a heartbeat waits for another message to show its direction."""

_LAG_WORTH_TELLING: Final = 5 * SECOND
_LONGEST_LAG: Final = 60 * SECOND


@final
class TcpSource(EventSource):
    def __init__(self, feed: Feed, log: FindingLog, queue: EventQueue, is_pipe: bool) -> None:
        """A pipe counts as live once it has been quiet, or has brought a packet of just now."""
        super().__init__()
        self.decoder = PacketDecoder(log)
        self._feed = feed
        self._is_pipe = is_pipe
        self._queue = queue
        self._reassembler = Reassembler(self._queue, log)
        self._conversations = Conversations(queue.schema, log)
        self._log = log
        self._has_begun = False
        self._directions = DirectionHold()
        self._numbering = PacketNumbering() if queue.numbers_packets else None
        self._start: i64 = 0
        """A slice starts at this time. It is 0 once a segment has come at or after it."""
        self._end: i64 = _NEVER
        self._slice_end: i64 = _NEVER
        self._first_of_all: i64 = -1
        self._last_left_out: i64 = 0
        self._latest_source = Source("")
        self._writers_lag = 0
        self._has_been_quiet = False

    def batches(self) -> Iterator[list[Event]]:
        quiet_since = reported = time.monotonic_ns()
        more_buffered = False
        while not self.stop_requested:
            before = self._taken()
            more_buffered = self._take_packets()
            if self._taken() != before:
                quiet_since = time.monotonic_ns()
                self.live = self.live or (self._is_pipe and self._age() < 2 * SECOND)
                yield self._events(self.last_time)
            elif time.monotonic_ns() - reported > _LIVE_PATIENCE // 2:  # for the progress line
                reported = time.monotonic_ns()
                yield []
            if self.has_reached_end or self.is_cut_by_slice:
                break
            if more_buffered:
                continue
            status = self._feed.fill()
            if status == END:
                break
            if status == IDLE:  # the capture's clock runs on while the line is quiet
                quiet = time.monotonic_ns() - quiet_since
                self.live = self.live or (quiet > _LIVE_PATIENCE and self._taken() > 0)
                yield self._events(self.last_time + self._time_vouched_for(quiet))
        if self.stop_requested and self._is_pipe and not self.live:
            # A slow start must not make a live pipe look like a file that was left unread.
            self.live = self._age() < _RECENT or (not more_buffered and self._feed.fill() == IDLE)
        self.input_times = (max(int(self._first_of_all), 0), int(self._last_left_out))
        self.decoder.finish()
        self._reassembler.finish()
        self._conversations.finish(self._queue.events)
        if self._conversations.messages and self.decoder.packets:
            summary = "Both packets and a log or bare bytes were read. A message that is in both counts twice"
            self._log.add(summary, Finding(OVERLAP, Place(Source(""), 0, 0), summary))
        self.is_drained = True
        yield self._events(self.last_time)

    def _time_vouched_for(self, quiet: int) -> int:
        """A quiet input shows a quiet line only if its writer holds nothing back."""
        source, self._has_been_quiet = self._latest_source, True
        if source.written_up_to is None:
            return max(quiet - self._writers_lag, 0)
        if quiet > _LAG_WORTH_TELLING:
            summary = (
                f"The writer of {input_name(source.name)} holds data back, "
                "so the latest messages are missing and a silence cannot be judged"
            )
            self._log.add_once(LAGGING, Finding(LAGGING, source.written_up_to, summary))
        return 0

    def _learn_lag(self, time: i64) -> None:
        """Takes the first packet after a quiet spell. If its time was thought to have passed, its writer lags."""
        if self.last_time <= time < self.now - SECOND:
            self._writers_lag = min(self._writers_lag + int(self.now - time), _LONGEST_LAG)
        self._has_been_quiet = False

    def _taken(self) -> i64:
        return self.decoder.packets + self._conversations.messages

    def _age(self) -> int:
        return abs(time.time_ns() - int(self.last_time))

    def _take_packets(self) -> bool:
        """Tells whether it stopped before the feed's buffer was empty."""
        feed, decoder, reassembler = self._feed, self.decoder, self._reassembler
        for _ in range(_BATCH_PACKETS):
            packet = feed.advance()
            if packet is None:
                return False
            self._latest_source = packet.source
            if self._has_been_quiet:
                self._learn_lag(packet.time)
            if self._first_of_all < 0 and (packet.time != 0 or packet.link_type >= 0):
                self._first_of_all = packet.time
                if self.slice is not None:
                    self._start, self._slice_end = self.slice(packet.time)
            if packet.time < self._start:
                self._last_left_out = packet.time
                continue
            if not self._has_begun and self._first_of_all >= 0:
                self._has_begun, self.first_time = True, packet.time
                wanted = _NEVER if self.end_for is None else min(self.end_for(packet.time), _NEVER)
                self._end = wanted if wanted < int(self._slice_end) else self._slice_end
            if packet.link_type < 0:
                if not self._take_message(packet):
                    return False
                continue
            packet.tap = 2 * packet.interface
            is_segment = decoder.is_segment(packet)
            if self._numbering is not None:
                self._numbering.take(packet, [packet] if is_segment else decoder.reassembled)
            if packet.time <= self._end:
                self.last_time = packet.time
            elif is_segment:  # other traffic may have another interface's clock
                self._stop_at(packet)
                return False
            if is_segment:
                self._start = 0  # from here on, a clock that steps back must not cost packets
                reassembler.accept(packet)
            elif decoder.reassembled:
                for segment in decoder.reassembled:
                    reassembler.accept(segment)
                decoder.reassembled = []
        return True

    def _take_message(self, packet: Packet) -> bool:
        """Tells whether it is within the time to read."""
        if packet.time > self._end:
            self._stop_at(packet)
            return False
        self.last_time, self._start = packet.time or self.last_time, 0
        if self._numbering is not None:
            self._numbering.take(packet, [])
        self._conversations.take(packet, self._queue.events)
        self.is_timed_by_senders = self._conversations.is_timed_by_senders
        return True

    def _stop_at(self, packet: Packet) -> None:
        self.is_cut_by_slice = self._end == self._slice_end
        self.has_reached_end = not self.is_cut_by_slice
        if self.is_cut_by_slice and packet.link_type >= 0:  # it is no part of the slice
            self.decoder.packets -= 1
            self.decoder.tcp_packets -= 1

    def _events(self, now: i64) -> list[Event]:
        self.now = now
        self._reassembler.tick(now, self.live)
        events, self._queue.events = self._queue.events, []
        patience = 0 if self.is_drained else _LIVE_PATIENCE if self.live else _PATIENCE
        return self._directions.release(events, now, patience)

    def position(self) -> int:
        return self._feed.position()

    def extent(self) -> str:
        return "" if self._conversations.messages else counted(self.decoder.packets, "packet")

    def contents(self) -> str:
        tcp, udp = self.decoder.tcp_packets, self.decoder.udp_packets
        connections = counted(self._reassembler.table.connections_seen, "connection")
        return f"{self.extent()}: {tcp:,} TCP in {connections}, {udp:,} UDP, {self.decoder.packets - tcp - udp:,} other"

    def record_to(self, file: SharedFile) -> None:
        from ilinkcap.capture.formats.writers import Recording

        self._feed = Recording(self._feed, file)

    def close(self) -> None:
        self._feed.close()
