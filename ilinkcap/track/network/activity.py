"""When each side last sent a message, and whether it has been silent for longer than its keep-alive interval.

A step of the capture's clock looks like a silence. So unless the peer reports the lapse, a silence is held back until
CME's next timestamp has vouched for the clock, or until the connection or the capture ends.
"""

from typing import Final, final

from mypy_extensions import i64

from dissectors import kinds
from dissectors.values import SECOND
from ilinkcap.model.events import Event
from ilinkcap.model.message import Message
from ilinkcap.track.network.clocks import SMALLEST_STEP, Clocks
from ilinkcap.track.state.network import Outage, ShutWindow
from ilinkcap.track.state.notices import Notice, Notices
from ilinkcap.track.state.sessions import Connection, Flow

_MOST_HELD: Final = 16
_LIVE_PATIENCE: Final = 2 * SECOND


@final
class Silence(Notice):
    def __init__(self, flow: Flow, at: Event, index: i64) -> None:
        self.flow = flow
        self.since = flow.last.place()
        self.since_index = flow.last_index
        self.at = at
        self.index = index
        """This is the index of the message at which the silence was noticed, or else of the next."""
        self.interval = flow.connection.keep_alive
        self.witness: Message | None = None
        """The peer's message that reports the lapse."""
        self.outage: Outage | None = None
        self.window: ShutWindow | None = None
        """This and `outage` are what may have kept it from being heard."""
        self.is_corroborated = False
        """The peer has kept its own rhythm meanwhile, so the time has really passed."""
        self.is_capture_lossy = flow.peer.has_unseen_bytes or flow.peer.lost_before > flow.last_index >= 0
        """The capture has lost the peer's packets meanwhile, so it may have lost resends into a dead path too."""
        self.step = 0
        """How much of it a step of the clock may account for."""

    def length(self) -> int:
        return self.at.moment() - (self.since.time - self.flow.route.skew) - max(self.step, 0)


@final
class UnexplainedPause(Notice):
    """Nothing was captured for longer than the interval, and nobody complained."""

    def __init__(self, silence: Silence) -> None:
        self.silence = silence


def longest_pause(interval: i64) -> i64:
    return interval + interval // 5  # a heartbeat that is sent on time may arrive a little late


@final
class Activity:
    def __init__(self, notices: Notices, clocks: Clocks) -> None:
        self.held: dict[Connection, list[Silence]] = {}
        self._notices = notices
        self._clocks = clocks

    def count(self, message: Message, flow: Flow) -> None:
        session = flow.connection.session
        session.messages += 1
        if message.rejects is not None:
            session.rejects += 1
        if message.pdu.version != flow.version:
            flow.version = message.pdu.version
            session.versions.add(flow.version)
        if message.time < flow.last.time - SMALLEST_STEP:
            self._clocks.ran_backwards(message, flow)

    def check(self, at: Event, flow: Flow, index: i64) -> None:
        """Looks at both flows of the connection, if its keep-alive interval applies."""
        if not flow.connection.keep_alive or flow.connection.replaced_by is not None:
            return
        since = at.moment() - longest_pause(flow.connection.keep_alive)
        if flow.last_moment() < since and flow.last.frame != 0:
            self._overran(flow, at, index, since)
        if flow.peer.last_moment() < since and flow.peer.last.frame != 0:
            self._overran(flow.peer, at, index, since)

    def _overran(self, flow: Flow, at: Event, index: i64, since: i64) -> None:
        if not flow.route.has_addresses and flow.prompted_by is None:  # many logs leave out heartbeats
            return
        established = flow.connection.established
        silence = (
            None if established is not None and established.moment() >= since else self._silence_of(flow, at, index)
        )
        if silence is None:
            return
        if flow.prompted_by is not None:
            self._confirm(silence, flow.prompted_by)
            return
        held = self.held.setdefault(flow.connection, [])
        silence.is_corroborated = flow.peer.last.frame != 0 and flow.peer.last_moment() >= since
        for other in held:
            if other.flow is flow.peer and other.index > silence.since_index:
                other.is_corroborated = silence.is_corroborated = False
        held.append(silence)
        if len(held) > _MOST_HELD:
            self._decide(held.pop(0), False)

    def _silence_of(self, flow: Flow, at: Event, index: i64) -> Silence | None:
        """Gives None if the silence has been noticed already, or if the side is known to have been sending."""
        since = at.moment() - max(flow.connection.keep_alive, SECOND)
        if flow.is_silent or flow.has_unseen_bytes or flow.is_overdue or _lasts_past(flow.outage, since):
            return None
        if flow.route.is_excerpt or not (at.time or flow.route.has_addresses):
            return None
        flow.is_silent = True
        silence = Silence(flow, at, index)
        if _lasts_past(flow.peer.outage, since):
            silence.outage = flow.peer.outage
        window = flow.peer.shut_window
        if window is not None and (window.opened is None or window.opened.moment() > since):
            # A window that shut only after a heartbeat was due does not excuse its lack.
            due = flow.last_moment() + longest_pause(silence.interval)
            is_in_time = not silence.interval or window.shut.moment() <= due
            silence.window = window if is_in_time else None
        return silence

    def lapse_reported(self, witness: Message, flow: Flow) -> None:
        """The peer of `flow` says that it has heard nothing."""
        held = self.held.get(flow.connection, [])
        silence = next((each for each in held if each.flow is flow and each.since_index == flow.last_index), None)
        if silence is not None:
            held.remove(silence)
        elif not flow.last.frame or witness.moment() - flow.last_moment() >= (
            flow.connection.keep_alive * 9 // 10 or SECOND
        ):
            silence = self._silence_of(flow, witness, witness.index)
        if silence is not None:
            flow.prompted_by = witness
            self._confirm(silence, witness)

    def tested(self, test_request: Message, flow: Flow) -> None:
        """A TestRequest may be routine, so it reports a lapse only if one is due, and only once that is certain."""
        interval = flow.connection.keep_alive
        if flow.is_silent:
            self.lapse_reported(test_request, flow)
        elif interval and test_request.moment() - flow.last_moment() >= interval:
            flow.prompted_by = test_request

    def _confirm(self, silence: Silence, witness: Message) -> None:
        silence.witness = witness
        silence.step = self._clocks.stepped(silence.since_index, silence.index, silence.flow)
        if witness.pdu.kind is not kinds.TEST_REQUEST or silence.length() > silence.interval:
            self._notices.append(silence)

    def settle(self, connection: Connection, is_clock_checked: bool) -> None:
        for silence in self.held.pop(connection, []):
            is_spanned = 0 <= connection.clock.first_index <= min(silence.since_index + 1, silence.index - 1)
            self._decide(silence, is_clock_checked and is_spanned)

    def settle_overdue(self, now: i64) -> None:
        """Live input cannot wait for a timestamp that may never come."""
        for connection, held in list(self.held.items()):
            if not held or now - held[-1].at.time > _LIVE_PATIENCE:
                self.settle(connection, False)

    def _decide(self, silence: Silence, is_clock_checked: bool) -> None:
        silence.step = self._clocks.stepped(silence.since_index, silence.index, silence.flow)
        if silence.length() <= longest_pause(silence.interval):
            return
        is_hindered = silence.window is not None or (silence.outage is not None and silence.outage.is_certain)
        # A small step fits between the peer's heartbeats without disturbing their rhythm.
        is_beyond_doubt = silence.is_corroborated and 2 * silence.length() > 3 * silence.interval
        has_stalled = silence.flow.shut_window is not None and silence.flow.shut_window.opened is None
        if is_clock_checked or is_beyond_doubt or is_hindered or has_stalled:
            self._notices.append(silence)
        elif silence.flow.peer.prompted_by is None:
            self._notices.append(UnexplainedPause(silence))

    def passed(self, message: Message, flow: Flow) -> None:
        # A message that waited behind a hole is older than the one that filled it.
        if message.time >= flow.last.time or not message.is_disordered():
            flow.last.move_to(message)
        flow.last_index, flow.last_pdu = message.index, message.pdu
        flow.connection.quiet.note_message(message.moment())
        flow.is_silent, flow.prompted_by = False, None


def _lasts_past(outage: Outage | None, moment: i64) -> bool:
    return outage is not None and (outage.healed is None or outage.last_resend.moment() > moment)
