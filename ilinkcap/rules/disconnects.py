"""A connection was reset, or closed with no Terminate or Logout."""

from typing import Final, final

from dissectors.values import SECOND
from ilinkcap.model.finding import ERROR, NOTE, WARNING, FindingType
from ilinkcap.rules.rule import Rule, recent
from ilinkcap.rules.silence import SILENT
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.phases import Ended, ResetAfterEnding
from ilinkcap.track.state import EndedBy

RESET: Final = FindingType(
    "tcp.reset",
    ERROR,
    title="The connection was reset",
    raised_when="The connection was reset. A note after Terminate or Logout",
    meaning="A socket was closed with data unread, its process died, or a device in between ended the connection.",
    advice="Look for a crash or restart on that side, or a firewall that ends connections.",
    ends_connection=True,
)
DISCONNECTED: Final = FindingType(
    "session.disconnected",
    WARNING,
    title="The connection closed without Terminate or Logout",
    raised_when="The connection closed with no Terminate or Logout. A note if the capture may have missed one",
    meaning="Cancel on disconnect acts on a connection that is lost like this, and not on an orderly logout.",
    advice="Look for a crash or restart on that side.",
    source="CME's documentation of cancel on disconnect",
    ends_connection=True,
)


@final
class Disconnects(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)
        on.notice(ResetAfterEnding, self._reset_after_ending)

    def _reset_after_ending(self, notice: ResetAfterEnding) -> None:
        summary = f"{who(notice.flow)} reset the connection in {notice.reset.where()}."
        self.report(RESET, notice.reset, notice.flow, lambda: summary, (who(notice.flow), NOTE), NOTE, "")

    def _ended(self, notice: Ended) -> None:
        ending = notice.ending
        event, flow = ending.event, ending.flow
        if ending.how is EndedBy.RESET:
            summary = f"{who(flow)} reset the connection in {event.where()}, with no Terminate or Logout."
            finding = self.report(RESET, event, flow, lambda: summary, who(flow))
        elif ending.how is EndedBy.CLOSE:
            seen = "no Terminate or Logout was sent" if ending.is_fault else "the capture has no Terminate or Logout"
            summary = f"{who(flow)} closed the connection in {event.where()}; {seen}."
            severity, advice = (WARNING, DISCONNECTED.advice) if ending.is_fault else (NOTE, "")
            finding = self.report(DISCONNECTED, event, flow, lambda: summary, (who(flow), severity), severity, advice)
        else:
            return
        finding.follows = finding.follows or recent(
            flow.connection, SILENT, event.time - 2 * ending.keep_alive - SECOND
        )
