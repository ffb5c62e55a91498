"""A finding as the verdict sees it: with what it follows, and with its final words."""

import math
from typing import Final

from ilinkcap.model.finding import SEVERITIES, Finding
from ilinkcap.model.input_findings import SKIPPED
from ilinkcap.model.runs import Run
from ilinkcap.model.session import SessionIdentity
from ilinkcap.model.words import Words
from ilinkcap.rules.asides import Aside
from ilinkcap.rules.session.mass_disconnect import Drops
from ilinkcap.summaries.analysis import Counts

_PARTS: Final = 100


class Linked:
    """A finding, with what the verdict has concluded about it."""

    words: Words

    def __init__(self, finding: Finding, number: int) -> None:
        self.finding = finding
        self.number = number
        self.type = finding.type
        self.kind = finding.kind
        self.earlier: Linked | None = None
        self.is_caused = False
        """The earlier finding is the cause, and has not merely come before."""
        self.owner = None if finding.owner is None else finding.owner.resolved()
        """What a Drop Copy tells of belongs to the session that it copies."""
        self.is_copy = False
        self.companions: list[Linked] = []
        """A mass disconnect that follows its cause has the roots of its sessions' chains here."""
        self.outsiders: set[SessionIdentity | None] = set()
        """These sessions of a mass disconnect ended for another reason than the rest."""
        self.pattern: dict[str, object] | None = None

    @property
    def cause(self) -> "Linked | None":
        return self.earlier if self.is_caused else None

    @property
    def rank(self) -> int:
        return SEVERITIES.index(self.words.severity)

    def chain(self) -> "list[Linked]":
        """Gives this finding, what it follows, and so on back to the root."""
        chain = [self]
        while chain[-1].earlier is not None:
            chain.append(chain[-1].earlier)
        return chain

    def link(self, earlier: "Linked | None", is_cause: bool) -> None:
        """A cause takes the place of a mere predecessor. A link that would close a circle is dropped."""
        is_free = self.earlier is None or (is_cause and not self.is_caused)
        if earlier is not None and is_free and self not in earlier.chain():
            self.earlier, self.is_caused = earlier, is_cause

    def owners(self) -> list[SessionIdentity]:
        facts = self.finding.facts()
        if isinstance(facts, Drops):
            owners = [each.flow.connection.session.identity.resolved() for each in facts.endings]
            return [each for each in owners if each not in self.outsiders]
        return [] if self.owner is None else [self.owner]

    def aside(self) -> Aside | None:
        """Gives the backup or second logon that the finding is about, if its session does not depend on that."""
        aside = self.finding.facts(Aside)
        return aside if isinstance(aside, Aside) and aside.holds() else None

    def is_aside(self) -> bool:
        return self.aside() is not None

    def likeness(self) -> object:
        """Findings with the same likeness say the same thing."""
        finding = self.finding
        if finding.reject is not None:
            return finding.type, finding.severity, finding.reject.key(), finding.reject.pdu.direction
        # What belongs to no connection, such as a mass disconnect or a file, stands alone.
        return finding.type, finding.severity, self.kind if finding.endpoints or finding.type is SKIPPED else finding

    def end(self) -> int:
        last, until = self.finding.last.time, self.words.until
        return last if until is None else max(last, until.time)

    def over_time(self) -> Counts:
        """Within a run, the occurrences are taken to be evenly spread."""
        found = []
        for run in self._runs():
            count, first, length = int(run.count), int(run.first.time), int(run.last.time - run.first.time)
            parts = min(count, _PARTS)
            found += [(first + length * each // max(parts - 1, 1), (count + each) // parts) for each in range(parts)]
        return found

    def times_within(self, start: int, end: int) -> int:
        """Estimates how often it happened in that time."""
        total = 0.0
        for run in self._runs():
            first, last = int(run.first.time), int(run.last.time)
            if first <= end and last >= start:
                total += int(run.count) * (min(last, end) - max(first, start) + 1) / (max(last - first, 0) + 1)
        return math.ceil(total)

    def _runs(self) -> list[Run]:
        return [Run(self.finding.at)] if self.finding.runs is None else self.finding.runs.all

    def label(self) -> str:
        """Gives the session's name, or else the client's address. It is empty for a finding of no one session."""
        return (self.owner and self.owner.name) or (self.finding.endpoints[0] if self.finding.endpoints else "")
