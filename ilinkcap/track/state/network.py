"""What is remembered about a path that does not deliver, and about a connection's clock."""

from typing import final

from mypy_extensions import i64, mypyc_attr

from dissectors.values import SECOND
from ilinkcap.model.events import ConnectionEvent
from ilinkcap.model.message import Message


@final
class Outage:
    """One side keeps sending the same bytes, and the other does not acknowledge them."""

    def __init__(self, first_resend: ConnectionEvent) -> None:
        self.first_resend = first_resend
        self.start = first_resend.since or first_resend
        """Where the bytes were first sent, if that is known."""
        self.last_resend = first_resend
        self.resends = 1
        self.is_certain = False
        """It has gone on for longer than ordinary loss would."""
        self.healed: ConnectionEvent | None = None

    def began(self) -> i64:
        return self.start.time - self.first_resend.route.skew


@final
class ShutWindow:
    def __init__(self, shut: ConnectionEvent) -> None:
        self.shut = shut
        self.opened: ConnectionEvent | None = None


@final
@mypyc_attr(acyclic=True)
class ConnectionClock:
    """How the capture's clock has stood to CME's timestamps on one connection."""

    def __init__(self) -> None:
        self.offset: i64 = 0
        """The capture's time minus CME's."""
        self.first_index: i64 = -1
        self.last_index: i64 = -1
        """These two are the indexes of the first and last messages that have shown that offset."""
        self.sampled_at: i64 = 0
        self.last_stamp: i64 = 0
        self.doubted: Message | None = None
        """A message that came later than its timestamp allows. It was held up, or the clock has stepped."""
        self.doubted_by: i64 = 0
        self.slow_logon: tuple[Message, Message] | None = None
        """This is a slow logon and its acceptance. The first timestamp will show whether the clock has stepped."""


@final
@mypyc_attr(acyclic=True)
class QuietSpells:
    """In a quiet spell, neither side of a connection sends a message for over a second."""

    def __init__(self) -> None:
        self.last_message_at: i64 = 0
        self.latest: i64 = 0
        self.latest_end: i64 = 0
        self.longest_before: i64 = 0

    def note_message(self, moment: i64) -> None:
        if moment - self.last_message_at > SECOND and self.last_message_at != 0:
            self.longest_before = self.longest()
            self.latest, self.latest_end = moment - self.last_message_at, moment
        self.last_message_at = moment

    def longest(self) -> i64:
        return self.latest if self.latest > self.longest_before else self.longest_before
