"""One pass over the input: capture, TCP, messages, analysis."""

import time
from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64

from dissectors.layout import Schema
from dissectors.values import SECOND
from ilinkcap.analysis.analyzer import Analyzer
from ilinkcap.analysis.instruments import Instruments
from ilinkcap.capture.decoder import PacketDecoder
from ilinkcap.capture.feed import END, IDLE, Feed
from ilinkcap.model.finding import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.tcp.direction_hold import DirectionHold
from ilinkcap.tcp.extractor import EventQueue
from ilinkcap.tcp.reassembler import Reassembler

_BATCH_PACKETS: Final = 256
"""Few enough for their messages to stay in the processor's cache through all the stages."""
_RECENT: Final = 60 * SECOND
_PATIENCE: Final = 60 * SECOND
_LIVE_PATIENCE: Final = SECOND // 2
"""How long a heartbeat waits for another message to show its direction."""


@final
class Reading:
    def __init__(
        self,
        feed: Feed,
        log: FindingLog,
        schema: Schema,
        instruments: Instruments,
        rate_limits: dict[str, int],
        keep_packets: bool = False,
    ) -> None:
        self.feed = feed
        self.log = log
        self.schema = schema
        self.instruments = instruments
        self.decoder = PacketDecoder(log)
        self.analyzer = Analyzer(log, instruments, rate_limits)
        self.live = False
        """Whether packets come as they are captured, so that findings must not wait for the end."""
        self.piped = False
        """A pipe counts as live once it has been quiet, or has brought a packet of just now."""
        self.stop_requested = False
        self.finished = False
        self.first_time: i64 = 0
        self.last_time: i64 = 0
        self._event_queue = EventQueue(schema, keep_packets)
        self._reassembler = Reassembler(self._event_queue, log)
        self._directions = DirectionHold()
        self._last_sweep = 0

    def connections(self) -> int:
        return self._reassembler.table.connections_seen

    def batches(self) -> Iterator[list[Message]]:
        """Analysed messages, in batches that may be empty. Each is given before the input is read again."""
        quiet_since, more_buffered = time.monotonic_ns(), False
        try:
            while not self.stop_requested:
                before = self.decoder.packets
                more_buffered = self._take_packets()
                if self.decoder.packets != before:
                    quiet_since = time.monotonic_ns()
                    self.live = self.live or (self.piped and abs(time.time_ns() - int(self.last_time)) < 2 * SECOND)
                    yield self._analyse(self.last_time)
                if more_buffered:
                    continue
                status = self.feed.fill()
                if status == END:
                    break
                if status == IDLE:  # the capture's clock runs on while the line is quiet
                    quiet = time.monotonic_ns() - quiet_since
                    self.live = self.live or (quiet > _LIVE_PATIENCE and self.decoder.packets > 0)
                    yield self._analyse(self.last_time + quiet)
            if self.stop_requested and self.piped and not self.live:
                self.live = self._has_caught_up(more_buffered)
            self.decoder.finish()
            self._reassembler.finish()
            last = self._analyse(self.last_time, at_end=True)
            self.analyzer.finish(self.last_time)
            self.finished = True
            yield last
        finally:
            self.close()

    def _has_caught_up(self, more_buffered: bool) -> bool:
        """Whether a pipe that is being left was live after all: a slow start must not make it look like a file."""
        is_recent = abs(time.time_ns() - int(self.last_time)) < _RECENT
        return is_recent or (not more_buffered and self.feed.fill() == IDLE)

    def _take_packets(self) -> bool:
        """Tells whether it stopped before the feed's buffer was empty."""
        feed, decoder, reassembler = self.feed, self.decoder, self._reassembler
        for _ in range(_BATCH_PACKETS):
            packet = feed.advance()
            if packet is None:
                return False
            if decoder.packets == 0:
                self.first_time = packet.time
            self.last_time = packet.time
            if decoder.is_segment(packet):
                reassembler.accept(packet)
            elif decoder.reassembled:
                for segment in decoder.reassembled:
                    reassembler.accept(segment)
                decoder.reassembled = []
        return True

    def _analyse(self, now: int, at_end: bool = False) -> list[Message]:
        self._reassembler.tick(now)
        events, self._event_queue.events = self._event_queue.events, []
        patience = 0 if at_end else _LIVE_PATIENCE if self.live else _PATIENCE
        messages = self.analyzer.analyse(self._directions.release(events, now, patience))
        if self.live and now - self._last_sweep > SECOND:
            self._last_sweep = now
            self.analyzer.report_overdue(now)
        return messages

    def close(self) -> None:
        self.feed.close()
        self.analyzer.release()
