"""Tells the audit trail which replays it has rows for already."""

from collections import OrderedDict

from dissectors import tags
from dissectors.pdu import ABSENT, Pdu
from ilinkcap.analysis.state import session_of
from ilinkcap.model.message import Message

_REMEMBERED = 50_000


class Written:
    def __init__(self) -> None:
        self._ranges: dict[object, list[list[int]]] = {}
        self._executions: OrderedDict[object, None] = OrderedDict()

    def is_new(self, message: Message, pdu: Pdu) -> bool:
        seq, series = (
            pdu.sequence_number(),
            (session_of(message), pdu.direction, pdu.number(tags.UUID), pdu.text(tags.TARGET_COMP_ID)[:3]),
        )
        ranges = self._ranges.setdefault(series, [])
        # A possible duplicate may come under a new number, but keeps its ExecID.
        execution = (pdu.kind, pdu.text(tags.EXEC_ID), pdu.text(tags.ORDER_ID)) if pdu.text(tags.EXEC_ID) else None
        if pdu.is_replay() or message.pdu.is_replay() or pdu.is_set(tags.POSS_RESEND):
            if execution in self._executions or (
                not pdu.is_set(tags.POSS_RESEND) and any(a <= seq <= b for a, b in ranges)
            ):
                return False
        elif ranges and seq < ranges[-1][0] and pdu.template == ABSENT:  # iLink 2 has started its numbers again
            ranges.clear()
        if ranges and seq == ranges[-1][1] + 1:
            ranges[-1][1] = seq
        else:
            ranges.append([seq, seq])
            del ranges[:-_REMEMBERED]
        if execution:
            self._executions[execution] = None
            if len(self._executions) > _REMEMBERED:
                self._executions.popitem(last=False)
        return True
