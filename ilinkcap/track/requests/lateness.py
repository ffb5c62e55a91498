"""Holds each first response against its session's usual round trip, and posts the runs of late ones.

A step of the capture's clock makes the requests in flight look late. It differs in that the offset from the senders'
timestamps stays changed afterwards. So an answer that may be a step is held until a later round trip has shown that.
"""

from typing import Final, final

from mypy_extensions import i64

from dissectors import kinds
from dissectors.values import EARLIEST_STAMP, LATEST_STAMP, MILLISECOND, SECOND
from ilinkcap.model.message import Message
from ilinkcap.track.network.taps import Pair
from ilinkcap.track.requests.holdups import locate, note_obstacles, note_order
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.notices import Notice, Notices
from ilinkcap.track.state.pace import NO_OFFSET, Answer, LateRun, Pace
from ilinkcap.track.state.sessions import Flow

LATE: Final = 100 * MILLISECOND
FACTOR: Final = 20
IN_A_ROW: Final = 5
VERY_LATE: Final = SECOND
_SAMPLE_INTERVAL: Final = 100 * MILLISECOND
_SMALLEST_JUMP: Final = 40 * MILLISECOND
_PROMPT_TO_SETTLE: Final = 15
_LONGEST_OPENING: Final = 256
_MOST_HELD: Final = 4_096
_MOST_JUMPS: Final = 256


@final
class AnsweredLate(Notice):
    def __init__(self, answers: list[Answer], run: LateRun, cme: Flow) -> None:
        """There may be no answers, if only the run's repeats are new."""
        self.answers = answers
        self.run = run
        self.cme = cme


@final
class Lateness:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._jumps: list[tuple[bool, int, int, int]] = []
        """Each tells whether it is between taps, the indexes between which an offset has changed, and by how much."""
        self._checked_index: i64 = -1
        """Up to here, a jump of the capture's clock would have been noticed."""
        self._doubted_index: i64 = -1
        self._unfinished: dict[Pace, Flow] = {}
        self.suspect: Message | None = None
        """This slow response is the latest message, and the next one will show whether its time is in order."""
        self._misdated: list[int] = []

    def note_next(self, message: Message) -> None:
        suspect, self.suspect = self.suspect, None
        if suspect is not None and message.source is suspect.source and message.moment() < suspect.moment() - LATE:
            self._misdated = [*self._misdated[-_MOST_JUMPS:], suspect.index]

    def take(self, response: Message, request: Message, cme: Flow, order: Order | None) -> None:
        if not _is_judged(response, request, cme):
            return
        trip = response.round_trip()
        if trip is None or (trip > LATE and trip % SECOND == 0 and response.time % SECOND == 0):
            return  # Times in whole seconds make a short round trip look like a second.
        session = cme.connection.session
        pace = session.pace
        if pace is None:
            pace = session.pace = Pace(False)
        if pace.usual != 0 and pace.run is None and not _is_late(trip, pace):
            _note_prompt(pace, request, trip)
            if (
                not 0 <= response.time - pace.sampled_at < _SAMPLE_INTERVAL
                or self._checked_index <= self._doubted_index
            ):
                back, out = _offset(response, response.time), _offset(request, response.time - trip)
                self._sample(pace, response, trip, back, out)
        elif cme.lost_before <= request.index and not cme.has_unseen_bytes:  # Else its first response may be missing.
            answer, self.suspect = Answer(response, request, order, trip), response if trip > LATE else None
            answer.back, answer.out = _offset(response, response.time), _offset(request, response.time - trip)
            self._take(answer, pace, cme)

    def take_pair(self, pair: Pair, cme: Flow) -> None:
        """Judges the round trip that the nearer tap would have seen, had the rest of it been as usual."""
        session = cme.connection.session
        if session.pace is not None and _is_judged(pair.response, pair.request, cme):
            pace = session.pace_between_taps = session.pace_between_taps or Pace(True)
            rest = session.pace.usual if 0 < session.pace.usual < pair.far_trip else pair.far_trip
            answer = Answer(pair.response, pair.request, None, pair.between + rest)
            answer.back = pair.lag
            self._take(answer, pace, cme)

    def _take(self, answer: Answer, pace: Pace, cme: Flow) -> None:
        if answer.trip > LATE:
            note_obstacles(answer, cme)
        if pace.usual != 0:
            self._judge(answer, pace, cme)
            return
        pace.opening.append(answer)
        self._unfinished[pace] = cme
        prompt = sum([each.trip <= LATE for each in pace.opening]) if answer.trip <= LATE else 0
        if prompt >= _PROMPT_TO_SETTLE or len(pace.opening) >= _LONGEST_OPENING:
            self._settle(pace, cme)

    def _settle(self, pace: Pace, cme: Flow) -> None:
        """The capture may begin inside a slow stretch, so the first answers are judged by the quick ones among them."""
        answers, pace.opening = pace.opening, []
        trips = sorted([int(each.trip) for each in answers])
        prompt = [each for each in trips if each <= LATE]
        usual = prompt[(len(prompt) - 1) // 2] if prompt else trips[(len(trips) - 1) // 2]
        established = cme.connection.established
        logon = established.round_trip() if usual > VERY_LATE and isinstance(established, Message) else None
        # A logon is answered by another system, so it speaks only against the longest delays.
        pace.usual = max(usual if logon is None else min(usual, max(logon, VERY_LATE // FACTOR)), 1)
        for each in answers:
            if each.trip <= _longest_usual(pace) and pace.sampled_index < 0:
                pace.back, pace.out = each.back, each.out
                pace.sampled_at = each.response.time
                pace.first_index = pace.sampled_index = each.response.index
        self._unfinished.pop(pace, None)
        for each in answers:
            self._judge(each, pace, cme)

    def _judge(self, answer: Answer, pace: Pace, cme: Flow) -> None:
        response, request, run = answer.response, answer.request, pace.run
        if _is_late(answer.trip, pace):
            if not _is_misdated(answer, pace):
                self._add_late(answer, pace, cme)
            return
        _note_prompt(pace, request, answer.trip)
        self._sample(pace, response, answer.trip, answer.back, answer.out)
        # A gateway's reject overtakes the matching engine's answers, and says nothing of them.
        if run is None or response.pdu.kind is kinds.BUSINESS_REJECT or response.pdu.kind is kinds.SESSION_REJECT:
            return
        run.ended_by = run.ended_by or response
        if request.index < run.last_index:
            note_order(pace, run, cme.peer, request, answer.order, answer)
        self._post(pace, run, cme)
        if request.index > run.last_index and (not run.held or pace.sampled_index > run.last_index):
            pace.run = None
            self._unfinished.pop(pace, None)

    def _add_late(self, answer: Answer, pace: Pace, cme: Flow) -> None:
        run = pace.latest_run
        # Answers may come out of turn, so a request that was waiting during a reported run still belongs to it.
        if run is None or (run.ended_by is not None and not (run.is_posted and answer.request.index < run.last_index)):
            run = pace.latest_run = LateRun(answer)
        pace.run, run.ended_by, self._unfinished[pace] = run, None, cme
        answer.usual = pace.usual
        locate(answer, pace)
        run.last_index = self._doubted_index = answer.response.index
        for earlier in (run.first, run.longest):
            if answer.request.index > earlier.response.index and not answer.has_clock_moved:
                run.lasting = max(run.lasting, min(earlier.trip, answer.trip))
        if answer.trip > run.longest.trip:
            run.longest = answer
        if len(run.held) < _MOST_HELD:
            run.held.append(answer)
        note_order(pace, run, cme.peer, answer.request, answer.order, answer)
        if answer.trip // 4 <= run.lasting or not answer.may_be_step:
            self._post(pace, run, cme)

    def _sample(self, pace: Pace, response: Message, trip: i64, back: i64, out: i64) -> None:
        if trip > _longest_usual(pace) or response.index < pace.sampled_index:
            return
        if back != NO_OFFSET and pace.back != NO_OFFSET:
            if abs(int(back - pace.back)) > _SMALLEST_JUMP:
                jump = (pace.is_between_taps, int(pace.sampled_index), int(response.index), abs(int(back - pace.back)))
                self._jumps = [*self._jumps[-_MOST_JUMPS:], jump]
            if (
                not pace.is_between_taps
                and pace.first_index < self._doubted_index
                and response.index > self._checked_index
            ):
                self._checked_index = response.index
        pace.back, pace.out, pace.sampled_at, pace.sampled_index = back, out, response.time, response.index

    def _is_real(self, answer: Answer, pace: Pace, run: LateRun) -> bool | None:
        """Gives None while a step of the clock cannot be ruled out."""
        request, response = answer.request, answer.response
        if not pace.is_between_taps and (response.round_trip() or 0) < answer.trip // 2:
            return False  # The two directions have turned out to have different clocks.
        if answer.trip // 4 <= run.lasting or not answer.may_be_step:
            return True
        for is_between_taps, before, after, size in self._jumps:
            is_alike = is_between_taps == pace.is_between_taps and before < response.index and request.index < after
            if is_alike and size > min(int(answer.trip), VERY_LATE) // 2:
                return False
        if pace.is_between_taps:
            return True if pace.first_index < response.index < pace.sampled_index else None
        if response.index in self._misdated:
            return False
        return True if self._checked_index > response.index and pace.back != NO_OFFSET else None

    def _post(self, pace: Pace, run: LateRun, cme: Flow) -> None:
        verdicts = [(each, self._is_real(each, pace, run)) for each in run.held]
        real = [each for each, is_real in verdicts if is_real]
        if run.is_posted or len(real) >= IN_A_ROW or any(each.trip > VERY_LATE for each in real):
            run.is_posted, run.held = True, [each for each, is_real in verdicts if is_real is None]
            self._notices.append(AnsweredLate(real, run, cme))

    def sweep(self, is_final: bool) -> None:
        for pace, cme in list(self._unfinished.items()):
            if pace.opening and (is_final or any(each.trip <= LATE for each in pace.opening)):
                self._settle(pace, cme)
            run = pace.run
            if run is None:
                continue
            if is_final:
                for request, orders in cme.connection.session.book.unanswered.items():
                    note_order(pace, run, cme.peer, request, orders[0], None)
            self._post(pace, run, cme)


def _is_judged(response: Message, request: Message, cme: Flow) -> bool:
    """Other requests, such as a mass status, may rightly take long. So may a fill, which waits for the market."""
    kind = request.pdu.kind
    is_urgent = kind.key is kinds.ORDER_KEY or kind.key is kinds.QUOTE_KEY
    return is_urgent and response.pdu.kind is not kinds.FILL and request.route is cme.peer.route


def _is_misdated(answer: Answer, pace: Pace) -> bool:
    """Whether the request's capture time is early by the client's timestamp, and the response's is not by CME's."""
    if NO_OFFSET in (answer.out, pace.out):
        return False
    both = i64(0) if NO_OFFSET in (answer.back, pace.back) or answer.back > pace.back else pace.back - answer.back
    return pace.out - answer.out - both > answer.trip // 2


def _is_late(trip: i64, pace: Pace) -> bool:
    return trip > LATE and trip // FACTOR > pace.usual


def _longest_usual(pace: Pace) -> i64:
    return 4 * pace.usual + MILLISECOND if pace.usual < LATE // 16 else pace.usual + LATE // 4


def _note_prompt(pace: Pace, request: Message, trip: i64) -> None:
    if request.pdu.kind is kinds.NEW_ORDER:
        pace.prompt_request = request
    step = pace.usual // 64 + 1
    if trip > pace.usual + step:
        pace.usual += step
    elif trip < pace.usual - step:
        pace.usual -= step


def _offset(message: Message, time: i64) -> i64:
    """Some tag=value timestamps have whole seconds only, which is too coarse."""
    stamp = message.pdu.sent_at()
    if not EARLIEST_STAMP < stamp < LATEST_STAMP or (message.pdu.is_tag_value and stamp % SECOND == 0):
        return NO_OFFSET
    return time - stamp
