"""Several sessions were lost at once."""

from typing import Final, final

from dissectors import directions
from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import ERROR, Finding, FindingType
from ilinkcap.model.route import address_of
from ilinkcap.rules.rule import Context, Rule, finding_for
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.phases import Ended
from ilinkcap.track.state import EndedBy, Ending, Session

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
class MassDisconnect(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._group: dict[Session, Ending] = {}
        self._finding: Finding | None = None

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)

    def _ended(self, notice: Ended) -> None:
        ending = notice.ending
        if not ending.is_drop() or notice.earlier is not None:
            return
        near = {key: each for key, each in self._group.items() if abs(_apart(each, ending)) <= SECOND}
        # A group that has been reported goes on for as long as the drops do.
        if self._finding is None or not near:
            self._group, self._finding = near, None
        self._group.setdefault(ending.flow.connection.session, ending)
        endings = list(self._group.values())
        if len(endings) < _FEWEST:
            return
        joining = endings if self._finding is None else [ending]
        finding = self._finding = self._finding or self.report_apart(
            MASS_DISCONNECT, endings[0].event, "", endings[0].event.place()
        )
        _describe(finding, endings)
        for each in joining:
            finding.cite([each.event])
            _join(finding_for(each), finding)


def _apart(first: Ending, last: Ending) -> int:
    return last.event.moment() - first.event.moment()


def _join(member: Finding | None, group: Finding) -> None:
    root = None if member is None else member.chain()[-1]
    if root is not None and root.type is not MASS_DISCONNECT:
        root.follows = group


def _describe(finding: Finding, endings: list[Ending]) -> None:
    routes = [each.flow.connection.flow(directions.TO_CME).route for each in endings]
    identities = [each.flow.connection.session.identity for each in endings[:_NAMED]]
    names = [identity.name or route.src for identity, route in zip(identities, routes, strict=False)]
    more = f" and {len(endings) - _NAMED:,} more" if len(endings) > _NAMED else ""
    span = duration_text(abs(_apart(endings[0], endings[-1])))
    ways = {f"{_HOW[each.how]} from {who(each.flow)}'s side" for each in endings}
    shared = [f"Each ended with {ways.pop()}."] if len(ways) == 1 else []
    for end, endpoints in (("client", [each.src for each in routes]), ("gateway", [each.dst for each in routes])):
        addresses = {address_of(endpoint) for endpoint in endpoints}
        if len(addresses) == 1 and routes[0].has_addresses:
            shared.append(f"All had the {end} address {addresses.pop()}.")
    fate = "were reset" if all(each.how is EndedBy.RESET for each in endings) else "were lost"
    finding.headline = f"{len(endings):,} sessions {fate} within {span}"
    finding.beyond_headline = " ".join([f"They are {', '.join(names)}{more}.", *shared])
    opening = f"{len(endings):,} sessions ended abnormally within {span}: {', '.join(names)}{more}."
    finding.summary = " ".join([opening, *shared])
