"""The view of each reason for rejects."""

from dissectors import directions
from dissectors.pdu import FIX
from dissectors.values import time_text
from ilinkcap.reference.instruments import Instruments
from ilinkcap.rules.wording import request_words
from ilinkcap.summaries import records
from ilinkcap.summaries.analysis import RejectView, at
from ilinkcap.summaries.reject_counts import ReasonCount


def reject_view(row: ReasonCount, pattern: dict[str, object] | None, naming: Instruments) -> RejectView:
    """The `pattern` is that of the reason in the whole capture, whatever is selected."""
    reject, example, reason = row.reject, row.example, row.reject.reason
    record = records.RejectReason(
        field=reject.field,
        code=reject.code,
        meaning=reason.worded if reason else None,
        count=row.count,
        first_frame=example.frame,
        first_time=time_text(example.time),
        last_frame=row.last.frame,
        last_time=time_text(row.last.time),
        text=reject.text() or None,
        cause=reason.cause if reason else None,
        advice=reject.advice(),
        pattern=pattern,
        remarks=[] if row.remarked is None else row.remarked.remarks or [],
        remarks_frame=None if row.remarked is None else row.remarked.frame,
    )
    is_from_cme = reject.pdu.protocol != FIX and example.direction == directions.FROM_CME
    return RejectView(
        record,
        row.group,
        reject.worded(),
        "CME said" if is_from_cme else "Text",
        at(example),
        at(row.last),
        "" if example.request is None else request_words(example, example.request, naming),
        None if row.remarked is None else at(row.remarked),
        row.timeline.counts(),
    )
