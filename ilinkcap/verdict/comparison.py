"""Finds what three or more occurrences of a problem share, and the healthy traffic lacks."""

from dataclasses import dataclass
from statistics import median
from typing import Final

from dissectors import directions, kinds
from dissectors.values import SECOND
from ilinkcap.model.route import address_of
from ilinkcap.rules.repeats import FEWEST, Occurrence, Repeats, least_lost_size
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT
from ilinkcap.track.session.availability import serving_connection
from ilinkcap.track.state.counts import MessageCounts
from ilinkcap.track.state.sessions import Connection, Session
from ilinkcap.verdict.links import Linked
from ilinkcap.verdict.problems import Problem

_SHORTEST_IDLE: Final = 5 * SECOND


@dataclass
class Shared:
    """The fields are the keys of a problem's `shared`."""

    client: str | None = None
    gateway: str | None = None
    idle_seconds: int | None = None
    after: str | None = None
    least_bytes: int | None = None
    ttl: int | None = None

    def record(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def is_more_than_addresses(self) -> bool:
        return bool(self.record().keys() - {"client", "gateway"})


class Comparison:
    def __init__(self, sessions: list[Session], repeats: Repeats, counts: MessageCounts) -> None:
        self._sessions = sessions
        self._repeats = repeats
        self._counts = counts

    def of(self, problem: Problem) -> Shared:
        links = problem.root.links
        if problem.root.type is MASS_DISCONNECT:
            links = [each for each in problem.links if each.earlier in links]
        links = [each for each in links if each.finding.endpoints]
        occurrences = [each for link in links for each in self._repeats.occurrences.get(link.finding, [])]
        count, shared = sum(each.finding.count for each in links), Shared(least_bytes=least_lost_size(occurrences))
        if count < FEWEST or problem.is_about_capture():
            return shared
        healthy = self._healthy(problem)
        shared.client, shared.gateway = (_address(links, healthy, end) for end in (0, 1))
        if len(occurrences) >= FEWEST:
            hosts = {address_of(each.finding.endpoints[0]) for each in links}
            shared.idle_seconds = _idle_seconds(occurrences, [each for each in healthy if _ends(each)[0] in hosts])
            shared.after = None if shared.idle_seconds else self._after(occurrences, count)
            ttls = {each.foreign_ttl for each in occurrences}
            shared.ttl = ttls.pop() or None if len(ttls) == 1 else None
        return shared

    def _healthy(self, problem: Problem) -> list[Connection]:
        """Gives the connections of the other sessions that worked once the problem had begun."""
        hit = {owner for each in problem.links if not each.is_aside() for owner in each.owners()}
        start, found = problem.root.start().time, []
        for session in self._sessions:
            connection = serving_connection(session)
            if connection is None or session.identity in hit or not connection.flows[0].route.has_addresses:
                continue
            # A session that asks for nothing is no proof that requests pass.
            signs = (
                [connection.flow(directions.FROM_CME).last]
                if not problem.failed or problem.cut_off
                else [*session.last_accepted]
            )
            if any(each is not None and each.time > start for each in signs):
                found.append(connection)
        return found

    def _after(self, occurrences: list[Occurrence], count: int) -> str | None:
        """A type that mostly passes without harm explains nothing."""
        last = [each.after for each in occurrences]
        if last[0] is None or any(
            each is None or (each.name, each.kind) != (last[0].name, last[0].kind) for each in last
        ):
            return None
        seen = min(self._counts.types().get(last[0].name, 0), self._counts.of_kind(last[0].kind))
        return last[0].name if 2 * seen <= 3 * count and last[0].kind is not kinds.HEARTBEAT else None


def _ends(connection: Connection) -> tuple[str, str]:
    route = connection.flow(directions.TO_CME).route
    return address_of(route.src), address_of(route.dst)


def _address(links: list[Linked], healthy: list[Connection], end: int) -> str | None:
    addresses = {address_of(each.finding.endpoints[end]) for each in links}
    others = {_ends(each)[end] for each in healthy}
    return addresses.pop() if len(addresses) == 1 and others and not addresses & others else None


def _idle_seconds(occurrences: list[Occurrence], neighbours: list[Connection]) -> int | None:
    """A quiet spell is no cause if connections of the same hosts have come through one as long."""
    usual = median(int(each.idle) for each in occurrences)
    survived = max([*(int(each.survived) for each in occurrences), *(int(each.quiet.longest()) for each in neighbours)])
    is_alike = all(abs(int(each.idle) - usual) <= max(usual / 10, SECOND) for each in occurrences)
    return round(usual / SECOND) if is_alike and usual >= _SHORTEST_IDLE and survived < 0.9 * usual else None
