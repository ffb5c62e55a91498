"""Orders a log's messages where their times cannot: within one tick of its clock, and where threads raced."""

import heapq
from collections import deque
from collections.abc import Iterator
from typing import Final, final

from dissectors import directions, kinds, tags
from dissectors.pdu import FIX, Pdu
from dissectors.values import SECOND
from ilinkcap.capture.io.spilling_sort import Row

_WINDOW: Final = SECOND
_MOST_IN_WINDOW: Final = 20_000
_MOST_REMEMBERED: Final = 50_000
_LONGEST_SKIP: Final = 8


@final
class Turn:
    """A message's place in its conversation. The keys are hashes, and 0 stands for none."""

    def __init__(self, sender: int, number: int, sent: str, is_from_cme: bool, request: int, is_logon: bool) -> None:
        self.sender = sender
        self.number = number
        """This is 0 for a replay, whose number says nothing of its turn."""
        self.sent = sent
        """SendingTime stays text, which sorts as the times do."""
        self.is_from_cme = is_from_cme
        self.request = request
        """This is the key of the request that it is, or that it answers."""
        self.is_logon = is_logon

    def row(self) -> Row:
        return self.sender, self.number, self.sent, self.is_from_cme, self.request, self.is_logon


def turn_of(pdu: Pdu) -> Turn:
    kind, request = pdu.kind, 0
    if pdu.protocol == FIX:
        sender = hash((pdu.text(tags.SENDER_COMP_ID), pdu.text(tags.TARGET_COMP_ID)))
    else:
        session = (pdu.login_name(), pdu.segment())
        sender = hash((session, int(pdu.direction)))
        if kind.is_logon:
            request = hash(session)
        elif kind.is_business and kind is not kinds.FILL and pdu.has_value(tags.CL_ORD_ID):
            request = hash((session[0], pdu.text(tags.CL_ORD_ID)))
    number = 0 if pdu.is_replay() else max(pdu.sequence_number(), 0)
    sent = pdu.data.partition(b"\x0152=")[2][:30].partition(b"\x01")[0].decode("latin-1")
    return Turn(sender, number, sent, pdu.direction == directions.FROM_CME, request, kind.is_logon)


@final
class Line:
    def __init__(self, row: Row) -> None:
        self.sort_time: int = row[0]
        self.ordinal: int = row[1]
        self.source: int = row[2]
        self.turn = Turn(*row[3])
        self.packet: Row = row[4]
        self.is_taken = False


def _sent_first(line: Line) -> tuple[str, bool]:
    return line.turn.sent, line.turn.is_from_cme


def _untied(tied: list[Line], newest_first: set[int]) -> list[Line]:
    """Neighbours in a log keep their order. Lines from different places are merged by SendingTime."""
    if len(tied) < 2:
        return tied
    stretches = [[tied[0]]]
    for line in tied[1:]:
        last = stretches[-1][-1]
        if line.ordinal == last.ordinal + 1 and line.source == last.source:
            stretches[-1].append(line)
        else:
            stretches.append([line])
    stretches = [each[::-1] if each[0].source in newest_first else each for each in stretches]
    return stretches[0] if len(stretches) == 1 else list(heapq.merge(*stretches, key=_sent_first))


def lines_of(rows: Iterator[Row], newest_first: set[int]) -> Iterator[Line]:
    """Takes rows that are sorted by time. `newest_first` has the logs that run backwards."""
    tied: list[Line] = []
    for row in rows:
        line = Line(row)
        if tied and (line.sort_time != tied[0].sort_time or len(tied) >= _MOST_IN_WINDOW):
            yield from _untied(tied, newest_first)
            tied = []
        tied.append(line)
    yield from _untied(tied, newest_first)


@final
class Turns:
    """Lets a message go first if one that was logged just before it must have followed it."""

    def __init__(self) -> None:
        self._by_number: dict[tuple[int, int], Line] = {}
        self._by_request: dict[int, Line] = {}
        self._last_numbers: dict[int, int] = {}
        self._asked: set[int] = set()
        self._asked_in_order: deque[int] = deque()

    def in_turn(self, lines: Iterator[Line]) -> Iterator[Line]:
        window: deque[Line] = deque()
        for line in lines:
            while window and (line.sort_time - window[0].sort_time > _WINDOW or len(window) >= _MOST_IN_WINDOW):
                yield from self._take(window.popleft())
            window.append(line)
            turn = line.turn
            if turn.number:
                self._by_number.setdefault((turn.sender, turn.number), line)
            if turn.request and not turn.is_from_cme:
                self._by_request.setdefault(turn.request, line)
        while window:
            yield from self._take(window.popleft())

    def _take(self, line: Line) -> list[Line]:
        """Gives the line, after those that must come before it."""
        taken: list[Line] = []
        waiting = [] if line.is_taken else [line]
        while waiting:
            line = waiting[-1]
            self._withdraw(line)
            earlier = self._due_before(line.turn)
            if earlier is None:
                self._remember(line.turn)
                taken.append(waiting.pop())
            else:
                waiting.append(earlier)
        return taken

    def _withdraw(self, line: Line) -> None:
        turn, line.is_taken = line.turn, True
        if self._by_number.get((turn.sender, turn.number)) is line:
            del self._by_number[turn.sender, turn.number]
        if self._by_request.get(turn.request) is line:
            del self._by_request[turn.request]

    def _due_before(self, turn: Turn) -> Line | None:
        lowest = max(self._last_numbers.get(turn.sender, 0), turn.number - _LONGEST_SKIP)
        for number in range(turn.number - 1, lowest, -1):
            line = self._by_number.get((turn.sender, number))
            # A lower number that was also sent later is the sender's fault, and not the log's.
            if line is not None and line.turn.sent <= turn.sent and not turn.is_logon:
                return line
        return self._by_request.get(turn.request) if turn.is_from_cme and turn.request not in self._asked else None

    def _remember(self, turn: Turn) -> None:
        if len(self._last_numbers) > _MOST_REMEMBERED:
            self._last_numbers.clear()
        if turn.number:
            self._last_numbers[turn.sender] = turn.number
        if turn.is_from_cme and turn.is_logon:
            self._asked.discard(turn.request)
        elif turn.request and not turn.is_from_cme:
            self._asked.add(turn.request)
            self._asked_in_order.append(turn.request)
            if len(self._asked_in_order) > _MOST_REMEMBERED:
                self._asked.discard(self._asked_in_order.popleft())
