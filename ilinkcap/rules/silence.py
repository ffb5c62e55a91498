"""A side has outstayed its keep-alive interval."""

from typing import Final, final

from dissectors import directions
from dissectors.values import duration_text
from ilinkcap.model.finding import WARNING, FindingType
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.activity import FellSilent

SILENT: Final = FindingType(
    "session.silent",
    WARNING,
    title="A side outstayed its keep-alive interval",
    raised_when="A side outstayed its keep-alive interval by a fifth, or its peer reported the lapse",
    meaning="After one interval the peer warns, and after a second it ends the session with Terminate 20.",
    advice="Send a heartbeat within each interval. Look for a pause in the client at that time.",
    source="CME's documentation of keep-alive",
)
_ADVICE_ON_CME: Final = "Check the network path from CME, and whether other sessions went quiet at the same time."


@final
class Silence(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(FellSilent, self._silent)

    def _silent(self, notice: FellSilent) -> None:
        flow = notice.flow
        advice = _ADVICE_ON_CME if flow.route.direction == directions.FROM_CME else None
        finding = self.report(SILENT, notice.at, flow, lambda: _words(notice), who(flow), advice=advice)
        if flow.last.frame:
            finding.cite([flow.last])


def _words(notice: FellSilent) -> str:
    flow, witness = notice.flow, notice.witness
    report = "" if witness is None else f"{who(flow.peer)} reported the lapse in {witness.where()}"
    if not flow.last.frame:
        return f"{report}; the capture has no earlier message from {who(flow)}."
    limit = f"; the keep-alive interval is {duration_text(notice.interval)}" if notice.interval else ""
    silence = f"{duration_text(notice.at.time - flow.last.time)} or more after {flow.last.where()}"
    return f"{who(flow)} sent nothing for {silence}{limit}{report and f', and {report}'}."
