"""The sessions that the main problems hit."""

from collections.abc import Iterable
from typing import Final, TypeVar

from dissectors import directions
from dissectors.pdu import ABSENT
from ilinkcap.model.session import SessionIdentity
from ilinkcap.rules.rule import Context
from ilinkcap.summaries.analysis import AffectedSession, SessionView
from ilinkcap.summaries.groups import Group
from ilinkcap.summaries.timeline import joined
from ilinkcap.track.state.sessions import Connection, Session
from ilinkcap.verdict.judgement import Verdict
from ilinkcap.verdict.links import Linked

_MOST_SESSIONS: Final = 16
_T = TypeVar("_T")


def affected_sessions(
    verdict: Verdict, views: dict[Session, SessionView], groups: list[Group], context: Context
) -> tuple[list[AffectedSession], int]:
    """Gives the sessions of the highest-ranking problems, and the number of all affected sessions."""
    if not views:
        return [], 0
    hits: dict[SessionIdentity, list[tuple[int, Linked]]] = {}
    for number, problem in enumerate(verdict.ranking.problems, 1):
        if problem not in verdict.ranking.scattered and not problem.is_about_capture():
            for link in problem.links:
                for owner in link.owners():
                    hits.setdefault(owner, []).append((number, link))
    sessions = [each for each in views if each.identity in hits]
    sessions.sort(key=lambda each: (hits[each.identity][0][0], not views[each].is_down, views[each].label))
    shown = [_affected(each, views[each], hits[each.identity], groups, context) for each in sessions[:_MOST_SESSIONS]]
    return shown, len(sessions)


def _affected(
    session: Session, view: SessionView, hits: list[tuple[int, Linked]], groups: list[Group], context: Context
) -> AffectedSession:
    findings = [link.finding for _, link in hits]
    own = [
        each for each in findings if each.owner is not None and each.owner.resolved() is session.identity
    ] or findings
    start, end = min(each.at.time for each in own), max(each.last.time for each in own)
    endpoints = {endpoint for each in own for endpoint in each.endpoints}
    connections = [each for each in session.connections if _endpoints(each) <= endpoints] or session.connections[-1:]
    routes = [each.flow(directions.TO_CME).route for each in connections if each.flows[0].route.has_addresses]
    # The accounts of the failed requests matter most. Without any, the session's latest requests stand in.
    requests = [request for each in own for request in context.repeats.requests.get(each, [])]
    requests = requests or [each for each in session.last_accepted if each is not None]
    parties = context.trackers.parties
    rejects = [each.rejects for each in groups if each.owner is not None and each.owner.resolved() is session.identity]
    return AffectedSession(
        view,
        _distinct(number for number, _ in hits),
        start,
        end,
        _distinct(each.uuid for each in connections if each.uuid != ABSENT),
        _distinct(each.src for each in routes),
        _distinct(each.dst for each in routes),
        sorted({account for each in requests for account in each.accounts() or [parties.account_in(each)] if account}),
        joined(rejects).counts(),
    )


def _endpoints(connection: Connection) -> set[str]:
    return {each.route.src for each in connection.flows}


def _distinct(values: Iterable[_T]) -> list[_T]:
    return list(dict.fromkeys(values))
