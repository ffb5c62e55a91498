"""The `rejects`, `sessions` and `latency` commands."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import typer

from dissectors.values import SECOND, counted
from ilinkcap.cli import completion
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import OUTPUT, DisplayPricesOption, FormatOption, HmacKeyOption, Inputs, Selecting
from ilinkcap.cli.status import say
from ilinkcap.filter.subjects import Subject
from ilinkcap.model.message import Message
from ilinkcap.reference.instruments import security_id_in
from ilinkcap.render.writers import write_records
from ilinkcap.summaries.analysis import Analysis, Part
from ilinkcap.summaries.latency import MOST_VALUES, OTHER_VALUES

_FEW_SESSIONS = 3


def _by_option(help: str) -> Any:
    return typer.Option(metavar="FIELD", help=help, autocompletion=completion.fields, rich_help_panel=OUTPUT)


def _grouping(by: str | None, job: Job) -> Callable[[list[Message | None]], str | None] | None:
    subject = job.subject(by) if by and by.lower() != "instrument" else None
    return (lambda messages: _group_of(messages, subject, job)) if by else None


def _group_of(messages: list[Message | None], subject: Subject | None, job: Job) -> str | None:
    """The value of the first that has one. Without a subject, that of the instrument."""
    for each in [part for message in messages if message for part in (message.inside(), message) if part]:
        if subject:
            value = job.rows.cell(each, subject)
        else:
            security_id = security_id_in(each.unwrapped())
            value = job.instruments.symbol(each) or (str(security_id) if security_id >= 0 else "")
        if value:
            return value
    return None


def rejects(
    inputs: Inputs,
    selecting: Selecting,
    by: Annotated[
        str | None, _by_option("Count the rejects for each session, instrument, operator or value of any field.")
    ] = None,
    format: FormatOption = "table",
    display_prices: DisplayPricesOption = False,
    hmac_key: HmacKeyOption = None,
) -> None:
    """What was rejected, why, how often, and what should change?"""
    job = Job(inputs, replace(selecting, rejects=True), display_prices=display_prices, hmac_key=hmac_key)
    grouping = _grouping(by, job)
    job.use_cache()
    analysis = job.analyse(Part.REJECTS | Part.PATTERNS, grouping)
    rows = analysis.reject_views
    records = [({"by": by, "value": row.value} if by else {}) | row.record.to_dict() for row in rows]
    if not write_records(records, format) and rows:
        from ilinkcap.render import reports
        from ilinkcap.render.screen import Screen

        if by:
            reports.print_rejects_by(Screen(), rows, by, job.clock, analysis.capture_span)
        else:
            reports.print_rejects(Screen(), rows, job.clock, analysis.capture_span)
    if job.recap().rejects:
        job.close()
    else:
        job.close(
            "No reject is among the messages that could be read" if analysis.blind_spots else "Nothing was rejected"
        )


def sessions(
    inputs: Inputs,
    selecting: Selecting,
    verbose: Annotated[
        bool,
        typer.Option(
            "-V", "--details", help="List each session's connections and sequence numbers.", rich_help_panel=OUTPUT
        ),
    ] = False,
    format: FormatOption = "table",
) -> None:
    """Who was connected, when, and how did it end?"""
    job = Job(inputs, selecting)
    job.use_cache()
    analysis = job.analyse(Part.SESSIONS)
    if not write_records([each.to_dict() for each in analysis.sessions], format):
        from ilinkcap.render.screen import Screen
        from ilinkcap.render.sessions import print_session_details, print_session_rows

        rows = analysis.sessions_by_concern
        if verbose or format == "tree" or len(rows) <= _FEW_SESSIONS:
            print_session_details(Screen(), [row.record.to_dict() for row in rows], job.clock)
        else:
            print_session_rows(Screen(), rows, job.clock)
    job.close()


def latency(
    inputs: Inputs,
    selecting: Selecting,
    by: Annotated[
        str | None, _by_option("Compare the round trips of each session, instrument, operator or value of any field.")
    ] = None,
    format: FormatOption = "table",
) -> None:
    """How long did answers take, and where did the time go?

    A round trip counts if its request or its response is selected.
    """
    job = Job(inputs, selecting)
    grouping = _grouping(by, job)
    job.use_cache()
    analysis = job.analyse(Part.LATENCY, grouping)
    latencies = analysis.latency_view
    records = [_with_value(each.to_dict(), by, value) for value, each in latencies.by_value]
    records = records or [each.to_dict() for each in analysis.latency]
    if not write_records(records, format) and records:
        from ilinkcap.render.latency import print_latency, print_latency_by
        from ilinkcap.render.screen import Screen

        if by:
            print_latency_by(Screen(), latencies, by)
        else:
            print_latency(Screen(), latencies, job.clock, analysis.span)
    if latencies.has_too_many_values:
        say(f"Past {MOST_VALUES:,} rows, further values are counted together as {OTHER_VALUES}.", "--by: ", "yellow")
    if latencies.corrected or latencies.left_out:
        _explain_clocks(analysis, job)
    job.close("" if records or latencies.left_out else "No iLink request was seen with its response")


def _with_value(record: dict[str, object], by: str | None, value: str | None) -> dict[str, object]:
    """Scripts may count CSV columns, so `by` and `value` keep their places before the keys on taps."""
    on_taps = {key: record.pop(key) for key in ("between_taps", "tap")}
    return record | {"by": by, "value": value} | on_taps


def _explain_clocks(analysis: Analysis, job: Job) -> None:
    from ilinkcap.rules.capture.clock import CLOCK
    from ilinkcap.rules.capture.copies import COPIES

    latencies, recap = analysis.latency_view, job.recap()
    for finding in analysis.capture_findings:
        if finding.record.code in (CLOCK.code, COPIES.code):
            say(finding.account, f"{finding.record.code}: ", "blue")
    if latencies.corrected:
        say(f"Corrected for the two clocks: {counted(latencies.corrected, 'round trip')}.", style="yellow")
    if latencies.left_out:
        left_out = counted(latencies.left_out, "round trip")
        say(f"Left out: {left_out} whose two ends were not timed by one steady clock at one tap.", style="yellow")
        if recap.is_timed_by_senders:
            say("The input has only each sender's own timestamps.", style="yellow")
        elif any(each.tick >= SECOND for each in recap.files):
            say("The log's times are whole seconds, which is too coarse for a round trip.", style="yellow")
