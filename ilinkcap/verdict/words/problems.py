"""Tells a problem: what happened, whether it is still so, the cause, and what to do."""

from typing import Final

from dissectors.values import counted, time_text
from ilinkcap.clock import Clock
from ilinkcap.model.finding import ERROR
from ilinkcap.model.route import split_endpoint
from ilinkcap.model.words import POSSIBLE
from ilinkcap.rules.orders.left_working import LIVE_ORDERS
from ilinkcap.rules.rejects.other_rejects import OTHER_REJECT
from ilinkcap.rules.rejects.throttled import THROTTLED
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT
from ilinkcap.rules.wording import listed, quoted
from ilinkcap.summaries import records
from ilinkcap.summaries.analysis import NEVER_UP, ONGOING, RECOVERED, UNKNOWN, FindingView, ProblemView, Sentence
from ilinkcap.track.state.sessions import Session
from ilinkcap.verdict.judgement import Verdict
from ilinkcap.verdict.links import Linked
from ilinkcap.verdict.outcome import Basis, Standing
from ilinkcap.verdict.problems import Problem, Step, loses_connection
from ilinkcap.verdict.words.findings import NAMED_SESSIONS, burst_words, sessions_words, step_view
from ilinkcap.verdict.words.shared import shared_words

_FEWEST_FOR_SHARE: Final = 10
_MOST_DAMAGE: Final = 3
_STANDINGS: Final = {
    (Basis.REQUESTS, ONGOING): "This is still going on. The last was at {time}.",
    (Basis.REQUESTS, RECOVERED): "The last was at {time}, and such requests were accepted again.",
    (Basis.CONNECTING, ONGOING): "No connection has been made since the last attempt, at {time}.",
    (Basis.CONNECTING, RECOVERED): "The last failure was at {time}, and a later attempt got through.",
    (Basis.TRAFFIC, ONGOING): "It is still going on when the capture ends.",
    (Basis.TRAFFIC, RECOVERED): "It ended at {time}, and the session worked afterwards.",
    (Basis.BACKUP, RECOVERED): "The session kept working, and its backup was connected again.",
    (Basis.BACKUP, UNKNOWN): "Only the backup was affected. No backup was connected after {time}.",
    (Basis.SECOND_LOGON, ONGOING): "The session stayed up. These logons are still coming; the last was at {time}.",
    (Basis.SECOND_LOGON, UNKNOWN): "The session stayed up. The last of these logons was at {time}.",
}
_UNKNOWN_STANDING: Final = "It was last seen at {time}. The capture does not show whether it is over."


class ProblemTeller:
    def __init__(
        self, verdict: Verdict, views: dict[Linked, FindingView], labels: dict[Session, str], clock: Clock
    ) -> None:
        self._verdict = verdict
        self._views = views
        self._labels = labels
        self._clock = clock

    def view(self, problem: Problem, number: int) -> ProblemView:
        standing = self._verdict.standings[problem]
        steps = [step_view(each, self._views, self._clock) for each in problem.steps]
        standing_words = "" if problem.is_about_capture() else self._standing(standing)
        shared = self._verdict.shared[problem]
        comparison, suggestion = shared_words(problem, shared)
        sentences = self._sentences(problem, standing, comparison)
        first = min(each.start().time for each in problem.steps)
        last = max(standing.last, *(each.last.time for each in problem.steps))
        record = records.Problem(
            problem=number,
            severity=problem.severity,
            headline=_headline(problem.lead),
            advice=_advice(problem, suggestion) or None,
            code=problem.root.type.code,
            sessions=sorted({owner.name for each in problem.links for owner in each.owners() if owner.name}),
            start=time_text(first) if first else None,
            end=time_text(last) if last else None,
            status=standing.status,
            certainty=problem.certainty(),
            shared=shared.record(),
            summary=" ".join(filter(None, [standing_words, *(each.text for each in sentences)])),
        )
        return ProblemView(
            record,
            steps,
            steps[problem.steps.index(problem.lead)],
            len(problem.incidents),
            standing_words,
            sentences,
            comparison,
            suggestion,
            _command_for(problem),
            problem in self._verdict.ranking.scattered,
            problem.is_about_capture(),
        )

    def _time(self, time: int) -> str:
        return self._clock.brief(time)[:8] if time else "an unknown time"

    def _standing(self, standing: Standing) -> str:
        if standing.basis is not Basis.SESSIONS:
            words = _STANDINGS.get((standing.basis, standing.status), _UNKNOWN_STANDING)
            return words.format(time=self._time(standing.last))
        groups: dict[str, list[str]] = {ONGOING: [], NEVER_UP: [], UNKNOWN: [], RECOVERED: []}
        for session, status in standing.sessions.items():
            is_never_up = status == ONGOING and self._verdict.states[session] == NEVER_UP
            groups[NEVER_UP if is_never_up else status].append(
                "Drop Copy " * session.is_drop_copy + self._labels[session]
            )
        sentences = []
        for status, labels in groups.items():
            names, is_one = listed(sorted(labels), 5), len(labels) == 1
            when = f" {'at' if is_one else 'by'} {self._time(standing.back_at)}" if standing.back_at else ""
            sentences += {
                ONGOING: [f"{names} {'is' if is_one else 'are'} still down."],
                NEVER_UP: [f"{names} {'has' if is_one else 'have'} not been up at all."],
                UNKNOWN: [f"The capture does not show whether {names} came back."],
                RECOVERED: [f"{names} {'was' if is_one else 'were'} {f'back{when}' if when else 'up at the end'}."],
            }[status] * bool(labels)
        return " ".join(sentences)

    def _sentences(self, problem: Problem, standing: Standing, comparison: list[str]) -> list[Sentence]:
        """Tells the story in its order: what came first, the cause, what repeats share, and the damage."""
        lead, origin, told = problem.lead, problem.origin(), []
        reject = lead.example.finding.reject
        if standing.basis is Basis.SESSIONS and lead.count > max(len(lead.parties), 1):
            told.append(Sentence(f"The last time was at {self._time(lead.last.time)}.", True))
        if lead.parties and len(self._labels) > 1 and standing.basis is not Basis.SESSIONS:
            share = lead.count / max(self._verdict.ranking.rejects, 1)
            is_part = reject is not None and 0.1 <= share < 1 and lead.count >= _FEWEST_FOR_SHARE
            told.append(Sentence(f"On {sessions_words(lead)}{f'; {min(share, 0.99):.0%} of all rejects' * is_part}."))
        if lead.burst is not None and lead.is_burst_later():
            told.append(Sentence(burst_words(lead, lead.burst, self._clock), True))
        if problem.root is not origin and problem.root is not lead:
            told.append(Sentence(f"Before it: {_headline(problem.root)}."))
        if origin is not lead:
            opening = "Possible cause" if origin.example.words.certainty == POSSIBLE else "Cause"
            cause = _headline(origin) if origin.type.reports_reject else origin.example.words.headline
            told.append(Sentence(f"{opening}: {cause}."))
        if lead.pattern and reject is not None:
            told += [Sentence(str(lead.pattern["summary"]), origin is not lead)]
            told += [Sentence(f"The Text is {quoted(reject.text())}.", True)] * bool(reject.text())
        if origin is not lead or not lead.pattern or lead.type is not OTHER_REJECT or lead.example.words.caution:
            # A cause that is only a note, such as a resent segment, says little by itself.
            first, *rest = _account(origin if origin.example.rank else lead)
            is_added = origin is not lead or bool(comparison or lead.pattern)
            told += [Sentence(first, is_added), *(Sentence(each, True) for each in rest if not comparison)]
        damage = [
            each for each in problem.steps if each not in (lead, origin, problem.root) and _is_damage(each, problem)
        ]
        told += map(Sentence, [*comparison, *(_damage_words(each, origin) for each in damage[:_MOST_DAMAGE])])
        if len(damage) > _MOST_DAMAGE:
            told.append(Sentence(f"It had {counted(len(damage) - _MOST_DAMAGE, 'further effect')}.", True))
        return [each for each in told if each.text]


def _is_damage(step: Step, problem: Problem) -> bool:
    if step.type is MASS_DISCONNECT or (step.type.ends_connection and problem.root.type is MASS_DISCONNECT):
        return False
    is_harmful = step.fails_requests() or loses_connection(step.example)
    return is_harmful or (step.example.words.is_unresolved and step.example.rank > 0)


def _damage_words(step: Step, origin: Step) -> str:
    words = step.example.words
    if step.count == 1 and step.example.finding.reject is None and not (words.tally or loses_connection(step.example)):
        return words.sentences[0]
    return f"{'Then' if step.first.time >= origin.first.time else 'Also'}: {_headline(step)}."


def _headline(step: Step) -> str:
    words = step.example.words
    if step.example.finding.reject is not None:
        return f"{'One reject' if step.count == 1 else counted(step.count, 'reject')}: {words.headline}"
    return words.title(step.count if words.tally or step.count > len(step.parties) else 0)


def _account(step: Step) -> list[str]:
    first, *rest = step.example.words.sentences
    if step.type is MASS_DISCONNECT:  # The headline, the standing and the comparison say the rest.
        return rest[:1] or [""]
    opening = f"For example, on {step.example.label()}: " if len(step.parties) > 1 else ""
    return [f"{opening}{first.removesuffix('.')}.", *rest]


def _advice(problem: Problem, suggestion: str) -> str:
    """Gives the advice on the first cause that has any, after a word on any order that may be live."""
    chain = [problem.lead.example]
    while (cause := chain[-1].cause) is not None:
        chain.append(cause)
    advice = suggestion or next((each.words.advice for each in chain[::-1] if each.words.advice), "")
    if any(each.type is THROTTLED for each in chain[:-1]):
        advice = f"{advice} Do not retry a rejected request at once: that has hit the rate limit."
    undone = next((each.words for each in problem.links if each.words.is_unresolved and each.rank), None)
    if undone is not None and undone is not chain[0].words:
        advice = f"{undone.advice} {advice}"
    cautions = [each.words.caution for each in problem.links if each.words.caution]
    return f"{LIVE_ORDERS if len(cautions) > 1 else ''.join(cautions)} {advice}".strip()


def _command_for(problem: Problem) -> list[str]:
    reject = problem.lead.example.finding.reject
    if reject is not None and reject.code is not None:
        return ["rejects", "--reason", str(reject.code)]
    findings = [each.finding for each in problem.links if each.finding.endpoints]
    names = sorted({each.session or "" for each in findings})
    ports = sorted({split_endpoint(each.endpoints[0])[1] for each in findings})
    if 0 < len(names) <= NAMED_SESSIONS and all(name.isascii() and name.isalnum() for name in names):
        return ["diagnose", "--session", ",".join(names)]
    if 0 < len(ports) <= NAMED_SESSIONS // 2 and "" in names and ports[0] >= 0:
        return ["diagnose", "--port", ",".join(map(str, ports))]
    return ["diagnose", *(["--severity", ERROR] if problem.severity == ERROR else [])]
