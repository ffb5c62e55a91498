"""What a capture holds, for the summary and for when nothing matches."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from dissectors import kinds
from dissectors.meaning.rejects import Reject
from dissectors.pdu import FIX, Pdu

_MOST_NAMES: Final = 256


@final
class _Count:
    def __init__(self, name: str) -> None:
        self.name = name
        self.value: i64 = 0


@final
class MessageCounts:
    def __init__(self) -> None:
        self.messages: i64 = 0
        self.of_other_venues: i64 = 0
        self.rejects: i64 = 0
        self.reasons: dict[str, int] = {}
        """How often each reason for a reject was given."""
        self._latest_reject: Reject | None = None
        self._latest_reason = ""
        self._types: dict[str, _Count] = {}
        self._latest_of_kind = vec[_Count]([_Count("")] * len(kinds.KINDS))
        """A cache, so that most messages need no look-up by name."""
        self._by_kind = vec[i64]([0] * len(kinds.KINDS))

    def count(self, pdu: Pdu, rejects: list[Reject] | None) -> None:
        self.messages += 1
        if pdu.is_tag_value and pdu.protocol == FIX:
            self.of_other_venues += 1
        count = self._latest_of_kind[pdu.kind.slot]
        if count.name is not pdu.name:
            count = self._latest_of_kind[pdu.kind.slot] = self._types.get(pdu.name) or _Count(pdu.name)
            if len(self._types) < _MOST_NAMES:
                self._types[pdu.name] = count
        count.value += 1
        self._by_kind[pdu.kind.slot] += 1
        if rejects is not None:
            self.rejects += 1
            if not rejects[0].has_reason_of(self._latest_reject):
                self._latest_reject, self._latest_reason = rejects[0], rejects[0].worded()
            reason = self._latest_reason
            if reason in self.reasons or len(self.reasons) < _MOST_NAMES:
                self.reasons[reason] = self.reasons.get(reason, 0) + 1

    def has_ilink(self) -> bool:
        return self.messages > self.of_other_venues

    def of_kind(self, kind: kinds.Kind) -> int:
        return self._by_kind[kind.slot]

    def types(self) -> dict[str, int]:
        """How many messages of each type there were."""
        return {name: count.value for name, count in self._types.items()}
