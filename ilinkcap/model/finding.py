"""Findings: what went wrong, where, and what to change."""

from typing import Final, final

from dissectors.meaning.rejects import Reject
from dissectors.values import counted, time_text
from ilinkcap.model.place import Place
from ilinkcap.model.runs import Runs
from ilinkcap.model.session import SessionIdentity

NOTE: Final = "note"
WARNING: Final = "warning"
ERROR: Final = "error"
SEVERITIES: Final[list[str]] = [NOTE, WARNING, ERROR]

MAX_EVIDENCE: Final = 12
FURTHER_KEYS: Final = ("field", "factor", "mistake")
DECLARED: Final[dict[str, "FindingType"]] = {}
"""This has the types that have been imported, by code. `rules.catalogue` has them all."""


@final
class FindingType:
    """A finding's declaration, from which `explain` and the manual's table are made."""

    def __init__(
        self,
        code: str,
        severity: str,
        title: str,
        raised_when: str,
        meaning: str,
        advice: str = "",
        source: str = "",
        always_reported: bool = False,
        ends_connection: bool = False,
        reports_reject: bool = False,
    ) -> None:
        self.code = code
        self.severity = severity
        """This and `advice` hold unless the rule knows better."""
        self.title = title
        self.raised_when = raised_when
        self.meaning = meaning
        self.advice = advice
        self.source = source
        self.always_reported = always_reported
        """Whether every command reports it: something was not decoded, or not analysed."""
        self.ends_connection = ends_connection
        self.reports_reject = reports_reject
        assert code not in DECLARED, f"{code} is declared twice"
        DECLARED[code] = self


@final
class Finding:
    def __init__(
        self, what: FindingType, at: Place, summary: str, severity: str | None = None, advice: str | None = None
    ) -> None:
        self.type = what
        self.code = what.code
        self.severity = severity or what.severity
        self.at = at.place()
        self.summary = summary
        self.headline = what.title
        """A few words that name no session, frame or order, so that it can stand for others like it."""
        self.beyond_headline = ""
        """If the summary repeats the headline, this is what else it says."""
        self.advice = what.advice if advice is None else advice
        self.owner: SessionIdentity | None = None
        self.variant: object = None
        """What sets it apart from the session's other findings of its type."""
        self.topics: list[object] = []
        """These are the topics of the remarks that have been added to its summary."""
        self.endpoints: tuple[str, ...] = ()
        self.evidence: list[Place] = [self.at] if at.frame else []
        self.cause: Finding | None = None
        """The finding that explains this one."""
        self.follows: Finding | None = None
        """An earlier finding of the same incident, which need not be the cause."""
        self.count = 1
        self.last = self.at
        self.runs: Runs | None = None
        """When it happened, if more than once."""
        self.lost_bytes = 0
        self.further: dict[str, str] = {}
        """The values of those `FURTHER_KEYS` that it has."""
        self.reject: Reject | None = None
        """The first of those that it reports."""
        self.pattern: dict[str, object] | None = None
        """What the requests of its reject's reason share, as the record of `rejects` has it."""

    @property
    def session(self) -> str | None:
        return None if self.owner is None else self.owner.resolved().name

    def cite(self, places: list[Place]) -> None:
        for place in places:
            known = any(each.frame == place.frame and each.source is place.source for each in self.evidence)
            if not known and len(self.evidence) < MAX_EVIDENCE:
                self.evidence.append(place.place())
        self.evidence.sort(key=lambda place: (place.time, place.frame))

    def caused_by(self, cause: "Finding | None", same_advice: bool = False) -> None:
        """With `same_advice`, mending the cause is all there is to do."""
        if cause is not None:
            self.cause = self.follows = cause
            if same_advice and cause.advice:
                self.advice = cause.advice

    def chain(self) -> "list[Finding]":
        """This finding, what it follows, and so on back."""
        chain = [self]
        while (earlier := chain[-1].follows) is not None and earlier not in chain:
            chain.append(earlier)
        return chain

    def repeat(self, at: Place) -> None:
        self.count += 1
        self.last = at.place()
        if self.runs is None:
            self.runs = Runs(self.at)
        self.runs.add(self.last)
        if len(self.evidence) < MAX_EVIDENCE and at.frame:
            self.cite([at])

    def account(self) -> str:
        """The summary, with how often it happened and what was lost."""
        extras: list[str] = []
        if self.count > 1:
            extras.append(f"{self.count:,} times" + (f", last in {self.last.where()}" if self.last.frame else ""))
        if self.lost_bytes:
            extras.append(f"{counted(self.lost_bytes, 'byte')} not decoded")
        summary = self.summary if self.summary.endswith(".") else f"{self.summary}."
        return f"{summary} ({'; '.join(extras)})" if extras else summary

    def record(self) -> dict[str, object]:
        return {
            "code": self.code,
            "severity": self.severity,
            "file": self.at.source.name,
            "frame": self.at.frame or None,
            "time": time_text(self.at.time) if self.at.time else None,
            "session": self.session,
            "summary": self.summary,
            "evidence": [place.frame for place in self.evidence],
            "cause": self.cause.code if self.cause is not None else None,
            "advice": self.advice or None,
            "count": self.count,
            "last_frame": self.last.frame or None,
            "lost_bytes": self.lost_bytes,
        }

    def diagnosis_record(self, incident: int | None, problem: int | None) -> dict[str, object]:
        """Every finding has every key, so that they can be CSV's columns."""
        further: dict[str, object] = {key: self.further.get(key) for key in FURTHER_KEYS}
        return {**self.record(), "incident": incident, **further, "pattern": self.pattern, "problem": problem}
