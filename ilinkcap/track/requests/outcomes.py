"""Which requests CME has accepted and rejected: the latest good ones, and a bounded sample of both."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from dissectors import kinds, tags
from dissectors.meaning.rejects import Reject
from dissectors.pdu import Pdu
from ilinkcap.model.message import Message
from ilinkcap.track.requests.accepted_prices import AcceptedPrices
from ilinkcap.track.state.sessions import Session

MOST_SAMPLED: Final = 16_384
MOST_REASONS: Final = 500


@final
class Sample:
    """Requests of one type and outcome. Each has the same chance to be among those kept."""

    def __init__(self, first: Message) -> None:
        self.kept: list[Message] = []
        self.total: i64 = 0
        self.first_time = first.time
        self.last_time = first.time
        """These two are of all, and not only of those kept."""
        self._mask: i64 = 0

    def add(self, request: Message) -> bool:
        """Tells whether it is kept."""
        self.total += 1
        if request.time > self.last_time:
            self.last_time = request.time
        elif request.time < self.first_time:
            self.first_time = request.time
        if _lot_of(request) & self._mask:
            return False
        self.kept.append(request)
        return True

    def halve(self) -> None:
        self._mask = 2 * self._mask + 1
        self.kept = [each for each in self.kept if _lot_of(each) & self._mask == 0]


def _lot_of(request: Message) -> i64:
    """Draws a lot that is the same in every run. Every nth would follow the rhythm of sessions that send in turn."""
    mixed: i64 = ((request.index + 1) * 0x2C1B3C6D) & 0x7FFFFFFF
    mixed = ((mixed ^ (mixed >> 15)) * 0x297A2D39) & 0x7FFFFFFF
    mixed = ((mixed ^ (mixed >> 13)) * 0x2C1B3C6D) & 0x7FFFFFFF
    return mixed ^ (mixed >> 16)


@final
class Samples:
    def __init__(self) -> None:
        self.accepted: dict[str, Sample] = {}
        """Accepted requests are keyed by type."""
        self.rejected: dict[object, dict[str, Sample]] = {}
        """Rejected requests are keyed by `Reject.key`, then by type."""
        self._kept: i64 = 0
        self._latest_reject: Reject | None = None
        self._latest_by_type: dict[str, Sample] = {}

    def add(self, by_type: dict[str, Sample], request: Message) -> None:
        sample = by_type.get(request.pdu.name)
        if sample is None:
            sample = by_type[request.pdu.name] = Sample(request)
        if sample.add(request):
            self._kept += 1
            if self._kept > MOST_SAMPLED:
                self._thin()

    def add_rejected(self, request: Message, rejects: list[Reject]) -> None:
        if len(rejects) == 1 and rejects[0].has_reason_of(self._latest_reject):
            self.add(self._latest_by_type, request)
            return
        for key, reject in {each.key(): each for each in rejects}.items():
            if key in self.rejected or len(self.rejected) < MOST_REASONS:
                self._latest_reject, self._latest_by_type = reject, self.rejected.setdefault(key, {})
                self.add(self._latest_by_type, request)

    def _thin(self) -> None:
        samples = [sample for by_type in (self.accepted, *self.rejected.values()) for sample in by_type.values()]
        largest = max(samples, key=_size)
        self._kept -= len(largest.kept)
        largest.halve()
        self._kept += len(largest.kept)


def _size(sample: Sample) -> int:
    return len(sample.kept)


@final
class Outcomes:
    def __init__(self) -> None:
        self.samples: Samples | None = None
        """Samples are kept only if a command has put them here."""
        self._latest = vec[Message | None]([None] * len(kinds.KINDS))
        """The latest accepted request of each kind, in any session."""
        self.prices = AcceptedPrices()
        self._last_rejected: Message | None = None

    def take(self, response: Message, request: Message, session: Session) -> None:
        kind = response.pdu.kind
        if response.inferred or response.seen_before or not request.pdu.kind.is_request:
            return
        if response.rejects is not None:
            response.last_good = self._last_good(request, session)
            if self.samples is not None and request is not self._last_rejected:  # each side of a cross is rejected
                self._last_rejected = request
                self.samples.add_rejected(request, response.rejects)
        elif kind is kinds.CANCELLED or kind is kinds.REPLACED or (response.first_response and _accepts(kind)):
            slot = request.pdu.kind.slot
            self._latest[slot] = session.last_accepted[slot] = request
            if self.samples is not None:
                self.samples.add(self.samples.accepted, request)

    def _last_good(self, request: Message, session: Session) -> Message | None:
        """Requests for different instruments differ in too much to be compared."""
        pdu, own = request.pdu, session.last_accepted[request.pdu.kind.slot]
        if own is not None and own is not request and own.pdu.name == pdu.name and _has_same_instrument(own.pdu, pdu):
            return own
        for good in self.accepted_like(request, session) if self._latest[pdu.kind.slot] is not None else []:
            if _has_same_instrument(good.pdu, pdu):
                return good
        return None

    def accepted_like(self, request: Message, session: Session) -> list[Message]:
        """Gives the session's latest accepted request of that type, and some more of the same instrument."""
        slot, prices = request.pdu.kind.slot, self.prices.of(request.pdu)
        found = [session.last_accepted[slot], None if prices is None else prices.latest, self._latest[slot]]
        found.append(None if prices is None else prices.largest)
        return [
            each for each in found if each is not None and each.pdu.name == request.pdu.name and each is not request
        ]


def _accepts(kind: kinds.Kind) -> bool:
    """A cancel or replace that is only pending may still be rejected."""
    return kind.is_response and kind is not kinds.PENDING_CANCEL and kind is not kinds.PENDING_REPLACE


def _has_same_instrument(one: Pdu, other: Pdu) -> bool:
    return (
        one.same_text(tags.SECURITY_DESC, other)
        if one.is_tag_value
        else one.number(tags.SECURITY_ID) == other.number(tags.SECURITY_ID)
    )
