"""Joins the incidents that have the same root, in whichever sessions, and ranks them by impact."""

import re
from typing import Final, final

from dissectors.values import SECOND, counted
from ilinkcap.model.finding import ERROR, NOTE, SEVERITIES, Finding
from ilinkcap.model.input_findings import SKIPPED
from ilinkcap.model.place import Place, time_of
from ilinkcap.model.route import address_of
from ilinkcap.rules.delay.unanswered import UNANSWERED
from ilinkcap.rules.orders.cancelled_by_cme import ORDER_CANCELLED, QUOTES_CANCELLED
from ilinkcap.rules.orders.duplicate_id import DUPLICATE_ID
from ilinkcap.rules.orders.left_working import LEFT_WORKING
from ilinkcap.rules.orders.refused_cancel import RefusedCancel
from ilinkcap.rules.sequence.not_applied import NOT_APPLIED
from ilinkcap.rules.session.logon_unanswered import LOGON_UNANSWERED
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT
from ilinkcap.rules.session.terminated import TERMINATED
from ilinkcap.rules.tcp.connect_failed import CONNECT_FAILED
from ilinkcap.rules.tcp.dead_path import UNACKNOWLEDGED
from ilinkcap.rules.wording import listed
from ilinkcap.summaries.blind_spots import is_about_capture
from ilinkcap.summaries.bursts import Burst, burst_of
from ilinkcap.summaries.incidents import rank

_NUMBERS: Final = re.compile(r"[0-9]+")
_FEW_INCIDENTS: Final = 10
"""Up to this many, nothing is folded into a table."""
_LARGE: Final = 10
_PLACE_OF_LARGEST: Final = 2


def session_label(finding: Finding) -> str:
    """The session's name, or else the client's address; empty for a finding of no one session."""
    return finding.session or (finding.endpoints[0] if finding.endpoints else "")


@final
class Step:
    """Findings that say the same of several sessions, or several times of one."""

    def __init__(self, findings: list[Finding], span: int) -> None:
        self.findings = findings
        self.example = max(findings, key=_tells_most)
        self.count = sum([each.count for each in findings])
        self.sessions = list(dict.fromkeys(filter(None, [session_label(each) for each in findings])))
        self.session_count = len({_owner_of(each) for each in findings if each.endpoints})
        self.first = min([each.at for each in findings], key=time_of)
        self.last = max([each.last for each in findings], key=time_of)
        self.burst: Burst | None = burst_of(findings, span)
        self.pattern = next((each.pattern for each in findings if each.pattern), None)

    def start(self) -> Place:
        return self.burst.first if self.burst is not None and self.is_burst_later() else self.first

    def is_burst_later(self) -> bool:
        """Whether its first occurrence would give the burst a wrong date."""
        return self.burst is not None and self.burst.first.time - self.first.time >= SECOND

    def cuts_off(self) -> bool:
        """Whether its sessions could not trade."""
        what, severity = self.example.type, self.example.severity
        is_blocked = severity == ERROR and what in (CONNECT_FAILED, LOGON_UNANSWERED, UNACKNOWLEDGED)
        return is_blocked or (what.ends_connection and severity != NOTE)

    def fails_requests(self) -> bool:
        what = self.example.type
        is_failure = what.reports_reject or what in (UNANSWERED, NOT_APPLIED, ORDER_CANCELLED, QUOTES_CANCELLED)
        return is_failure and self.example.severity != NOTE

    def headline(self) -> str:
        example = self.example
        if example.reject is not None:
            return f"{counted(self.count, 'reject')}: {example.headline}"
        return example.headline + (f" ({self.count:,} times)" if self.count > max(self.session_count, 1) else "")

    def where(self, most: int) -> str:
        """Names its sessions, up to `most` of them."""
        if self.session_count < 2:
            name = self.example.session
            return f"session {name}" if name else " ↔ ".join(self.example.endpoints)
        joint = ":" if len(self.sessions) >= self.session_count else " of"  # one name may be on several segments
        return f"{counted(self.session_count, 'session')}{joint} {listed(sorted(self.sessions), most)}"


def _owner_of(finding: Finding) -> object:
    return address_of(finding.endpoints[0]) if finding.owner is None else finding.owner.resolved()


def _tells_most(finding: Finding) -> tuple[bool, int]:
    return names_live_order(finding), finding.count


def names_live_order(finding: Finding) -> bool:
    return RefusedCancel in finding.topics or DUPLICATE_ID in finding.topics


def _likeness(finding: Finding) -> object:
    if finding.reject is not None:
        return finding.type, finding.severity, finding.reject.key(), finding.headline
    # What belongs to no connection, such as a mass disconnect or a file, stands alone.
    alone = None if finding.endpoints or finding.type is SKIPPED else finding
    return finding.type, finding.severity, finding.headline, _NUMBERS.sub("", finding.advice), alone


@final
class Problem:
    def __init__(self, incidents: list[list[Finding]], span: int) -> None:
        self.incidents = incidents
        alike: dict[object, list[Finding]] = {}
        for finding in sorted([each for incident in incidents for each in incident], key=_depth):
            cause = None if finding.cause is None else finding.cause.type
            alike.setdefault((_likeness(finding), cause), []).append(finding)
        self.steps = [Step(findings, span) for findings in alike.values()]
        """The root first, and each after what it follows."""
        self.root = self.steps[0]
        self.severity = SEVERITIES[max([rank(step.example) for step in self.steps])]
        self.cut_off = len({_owner_of(each) for step in self.steps if step.cuts_off() for each in step.findings})
        self.failed = sum([step.count for step in self.steps if step.fails_requests()])
        self.lead = self._lead()
        """The step that matters most to the desk."""
        self.number = 0

    def _lead(self) -> Step:
        if self.root.example.type is MASS_DISCONNECT:
            return self.root
        endings = [step for step in self.steps if step.cuts_off()]
        endings = [step for step in endings if step.example.type.ends_connection] or endings
        return max(endings or [step for step in self.steps if step.fails_requests()] or [self.root], key=_count_of)

    def findings(self) -> list[Finding]:
        return [finding for incident in self.incidents for finding in incident]

    def start(self) -> Place:
        return self.lead.start()

    def is_lead_caused(self) -> bool:
        """Whether the capture shows that the root has caused the lead, and not just come before it."""
        chain = self.lead.example.chain()
        return len(chain) > 1 and all(each.cause is not None for each in chain[:-1])

    def advice(self) -> str:
        """The root's, if that is the cause. A reject's has that of its cause, after any word on a live order."""
        lead = self.lead.example
        chain = lead.chain()[::-1] if self.is_lead_caused() and not names_live_order(lead) else [lead]
        advice = next((each.advice for each in chain if each.advice), "")
        is_left = any(step.example.type is LEFT_WORKING and step.example.severity != NOTE for step in self.steps[1:])
        return f"Treat the orders left working as live. {advice}".rstrip() if is_left else advice

    def is_about_capture(self) -> bool:
        return len(self.steps) == 1 and is_about_capture(self.root.example)

    def is_scattered(self, rejects: int) -> bool:
        """Rejects that are a small part of all, and of which nothing is known but their reason."""
        step = self.root
        is_plain = step.pattern is None and not names_live_order(step.example)
        is_minor = self.severity != ERROR and step.count * (4 if step.burst is None else 10) < rejects
        return len(self.steps) == 1 and step.example.reject is not None and is_plain and is_minor


def _depth(finding: Finding) -> int:
    return len(finding.chain())


def _count_of(step: Step) -> int:
    return step.count


def _impact(problem: Problem) -> tuple[bool, int, int, int, int, int]:
    """The smallest is the gravest."""
    weight = problem.failed * _LARGE if problem.severity == ERROR else problem.failed
    weight = weight or (_LARGE if problem.severity == ERROR else 0)
    severity, sessions = SEVERITIES.index(problem.severity), problem.root.session_count
    return problem.is_about_capture(), -problem.cut_off, -weight, -severity, -sessions, problem.start().time


@final
class Diagnosis:
    def __init__(self, incidents: list[list[Finding]], span: int) -> None:
        """`span` is the length of the capture."""
        grouped: dict[object, list[list[Finding]]] = {}
        for incident in incidents:
            reason = next((each.reject.key() for each in incident if each.reject is not None), None)
            is_of_request = bool(incident[0].further)
            key = (_likeness(incident[0]), reason if is_of_request else None, max(map(rank, incident)) > 0)
            grouped.setdefault(key, []).append(incident)
        everything = [Problem(each, span) for each in grouped.values()]
        self.notes = [each for each in everything if each.severity == NOTE]
        ranked = sorted([each for each in everything if each.severity != NOTE], key=_impact)
        self.rejects = sum([each.count for incident in incidents for each in incident if each.reject is not None])
        self.is_busy = sum([len(each.incidents) for each in ranked]) > _FEW_INCIDENTS
        self.scattered = [each for each in ranked if self.is_busy and each.is_scattered(self.rejects)]
        folded = set(self.scattered)
        self.problems = _with_largest_near_top([each for each in ranked if each not in folded])
        self.serious = [*self.problems, *self.scattered]
        for number, problem in enumerate(self.serious, 1):
            problem.number = number

    def numbers(self) -> dict[Finding, int]:
        return {each: problem.number for problem in self.serious for each in problem.findings()}

    def is_all_orderly(self) -> bool:
        """Whether it has nothing but logouts, and files that are no captures."""
        is_harmless = all(step.example.type in (TERMINATED, SKIPPED) for each in self.notes for step in each.steps)
        return is_harmless and not self.serious


def _with_largest_near_top(ranked: list[Problem]) -> list[Problem]:
    """Many single drops must not bury what has failed the most requests."""
    largest = max(ranked, key=_failed) if ranked else None
    if largest is None or largest.failed < _LARGE or largest in ranked[: _PLACE_OF_LARGEST + 1]:
        return ranked
    others = [each for each in ranked if each is not largest]
    return [*others[:_PLACE_OF_LARGEST], largest, *others[_PLACE_OF_LARGEST:]]


def _failed(problem: Problem) -> int:
    return problem.failed
