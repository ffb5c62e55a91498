"""Gives the messages of logs in the order of events, which need not be that of their lines.

The last line may be the earliest, so a file is read to its end first. A live log is held back only briefly.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Final, final

from mypy_extensions import i64

from dissectors.layout import Schema
from dissectors.tag_value.fix import fix_message
from dissectors.values import SECOND
from ilinkcap.capture.io.feed import END, IDLE, MORE, Feed
from ilinkcap.capture.io.spilling_sort import MOST_HELD, SpillingSort
from ilinkcap.capture.text.log_turns import Line, Turn, Turns, lines_of, turn_of
from ilinkcap.model.finding import WARNING, Finding
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import REORDERED
from ilinkcap.model.packet import LOGGED, TIMED_BY_SENDER, Packet
from ilinkcap.model.place import Source

PIPE_PATIENCE: Final = 2 * SECOND
"""A pipe that is quiet for less than this may be from a slow `grep`, which has earlier lines still to come."""
FOLLOW_PATIENCE: Final = SECOND // 5
_LIVE_HOLD: Final = SECOND // 2
_RECENT: Final = 5 * SECOND
_ROW_COST: Final = 600
_MOST_SENDERS: Final = 10_000


@final
class _Timeline:
    """Gives each line of one log the time to sort it by. That is its own, unless a clock has misled."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.trend = 0
        """This counts the sequence numbers that rose, less those that fell."""
        self._last_of: dict[int, tuple[int, int]] = {}
        self._time = self._sort_time = 0
        self._sender = self._streak_start = 0

    def sort_time(self, own: int, turn: Turn, is_timed_by_sender: bool) -> int:
        last_time, last_number = self._last_of.get(turn.sender, (0, 0))
        if turn.number and last_number and turn.number != last_number:
            self.trend += 1 if turn.number > last_number else -1
        is_next = last_number > 0 and turn.number == last_number + 1 and self.trend > 0
        if own < last_time:  # If the numbers go on, it is the clock that has stepped back.
            keeps_place = is_next
        elif is_timed_by_sender:
            # The two sides' clocks differ, so a line keeps its place unless a second file seems to begin here.
            # It then has a new sender, and a time nearer to the other sender's first line than to its last.
            is_near_start = self._streak_start != self._time and own - self._streak_start < self._time - own
            keeps_place = last_time != 0 or not is_near_start
        else:
            keeps_place = own >= self._time or (is_next and self._sort_time > self._time)
        if turn.sender != self._sender:
            self._sender, self._streak_start = turn.sender, own
        if len(self._last_of) > _MOST_SENDERS:
            self._last_of.clear()
        self._last_of[turn.sender] = (own, turn.number or last_number)
        self._time, self._sort_time = own, max(own, self._sort_time) if keeps_place else own
        return self._sort_time


@final
class LogsInOrder(Feed):
    def __init__(
        self, openers: list[Callable[[], Feed | None]], schema: Schema, log: FindingLog, patience: int = 0
    ) -> None:
        """With a `patience`, the input may be live, and what is held is given once it has been quiet that long."""
        self._openers = deque(openers)
        self._schema = schema
        self._log = log
        self._patience = patience
        self._feed = self._openers.popleft()()
        self._timelines: dict[int, _Timeline] = {}
        self._gathering = SpillingSort(MOST_HELD)
        self._giving = SpillingSort(MOST_HELD)
        self._turns = Turns()
        self._ready: Iterator[Line] = iter([])
        self._packet = Packet(Source(""))
        self._packet.link_type = LOGGED
        self._gathered = self._given = self._finished_bytes = 0
        self._held_since = self._quiet_since = self._last_gathered_time = self._given_until = 0
        self._last_given: dict[int, int] = {}

    def advance(self) -> Packet | None:
        line = next(self._ready, None)
        if line is not None:
            return self._packet_for(line)
        while self._feed is not None and (packet := self._feed.advance()) is not None:
            if packet.link_type != LOGGED:
                return packet
            self._gather(packet)
        return None

    def _gather(self, packet: Packet) -> None:
        source, own = packet.source, int(packet.time)
        timeline = self._timelines.get(source.index)
        if timeline is None:
            timeline = self._timelines[source.index] = _Timeline(source)
        turn = turn_of(fix_message(self._schema, packet.data))
        sort_time = timeline.sort_time(own, turn, packet.flags & TIMED_BY_SENDER != 0)
        carried = (int(packet.frame), own, int(packet.flags), packet.data)
        row = (sort_time, self._gathered, int(source.index), turn.row(), carried)
        self._gathering.add(row, len(packet.data) + _ROW_COST)
        self._gathered, self._last_gathered_time = self._gathered + 1, own
        if self._patience:
            self._quiet_since = time.monotonic_ns()
            self._held_since = self._held_since or self._quiet_since

    def fill(self) -> i64:
        status: i64 = END if self._feed is None else self._feed.fill()
        if status == END:
            self._finished_bytes += 0 if self._feed is None else self._feed.position()
            self._feed = self._openers.popleft()() if self._openers else None
            status = END if self._feed is None and not self._openers else MORE
        if self._given == self._gathered or not (status == END or self._is_due(status == IDLE)):
            return status
        self._giving.close()
        self._giving, self._gathering, self._held_since = self._gathering, SpillingSort(MOST_HELD), 0
        newest_first = {index for index, timeline in self._timelines.items() if timeline.trend < 0}
        self._ready = self._turns.in_turn(lines_of(self._giving.in_order(), newest_first))
        return MORE

    def _is_due(self, is_idle: bool) -> bool:
        if not self._patience:
            return False
        now = time.monotonic_ns()
        is_live = self._given > 0 or abs(time.time_ns() - self._last_gathered_time) < _RECENT
        is_quiet = is_idle and now - self._quiet_since > self._patience
        return is_quiet or (is_live and now - self._held_since > _LIVE_HOLD)

    def _packet_for(self, line: Line) -> Packet:
        packet = self._packet
        packet.source = source = self._timelines[line.source].source
        packet.frame, packet.time, packet.flags, packet.data = line.packet
        packet.end = len(packet.data)
        if line.sort_time < self._given_until - 2 * SECOND:
            summary = f"{source.name} has lines that came after later ones had been analysed, first line {packet.frame}"
            advice = "Findings and orders may be wrong. Save the log to a file, and read that."
            self._log.add_once((REORDERED, source.index, WARNING), Finding(REORDERED, packet, summary, WARNING, advice))
        elif line.ordinal < self._last_given.get(line.source, 0):
            summary = f"The lines of {source.name} are out of order. They are read by time and sequence number"
            self._log.add_once((REORDERED, source.index), Finding(REORDERED, packet, summary))
        self._given, self._given_until = self._given + 1, max(self._given_until, line.sort_time)
        self._last_given[line.source] = line.ordinal
        return packet

    def position(self) -> int:
        """Reading counts for half of the progress, and giving for the rest."""
        read = self._finished_bytes + (0 if self._feed is None else self._feed.position())
        return (read + read * self._given // max(self._gathered, 1)) // 2

    def close(self) -> None:
        self._gathering.close()
        self._giving.close()
        if self._feed is not None:
            self._feed.close()
