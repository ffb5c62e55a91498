"""The requests of a session that await an answer."""

from typing import TYPE_CHECKING, final

from mypy_extensions import mypyc_attr

from dissectors.kinds import REQUEST_KEYS, RequestKey
from dissectors.pdu import ABSENT
from ilinkcap.model.message import Message

if TYPE_CHECKING:
    from ilinkcap.track.state import Flow


@final
@mypyc_attr(acyclic=True)
class Request:
    def __init__(self, message: Message, flow: "Flow", number: int, key_type: RequestKey | None, key: object) -> None:
        self.message = message
        self.flow = flow
        self.number = number
        self.key_type = key_type
        self.key = key
        self.slot = number
        """Its key in `by_slot`: its sequence number, or a made-up negative one if it has none of its own."""
        self.answered = False
        """It has had a response, and stays open because more may follow."""
        self.excused = False
        """It need not be answered, so the lack of a response is not reported."""
        self.doubtful = False
        """CME probably did not take it: it was not applied, or is the likely request of a reject."""
        self.behind: Message | None = None
        """A split or reordered request that was still unanswered when this one was sent."""
        self.followers: list[Message] | None = None


@final
class OpenRequests:
    def __init__(self) -> None:
        self.by_slot: dict[int, Request] = {}
        """Oldest first."""
        self._by_key: list[dict[object, list[Request]]] = [{} for _ in REQUEST_KEYS]
        self._stand_in = ABSENT
        self.lingering: Request | None = None

    def add(self, request: Request) -> None:
        if request.number == ABSENT:
            request.slot = self._next_stand_in()
        earlier = self.by_slot.setdefault(request.slot, request)
        if earlier is not request:  # the number is in use again, and now means the newer one
            del self.by_slot[request.slot]
            earlier.slot = self._next_stand_in()
            self.by_slot[earlier.slot] = earlier
            self.by_slot[request.slot] = request
        if request.key_type is not None and request.key is not None:
            same = [request]
            known = self._by_key[request.key_type.slot].setdefault(request.key, same)
            if known is not same:
                known.append(request)

    def _next_stand_in(self) -> int:
        self._stand_in -= 1
        return self._stand_in

    def let_linger(self, request: Request) -> None:
        """Keeps an answered request open until another one takes its place."""
        if self.lingering is not None and self.lingering is not request:
            self.remove(self.lingering)
        self.lingering = request

    def remove(self, request: Request) -> None:
        if request is self.lingering:
            self.lingering = None
        del self.by_slot[request.slot]
        if request.key_type is not None and request.key is not None:
            index = self._by_key[request.key_type.slot]
            same = index[request.key]
            if len(same) == 1:
                del index[request.key]
            else:
                same.remove(request)

    def with_key(self, key_type: RequestKey, key: object) -> list[Request] | None:
        return self._by_key[key_type.slot].get(key)

    def with_number(self, number: int) -> Request | None:
        return self.by_slot.get(number) if number >= 0 else None

    def newest(self, count: int) -> list[Request]:
        """Up to `count` of the latest requests, oldest first."""
        latest = [request for _, request in zip(range(count), reversed(self.by_slot.values()), strict=False)]
        return sorted(latest, key=lambda request: request.message.index)
