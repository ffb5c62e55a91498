"""The requests of a session that await an answer."""

from typing import TYPE_CHECKING, Any, Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors import tags
from dissectors.kinds import REQUEST_KEYS, RequestKey
from dissectors.pdu import ABSENT, Pdu
from ilinkcap.model.message import Message

if TYPE_CHECKING:
    from ilinkcap.track.state.sessions import Flow

CROWD: Final = 8
"""Past this many open requests with one key, they are also known by their ClOrdID."""
_MOST_UNFILED: Final = 8


@final
@mypyc_attr(acyclic=True)
class Request:
    def __init__(self, message: Message, flow: "Flow", number: int, key_type: RequestKey | None) -> None:
        self.message = message
        self.flow = flow
        self.number = number
        self.key_type = key_type
        self.key_number = ABSENT if key_type is None else message.pdu.key_number(key_type)
        self._key = None if key_type is None or self.key_number != ABSENT else message.pdu.request_key(key_type)
        self.slot = number
        """What it is filed under: its sequence number, or a made-up negative one if it has none of its own."""
        self.is_filed = False
        self.next_unfiled: Request | None = None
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

    def key(self) -> object:
        return self._key if self.key_number == ABSENT else self.key_number

    def has_key(self) -> bool:
        return self.key_number != ABSENT or self._key is not None


def _client_hash(pdu: Pdu) -> int:
    return int(pdu.text_hash(tags.CL_ORD_ID)) + 1


def _with_key(request: Request | None, key_type: RequestKey, number: int, key: object) -> Request | None:
    """The first such in a chain. The key is given as a number, or else as an object."""
    while request is not None:
        if request.key_type is key_type and (
            request.key() == key if number == ABSENT else request.key_number == number
        ):
            return request
        request = request.next_unfiled
    return None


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
    """Most are answered at once. So the latest few wait in a chain, and go into the tables only if they must."""

    def __init__(self) -> None:
        self.count: i64 = 0
        self._unfiled: i64 = 0
        self._first_unfiled: Request | None = None
        self._last_unfiled: Request | None = None
        self.lingering: Request | None = None
        self._by_slot: dict[int, Request] = {}
        """Oldest first."""
        self._by_key: list[dict[object, list[Request]]] = []
        self._crowded: dict[int, list[Request]] = {}
        self._stand_in = ABSENT

    def add(self, request: Request) -> None:
        last, number = self._last_unfiled, request.number
        is_taken = self.count > self._unfiled and number in self._by_slot
        self.count += 1
        request.slot, request.is_filed, request.client_hash = number, False, 0
        if is_taken or number <= (ABSENT if last is None else last.number) or self._unfiled == _MOST_UNFILED:
            self._file_chain()
            self._file(request)
            return
        if last is None:
            self._first_unfiled = request
        else:
            last.next_unfiled = request
        self._last_unfiled = request
        self._unfiled += 1

    def _file_chain(self) -> None:
        request = self._first_unfiled
        self._first_unfiled, self._last_unfiled, self._unfiled = None, None, 0
        while request is not None:
            self._file(request)
            following, request.next_unfiled = request.next_unfiled, None
            request = following

    def _file(self, request: Request) -> None:
        request.is_filed = True
        if len(self._by_key) == 0:
            self._by_key = [{} for _ in REQUEST_KEYS]
        if request.number == ABSENT:
            request.slot = self._next_stand_in()
        earlier = self._by_slot.setdefault(request.slot, request)
        if earlier is not request:  # the number is in use again, and now means the newer one
            del self._by_slot[request.slot]
            earlier.slot = self._next_stand_in()
            self._by_slot[earlier.slot] = earlier
            self._by_slot[request.slot] = request
        if request.key_type is not None and request.has_key():
            same = [request]
            known = self._by_key[request.key_type.slot].setdefault(request.key(), same)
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
        self.count -= 1
        if not request.is_filed:
            self._unchain(request)
            return
        del self._by_slot[request.slot]
        if request.key_type is not None and request.has_key():
            _take_out(self._by_key[request.key_type.slot], request.key(), request)
        if request.client_hash:
            _take_out(self._crowded, request.client_hash, request)
            request.client_hash = 0

    def _unchain(self, request: Request) -> None:
        before: Request | None = None
        each = self._first_unfiled
        while each is not None and each is not request:
            before, each = each, each.next_unfiled
        if before is None:
            self._first_unfiled = request.next_unfiled
        else:
            before.next_unfiled = request.next_unfiled
        if request is self._last_unfiled:
            self._last_unfiled = before
        request.next_unfiled = None
        self._unfiled -= 1

    def likely_in_crowd(self, crowd: list[Request], response: Pdu) -> list[Request]:
        """Gives the requests with the response's ClOrdID, or else the oldest and the latest few."""
        named = self._crowded.get(_client_hash(response), [])
        first = crowd[0]
        alike = [each for each in named if each.key_type is first.key_type and each.key() == first.key()]
        return alike or (crowd if len(crowd) <= 4 * CROWD else crowd[: 2 * CROWD] + crowd[-2 * CROWD :])

    def alone_with_key_of(self, response: Pdu, key_type: RequestKey) -> Request | None:
        """The usual case of `with_key`: a recent request, whose key no other has."""
        number = response.key_number(key_type)
        key = response.request_key(key_type) if number == ABSENT else None
        found = None if number == ABSENT and key is None else _with_key(self._first_unfiled, key_type, number, key)
        if found is None or _with_key(found.next_unfiled, key_type, number, key) is not None:
            return None
        return None if self.count > self._unfiled and found.key() in self._by_key[key_type.slot] else found

    def with_key(self, key_type: RequestKey, key: object) -> list[Request] | None:
        if key is not None and _with_key(self._first_unfiled, key_type, ABSENT, key) is not None:
            self._file_chain()
        return self._by_key[key_type.slot].get(key) if self.count > self._unfiled else None

    def with_number(self, number: int) -> Request | None:
        request = self._first_unfiled
        while request is not None and request.number != number:
            request = request.next_unfiled
        return request or (self._by_slot.get(number) if number >= 0 and self.count > self._unfiled else None)

    def all(self) -> list[Request]:
        """Oldest first."""
        self._file_chain()
        return list(self._by_slot.values())

    def newest(self, count: int) -> list[Request]:
        """Gives up to `count` of the latest requests, oldest first."""
        self._file_chain()
        latest = [request for _, request in zip(range(count), reversed(self._by_slot.values()), strict=False)]
        return sorted(latest, key=lambda request: request.message.index)
