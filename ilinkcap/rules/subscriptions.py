"""Which rule wants to hear of what. Subscribers are indexed at start-up, so a rule costs nothing until it is due."""

from collections.abc import Callable
from typing import Any, TypeVar, final

from librt.vecs import vec

from dissectors.kinds import KINDS, Kind
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.message import Message
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.notices import Notice, Notices
from ilinkcap.track.state.sessions import Flow

_N = TypeVar("_N", bound=Notice)
RejectCheck = Callable[[Rejection], bool]
"""Tells whether it has reported the reject. If not, the next one is asked."""


@final
class Sweep(Notice):
    """Comes at the end of the input, and each second of live input."""

    def __init__(self, now: int, is_final: bool) -> None:
        self.now = now
        self.is_final = is_final


@final
class Subscriptions:
    """Those who subscribe to the same thing are called in the order of the list of rules."""

    def __init__(self) -> None:
        self._by_notice: dict[type, list[Callable[[Any], None]]] = {}
        self._by_kind: list[list[Callable[[Message, Flow], None]]] = [[] for _ in KINDS]
        self._is_wanted = vec[bool]([False] * len(KINDS))
        self._by_event: dict[EventKind, list[Callable[[ConnectionEvent, Flow], None]]] = {}
        self._by_reason: dict[tuple[str, int | None], list[RejectCheck]] = {}
        self._for_any_reason: list[RejectCheck] = []

    def notice(self, wanted: type[_N], check: Callable[[_N], None]) -> None:
        self._by_notice.setdefault(wanted, []).append(check)

    def message(self, kind: Kind, check: Callable[[Message, Flow], None]) -> None:
        self._by_kind[kind.slot].append(check)
        self._is_wanted[kind.slot] = True

    def event(self, kind: EventKind, check: Callable[[ConnectionEvent, Flow], None]) -> None:
        self._by_event.setdefault(kind, []).append(check)

    def reject(self, table: str, codes: list[int], check: RejectCheck) -> None:
        for code in codes:
            self._by_reason.setdefault((table, code), []).append(check)

    def any_reject(self, check: RejectCheck) -> None:
        """It is asked after those that subscribe to the reject's own reason."""
        self._for_any_reason.append(check)

    def deliver(self, notices: Notices) -> None:
        """Empties the list."""
        for notice in notices:
            if isinstance(notice, Rejection):
                self._deliver_reject(notice)
            for check in self._by_notice.get(type(notice), []):
                check(notice)
        notices.clear()

    def _deliver_reject(self, rejection: Rejection) -> None:
        for check in self._by_reason.get((rejection.reject.table, rejection.reject.code), []) + self._for_any_reason:
            if check(rejection):
                return

    def deliver_message(self, message: Message, flow: Flow) -> None:
        if self._is_wanted[message.pdu.kind.slot]:
            for check in self._by_kind[message.pdu.kind.slot]:
                check(message, flow)

    def deliver_event(self, event: ConnectionEvent, flow: Flow) -> None:
        for check in self._by_event.get(event.kind, []):
            check(event, flow)
