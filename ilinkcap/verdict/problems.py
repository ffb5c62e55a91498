"""Joins the incidents that have the same kind of root, in whichever sessions, into problems."""

from typing import Final

from dissectors.values import SECOND
from ilinkcap.model.finding import ERROR, NOTE, SEVERITIES, FindingType
from ilinkcap.model.place import Place, time_of
from ilinkcap.model.route import address_of
from ilinkcap.model.words import CERTAINTIES
from ilinkcap.rules.capture.framing import MALFORMED, WRONG_CHECKSUM
from ilinkcap.rules.delay.late_answers import LATE_ANSWERS
from ilinkcap.rules.delay.unanswered import UNANSWERED
from ilinkcap.rules.orders.cancelled_by_cme import ORDER_CANCELLED, QUOTES_CANCELLED
from ilinkcap.rules.sequence.not_applied import NOT_APPLIED
from ilinkcap.rules.session.logon_unanswered import LOGON_UNANSWERED
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT
from ilinkcap.rules.tcp.connect_failed import CONNECT_FAILED
from ilinkcap.rules.tcp.dead_path import UNACKNOWLEDGED
from ilinkcap.verdict.bursts import burst_of
from ilinkcap.verdict.links import Linked

_BLOCKING: Final = (CONNECT_FAILED, LOGON_UNANSWERED, UNACKNOWLEDGED, MASS_DISCONNECT)
_PAUSE: Final = 60 * SECOND
_FAILING: Final = (LATE_ANSWERS, UNANSWERED, NOT_APPLIED, ORDER_CANCELLED, QUOTES_CANCELLED)


def is_about_capture(what: FindingType) -> bool:
    """Whether it is a fault of the recording or of its reading, and not of what the two sides did."""
    return (what.always_reported or what.code.startswith("capture.")) and what not in (MALFORMED, WRONG_CHECKSUM)


def cuts_off(link: Linked) -> bool:
    """Whether its session could not trade."""
    return loses_connection(link) and not link.is_aside()


def loses_connection(link: Linked) -> bool:
    severity = link.words.severity
    return (severity == ERROR and link.type in _BLOCKING) or (link.type.ends_connection and severity != NOTE)


class Step:
    """Findings that say the same of several sessions, or several times of one."""

    def __init__(self, links: list[Linked], span: int) -> None:
        findings = [each.finding for each in links]
        self.links = links
        self.example = max(links, key=lambda each: (bool(each.words.caution), each.finding.count))
        self.type = self.example.type
        told_directly = {each.owner for each in links if not each.is_copy}
        self.count = sum(each.finding.count for each in links if not each.is_copy or each.owner not in told_directly)
        self.labels = sorted({each.label() for each in links} - {""})
        self.parties = {_party_of(each) for each in links if each.finding.endpoints}
        """A party is a session, or a host that has none."""
        self.first = min([each.at for each in findings], key=time_of)
        self.last = max([each.last for each in findings], key=time_of)
        self.burst = burst_of(findings, span)
        self.pattern = next((each.pattern for each in links if each.pattern), None)

    def start(self) -> Place:
        return self.burst.first if self.burst is not None and self.is_burst_later() else self.first

    def is_burst_later(self) -> bool:
        """Whether its first occurrence would give the burst a wrong date."""
        return self.burst is not None and self.burst.first.time - self.first.time >= SECOND

    def cuts_off(self) -> bool:
        return cuts_off(self.example)

    def fails_requests(self) -> bool:
        return (self.type.reports_reject or self.type in _FAILING) and self.example.rank > 0


def _party_of(link: Linked) -> object:
    return link.owner or address_of(link.finding.endpoints[0])


class Problem:
    def __init__(self, incidents: list[list[Linked]], span: int) -> None:
        self.incidents = incidents
        self.links = [each for incident in incidents for each in incident]
        alike: dict[object, list[Linked]] = {}
        for link in sorted(self.links, key=lambda each: len(each.chain())):
            alike.setdefault((link.likeness(), link.rank, link.cause and link.cause.type), []).append(link)
        self.steps = [Step(links, span) for links in alike.values()]
        """The root comes first, and each step comes after what it follows."""
        self.root = self.steps[0]
        self.severity = SEVERITIES[max(each.rank for each in self.links)]
        self.cut_off = len({each for step in self.steps if step.cuts_off() for each in step.parties})
        self.failed = sum(step.count for step in self.steps if step.fails_requests())
        self.lead = self._lead()
        """The lead is the step that matters most to the desk."""

    def _lead(self) -> Step:
        if self.root.type is MASS_DISCONNECT:
            return self.root
        losses = [step for step in self.steps if loses_connection(step.example)]
        failures = [step for step in self.steps if step.fails_requests()]
        if self.root.type is not LATE_ANSWERS and self.root.example.rank:  # A fault says more than the delay it made.
            failures = [step for step in failures if step.type is not LATE_ANSWERS]
        for candidates in (
            [step for step in losses if step.type.ends_connection],
            losses,
            [step for step in failures if step.type.reports_reject],
            failures,
        ):
            if candidates:
                return max(candidates, key=lambda step: step.count)
        return max(self.steps, key=lambda step: step.example.rank > 0)

    def origin(self) -> Step:
        """Gives the first step that the capture shows to have caused the lead; or else the lead."""
        link = self.lead.example
        while link.cause is not None:
            link = link.cause
        return next(step for step in self.steps if link in step.links)

    def certainty(self) -> str:
        return min([each.words.certainty for each in self.lead.example.chain()], key=CERTAINTIES.index)

    def is_about_capture(self) -> bool:
        return len(self.steps) == 1 and is_about_capture(self.root.type)


def problems_of(incidents: list[list[Linked]], span: int) -> list[Problem]:
    """`span` is the length of the capture."""
    grouped: dict[object, list[list[Linked]]] = {}
    for incident in incidents:
        is_serious = any(each.rank for each in incident)
        grouped.setdefault((incident[0].likeness(), incident[0].rank, is_serious), []).append(incident)
    return [Problem(each, span) for each in grouped.values()]


def episodes_of(problem: Problem, span: int) -> list[Problem]:
    """Divides a problem where a minute or more lies between its incidents."""
    groups: list[list[list[Linked]]] = []
    end = 0
    for incident in sorted(problem.incidents, key=lambda incident: incident[0].finding.at.time):
        if not groups or incident[0].finding.at.time - end > _PAUSE:
            groups.append([])
        groups[-1].append(incident)
        end = max(end, *(each.finding.last.time for each in incident))
    return [problem] if len(groups) == 1 else [Problem(each, span) for each in groups]
