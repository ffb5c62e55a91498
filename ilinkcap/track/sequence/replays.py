"""Tells which replays repeat a message that the capture has already shown, so that nothing counts twice."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from dissectors import kinds, tags
from dissectors.pdu import Pdu
from ilinkcap.model.message import Message
from ilinkcap.track.state.sequence import Numbering
from ilinkcap.track.state.sessions import Flow

REMEMBERED_EXECUTIONS: Final = 65536


@final
class _Executions:
    """The latest reports. Adding is one store into a ring; the index catches up only when a replay asks."""

    def __init__(self) -> None:
        self._ring = vec[i64]([0] * REMEMBERED_EXECUTIONS)
        self._added: i64 = 0
        self._indexed: i64 = 0
        self._index: dict[int, int] = {}

    def add(self, execution: i64) -> None:
        self._ring[self._added & (REMEMBERED_EXECUTIONS - 1)] = execution
        self._added += 1

    def has(self, execution: i64) -> bool:
        oldest = max(self._added - REMEMBERED_EXECUTIONS, 0)
        if len(self._index) > 2 * REMEMBERED_EXECUTIONS:
            self._index, self._indexed = {}, oldest
        for position in range(max(self._indexed, oldest), self._added):
            self._index[self._ring[position & (REMEMBERED_EXECUTIONS - 1)]] = position
        self._indexed = self._added
        return self._index.get(execution, -1) >= oldest


@final
class ReplayFilter:
    def __init__(self) -> None:
        self._executions = _Executions()

    def note_from_client(self, message: Message, client: Flow, number: int) -> None:
        """An iLink 3 client replays nothing."""
        if message.pdu.is_tag_value and not client.connection.is_backup():
            self.note(message, client.numbering, number, False)

    def note(self, message: Message, numbering: Numbering | None, number: int, is_late: bool) -> None:
        """Takes each numbered message. `numbering` is that of its UUID, if known.

        One that `is_late`, on a connection that has been replaced, may come after its own replay.
        """
        pdu = message.pdu
        report = message.unwrapped() if pdu.kind is kinds.DROP_COPY else pdu
        execution = _execution_of(report)
        is_replay = is_late or pdu.is_replay()
        if is_replay and numbering is not None and numbering.seen.has(number):
            message.seen_before = True
            return
        # A possible duplicate may come under a new number, but keeps its ExecID.
        if execution != 0 and (is_replay or (report.is_tag_value and _may_be_resent(report))):
            message.seen_before = self._executions.has(execution)
        if execution != 0:
            self._executions.add(execution)
        if numbering is not None:
            if pdu.is_tag_value and pdu.kind.is_logon and number == 1:  # iLink 2 has started its numbers again
                numbering.seen = numbering.seen.started_again()
            numbering.seen.add(number, is_replay)


def _execution_of(report: Pdu) -> i64:
    """Gives a key that a report shares with its duplicate under another number; 0 if nothing identifies it."""
    execution: i64 = report.text_hash(tags.EXEC_ID) if report.kind.is_order_report else i64(0)
    if execution == 0:
        return _refusal_of(report) if report.kind is kinds.BUSINESS_REJECT else i64(0)
    return (execution << 20) ^ report.text_hash(tags.ORDER_ID) ^ report.kind.slot


def _refusal_of(reject: Pdu) -> i64:
    """A BusinessReject has no ExecID, but no message is rejected twice."""
    number = reject.text_hash(tags.REF_SEQ_NUM) if reject.number(tags.REF_SEQ_NUM) > 0 else 0
    if number == 0:
        return 0
    owner = reject.text_hash(tags.TARGET_COMP_ID if reject.is_tag_value else tags.UUID)
    return (number << 20) ^ (owner << 10) ^ reject.text_hash(tags.BUSINESS_REJECT_REF_ID)


def _may_be_resent(pdu: Pdu) -> bool:
    return pdu.is_replay() or pdu.is_set(tags.POSS_RESEND)
