"""The answer of `overview` and `report`: the other summaries, gathered in one reading."""

from typing import final

from dissectors.values import SECOND
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.summaries.latency import Latencies
from ilinkcap.summaries.open_orders import OrderListing, OrderRow
from ilinkcap.summaries.problems import Diagnosis
from ilinkcap.summaries.reject_counts import ReasonCount
from ilinkcap.summaries.session_rows import SessionRow
from ilinkcap.summaries.slow_spots import SlowSpots
from ilinkcap.summaries.timeline import Timeline
from ilinkcap.track.state.order_state import OrderState


@final
class Traffic:
    def __init__(self) -> None:
        self.messages = Timeline()
        self.rejects = Timeline()
        self.reject_count = 0
        """Replays are not counted."""

    def add(self, messages: list[Message]) -> list[Message]:
        """Gives the rejects among them."""
        rejects: list[Message] = []
        for message in messages:
            self.messages.add(message.time)
            if message.rejects is not None and not message.seen_before:
                self.rejects.add(message.time)
                rejects.append(message)
        self.reject_count += len(rejects)
        return rejects


@final
class Doubt:
    """The open orders, by how far their state is known."""

    def __init__(self, listing: OrderListing, end: int) -> None:
        self.unanswered: list[OrderRow] = []
        self.unconfirmed: list[OrderRow] = []
        """Working when their session went down."""
        self.left_at_logout: list[OrderRow] = []
        self.in_flight = 0
        """Sent in the capture's last second, on a session that is up."""
        self.working = 0
        self.is_whole = not any(each.gaps or each.book.dropped for each in listing.books)
        for row in listing.rows:
            is_down = row.unconfirmed_since() is not None
            if row.order.state is not OrderState.IN_DOUBT:
                down = row.completeness.down
                if down is None or not is_down:
                    self.working += 1
                else:
                    (self.left_at_logout if down.is_logout else self.unconfirmed).append(row)
            elif is_down or row.order.hint is not None or end - row.order.time >= SECOND:
                self.unanswered.append(row)
            else:
                self.in_flight += 1


@final
class Overview:
    def __init__(
        self,
        span: tuple[int, int],
        messages: int,
        traffic: Traffic,
        diagnosis: Diagnosis,
        reasons: list[ReasonCount],
        sessions: list[SessionRow],
        doubt: Doubt,
        latencies: Latencies,
        capture_findings: list[Finding],
        blind_spots: list[str],
        has_ilink: bool,
    ) -> None:
        self.span = span
        self.messages = messages
        self.traffic = traffic
        self.diagnosis = diagnosis
        self.problems = [each for each in diagnosis.problems if not each.is_about_capture()]
        self.reasons = reasons
        self.sessions = sessions
        self.doubt = doubt
        self.latencies = latencies
        self.slow_spots = SlowSpots(latencies, span)
        self.capture_findings = capture_findings
        """What limits trust in the capture, whatever is selected."""
        self.blind_spots = blind_spots
        self.has_ilink = has_ilink

    def drops(self, slots: int) -> list[int]:
        timeline = Timeline()
        for time in [time for row in self.sessions for time in row.drop_times()]:
            if self.span[0] <= time <= self.span[1]:
                timeline.add(time)
        return timeline.spread(self.span[0], self.span[1], slots)
