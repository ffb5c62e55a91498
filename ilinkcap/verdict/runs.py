"""Counts rejects by runs of similar requests. Ten alike that fail in a row are one piece of evidence, and not ten."""

from typing import final

from dissectors import kinds, tags
from ilinkcap.model.message import Message


@final
class RequestOrder:
    """The sampled requests of one type, as they were sent. Sets of them are integers, with the first as the top bit."""

    def __init__(self, rejected: list[Message], accepted: list[Message]) -> None:
        self._sizes = (len(rejected), len(accepted))
        self._requests = rejected + accepted
        self._positions = sorted(range(len(self._requests)), key=self._index_at)
        self._retries: set[int] = set()
        tried: set[object] = set()
        for position, request in enumerate(rejected):
            is_new = request.pdu.kind is kinds.NEW_ORDER or request.pdu.number(tags.ORDER_ID) <= 0
            name = request.pdu.text(tags.CL_ORD_ID if is_new else tags.ORDER_ID)
            if name and (request.owner, name) in tried:
                self._retries.add(position)
            tried.add((request.owner, name))

    def _index_at(self, position: int) -> int:
        return self._requests[position].index

    def _members(self, chosen: tuple[int, int]) -> str:
        return "".join([format(bits, "b").zfill(size) for bits, size in zip(chosen, self._sizes, strict=True)])

    def rejected_runs(self, matching: tuple[int, int], among: tuple[int, int]) -> int:
        """Counts the runs of matching requests that hold a reject. Each pair is (rejected, accepted).

        A run ends when its session sends something else. If it never does, any session's other request ends it.
        """
        matches, included = self._members(matching), self._members(among)
        positions = [each for each in self._positions if included[each] == "1"]
        varying = {self._requests[each].owner for each in positions if matches[each] == "0"}
        counted: set[object] = set()
        is_steady_counted, runs = False, 0
        for position in positions:
            owner = self._requests[position].owner
            if matches[position] == "0":
                counted.discard(owner)
                is_steady_counted = False
            elif position < self._sizes[0] and position not in self._retries:
                if owner in varying:
                    runs += owner not in counted
                    counted.add(owner)
                else:
                    runs += not is_steady_counted
                    is_steady_counted = True
        return runs
