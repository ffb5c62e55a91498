"""Follows the SYNs of a connection until one is answered."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors.values import MILLISECOND
from ilinkcap.model.events import ConnectAttempt, ConnectOutcome
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Place
from ilinkcap.model.route import Route
from ilinkcap.tcp.extractor import EventQueue

SOONEST_RESEND: Final = 100 * MILLISECOND


@final
@mypyc_attr(acyclic=True)
class Handshake:
    def __init__(self, route: Route, syn: Packet, queue: EventQueue) -> None:
        self.route = route
        self._queue = queue
        self._first = syn.place()
        self._last = self._first
        self._last_id = syn.ip_id
        self._seq = syn.seq
        self._syns: i64 = 1

    def repeated(self, syn: Packet) -> None:
        is_copy = syn.ip_id == self._last_id and syn.source is not self._last.source
        if not is_copy and syn.time - self._last.time >= SOONEST_RESEND:
            self._syns += 1
            self._last, self._last_id = syn.place(), syn.ip_id
            self._tell(ConnectOutcome.UNANSWERED, syn)

    def is_refusal(self, reset: Packet) -> bool:
        """If not, it ends a connection of which the capture has missed the rest."""
        answers_syn = reset.ack == (self._seq + 1) & 0xFFFFFFFF or reset.seq == 0
        return answers_syn or 0 <= reset.time - self._last.time < SOONEST_RESEND

    def refused(self, reset: Place) -> None:
        self._tell(ConnectOutcome.REFUSED, reset)

    def accepted(self, at: Place) -> None:
        if self._syns > 1:
            self._tell(ConnectOutcome.ACCEPTED, at)

    def abandoned(self) -> None:
        if self._syns == 1:
            self._tell(ConnectOutcome.UNANSWERED, self._last)

    def _tell(self, outcome: ConnectOutcome, at: Place) -> None:
        self._queue.events.append(ConnectAttempt(outcome, self.route, at, self._first, self._syns))
