"""Findings, told as problems or as single incidents."""

from dissectors.values import counted
from ilinkcap.clock import Clock
from ilinkcap.model.finding import NOTE, SEVERITIES
from ilinkcap.render.listing import Column, print_listing
from ilinkcap.render.overview_words import scattered_words
from ilinkcap.render.screen import SEVERITY_STYLES, Screen
from ilinkcap.summaries.analysis import Analysis, FindingView, ProblemView, StepView

_TOLD_IN_FULL = 6
_MOST_STEPS = 8
_MOST_ROWS = 15
_FEW_FINDINGS = 10


def print_finding(
    screen: Screen,
    finding: FindingView,
    clock: Clock,
    lead: str = "",
    advise: bool = True,
    name_session: bool = False,
    step: StepView | None = None,
) -> None:
    """With a `step`, it stands for all the findings of that."""
    record, is_example = finding.record, step is not None and len(step.findings) > 1
    at = finding.first if step is None else step.start
    when = f"  {clock.brief(at.time)}" if at.frame and at.time else ""
    if step is not None and is_example and step.session_count > 1:
        when += f"  {counted(step.session_count, 'session')}"
    elif name_session and record.session:
        when += f"  session {record.session}"
    screen.line((record.code, SEVERITY_STYLES[record.severity]), (when, "dim"), lead=(lead and f"{lead:>7} ", "bold"))
    indent = 8 if lead else 2
    if step is not None and step.timing:
        screen.line(step.timing, indent=indent)
    example = f"For example{f', on {finding.label}' if step and step.session_count > 1 else ''}: "
    screen.line((example if is_example else "", "dim"), finding.account, indent=indent)
    if pattern := record.pattern if step is None else step.pattern:
        screen.line(str(pattern["summary"]), indent=indent, lead=("Pattern: ", "bold"))
        screen.line(f"-Y '{pattern['filter']}'", indent=indent, lead=("Filter: ", "dim"), wrap=False)
    if record.advice and advise:
        screen.line(record.advice, indent=indent, lead=("Do: ", "bold green"))
    if finding.evidence:
        more = finding.last.frame != finding.first.frame and finding.last.time > finding.evidence[-1].time
        frames = ", ".join(place.short for place in finding.evidence) + (" and more" if more or is_example else "")
        screen.line((frames, "dim"), indent=indent, lead=("Frames: ", "dim"))


def print_repeat(screen: Screen, finding: FindingView, more: int, clock: Clock) -> None:
    last, record = finding.last, finding.record
    when = f"  {clock.brief(last.time)}" * bool(last.frame) + f"  session {record.session}" * bool(record.session)
    screen.line((record.code, SEVERITY_STYLES[record.severity]), (when, "dim"))
    where = f", last in {last.where}" if last.frame else ""
    screen.line(f"Again: {finding.headline} ({counted(more, 'more time')}{where}; {record.count:,} in all).", indent=2)


def _dated(time: int, clock: Clock) -> str:
    return f"{clock.dated(time)} {clock.name}"


def print_incidents(screen: Screen, incidents: list[list[FindingView]], clock: Clock) -> None:
    """Prints every finding, one by one."""
    serious = [incident for incident in incidents if incident[0].record.problem]
    for incident in serious:
        root, worst = incident[0], max([each.record.severity for each in incident], key=SEVERITIES.index)
        where = f"session {root.record.session}" if root.record.session else " ↔ ".join(root.endpoints) or "the capture"
        is_shared = len({each.label for each in incident} - {""}) > 1
        when = f", {_dated(root.first.time, clock)}" if root.first.frame else ""
        if incident is not serious[0]:
            screen.line()
        title = (f"Incident {root.record.incident}: {worst}", SEVERITY_STYLES[worst])
        screen.line(title, (f" on {'several sessions' if is_shared else where}{when}", "bold"))
        advised: set[str | None] = set()
        for finding in incident:
            lead = finding.link if len(incident) > 1 else ""
            print_finding(screen, finding, clock, lead, finding.record.advice not in advised, is_shared)
            advised.add(finding.record.advice)
    notes = [finding for incident in incidents[len(serious) :] for finding in incident]
    _print_notes(screen, [(note, note.record.session or "") for note in notes], 0)


def print_problems(screen: Screen, analysis: Analysis, least: int, clock: Clock) -> None:
    """`least` is the place among the severities of the mildest problem to print."""
    problems = [each for each in analysis.problem_views if SEVERITIES.index(each.record.severity) >= least]
    listed, scattered = ([each for each in problems if each.is_scattered == wanted] for wanted in (False, True))
    in_full = listed[:_TOLD_IN_FULL] if analysis.is_busy else listed
    for problem in in_full:
        if problem is not in_full[0]:
            screen.line()
        _print_problem(screen, problem, clock, analysis.is_busy)
    if further := listed[len(in_full) :]:
        _print_table(screen, counted(len(further), "further problem"), further, clock)
    if scattered:
        _print_table(screen, scattered_words(scattered), scattered, clock)
    steps = [] if least else analysis.notes
    notes = [(each, each.record.session or "") for step in steps for each in step.findings]
    if len(notes) > _FEW_FINDINGS:
        notes = [(step.example, _note_scope(step)) for step in steps]
    _print_notes(screen, notes[:_MOST_ROWS], max(len(notes) - _MOST_ROWS, 0))
    if problems and (analysis.is_busy or any(_is_folded(step, False) for each in problems for step in each.steps)):
        screen.line()
        count = sum(each.incident_count for each in problems)
        incidents = "incident" if count == 1 else f"{count:,} incidents"
        screen.line((f"--all lists the {incidents} in full; --session and --severity narrow the list.", "dim"))


def _is_folded(step: StepView, is_busy: bool) -> bool:
    """Where there is room, an example need not stand for a few findings that differ."""
    count = len(step.findings)
    is_few = count <= 2 or (step.session_count < 2 and count <= _FEW_FINDINGS)
    return count > 1 and (is_busy or not is_few or step.burst_opener is not None)


def _print_problem(screen: Screen, problem: ProblemView, clock: Clock, is_busy: bool) -> None:
    record, start = problem.record, problem.lead.start
    screen.line((record.headline, "bold"), lead=(f"Problem {record.problem}: ", SEVERITY_STYLES[record.severity]))
    widest = max(problem.steps, key=lambda step: step.session_count)
    facts = [record.severity, _dated(start.time, clock) if start.frame and start.time else "", widest.where]
    screen.line((", ".join(filter(None, facts)), "dim"), indent=2)
    if problem.standing:
        screen.line(" ".join([problem.standing, *problem.comparison]), indent=2)
    if problem.suggestion:
        screen.line(problem.suggestion, indent=2, lead=("Do: ", "bold green"))
    advised: set[str | None] = set()
    # Whatever else is left out, the lead is not.
    steps = [step for position, step in enumerate(problem.steps) if position < _MOST_STEPS or step == problem.lead]
    for step in steps:
        is_folded = _is_folded(step, is_busy)
        for each in [step.example] if is_folded else step.findings:
            lead, whole = each.link if len(steps) > 1 else "", step if is_folded or len(step.findings) == 1 else None
            print_finding(screen, each, clock, lead, each.record.advice not in advised, widest.session_count > 1, whole)
            advised.add(each.record.advice)
    if left_out := [step.example.record.code for step in problem.steps[_MOST_STEPS:] if step != problem.lead]:
        screen.line(f"{', '.join(dict.fromkeys(left_out))}; see --all.", lead=("   also ", "bold"))


def _print_table(screen: Screen, title: str, problems: list[ProblemView], clock: Clock) -> None:
    screen.line()
    screen.line((title, "bold"))
    columns = [Column("Count", right=True), Column("Sessions"), Column("First"), Column("Last", rank=1)]
    shown = problems[:_MOST_ROWS]
    rows = [
        [
            f"{step.count:,}",
            step.example.record.session or "1" if step.session_count == 1 else str(step.session_count or ""),
            *(clock.brief(at.time)[:8] if at.frame else "" for at in (step.start, step.last)),
        ]
        for step in (each.lead for each in shown)
    ]
    styles = ["red" if each.record.severity == "error" else "" for each in shown]
    print_listing(screen, columns, rows, styles, [each.lead.example.headline for each in shown], "What")
    if len(problems) > len(shown):
        screen.line((f"and {len(problems) - len(shown):,} more", "dim"), indent=2)


def _note_scope(step: StepView) -> str:
    if len(step.findings) == 1:
        return step.example.record.session or ""
    if step.session_count < 2:
        return f"one of {len(step.findings):,}"
    return f"{counted(step.session_count, 'session')}, such as {step.example.label}"


def _print_notes(screen: Screen, notes: list[tuple[FindingView, str]], left_out: int) -> None:
    if notes:
        screen.line()
        screen.line(("Notes", "bold"))
    for note, scope in notes:
        screen.line(
            (note.record.code, SEVERITY_STYLES[NOTE]), (scope and f" [{scope}]", "dim"), f" {note.account}", lead="  • "
        )
    if left_out:
        screen.line((f"and {left_out:,} more; see --all", "dim"), indent=4)
