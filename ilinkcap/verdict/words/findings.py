"""The views of findings, and of the steps that they form."""

from typing import Final

from dissectors.values import counted, duration_text, time_text
from ilinkcap.clock import Clock
from ilinkcap.model.finding import cited
from ilinkcap.rules.wording import listed
from ilinkcap.summaries import records
from ilinkcap.summaries.analysis import FindingView, StepView, at
from ilinkcap.verdict.bursts import Burst
from ilinkcap.verdict.judgement import Verdict
from ilinkcap.verdict.links import Linked
from ilinkcap.verdict.problems import Step, is_about_capture

NAMED_SESSIONS: Final = 8


def finding_views(verdict: Verdict) -> dict[Linked, FindingView]:
    """Gives the views of the selected findings, and of all that are about the capture."""
    incidents = {each: number for number, incident in enumerate(verdict.incidents, 1) for each in incident}
    problems = {each: number for number, problem in enumerate(verdict.ranking.problems, 1) for each in problem.links}
    causes = {each.cause for each in incidents}
    wanted = [each for each in verdict.links if each in incidents or is_about_capture(each.type)]
    return {each: _view(each, incidents.get(each), problems.get(each), each in causes) for each in wanted}


def _view(link: Linked, incident: int | None, problem: int | None, is_cause: bool) -> FindingView:
    finding, words = link.finding, link.words
    evidence = cited(cited(finding.evidence[:1], words.evidence), finding.evidence)
    record = records.Finding(
        code=finding.code,
        severity=words.severity,
        file=finding.at.source.name,
        frame=finding.at.frame or None,
        time=time_text(finding.at.time) if finding.at.time else None,
        session=finding.session,
        summary=words.summary(),
        evidence=[place.frame for place in evidence],
        cause=None if link.cause is None else link.cause.type.code,
        advice=f"{words.caution} {words.advice}".strip() or None,
        count=finding.count,
        last_frame=finding.last.frame or None,
        lost_bytes=finding.lost_bytes,
        incident=incident,
        field=finding.further.get("field"),
        factor=finding.further.get("factor"),
        mistake=finding.further.get("mistake"),
        pattern=link.pattern,
        problem=problem,
        certainty=words.certainty,
        where=words.further.get("where"),
    )
    return FindingView(
        record,
        link.number,
        words.title(),
        finding.account(words),
        link.label(),
        finding.endpoints,
        at(finding.at),
        at(finding.last),
        [at(each) for each in evidence],
        finding.reject is not None,
        ("cause" if is_cause else "first") if link.earlier is None else "so" if link.is_caused else "then",
    )


def step_view(step: Step, views: dict[Linked, FindingView], clock: Clock) -> StepView:
    burst, timing = step.burst, _spread_words(step, clock) if len(step.links) > 1 else ""
    if burst is not None and (step.is_burst_later() or burst.count == step.count):
        timing = burst_words(step, burst, clock)
    openers = [views[each] for each in step.links if burst and step.is_burst_later() and each.finding is burst.opener]
    return StepView(
        [views[each] for each in step.links],
        views[step.example],
        step.count,
        len(step.parties),
        sessions_words(step),
        at(step.start()),
        at(step.last),
        timing,
        openers[0] if openers else None,
        step.pattern,
        step.cuts_off(),
    )


def sessions_words(step: Step) -> str:
    if len(step.parties) < 2:
        name = step.example.owner and step.example.owner.name
        return f"session {name}" if name else " ↔ ".join(step.example.finding.endpoints)
    joint = ":" if len(step.labels) >= len(step.parties) else " of"  # One name may be on several segments.
    return f"{counted(len(step.parties), 'session')}{joint} {listed(step.labels, NAMED_SESSIONS)}"


def burst_words(step: Step, burst: Burst, clock: Clock) -> str:
    many = f"All {step.count:,}" if burst.count == step.count else f"{burst.count:,} of the {step.count:,}"
    length = burst.last.time - burst.first.time
    when = f"in the {duration_text(length)} from" if length > 0 else "together at"
    words = f"{many} came {when} {clock.brief(burst.first.time)[:12]} ({burst.first.where()})"
    within = set(burst.findings)
    names = sorted({each.label() for each in step.links if each.finding in within})
    words += f", mostly on {listed(names, 5)}." if len(names) < len(step.labels) else "."
    if step.first.time < burst.first.time:
        words += f" The first of the others was at {clock.brief(step.first.time)[:8]}."
    return words


def _spread_words(step: Step, clock: Clock) -> str:
    first, last = (clock.brief(each.time)[:8] for each in (step.first, step.last))
    if not step.first.frame:
        return f"{step.count:,} in all."
    if first == last:
        return f"{step.count:,} in all, within {duration_text(max(step.last.time - step.first.time, 0))}."
    return f"{step.count:,} in all, from {first} to {last}."
