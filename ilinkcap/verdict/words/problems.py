"""Tells a problem: what happened, whether it is still so, the cause, and what to do."""

from typing import Final

from dissectors.values import counted, time_text
from ilinkcap.clock import Clock
from ilinkcap.model.finding import ERROR
from ilinkcap.model.route import split_endpoint
from ilinkcap.model.words import POSSIBLE
from ilinkcap.rules.orders.left_working import LIVE_ORDERS
from ilinkcap.rules.rejects.other_rejects import OTHER_REJECT
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT
from ilinkcap.rules.wording import listed, quoted
from ilinkcap.summaries import records
from ilinkcap.summaries.analysis import NEVER_UP, ONGOING, RECOVERED, UNKNOWN, FindingView, ProblemView
from ilinkcap.track.state.sessions import Session
from ilinkcap.verdict.causes import Linked
from ilinkcap.verdict.judgement import Verdict
from ilinkcap.verdict.outcome import Basis, Standing
from ilinkcap.verdict.problems import Problem, Step
from ilinkcap.verdict.words.findings import NAMED_SESSIONS, burst_words, sessions_words, step_view

_FEWEST_FOR_SHARE: Final = 10
_STANDINGS: Final = {
    (Basis.REQUESTS, ONGOING): "This is still going on. The last was at {time}.",
    (Basis.REQUESTS, RECOVERED): "The last was at {time}, and such requests were accepted again.",
    (Basis.CONNECTING, ONGOING): "No connection has been made since the last attempt, at {time}.",
    (Basis.CONNECTING, RECOVERED): "The last failure was at {time}, and a later attempt got through.",
    (Basis.TRAFFIC, ONGOING): "This is still so when the capture ends.",
    (Basis.TRAFFIC, RECOVERED): "It was last seen at {time}, and the session worked afterwards.",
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
        standing, start = self._verdict.standings[problem], problem.lead.start()
        steps = [step_view(each, self._views, self._clock) for each in problem.steps]
        standing_words = "" if problem.is_about_capture() else self._standing(standing)
        sentences = self._sentences(problem, standing)
        first = min(min(each.start().time for each in problem.steps), start.time)
        last = max(each.last.time for each in problem.steps)
        record = records.Problem(
            problem=number,
            severity=problem.severity,
            headline=_headline(problem.lead),
            advice=_advice(problem) or None,
            code=problem.root.type.code,
            sessions=sorted({owner.name for each in problem.links for owner in each.owners() if owner.name}),
            start=time_text(first) if first else None,
            end=time_text(last) if last else None,
            status=standing.status,
            certainty=problem.certainty(),
            shared={},
            summary=" ".join(filter(None, [standing_words, *sentences])),
        )
        return ProblemView(
            record,
            steps,
            steps[problem.steps.index(problem.lead)],
            len(problem.incidents),
            standing_words,
            sentences,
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
            groups[NEVER_UP if is_never_up else status].append(self._labels[session])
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

    def _sentences(self, problem: Problem, standing: Standing) -> list[str]:
        lead, root, sentences = problem.lead, problem.root, []
        reject = lead.example.finding.reject
        if lead.parties and len(self._labels) > 1 and standing.basis is not Basis.SESSIONS:
            share = lead.count / max(self._verdict.ranking.rejects, 1)
            is_part = reject is not None and 0.1 <= share < 1 and lead.count >= _FEWEST_FOR_SHARE
            sentences.append(
                f"On {sessions_words(lead)}" + (f"; {min(share, 0.99):.0%} of all rejects." if is_part else ".")
            )
        if lead.burst is not None and lead.is_burst_later():
            sentences.append(burst_words(lead, lead.burst, self._clock))
        is_caused = problem.is_lead_caused()
        if is_caused:
            opening = "Possible cause" if problem.certainty() == POSSIBLE else "Cause"
            sentences += [f"{opening}: {root.example.words.headline}.", *_account(root)]
        elif root is not lead:
            sentences.append(f"Before it: {root.example.words.headline}.")
        if lead.pattern and reject is not None:
            sentences += [f"The Text is {quoted(reject.text())}."] * bool(reject.text()) + [
                str(lead.pattern["summary"])
            ]
        if not is_caused and (not lead.pattern or lead.type is not OTHER_REJECT or lead.example.words.caution):
            sentences += _account(lead)
        return sentences


def _headline(step: Step) -> str:
    headline = step.example.words.headline
    if step.example.finding.reject is not None:
        return f"{counted(step.count, 'reject')}: {headline}"
    return headline + (f" ({step.count:,} times)" if step.count > max(len(step.parties), 1) else "")


def _account(step: Step) -> list[str]:
    first, *rest = step.example.words.sentences
    if step.type is MASS_DISCONNECT:  # The headline and the standing have said what its first sentence says.
        return rest
    opening = f"For example, on {step.example.label()}: " if len(step.parties) > 1 else ""
    return [f"{opening}{first.removesuffix('.')}.", *rest]


def _advice(problem: Problem) -> str:
    """Gives the root's advice if the root is the cause, after a word on any order that may be live."""
    lead = problem.lead.example
    chain = lead.chain()[::-1] if problem.is_lead_caused() else [lead]
    advice = next((each.words.advice for each in chain if each.words.advice), "")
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
