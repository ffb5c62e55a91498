"""The view of each reason for rejects."""

from dissectors import directions
from dissectors.pdu import FIX
from dissectors.values import time_text
from ilinkcap.rules.wording import request_words
from ilinkcap.summaries import records
from ilinkcap.summaries.analysis import RejectView, at
from ilinkcap.summaries.reject_counts import ReasonCount
from ilinkcap.track.trackers import Trackers
from ilinkcap.verdict.judgement import Hindsight


def reject_view(row: ReasonCount, hindsight: Hindsight, trackers: Trackers) -> RejectView:
    """The pattern is that of the reason in the whole capture, whatever is selected."""
    reject, example, reason = row.reject, row.example, row.reject.reason
    remarked = row.remarked if row.remarked and hindsight.refuted.isdisjoint(row.remarked.findings or []) else None
    record = records.RejectReason(
        field=reject.field,
        code=reject.code,
        meaning=reject.meaning(),
        count=row.timeline.total,
        first_frame=example.frame,
        first_time=time_text(example.time),
        last_frame=row.last.frame,
        last_time=time_text(row.last.time),
        text=reject.text() or None,
        cause=reason.cause if reason else None,
        advice=_advice(row, hindsight),
        pattern=hindsight.pattern_records.get(reject.key()),
        remarks=[] if remarked is None else remarked.remarks or [],
        remarks_frame=None if remarked is None else remarked.frame,
    )
    request = example.request
    is_from_cme = reject.pdu.protocol != FIX and example.direction == directions.FROM_CME
    return RejectView(
        record,
        row.value,
        reject.worded(),
        "CME said" if is_from_cme else "Text",
        at(example),
        at(row.last),
        ""
        if request is None
        else request_words(example, request, trackers.instruments, trackers.parties.account_in(request)),
        None if remarked is None else at(remarked),
        row.timeline.counts(),
    )


def _advice(row: ReasonCount, hindsight: Hindsight) -> str:
    """If one finding covers all these rejects, its advice fits the evidence better than the reason's usual one."""
    is_first_reason = row.example.rejects is not None and row.reject is row.example.rejects[0]
    for link in filter(None, map(hindsight.link_of.get, row.example.findings or [] if is_first_reason else [])):
        if (link.type.reports_reject or link.type.ends_connection) and link.finding.count >= row.timeline.total:
            return link.words.advice or row.reject.advice()
    return row.reject.advice()
