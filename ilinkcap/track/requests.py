"""The requests of a session that await an answer."""

from typing import TYPE_CHECKING, Any, Final, final

from mypy_extensions import mypyc_attr

from dissectors import tags
from dissectors.kinds import REQUEST_KEYS, RequestKey
from dissectors.pdu import ABSENT, Pdu
from ilinkcap.model.message import Message

if TYPE_CHECKING:
    from ilinkcap.track.state import Flow

CROWD: Final = 8
"""Past this many open requests with one key, they are also known by their ClOrdID."""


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
        self.client_hash = 0
        """Its key among those of a crowd, if it is in one."""
        self.answered = False
        """It has had a response, and stays open because more may follow."""
        self.excused = False
        """It need not be answered, so the lack of a response is not reported."""
        self.doubtful = False
        """CME probably did not take it: it was not applied, or is the likely request of a reject."""
        self.behind: Message | None = None
        """A split or reordered request that was still unanswered when this one was sent."""
        self.followers: list[Message] | None = None


def _client_hash(pdu: Pdu) -> int:
    return int(pdu.text_hash(tags.CL_ORD_ID)) + 1


def _take_out(index: dict[Any, list[Request]], key: object, request: Request) -> None:
    same = index[key]
    if len(same) == 1:
        del index[key]
        return
    # Most are answered in turn, or soon; those in between have lost their responses.
    position = 0 if same[0] is request else len(same) - 1
    while same[position] is not request:
        position -= 1
    del same[position]


@final
class OpenRequests:
    def __init__(self) -> None:
        self.by_slot: dict[int, Request] = {}
        """Oldest first."""
        self._by_key: list[dict[object, list[Request]]] = [{} for _ in REQUEST_KEYS]
        self._crowded: dict[int, list[Request]] = {}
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
                if len(known) > CROWD:
                    for each in known[-1:] if known[-2].client_hash else known[-CROWD - 1 :]:
                        if not each.client_hash:
                            each.client_hash = _client_hash(each.message.pdu)
                            self._crowded.setdefault(each.client_hash, []).append(each)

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
            _take_out(self._by_key[request.key_type.slot], request.key, request)
        if request.client_hash:
            _take_out(self._crowded, request.client_hash, request)
            request.client_hash = 0

    def likely_in_crowd(self, crowd: list[Request], response: Pdu) -> list[Request]:
        """Those with the response's ClOrdID, or else the oldest and the latest few."""
        named = self._crowded.get(_client_hash(response), [])
        first = crowd[0]
        alike = [each for each in named if each.key_type is first.key_type and each.key == first.key]
        return alike or (crowd if len(crowd) <= 4 * CROWD else crowd[: 2 * CROWD] + crowd[-2 * CROWD :])

    def with_key(self, key_type: RequestKey, key: object) -> list[Request] | None:
        return self._by_key[key_type.slot].get(key)

    def with_number(self, number: int) -> Request | None:
        return self.by_slot.get(number) if number >= 0 else None

    def newest(self, count: int) -> list[Request]:
        """Up to `count` of the latest requests, oldest first."""
        latest = [request for _, request in zip(range(count), reversed(self.by_slot.values()), strict=False)]
        return sorted(latest, key=lambda request: request.message.index)
