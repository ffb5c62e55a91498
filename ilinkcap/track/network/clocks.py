"""Holds the capture's clock against CME's, and finds its offset and its steps.

CME stamps a response after the request passed the capture point and before the response did, which bounds the offset
from both sides. A message with no request bounds it from one side only, since it may have been held up on its way.
"""

from typing import Final, final

from mypy_extensions import i64

from dissectors import tags
from dissectors.values import EARLIEST_STAMP, LATEST_STAMP, MILLISECOND, SECOND
from ilinkcap.model.message import Message
from ilinkcap.model.place import Source
from ilinkcap.track.state.notices import Notice, Notices
from ilinkcap.track.state.sessions import Flow

SMALLEST_STEP: Final = 500 * MILLISECOND
LOGON_AGE_LIMIT: Final = 5 * SECOND
_SAMPLE_INTERVAL: Final = 250 * MILLISECOND
_REMEMBERED_STEPS: Final = 64


@final
class Step(Notice):
    """The capture's clock has jumped, somewhere between two messages. Posted again if it is measured better."""

    def __init__(self, size: i64, after_index: i64, shown_by: Message, is_measured: bool) -> None:
        self.size = size
        self.after_index = after_index
        self.shown_by = shown_by
        self.is_measured = is_measured
        """Whether it was measured against CME's clock. If not, the step is at least as large as `size`."""


@final
class ClockRead(Notice):
    """A connection has shown for the first time how far the capture's clock is ahead of CME's."""

    def __init__(self, offset: int, client_offset: int, shown_by: Message, cme: Flow, is_stamp: bool) -> None:
        self.offset = offset
        self.client_offset = client_offset
        """This is the offset for the client's packets, which may have a clock of their own."""
        self.shown_by = shown_by
        self.cme = cme
        self.is_stamp = is_stamp
        """If not, it is the age of a logon that CME accepted, and right only to within 5 s."""


@final
class SlowLogon(Notice):
    """CME took long to accept a logon, and the clock is not to blame."""

    def __init__(self, logon: Message, ack: Message, client: Flow) -> None:
        self.logon = logon
        self.ack = ack
        self.client = client


@final
class Clocks:
    def __init__(self, notices: Notices) -> None:
        self.steps: list[Step] = []
        self.offsets: dict[Source, int] = {}
        """The latest that CME's timestamps have shown in each input, for the client's packets."""
        self._notices = notices

    def is_due(self, message: Message, cme: Flow) -> bool:
        return _is_timed(message) and not 0 <= message.time - cme.connection.clock.sampled_at < _SAMPLE_INTERVAL

    def sample(self, message: Message, cme: Flow) -> bool:
        """Takes a message from CME. Tells whether the clock is now accounted for up to it."""
        pdu, clock = message.pdu, cme.connection.clock
        sent = pdu.sent_at()
        if not EARLIEST_STAMP < sent < LATEST_STAMP or sent == clock.last_stamp or not _is_prompt(message, cme):
            return False
        stamp: i64 = sent
        clock.sampled_at, clock.last_stamp = message.time, stamp
        most = message.time - stamp
        request = message.request if message.first_response else None
        trip = LATEST_STAMP if request is None else max(message.moment() - request.moment(), 0)
        # Some iLink 2 timestamps have whole seconds only.
        slack = SMALLEST_STEP + (SECOND if pdu.is_tag_value else 0)
        change = most - clock.offset
        client_offset = (
            most - cme.route.skew + cme.peer.route.skew if request is None or trip > slack else request.time - stamp
        )
        if clock.first_index < 0:
            if trip > slack and not self._is_confirmed(message, cme, most, slack):
                return False
            clock.first_index = message.index
            if clock.slow_logon is not None:
                self._check_logon(clock.slow_logon[0], clock.slow_logon[1], client_offset, cme)
            self._notices.append(ClockRead(most, client_offset, message, cme, True))
        elif change < -slack:
            self._step(Step(change, clock.last_index, message, True))
        elif change > slack:
            is_sent_after_doubt = (
                request is not None and clock.doubted is not None and clock.doubted.index < request.index
            )
            if trip > slack and is_sent_after_doubt and change < trip + slack:
                clock.doubted, clock.doubted_by = message, change
                return False  # After a step, the next round trip would be short again.
            if trip > slack and not self._is_confirmed(message, cme, change, slack):
                return False
            first = clock.doubted if -slack < change - clock.doubted_by < slack else None
            self._step(Step(change, clock.last_index, first or message, True))
        clock.offset, clock.last_index, clock.doubted = most, message.index, None
        self.offsets[message.source] = client_offset
        return True

    def _is_confirmed(self, message: Message, cme: Flow, lateness: i64, slack: i64) -> bool:
        """Messages that were held up come in a burst. One that is just as late, a while after, shows the clock."""
        clock = cme.connection.clock
        if lateness <= slack:
            return True
        if clock.doubted is not None and -slack < lateness - clock.doubted_by < slack:
            return message.time - clock.doubted.time > 2 * slack
        clock.doubted, clock.doubted_by = message, lateness
        return False

    def _check_logon(self, logon: Message, ack: Message, client_offset: int, cme: Flow) -> None:
        """If the capture's clock has gained on the logon's timestamp just what its answer took, it has stepped."""
        trip = int(ack.moment() - logon.moment())
        if abs(client_offset - apparent_age(logon) - trip) < trip // 2:
            self._step(Step(trip, logon.index, ack, True))
        else:
            self._notices.append(SlowLogon(logon, ack, cme.peer))

    def ran_backwards(self, message: Message, flow: Flow) -> None:
        """Takes a message that was captured well before its flow's last one."""
        if _is_timed(message) and not message.is_disordered() and not flow.route.is_copied:
            self._step(Step(message.time - flow.last.time, flow.last_index, message, False))

    def _step(self, step: Step) -> None:
        """Each connection finds the same step for itself."""
        for known in self.steps:
            if known.shown_by.index > step.after_index and (known.size > 0) == (step.size > 0):
                known.after_index = max(known.after_index, step.after_index)
                if step.is_measured and not known.is_measured:
                    known.size, known.is_measured = step.size, True
                    self._notices.append(known)
                return
        self.steps = [*self.steps[-_REMEMBERED_STEPS:], step]
        self._notices.append(step)

    def logon_accepted(self, logon: Message, ack: Message, cme: Flow) -> None:
        stamp = logon.pdu.number(tags.REQUEST_TIMESTAMP)
        if not EARLIEST_STAMP < stamp < LATEST_STAMP or not _is_timed(logon):
            return
        if ack.moment() - logon.moment() > SMALLEST_STEP:
            cme.connection.clock.slow_logon = (logon, ack)
        if ack.source not in self.offsets:
            age = apparent_age(logon)
            self._notices.append(ClockRead(age, age, ack, cme, False))

    def stepped(self, after_index: int, before_index: int, flow: Flow | None = None) -> int:
        """How far the clock may have jumped between two messages. With `flow`, a step that is still in doubt counts."""
        sizes = [
            int(step.size)
            for step in self.steps
            if step.after_index < before_index and after_index < step.shown_by.index
        ]
        clock = None if flow is None else flow.connection.clock
        if (
            clock is not None
            and clock.doubted is not None
            and clock.first_index >= 0
            and after_index < clock.doubted.index
        ):
            sizes.append(int(clock.doubted_by))
        return max(sizes, key=abs, default=0)


def _is_timed(message: Message) -> bool:
    """Whether the message was timed by a clock of the input's own."""
    return message.has_time() and not message.route.is_timed_by_sender and not message.is_repeat


def apparent_age(logon: Message) -> int:
    return int(logon.time) - logon.pdu.number(tags.REQUEST_TIMESTAMP)


def _is_prompt(message: Message, cme: Flow) -> bool:
    """Whether nothing is known to have come between the message's timestamp and its capture."""
    if message.pdu.is_replay() or message.is_disordered() or cme.connection.replaced_by is not None:
        return False
    window = cme.peer.shut_window
    return window is None or (window.opened is not None and message.moment() - window.opened.moment() > SECOND)
