"""Findings: the facts that a rule or a reader has recorded, and the function that describes them."""

from collections.abc import Callable
from typing import Any, Final, TypeVar, final

from dissectors.meaning.rejects import Reject
from dissectors.values import counted
from ilinkcap.model.place import Place
from ilinkcap.model.runs import Runs
from ilinkcap.model.session import SessionIdentity
from ilinkcap.model.words import SHOWN, STATED, Words, as_given

Facts = TypeVar("Facts")

NOTE: Final = "note"
WARNING: Final = "warning"
ERROR: Final = "error"
SEVERITIES: Final[list[str]] = [NOTE, WARNING, ERROR]

MAX_EVIDENCE: Final = 12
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
        certainty: str = SHOWN,
        harms_connection: bool = False,
        is_guess: bool = False,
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
        self.harms_connection = harms_connection or ends_connection
        """For such a finding, it matters whether the session depends on that connection."""
        self.is_guess = is_guess
        """The verdict drops such a finding if its words say that it is refuted."""
        self.certainty = STATED if reports_reject else certainty
        assert code not in DECLARED, f"{code} is declared twice"
        DECLARED[code] = self


@final
class Outcome:
    """What hindsight knows of a finding. While the input is still being read, that is only its direct cause."""

    def __init__(self, finding: "Finding", cause: "Finding | None", earlier: Words | None, is_final: bool) -> None:
        self.finding = finding
        self.cause = cause
        self.earlier = earlier
        """These are the words of the finding that this one follows."""
        self.is_final = is_final

    def advice_or(self, own: str | None) -> str | None:
        """Gives the cause's advice, for a finding where nothing else is to be done."""
        has_advice = self.cause is not None and self.earlier is not None and bool(self.earlier.advice)
        return self.earlier.advice if has_advice and self.earlier is not None else own


@final
class Finding:
    def __init__(
        self, what: FindingType, at: Place, summary: str = "", severity: str | None = None, advice: str | None = None
    ) -> None:
        """A reader gives the `summary` of a fault of its input. A rule calls `record`."""
        self.type = what
        self.code = what.code
        self.severity = severity or what.severity
        """This is the severity as it was raised. Its words have the final one."""
        self.at = at.place()
        said = Words(advice=advice)
        said.sentences = [summary]
        self._accounts: dict[object, tuple[Any, Callable[[Any, Outcome], Words]]] = {None: (said, as_given)}
        self.owner: SessionIdentity | None = None
        self.kind: object = None
        """Findings of one type and kind say the same thing, in whichever session."""
        self.endpoints: tuple[str, ...] = ()
        self.evidence: list[Place] = [self.at] if at.frame else []
        self.cause: Finding | None = None
        """The cause is a finding that held at the time, and explains this one."""
        self.follows: Finding | None = None
        """An earlier finding of the same incident need not be the cause."""
        self.explains: list[Finding] = []
        """A cause may be found only after its effects have been raised."""
        self.known_since: Place | None = None
        """The client acted on an outdated view of an order that it had entered here."""
        self.count = 1
        self.last = self.at
        self.runs: Runs | None = None
        """The runs say when it happened, if more than once."""
        self.lost_bytes = 0
        self.further: dict[str, str] = {}
        """Some types have further keys in their record."""
        self.reject: Reject | None = None
        """This is the first of the rejects that it reports."""

    @property
    def session(self) -> str | None:
        return None if self.owner is None else self.owner.resolved().name

    def record(self, facts: Facts, describe: Callable[[Facts, Outcome], Words], topic: object = None) -> None:
        """Facts on a `topic` are a remark, which is told after the finding's own."""
        self._accounts[topic] = (facts, describe)

    def facts(self, topic: object = None) -> object:
        return self._accounts[topic][0] if topic in self._accounts else None

    def words(self, outcome: Outcome | None = None) -> Words:
        outcome = outcome or Outcome(self, self.cause, None, False)
        words, *remarks = [describe(facts, outcome) for facts, describe in self._accounts.values()]
        for remark in remarks:
            words.add(remark)
        words.headline = words.headline or self.type.title
        words.advice = self.type.advice if words.advice is None else words.advice
        words.severity = words.severity or self.severity
        words.certainty = words.certainty or self.type.certainty
        return words

    def release(self) -> None:
        """Lets go of its facts. Messages among them refer back to it, and the garbage collector cannot see them."""
        self._accounts = {None: (Words(self.type.title), as_given)}

    def cite(self, places: list[Place]) -> None:
        self.evidence = cited(self.evidence, places)

    def repeat(self, at: Place) -> None:
        self.count += 1
        self.last = at.place()
        if self.runs is None:
            self.runs = Runs(self.at)
        self.runs.add(self.last)
        if len(self.evidence) < MAX_EVIDENCE and at.frame:
            self.cite([at])

    def account(self, words: Words | None = None) -> str:
        """Gives the summary, with how often it happened and what was lost."""
        extras: list[str] = []
        if self.count > 1:
            extras.append(f"{self.count:,} times" + (f", last in {self.last.where()}" if self.last.frame else ""))
        if self.lost_bytes:
            extras.append(f"{counted(self.lost_bytes, 'byte')} not decoded")
        summary = f"{(words or self.words()).summary().removesuffix('.')}."
        return f"{summary} ({'; '.join(extras)})" if extras else summary


def cited(known: list[Place], more: list[Place]) -> list[Place]:
    places = {(each.source, each.frame): each for each in known}
    for place in more:
        if len(places) < MAX_EVIDENCE:
            places.setdefault((place.source, place.frame), place.place())
    return sorted(places.values(), key=_order_of)


def _order_of(place: Place) -> tuple[int, int]:
    return place.time, place.frame
