"""A side has outstayed its keep-alive interval."""

from typing import Final, final

from dissectors import directions
from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import NOTE, WARNING, Finding, FindingType
from ilinkcap.rules.dead_path import outage_finding
from ilinkcap.rules.rule import Rule, latest
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.rules.zero_window import still_shut, window_finding
from ilinkcap.track.activity import Silence
from ilinkcap.track.state import Flow

SILENT: Final = FindingType(
    "session.silent",
    WARNING,
    title="A side outstayed its keep-alive interval",
    raised_when="A side outstayed its keep-alive interval by a fifth, or its peer reported the lapse. "
    "Never for a side that is resending, or for a step of the capture's clock. A note if the path may be at fault",
    meaning="After one interval the peer warns, and after a second it ends the session with Terminate 20.",
    advice="Send a heartbeat within each interval. Look for a pause in the client at that time.",
    source="CME's documentation of keep-alive",
)
_ADVICE_ON_CME: Final = "See whether other sessions went quiet at the same time, and ask CME about the gateway."


@final
class Silent(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Silence, self._silent)

    def _silent(self, silence: Silence) -> None:
        flow = silence.flow
        cause = window_finding(silence.window) or outage_finding(silence.outage)
        doubt = "" if cause is not None else _doubt(silence)
        severity, advice = (NOTE, "") if doubt else (WARNING, advice_on(flow))
        finding = self.report(
            SILENT,
            silence.at,
            flow,
            lambda: _words(silence, cause) + doubt,
            (who(flow), cause, severity),
            severity,
            advice,
            f"no message came from {who(flow)} within the keep-alive interval",
        )
        finding.caused_by(cause, same_advice=True)
        finding.follows = finding.follows or still_shut(flow)
        finding.cite([each for each in (silence.since, silence.witness) if each is not None and each.frame])


def advice_on(silent: Flow) -> str:
    return _ADVICE_ON_CME if silent.route.direction == directions.FROM_CME else SILENT.advice


def ongoing_silence(flow: Flow) -> Finding | None:
    finding = latest(flow, SILENT) if flow.is_silent else None
    if finding is None or finding.severity == NOTE:
        return None
    # The silence in hand may have been put down to the clock, and that finding be of an earlier one.
    return finding if finding.last.time >= flow.last.time else None


def _doubt(silence: Silence) -> str:
    """Why the path cannot be ruled out, if so."""
    flow = silence.flow
    if silence.outage is not None:
        return f" Yet {who(flow.peer)} was resending, so the path may be at fault."
    if silence.is_capture_lossy:
        return " The capture lost packets then, so it cannot rule out a dead path."
    is_watched = flow.route.captured and silence.at.time - flow.connection.opened.time > SECOND
    return "" if silence.since.frame or is_watched else " It cannot tell a silent side from a dead path."


def _words(silence: Silence, cause: Finding | None) -> str:
    flow, witness = silence.flow, silence.witness
    report = "" if witness is None else f"{who(flow.peer)} reported the lapse in {witness.where()}"
    if not silence.since.frame:
        return f"{report}; the capture has no earlier message from {who(flow)}."
    span = f"for {duration_text(silence.length())} or more after {silence.since.where()}"
    if cause is None:
        words = f"{who(flow)} sent no message {span}"
    elif silence.window is not None:
        words = f"{who(flow)} had no room to send, and no message came from it {span}"
    else:
        words = f"No message from {who(flow)} got through {span}"
    limit = f"; the keep-alive interval is {duration_text(silence.interval)}" if silence.interval else ""
    return f"{words}{limit}{report and f', and {report}'}."
