"""Requests were answered late. The capture may show whether CME or the network took the time."""

from collections import Counter
from typing import Final, final

from dissectors.values import SECOND, counted, duration_text
from ilinkcap.model.finding import WARNING, Finding, FindingType, Outcome
from ilinkcap.model.words import Words
from ilinkcap.rules.delay.held_requests import HELD
from ilinkcap.rules.rule import Context, Rule, latest
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.rules.tcp.dead_path import UNACKNOWLEDGED
from ilinkcap.rules.tcp.resent_segments import RETRANSMISSION
from ilinkcap.rules.tcp.zero_window import ZERO_WINDOW
from ilinkcap.track.requests.lateness import AnsweredLate
from ilinkcap.track.state.pace import Answer, Holdup, LateRun
from ilinkcap.track.state.sessions import Flow

LATE_ANSWERS: Final = FindingType(
    "delay.response",
    WARNING,
    title="Requests were answered late",
    raised_when="The first responses to a session's orders, cancels or quotes took over 100 ms and over 20 times its "
    "usual round trip, five times in a row or once for over a second. `where` is `cme`, `path` or null",
    meaning="Prices were stale by the time that they reached the book, or the client learnt late what had traded.",
    advice="Capture at the last device before CME's network too. Read together, the two captures show whether the "
    "time goes in your own network.",
)
_PAUSE: Final = 10 * SECOND
"""Late answers that are further apart than this belong to different stretches, unless they came in a row."""
_WHERE: Final = {
    Holdup.INSIDE_STAMPS: "cme",
    Holdup.AFTER_ACK: "cme",
    Holdup.RESENT_REQUEST: "path",
    Holdup.WAY_BACK: "path",
    Holdup.BETWEEN_TAPS: "path",
}
_HEADLINES: Final = {
    "cme": "CME answered {requests} late",
    "path": "The network delayed {answers}",
    None: "{answers} came late",
}
_EVIDENCE: Final = {
    Holdup.INSIDE_STAMPS: "Most of that time lies between CME's own timestamps in {response}.",
    Holdup.AFTER_ACK: "CME's TCP acknowledged the request in time, and CME stamped the answer late.",
    Holdup.RESENT_REQUEST: "The request got through only when it was sent again in {resend}.",
    Holdup.WAY_BACK: "CME stamped the answer in time, and its packet came late.",
    Holdup.BETWEEN_TAPS: "The time was lost between the two taps.",
    Holdup.UNKNOWN: "This capture cannot tell whether CME or the network took the time.",
}
_ASK_CME: Final = "Give CME's Global Command Center the session, the time and the slowest order."
_ADVICE: Final = {
    Holdup.INSIDE_STAMPS: _ASK_CME,
    Holdup.AFTER_ACK: _ASK_CME,
    Holdup.RESENT_REQUEST: "Look for packet loss on the way to CME.",
    Holdup.WAY_BACK: "Look for congestion or packet loss on the way from CME.",
    Holdup.BETWEEN_TAPS: "Look for congestion or packet loss on the devices between the two taps.",
}
_ADVICE_ON_LOG: Final = "Capture the packets between the client and CME, since a log's times include the client's own."


@final
class _Stretch:
    """Late answers of about the same time, in one session or in all."""

    def __init__(self, first: Answer) -> None:
        self.first = self.last = self.worst = first
        self.total = 0
        self.extra: Counter[Holdup] = Counter()
        self.worst_by: dict[Holdup, Answer] = {}
        self.sessions: set[object] = set()

    def add(self, answer: Answer, is_new: bool) -> None:
        """A second tap may tell more of an answer that is not new."""
        if answer.request.index < self.first.request.index:
            self.first = answer
        if answer.response.index > self.last.response.index:
            self.last = answer
        if answer.trip > self.worst.trip:
            self.worst = answer
        if answer.trip >= self.worst_by.get(answer.holdup, answer).trip:
            self.worst_by[answer.holdup] = answer
        self.total += answer.trip * is_new
        self.extra[answer.holdup] += answer.trip
        self.sessions.add(answer.response.owner)

    def holdup(self) -> Holdup:
        """Gives the main holdup of the side, CME or path, that has taken most of all the time."""
        known = [each for each, _ in self.extra.most_common() if each in _WHERE]
        known.sort(key=lambda each: each is not Holdup.BETWEEN_TAPS or 2 * self.extra[each] < self.total)
        for holdup in known:
            if 2 * sum(self.extra[each] for each in known if _WHERE[each] == _WHERE[holdup]) > self.total:
                return holdup
        return Holdup.UNKNOWN

    def length(self) -> int:
        return max(self.last.request.time + self.last.trip - self.first.request.time, self.worst.trip)

    def is_near(self, answer: Answer) -> bool:
        start = self.first.request.time
        return (
            start - _PAUSE <= answer.request.time + answer.trip
            and answer.request.time <= start + self.length() + _PAUSE
        )


@final
class _Facts:
    def __init__(self, first: Answer, shared: _Stretch, run: LateRun) -> None:
        self.own = _Stretch(first)
        self.shared = shared
        self.run = run
        """This is the latest of the session's runs."""


@final
class LateAnswers(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._stretches: list[_Stretch] = []
        self._now = 0

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(AnsweredLate, self._late)
        on.notice(Sweep, self._sweep)

    def _sweep(self, sweep: Sweep) -> None:
        self._now = sweep.now

    def _late(self, notice: AnsweredLate) -> None:
        client = notice.cme.peer
        # TCP slows down after a loss, so the trouble of one answer on the path also explains its neighbours.
        earlier = latest(client, LATE_ANSWERS)
        causes = [earlier.cause] if earlier is not None and _is_of(earlier, notice.run) else []
        on_path = next(
            (each for each in (*causes, *map(_cause, notice.answers)) if each and each.type is not HELD), None
        )
        for answer in notice.answers:
            finding = answer.request.finding_of(LATE_ANSWERS)
            is_new = finding is None
            if finding is None:
                shared, cause = self._stretch_of(answer, notice), _cause(answer)
                cause = cause or (on_path if _WHERE.get(answer.holdup) == "path" else None)
                facts = _Facts(answer, shared, notice.run)
                finding = self.report(
                    LATE_ANSWERS, answer.request, client, facts, self._describe, cause=cause, apart=shared
                )
            known = finding.facts()
            if isinstance(known, _Facts):  # Past the limit on findings, a new one has none.
                known.run = notice.run
                known.own.add(answer, is_new)
                known.shared.add(answer, is_new)

    def _stretch_of(self, answer: Answer, notice: AnsweredLate) -> _Stretch:
        finding = latest(notice.cme.peer, LATE_ANSWERS)
        facts = None if finding is None else finding.facts()
        if isinstance(facts, _Facts) and facts.run is notice.run:
            return facts.shared
        found = next((each for each in reversed(self._stretches) if each.is_near(answer)), None)
        if found is None:
            found = _Stretch(answer)
            self._stretches = [*self._stretches[-16:], found]
        return found

    def _describe(self, facts: _Facts, outcome: Outcome) -> Words:
        own, shared, cause = facts.own, facts.shared, outcome.cause
        is_window = cause is not None and cause.type is ZERO_WINDOW
        holdup = Holdup.UNKNOWN if is_window else own.holdup()
        others = len(shared.sessions) - 1
        told = own if others else shared  # One session's stretch has a finding for each of its causes.
        where, worst, shown = _WHERE.get(holdup), told.worst, own.worst_by.get(holdup, own.worst)
        # A session that shows too little joins the others that were late at the same time.
        joined = where or (None if is_window else _WHERE.get(shared.holdup()))
        took = f"{duration_text(worst.trip)}, against a usual {duration_text(worst.usual)}"
        is_one = told.first is told.last
        opening = f"Answers came late for {duration_text(told.length())}. The slowest took {took}."
        opening = f"An answer took {took}." if is_one else opening
        resend = "" if shown.resend is None else shown.resend.where()
        quiet = self._now - own.last.response.time
        if others:
            opening += (
                f" With {counted(others, 'other session')}, the delays went on for {duration_text(shared.length())} "
                f"and reached {duration_text(shared.worst.trip)}."
            )
        return Words(
            opening,
            ""
            if cause is not None and holdup is Holdup.UNKNOWN
            else _EVIDENCE[holdup].format(response=shown.response.where(), resend=resend),
            f"The {'slowest ' * (not is_one)}request was {self.described(worst.request)}.",
            headline=_HEADLINES[joined].format(requests="requests", answers="answers"),
            tally=lambda count: _HEADLINES[joined].format(
                requests=counted(count, "request"), answers=counted(count, "answer")
            ),
            advice=outcome.advice_or(
                _ADVICE.get(holdup) if worst.request.route.has_addresses or where else _ADVICE_ON_LOG
            ),
            evidence=[worst.request, worst.response, shown.response, shown.resend],
            until=None if facts.run.ended_by is None else own.last.response,
            is_ongoing=facts.run.ended_by is None and quiet <= max(2 * worst.trip, _PAUSE),
            kind=joined,
            further={"where": where} if where else {},
        )


def _is_of(finding: Finding, run: LateRun) -> bool:
    facts = finding.facts()
    return isinstance(facts, _Facts) and facts.run is run


def _cause(answer: Answer) -> Finding | None:
    """Gives what is known to have held this request or its answer up."""
    delay, obstacle = answer.response.delay, answer.obstacle
    if delay is not None and (delay.nanoseconds is None or 2 * delay.nanoseconds > answer.trip):
        return answer.response.finding_of(HELD)
    if obstacle is not None and _WHERE.get(answer.holdup) != "cme":
        return obstacle.finding_of(ZERO_WINDOW) or obstacle.finding_of(UNACKNOWLEDGED)
    return None if answer.resend is None else answer.resend.finding_of(RETRANSMISSION)


def still_late(client: Flow) -> Finding | None:
    """Gives the finding on the session's late answers, unless a prompt one has come since."""
    finding = latest(client, LATE_ANSWERS)
    facts = None if finding is None else finding.facts()
    return finding if isinstance(facts, _Facts) and facts.run.ended_by is None else None
