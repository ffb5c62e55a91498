"""Several sessions were lost at once."""

from typing import Final, final

from dissectors import directions
from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import ERROR, Finding, FindingType
from ilinkcap.model.route import Route, address_of
from ilinkcap.rules.rule import Context, Rule, finding_for
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.session.phases import Ended
from ilinkcap.track.state.sessions import EndedBy, Ending, Session

MASS_DISCONNECT: Final = FindingType(
    "session.mass_disconnect",
    ERROR,
    title="Many sessions were lost at once",
    raised_when="Three or more sessions end abnormally within a second",
    meaning="They are one incident. Its cause is likely to be something that they share.",
    advice="Look at what the sessions share: a process, a host, a firewall, a link or a gateway.",
)
_FEWEST: Final = 3
_NAMED: Final = 8
_HOW: Final[dict[EndedBy, str]] = {EndedBy.RESET: "a reset", EndedBy.CLOSE: "a FIN", EndedBy.TERMINATE: "a logout"}


@final
class _Group:
    """Keeps what its endings share as they come, so that one more costs the same however many there are."""

    def __init__(self) -> None:
        self.sessions: set[Session] = set()
        self.endings: list[Ending] = []
        self.finding: Finding | None = None
        self.ways: set[tuple[EndedBy, str]] = set()
        self.clients: set[str] = set()
        self.gateways: set[str] = set()

    def add(self, ending: Ending) -> None:
        if ending.flow.connection.session not in self.sessions:
            route = _route_of(ending)
            self.sessions.add(ending.flow.connection.session)
            self.endings.append(ending)
            self.ways.add((ending.how, who(ending.flow)))
            self.clients.add(address_of(route.src))
            self.gateways.add(address_of(route.dst))


@final
class MassDisconnect(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._group = _Group()

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)

    def _ended(self, notice: Ended) -> None:
        ending, group = notice.ending, self._group
        if not ending.is_drop() or notice.earlier is not None:
            return
        near = [each for each in group.endings[-_FEWEST:] if abs(_apart(each, ending)) <= SECOND]
        # A group that has been reported goes on for as long as the drops do.
        if not near or (group.finding is None and len(near) < len(group.endings)):
            group = self._group = _Group()
            for each in near:
                group.add(each)
        group.add(ending)
        if len(group.endings) < _FEWEST:
            return
        joining, first = group.endings if group.finding is None else [ending], group.endings[0].event
        finding = group.finding = group.finding or self.report_apart(MASS_DISCONNECT, first, "", first.place())
        _describe(finding, group)
        for each in joining:
            finding.cite([each.event])
            _join(finding_for(each), finding)


def _route_of(ending: Ending) -> Route:
    return ending.flow.connection.flow(directions.TO_CME).route


def _apart(first: Ending, last: Ending) -> int:
    return last.event.moment() - first.event.moment()


def _join(member: Finding | None, group: Finding) -> None:
    root = None if member is None else member.chain()[-1]
    if root is not None and root.type is not MASS_DISCONNECT:
        root.follows = group


def _describe(finding: Finding, group: _Group) -> None:
    endings = group.endings
    names = [each.flow.connection.session.identity.name or _route_of(each).src for each in endings[:_NAMED]]
    more = f" and {len(endings) - _NAMED:,} more" if len(endings) > _NAMED else ""
    span = duration_text(abs(_apart(endings[0], endings[-1])))
    shared = [f"Each ended with {_HOW[how]} from {side}'s side." for how, side in group.ways if len(group.ways) == 1]
    for end, addresses in (("client", group.clients), ("gateway", group.gateways)):
        if len(addresses) == 1 and _route_of(endings[0]).has_addresses:
            shared.append(f"All had the {end} address {min(addresses)}.")
    fate = "were reset" if all(how is EndedBy.RESET for how, _ in group.ways) else "were lost"
    finding.headline = f"{len(endings):,} sessions {fate} within {span}"
    finding.beyond_headline = " ".join([f"They are {', '.join(names)}{more}.", *shared])
    opening = f"{len(endings):,} sessions ended abnormally within {span}: {', '.join(names)}{more}."
    finding.summary = " ".join([opening, *shared])
