"""Links effects to causes. A rule records what held on its connection at the time; hindsight adds the rest."""

from ilinkcap.model.finding import SEVERITIES, Finding, Outcome
from ilinkcap.model.session import SessionIdentity
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import finding_for
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT, Drops


class Linked:
    """A finding, with what the verdict has concluded about it."""

    words: Words

    def __init__(self, finding: Finding, number: int) -> None:
        self.finding = finding
        self.number = number
        self.type = finding.type
        self.earlier: Linked | None = None
        self.is_caused = False
        """The earlier finding is the cause, and has not merely come before."""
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
        facts, owner = self.finding.facts(), self.finding.owner
        if isinstance(facts, Drops):
            return [each.flow.connection.session.identity.resolved() for each in facts.endings]
        return [] if owner is None else [owner.resolved()]

    def label(self) -> str:
        """Gives the session's name, or else the client's address. It is empty for a finding of no one session."""
        return self.finding.session or (self.finding.endpoints[0] if self.finding.endpoints else "")


Links = dict[Finding | None, Linked]


def linked(findings: list[Finding], is_final: bool) -> list[Linked]:
    """Links the findings, and then has each put into words, after what it follows."""
    links: Links = {each: Linked(each, number) for number, each in enumerate(findings)}
    everything = list(links.values())
    for each in everything:
        each.link(links.get(each.finding.cause), True)
    for each in everything:
        for effect in filter(None, map(links.get, each.finding.explains)):
            effect.link(each, True)
    for each in everything:
        each.link(links.get(each.finding.follows), False)
    for each in everything:
        if isinstance(drops := each.finding.facts(), Drops):
            _join_drops(each, [links[found] for end in drops.endings if (found := finding_for(end)) in links])
    for each in sorted(everything, key=lambda each: len(each.chain())):
        cause = None if each.cause is None else each.cause.finding
        earlier = None if each.earlier is None else each.earlier.words
        each.words = each.finding.words(Outcome(each.finding, cause, earlier, is_final))
    return everything


def _join_drops(group: Linked, members: list[Linked]) -> None:
    for root in [each.chain()[-1] for each in members]:
        if root.type is not MASS_DISCONNECT:
            root.link(group, False)


def incidents(everything: list[Linked], selected: set[Finding] | None) -> list[list[Linked]]:
    """Gives the selected findings with what led to them, each root first. The gravest incidents come first."""
    wanted = {link for each in everything if selected is None or each.finding in selected for link in each.chain()}
    groups: dict[Linked, list[Linked]] = {}
    for each in sorted(wanted, key=lambda each: [link.number for link in reversed(each.chain())]):
        groups.setdefault(each.chain()[-1], []).append(each)
    return sorted(groups.values(), key=lambda group: (-max(each.rank for each in group), group[0].finding.at.time))
