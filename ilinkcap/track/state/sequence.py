"""What is remembered about sequence numbers."""

from typing import Final, final

from mypy_extensions import mypyc_attr

from dissectors.pdu import ABSENT
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place

_MAX_RUNS: Final = 4096


@final
@mypyc_attr(acyclic=True)
class SeenNumbers:
    """The numbers that the capture has shown, as runs, and those that it should have."""

    def __init__(self) -> None:
        self._first = self._last = ABSENT - 1
        self._earlier: list[tuple[int, int]] = []
        self._start = ABSENT
        """The first number that was used after the capture began."""
        self._announced = 0
        self._lacked_before = 0
        self._lacked_more_before = False
        """Whether more may have been lacking before the numbers began again."""
        self._may_lack_start = False
        self._may_lack_end = False
        """Bytes were lost before the first number, and after the last."""

    def add(self, number: int, is_replay: bool) -> None:
        if number != self._last + 1:
            self._start_run(number)
        self._last = number
        if not is_replay and (self._may_lack_end or self._start == ABSENT):
            self._account_up_to(number, False)

    def _account_up_to(self, number: int, is_logon: bool) -> None:
        if number > 0:
            if self._start == ABSENT:
                self._start, self._may_lack_start = number, self._may_lack_end and number > 1 and not is_logon
            self._may_lack_end = False

    def _start_run(self, first: int) -> None:
        if len(self._earlier) >= 2 * _MAX_RUNS:
            del self._earlier[:_MAX_RUNS]
        self._earlier.append((self._first, self._last))
        self._first = first

    def pass_over(self, first: int, last: int) -> None:
        """The sender says that no message will come for these."""
        if 0 < first <= last:
            self._start_run(first)
            self._last = last

    def announce(self, next_number: int, is_logon: bool) -> None:
        self._announced = max(self._announced, next_number - 1)
        self._account_up_to(next_number, is_logon)

    def note_loss(self) -> None:
        self._may_lack_end = True

    def may_lack_more(self) -> bool:
        """Whether bytes were lost where no number tells how many messages they held."""
        return self._may_lack_start or self._may_lack_end or self._lacked_more_before

    def started_again(self) -> "SeenNumbers":
        fresh = SeenNumbers()
        fresh._lacked_before, fresh._lacked_more_before = self.lacking(), self.may_lack_more()
        return fresh

    def has(self, number: int) -> bool:
        return self._first <= number <= self._last or any(first <= number <= last for first, last in self._earlier)

    def lacking(self) -> int:
        """How many numbers the sender has used since the capture began that it does not show."""
        count, due = self._lacked_before, self._start
        if due == ABSENT:
            return count
        for first, last in sorted([*self._earlier, (self._first, self._last)]):
            count += max(first - due, 0)
            due = max(due, last + 1)
        return count + max(self._announced + 1 - due, 0)


@final
@mypyc_attr(acyclic=True)
class Numbering:
    """The sequence numbers of one direction under one UUID."""

    def __init__(self, seen: SeenNumbers | None = None) -> None:
        self.expected = ABSENT
        self.is_uncertain = False
        """The capture lost messages, so a jump ahead is no fault of the sender."""
        self.rewind_to = ABSENT
        """The lowest number that the sender has cause to use again."""
        self.resume = ABSENT
        """What was expected before the sender went back."""
        self.before_reset = ABSENT
        """What was expected before the latest SequenceReset."""
        self.reset: Message | None = None
        """This is the latest SequenceReset."""
        self.resend_from = ABSENT
        """CME's latest ResendRequest asks for this number first."""
        self.first = ABSENT
        self.last = ABSENT
        self.seen = seen or SeenNumbers()  # replays.py

    def note_used(self, number: int) -> None:
        if self.first == ABSENT:
            self.first = number
        if number > self.last:
            self.last = number

    def detached(self) -> "Numbering":
        """A copy for a connection whose numbers no longer count for the session."""
        return Numbering(self.seen)

    def allow_rewind(self, number: int) -> None:
        if number >= 0 and not 0 <= self.rewind_to <= number:
            self.rewind_to = number


@final
class UnjudgedNumber:
    """The client's number jumped, and may have had cause to. Only CME can say whether it was wrong."""

    def __init__(self, message: Message, number: int, expected: int, after_index: int) -> None:
        self.message = message
        self.number = number
        self.expected = expected
        self.after_index = after_index
        """This is the index of the last message that is known to come before the jump."""


@final
class UnusedNumber:
    """A BusinessReject with a null RefSeqNum leaves the rejected message's number unused."""

    def __init__(self, reject: Message, number: int) -> None:
        self.reject = reject
        self.number = number


@final
class MissedRange:
    """Messages that CME numbered while the client was away."""

    def __init__(self, shown_by: Message, uuid: int, first: int, last: int) -> None:
        self.shown_by = shown_by
        self.uuid = uuid
        self.first = first
        self.last = last
        self.recovered: set[int] = set()
        self.requested: Place | None = None
        self.may_be_uncaptured = False
        """Whether the recovery of these messages may be in what the capture lacks."""
        self.may_have_been_delivered = False
        """The capture does not show how the connection before ended."""
        self.is_posted = False
        self.last_news = shown_by

    def is_recovered(self) -> bool:
        return len(self.recovered) >= self.count()

    def count(self) -> int:
        return self.last - self.first + 1
