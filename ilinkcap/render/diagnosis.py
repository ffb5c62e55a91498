"""Findings, told as problems or as single incidents."""

from dissectors.values import counted
from ilinkcap.clock import Clock
from ilinkcap.model.finding import NOTE, Finding
from ilinkcap.render.listing import Column, print_listing
from ilinkcap.render.problem_words import all_clear, burst_words, scattered_words, spread_words
from ilinkcap.render.screen import SEVERITY_STYLES, Screen
from ilinkcap.summaries.incidents import rank
from ilinkcap.summaries.problems import Diagnosis, Problem, Step, session_label

_TOLD_IN_FULL = 6
_MOST_STEPS = 8
_MOST_ROWS = 15
_FEW_FINDINGS = 10
_NAMED = 8


def print_finding(
    screen: Screen,
    finding: Finding,
    clock: Clock,
    lead: str = "",
    advise: bool = True,
    name_session: bool = False,
    step: Step | None = None,
) -> None:
    """With a `step`, it stands for all the findings of that."""
    is_example = step is not None and len(step.findings) > 1
    at = finding.at if step is None else step.start()
    when = f"  {clock.brief(at.time)}" if at.frame else ""
    if step is not None and is_example and step.session_count > 1:
        when += f"  {counted(step.session_count, 'session')}"
    elif name_session and finding.session:
        when += f"  session {finding.session}"
    screen.line(
        (finding.code, SEVERITY_STYLES[finding.severity]), (when, "dim"), lead=(f"{lead:>7} " if lead else "", "bold")
    )
    indent = 8 if lead else 2
    if step is not None and step.burst is not None and (step.is_burst_later() or step.burst.count == step.count):
        screen.line(burst_words(step, step.burst, clock), indent=indent)
    elif step is not None and is_example:
        screen.line(spread_words(step, clock), indent=indent)
    example = f"For example{f', on {session_label(finding)}' if step and step.session_count > 1 else ''}: "
    screen.line((example if is_example else "", "dim"), finding.account(), indent=indent)
    if pattern := finding.pattern if step is None else step.pattern:
        screen.line(str(pattern["summary"]), indent=indent, lead=("Pattern: ", "bold"))
        screen.line(f"-Y '{pattern['filter']}'", indent=indent, lead=("Filter: ", "dim"), wrap=False)
    if finding.advice and advise:
        screen.line(finding.advice, indent=indent, lead=("Do: ", "bold green"))
    if finding.evidence:
        more = finding.last.frame != finding.at.frame and finding.last.time > finding.evidence[-1].time
        frames = ", ".join(place.short() for place in finding.evidence) + (", ..." if more or is_example else "")
        screen.line((frames, "dim"), indent=indent, lead=("Frames: ", "dim"))


def print_repeat(screen: Screen, finding: Finding, more: int, clock: Clock) -> None:
    last = finding.last
    when = f"  {clock.brief(last.time)}" * bool(last.frame) + f"  session {finding.session}" * bool(finding.session)
    screen.line((finding.code, SEVERITY_STYLES[finding.severity]), (when, "dim"))
    where = f", last in {last.where()}" if last.frame else ""
    often = f"{counted(more, 'more time')}{where}; {finding.count:,} in all"
    screen.line(f"Again: {finding.headline} ({often}).", indent=2)


def _lead_word(finding: Finding, is_root: bool, others: list[Finding]) -> str:
    if is_root:
        return "cause" if any(other.cause is finding for other in others) else "first"
    return "so" if finding.cause else "then"


def _dated(time: int, clock: Clock) -> str:
    return f"{clock.dated(time)} {clock.name}"


def print_incidents(screen: Screen, incidents: list[list[Finding]], clock: Clock) -> None:
    """Every finding, one by one."""
    serious = [incident for incident in incidents if max(map(rank, incident)) > 0]
    for number, incident in enumerate(serious, 1):
        root, worst = incident[0], max(incident, key=rank).severity
        where = f"session {root.session}" if root.session else " ↔ ".join(root.endpoints) or "the capture"
        is_shared = len({each.owner.resolved() for each in incident if each.owner}) > 1
        where = "several sessions" if is_shared else where
        when = f", {_dated(root.at.time, clock)}" if root.at.frame else ""
        if number > 1:
            screen.line()
        screen.line((f"Incident {number}: {worst}", SEVERITY_STYLES[worst]), (f" on {where}{when}", "bold"))
        advised: set[str] = set()
        for finding in incident:
            lead = _lead_word(finding, finding is root, incident) if len(incident) > 1 else ""
            print_finding(screen, finding, clock, lead, finding.advice not in advised, is_shared)
            advised.add(finding.advice)
    notes = [finding for incident in incidents[len(serious) :] for finding in incident]
    _print_notes(screen, [(note, note.session or "") for note in notes], 0)


def print_problems(screen: Screen, diagnosis: Diagnosis, clock: Clock) -> None:
    in_full = diagnosis.problems[:_TOLD_IN_FULL] if diagnosis.is_busy else diagnosis.problems
    for problem in in_full:
        if problem.number > 1:
            screen.line()
        _print_problem(screen, problem, clock, diagnosis.is_busy)
    further = diagnosis.problems[len(in_full) :]
    if further:
        _print_table(screen, f"{counted(len(further), 'further problem')}", further, clock)
    if diagnosis.scattered:
        _print_table(screen, scattered_words(diagnosis.scattered), diagnosis.scattered, clock)
    steps = [step for note in diagnosis.notes for step in note.steps]
    notes = [(each, each.session or "") for step in steps for each in step.findings]
    if len(notes) > _FEW_FINDINGS:
        notes = [(step.example, _note_scope(step)) for step in steps]
    _print_notes(screen, notes[:_MOST_ROWS], max(len(notes) - _MOST_ROWS, 0))
    problems = diagnosis.serious
    if diagnosis.is_busy or any(_is_folded(step, False) for each in problems for step in each.steps):
        screen.line()
        incidents = counted(sum(len(each.incidents) for each in problems), "incident")
        screen.line((f"--all lists the {incidents} in full; --session and --severity narrow them.", "dim"))


def _is_folded(step: Step, is_busy: bool) -> bool:
    """Where there is room, an example need not stand for a few findings that differ."""
    count = len(step.findings)
    is_few = count <= 2 or (step.session_count < 2 and count <= _FEW_FINDINGS)
    return count > 1 and (is_busy or not is_few or step.is_burst_later())


def _print_problem(screen: Screen, problem: Problem, clock: Clock, is_busy: bool) -> None:
    start, findings = problem.start(), problem.findings()
    screen.line(
        (problem.lead.headline(), "bold"), lead=(f"Problem {problem.number}: ", SEVERITY_STYLES[problem.severity])
    )
    widest = max(problem.steps, key=lambda step: step.session_count)
    facts = [problem.severity, _dated(start.time, clock) if start.frame else "", widest.where(_NAMED)]
    screen.line((", ".join(filter(None, facts)), "dim"), indent=2)
    advised: set[str] = set()
    # Whatever else is left out, the lead is not.
    steps = [step for position, step in enumerate(problem.steps) if position < _MOST_STEPS or step is problem.lead]
    for step in steps:
        is_folded = _is_folded(step, is_busy)
        for each in [step.example] if is_folded else step.findings:
            lead = _lead_word(each, step is problem.root, findings) if len(steps) > 1 else ""
            whole = step if is_folded or len(step.findings) == 1 else None
            print_finding(screen, each, clock, lead, each.advice not in advised, widest.session_count > 1, whole)
            advised.add(each.advice)
    if left_out := [step.example.code for step in problem.steps if step not in steps]:
        screen.line(f"{', '.join(dict.fromkeys(left_out))}; see --all.", lead=("   also ", "bold"))


def _print_table(screen: Screen, title: str, problems: list[Problem], clock: Clock) -> None:
    screen.line()
    screen.line((title, "bold"))
    columns = [Column("Count", right=True), Column("Sessions"), Column("First"), Column("Last", rank=1)]
    shown = problems[:_MOST_ROWS]
    rows = [
        [
            f"{step.count:,}",
            step.example.session or "1" if step.session_count == 1 else str(step.session_count or ""),
            *(clock.brief(at.time)[:8] if at.frame else "" for at in (step.start(), step.last)),
        ]
        for step in (each.lead for each in shown)
    ]
    styles = ["red" if each.severity == "error" else "" for each in shown]
    print_listing(screen, columns, rows, styles, [each.lead.example.headline for each in shown], "What")
    if len(problems) > len(shown):
        screen.line((f"and {len(problems) - len(shown):,} more", "dim"), indent=2)


def _note_scope(step: Step) -> str:
    if len(step.findings) == 1:
        return step.example.session or ""
    if step.session_count < 2:
        return f"one of {len(step.findings):,}"
    return f"{counted(step.session_count, 'session')}, such as {session_label(step.example)}"


def _print_notes(screen: Screen, notes: list[tuple[Finding, str]], left_out: int) -> None:
    if notes:
        screen.line()
        screen.line(("Notes", "bold"))
    for note, scope in notes:
        scope = f" [{scope}]" if scope else ""
        screen.line((note.code, SEVERITY_STYLES[NOTE]), (scope, "dim"), f" {note.account()}", lead="  • ")
    if left_out:
        screen.line((f"and {left_out:,} more; see --all", "dim"), indent=4)


def print_all_clear(
    screen: Screen, diagnosis: Diagnosis, messages: int, blind_spots: list[str], has_ilink: bool
) -> None:
    is_clean = messages and not blind_spots and diagnosis.is_all_orderly()
    screen.line((all_clear(diagnosis, messages, blind_spots, has_ilink), "bold green" if is_clean else "bold"))


def print_blind_spots(screen: Screen, blind_spots: list[str]) -> None:
    screen.line()
    screen.line(f"{'; '.join(blind_spots)}.", lead=("Not judged: ", "bold"))
