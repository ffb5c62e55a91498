"""Findings, told as incidents."""

from dissectors.values import counted
from ilinkcap.clock import Clock
from ilinkcap.model.finding import NOTE, Finding
from ilinkcap.render.screen import SEVERITY_STYLES, Screen
from ilinkcap.rules.terminated import TERMINATED
from ilinkcap.summaries.incidents import rank


def print_finding(
    screen: Screen, finding: Finding, clock: Clock, lead: str = "", advise: bool = True, name_session: bool = False
) -> None:
    when = f"  {clock.brief(finding.at.time)}" if finding.at.frame else ""
    when += f"  session {finding.session}" if name_session and finding.session else ""
    screen.line(
        (finding.code, SEVERITY_STYLES[finding.severity]), (when, "dim"), lead=(f"{lead:>7} " if lead else "", "bold")
    )
    indent = 8 if lead else 2
    screen.line(finding.account(), indent=indent)
    if finding.pattern:
        screen.line(str(finding.pattern["summary"]), indent=indent, lead=("Pattern: ", "bold"))
        screen.line(f"-Y '{finding.pattern['filter']}'", indent=indent, lead=("Filter: ", "dim"), wrap=False)
    if finding.advice and advise:
        screen.line(finding.advice, indent=indent, lead=("Do: ", "bold green"))
    if finding.evidence:
        more = (
            ", ..." if finding.last.frame != finding.at.frame and finding.last.time > finding.evidence[-1].time else ""
        )
        screen.line(
            (", ".join(place.short() for place in finding.evidence) + more, "dim"),
            indent=indent,
            lead=("Frames: ", "dim"),
        )


def print_diagnosis(
    screen: Screen, incidents: list[list[Finding]], clock: Clock, messages: int, blind_spots: list[str]
) -> None:
    serious = [incident for incident in incidents if max(map(rank, incident)) > 0]
    if not serious:
        read = f"in the {counted(messages, 'message')} read."
        if not messages:
            screen.line(("There is nothing to diagnose.", "bold"))
        elif blind_spots or any(each.type is not TERMINATED for incident in incidents for each in incident):
            screen.line((f"No fault was found {read}", "bold"))
        else:
            screen.line((f"Nothing went wrong {read}", "bold green"))
    for number, incident in enumerate(serious, 1):
        root, worst = incident[0], max(incident, key=rank).severity
        where = f"session {root.session}" if root.session else " ↔ ".join(root.endpoints) or "the capture"
        is_shared = len({each.owner.resolved() for each in incident if each.owner}) > 1
        where = "several sessions" if is_shared else where
        when = f", {clock.text(root.at.time)[:19].replace('T', ' ')} {clock.name}" if root.at.frame else ""
        if number > 1:
            screen.line()
        screen.line((f"Incident {number}: {worst}", SEVERITY_STYLES[worst]), (f" on {where}{when}", "bold"))
        for position, finding in enumerate(incident):
            is_cause = any(other.cause is finding for other in incident)
            lead = ("cause" if is_cause else "first") if finding is root else "so" if finding.cause else "then"
            is_new_advice = all(earlier.advice != finding.advice for earlier in incident[:position])
            print_finding(screen, finding, clock, lead if len(incident) > 1 else "", is_new_advice, is_shared)
    notes = [finding for incident in incidents if incident not in serious for finding in incident]
    if notes:
        screen.line()
        screen.line(("Notes", "bold"))
    for note in notes:
        session = f" [{note.session}]" if note.session else ""
        screen.line((note.code, SEVERITY_STYLES[NOTE]), (session, "dim"), f" {note.account()}", lead="  • ")
    if blind_spots and messages:
        screen.line()
        screen.line(f"{'; '.join(blind_spots)}.", lead=("Not judged: ", "bold"))
