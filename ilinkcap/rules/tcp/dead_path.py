"""One side keeps resending, and nothing acknowledges it."""

from typing import Final, final

from dissectors import directions
from dissectors.values import counted, duration_text
from ilinkcap.model.finding import ERROR, NOTE, WARNING, Finding, FindingType, Outcome
from ilinkcap.model.route import address_of
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule, finding_for
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.network.path import OutageChanged
from ilinkcap.track.state.network import Outage
from ilinkcap.track.state.sessions import Connection, Flow

UNACKNOWLEDGED: Final = FindingType(
    "tcp.unacknowledged",
    ERROR,
    title="The path does not deliver",
    raised_when="A side resends the same bytes three times over a second or more, into an open window, with no "
    "acknowledgement. A warning if it heals",
    meaning="TCP acknowledges even for a program that has stalled. So the path is dead, or the other host is down.",
    advice="Check the links, routes and firewalls between the two at that time, and that the other host was up.",
    harms_connection=True,
)
_MTU_ADVICE: Final = "Check the path's MTU first, since the segment is large; then its routes and firewalls."
_ONE_WAY_ADVICE: Final = "Check the routes and firewalls in that one direction."
_LARGE_SEGMENT: Final = 1200


@final
class DeadPath(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(OutageChanged, self._changed)

    def _changed(self, notice: OutageChanged) -> None:
        outage, flow = notice.outage, notice.flow
        finding = outage_finding(outage)
        if finding is None:
            direction = flow.route.direction
            finding = self.report(UNACKNOWLEDGED, outage.first_resend, flow, notice, _describe, direction, apart=outage)
            self.context.repeats.add_occurrence(finding, outage.first_resend, flow)
        elif outage.healed is None and outage.last_resend.size >= _LARGE_SEGMENT and _is_peer_heard(outage, flow):
            self.context.repeats.add_occurrence(finding, outage.last_resend, flow)


def _is_peer_heard(outage: Outage, flow: Flow) -> bool:
    return flow.peer.last.frame != 0 and flow.peer.last_moment() > outage.first_resend.moment()


def _describe(notice: OutageChanged, outcome: Outcome) -> Words:
    outage, flow = notice.outage, notice.flow
    start, last, healed = outage.start, outage.last_resend, outage.healed
    resends = counted(outage.resends - (start is outage.first_resend), "resend")
    span = duration_text(max(last.time - start.time, 0))
    unheard = f", and no acknowledgement from {who(flow.peer)}" if healed is None else ""
    words = Words(
        f"{who(flow)} kept sending the bytes of {start.where()}: {resends} in {span}{unheard}.",
        headline=f"The path did not deliver what {who(flow)} sent",
        evidence=[start, healed or last],
    )
    if healed is not None:
        length = duration_text(max(healed.moment() - outage.began(), 0))
        words.add(Words(f"The outage lasted {length}, until {who(flow.peer)} acknowledged them in {healed.where()}."))
        words.severity, words.until = WARNING, healed
    elif _is_peer_heard(outage, flow):
        is_large = last.size >= _LARGE_SEGMENT
        failed = f"segments of {counted(last.size, 'byte')}" if is_large else f"the path to {who(flow.peer)}"
        words.add(
            Words(f"Messages from {who(flow.peer)} still came ({flow.peer.last.where()}), so only {failed} failed.")
        )
        words.advice = _MTU_ADVICE if is_large else _ONE_WAY_ADVICE
    elif flow.route.direction == directions.FROM_CME:
        host = address_of(flow.route.dst)
        words.advice = f"Check that host {host} was up at that time, and then the links, routes and firewalls to it."
    return words


def outage_finding(outage: Outage | None) -> Finding | None:
    return None if outage is None else outage.first_resend.finding_of(UNACKNOWLEDGED)


def trouble_of(connection: Connection | None) -> Finding | None:
    """What reports the loss of a connection, or else the outage that it was left in."""
    if connection is None:
        return None
    ending, outage = finding_for(connection.ending), outage_finding(connection.unhealed_outage())
    return outage if ending is None or (ending.severity == NOTE and outage is not None) else ending
