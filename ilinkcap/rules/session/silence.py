"""One side has been silent for longer than its keep-alive interval."""

from typing import Final, final

from dissectors import directions
from dissectors.pdu import FIX
from dissectors.values import MILLISECOND, SECOND, duration_text
from ilinkcap.model.finding import NOTE, WARNING, Finding, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.model.route import address_of
from ilinkcap.model.words import POSSIBLE, SHOWN, Words
from ilinkcap.rules.rule import Context, Rule, latest
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.rules.tcp.dead_path import outage_finding
from ilinkcap.rules.tcp.zero_window import still_shut, window_finding
from ilinkcap.rules.wording import who
from ilinkcap.track.network.activity import Silence, longest_pause
from ilinkcap.track.state.sessions import Connection, Flow, Phase

SILENT: Final = FindingType(
    "session.silent",
    WARNING,
    title="One side was silent for too long",
    raised_when="One side was silent for 1.2 keep-alive intervals, or its peer reported the lapse. "
    "In live input, also both sides at once. "
    "Never for a side that is resending, or for a step of the capture's clock. A note if the path may be at fault",
    meaning="After one interval the peer warns, and after a second it ends the session with Terminate 20.",
    advice="Send a heartbeat within each interval. Look for a pause in the client at that time.",
    source="CME's documentation of keep-alive",
    harms_connection=True,
)
_ADVICE_ON_CME: Final = "See whether other sessions went quiet at the same time, and ask CME about the gateway."
_ADVICE_ON_BOTH: Final = "Check that the capture is still running. If it is, look for a dead link or host."
LONGEST_INTERVAL: Final = 65_534 * MILLISECOND
"""This is the most that an iLink 3 logon can ask for. It stands in if the capture lacks the logon."""


@final
class Silent(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Silence, self._silent)

    def _silent(self, silence: Silence) -> None:
        flow = silence.flow
        cause = window_finding(silence.window) or outage_finding(silence.outage)
        is_in_doubt = cause is None and (
            silence.outage is not None or silence.is_capture_lossy or _is_unwatched(silence)
        )
        finding = self.report(
            SILENT,
            silence.at,
            flow,
            silence,
            _describe,
            who(flow),
            severity=NOTE if is_in_doubt else WARNING,
            cause=cause,
            follows=still_shut(flow),
        )
        finding.cite([each for each in (silence.since, silence.witness) if each is not None and each.frame])


@final
class WhollySilent(Rule):
    """A silence is otherwise noticed at the connection's next message, for which a monitor cannot wait."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._sweeps: dict[Connection, int] = {}
        """This counts the sweeps in a row that have found each connection silent."""

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Sweep, self._sweep)

    def _sweep(self, sweep: Sweep) -> None:
        if sweep.is_final:  # A connection may simply drop out of a capture that has ended.
            return
        earlier, self._sweeps = self._sweeps, {}
        for session in self.context.trackers.sessions.all:
            for connection in filter(_owes_heartbeats, session.connections):
                length = self.context.trackers.waiting.time_silent(connection, sweep.now)
                if length > longest_pause(connection.keep_alive or LONGEST_INTERVAL):
                    self._sweeps[connection] = earlier.get(connection, 0) + 1
                    if self._sweeps[connection] == 2:  # The first may be from a step of the clock.
                        self._report(connection, length)

    def _report(self, connection: Connection, length: int) -> None:
        flow = connection.latest_flow()
        facts = (flow.last.place(), length, connection.keep_alive)
        self.report(SILENT, flow.last, flow, facts, _describe_whole_silence, WhollySilent)


def _describe_whole_silence(facts: tuple[Place, int, int], outcome: Outcome) -> Words:
    since, length, interval = facts
    return Words(
        f"The connection has gone silent: no message came from either side in the {duration_text(length)} "
        f"after {since.where()}.",
        f"The keep-alive interval is {duration_text(interval)}." if interval else "",
        headline="No message came from either side",
        advice=_ADVICE_ON_BOTH,
    )


def _owes_heartbeats(connection: Connection) -> bool:
    """Logs often leave heartbeats out. A dead path or undecoded bytes have findings of their own."""
    is_up = connection.phase is Phase.ESTABLISHED or connection.phase is Phase.JOINED
    if not is_up or connection.closer is not None or connection.replaced_by is not None:
        return False
    is_watched = all(flow.route.has_addresses and not flow.has_unseen_bytes for flow in connection.flows)
    has_spoken = connection.session.protocol != FIX and any(flow.last.frame for flow in connection.flows)
    return is_watched and has_spoken and connection.unhealed_outage() is None


def advice_on(silent: Flow) -> str:
    return _ADVICE_ON_CME if silent.route.direction == directions.FROM_CME else SILENT.advice


def ongoing_silence(flow: Flow) -> Finding | None:
    finding = latest(flow, SILENT) if flow.is_silent else None
    if finding is None or finding.severity == NOTE:
        return None
    # The silence in hand may have been put down to the clock, and that finding be of an earlier one.
    return finding if finding.last.time >= flow.last.time else None


def _is_unwatched(silence: Silence) -> bool:
    flow = silence.flow
    return not silence.since.frame and not (
        flow.route.captured and silence.at.time - flow.connection.opened.time > SECOND
    )


def _describe(silence: Silence, outcome: Outcome) -> Words:
    flow, is_in_doubt = silence.flow, outcome.finding.severity == NOTE
    call = silence.witness or silence.at
    is_gone = isinstance(call, Message) and outcome.cause is None and has_vanished(flow, call)
    return Words(
        _words(silence, outcome.cause),
        _doubt(silence) if is_in_doubt else f"Its TCP did not acknowledge {call.where()} either." * is_gone,
        headline=f"No message came from {who(flow)} within the keep-alive interval",
        advice="" if is_in_doubt else outcome.advice_or(advice_if_vanished(flow) if is_gone else advice_on(flow)),
        certainty=POSSIBLE if is_in_doubt else SHOWN,
    )


def has_vanished(silent: Flow, call: Message) -> bool:
    """A stalled program's TCP still acknowledges. So if the peer's message was never acknowledged, more has failed."""
    last = silent.connection.last_packet
    has_waited = max(silent.peer.last.time, 0 if last is None else last.time) - call.time >= SECOND
    is_watched = call.route is silent.peer.route and call.route.has_addresses and silent.route.captured
    return is_watched and has_waited and not call.is_acknowledged()


def advice_if_vanished(silent: Flow) -> str:
    return f"Check that {address_of(silent.route.src)} was up at that time, and then the path to it."


def _doubt(silence: Silence) -> str:
    """Says why the path cannot be ruled out."""
    if silence.outage is not None:
        return f"Yet {who(silence.flow.peer)} was resending, so the path may be at fault."
    if silence.is_capture_lossy:
        return "The capture lost packets then, so it cannot rule out a dead path."
    return "It cannot tell a silent side from a dead path."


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
