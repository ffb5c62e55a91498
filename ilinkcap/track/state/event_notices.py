"""The notices that follow from one event alone, and so belong to no single tracker."""

from typing import final

from dissectors.meaning.rejects import Reject
from dissectors.pdu import Pdu
from ilinkcap.model.events import ConnectAttempt
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.notices import Notice
from ilinkcap.track.state.sessions import Flow


@final
class Faulty(Notice):
    """A message could not be wholly decoded, or has a wrong checksum."""

    def __init__(self, message: Message, flow: Flow) -> None:
        self.message = message
        self.flow = flow


@final
class OtherVenueSeen(Notice):
    """The input's first FIX message that is not to or from CME."""

    def __init__(self, message: Message) -> None:
        self.message = message


@final
class Rejection(Notice):
    """Any reject but that of a logon, and never a replay of one that has been seen."""

    def __init__(self, message: Message, reject: Reject, flow: Flow, order: Order | None = None) -> None:
        self.message = message
        self.reject = reject
        """The first of its reasons."""
        self.flow = flow
        self.order = order
        """The one that the request was about."""
        self.cause: Finding | None = None
        """What a rule has found wrong with the request, for the rule that reports the reject."""


@final
class Unsolicited(Notice):
    """CME has cancelled an order or quotes for a reason of its own. Never a replay of one that has been seen."""

    def __init__(self, message: Message, report: Pdu, cme: Flow) -> None:
        self.message = message
        self.report = report
        """The message, unwrapped."""
        self.cme = cme


@final
class ConnectTried(Notice):
    def __init__(self, attempt: ConnectAttempt) -> None:
        self.attempt = attempt
