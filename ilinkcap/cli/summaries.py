"""The `rejects`, `sessions` and `latency` commands."""

from dataclasses import replace
from typing import Annotated

import typer

from dissectors.values import counted
from ilinkcap.cli import completion
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import OUTPUT, DisplayPricesOption, FormatOption, HmacKeyOption, Inputs, Selecting
from ilinkcap.cli.status import say
from ilinkcap.filter.registry import Registry
from ilinkcap.filter.subjects import Subject
from ilinkcap.model.message import Message
from ilinkcap.model.session import SessionIdentity
from ilinkcap.render.writers import write_records
from ilinkcap.rules.capture_clock import CLOCK
from ilinkcap.rules.copies import COPIES
from ilinkcap.summaries.latency import Latencies
from ilinkcap.summaries.reject_counts import RejectCounts
from ilinkcap.summaries.sessions import session_record
from ilinkcap.track.instruments import security_id_in


def _group_of(message: Message, subject: Subject | None, job: Job) -> str | None:
    """The reject's value, or else its request's. Without a subject, that of the instrument."""
    for each in filter(None, (message, message.request)):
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
        str | None,
        typer.Option(
            metavar="FIELD",
            help="Count by session, instrument, operator or any field too.",
            autocompletion=completion.fields,
            rich_help_panel=OUTPUT,
        ),
    ] = None,
    format: FormatOption = "table",
    display_prices: DisplayPricesOption = False,
    hmac_key: HmacKeyOption = None,
) -> None:
    """What was rejected, why, how often, and what should change?"""
    job = Job(inputs, replace(selecting, rejects=True), display_prices=display_prices, hmac_key=hmac_key)
    subject = Registry(job.schema).find(by) if by and by.lower() != "instrument" else None
    job.open(find_patterns=True)
    counts = RejectCounts(job.reading.log)
    for _, selected in job.batches():
        for message in selected:
            counts.add(message, job.selection.reasons_of(message), _group_of(message, subject, job) if by else None)
    rows = counts.rows()
    if not write_records([row.record(by) for row in rows], format) and rows:
        from ilinkcap.render import reports
        from ilinkcap.render.screen import Screen

        span = (job.reading.source.first_time, job.reading.source.last_time)
        if by:
            reports.print_rejects_by(Screen(), rows, by, job.clock, span)
        else:
            reports.print_rejects(Screen(), rows, job.rows, span)
    if job.reading.trackers.counts.rejects:
        job.close()
    else:
        job.close("No reject is among the messages that could be read" if job.blind_spots() else "Nothing was rejected")


def sessions(inputs: Inputs, selecting: Selecting, format: FormatOption = "table") -> None:
    """Who was connected, when, and how did it end?"""
    job = Job(inputs, selecting)
    job.open()
    chosen: set[SessionIdentity] = set()
    everything = job.criteria.is_empty()
    for _, selected in job.batches():
        if not everything:
            chosen.update(message.owner for message in selected if message.owner)
    chosen = {each.resolved() for each in chosen}
    records = [
        session_record(each)
        for each in job.reading.trackers.sessions.all
        if each.messages and (everything or each.identity in chosen)
    ]
    if not write_records(records, format):
        from ilinkcap.render import reports
        from ilinkcap.render.screen import Screen

        reports.print_sessions(Screen(), records, job.clock)
    job.close()


def latency(inputs: Inputs, selecting: Selecting, format: FormatOption = "table") -> None:
    """How long did CME take, and what did split messages cost?

    A round trip counts if its request or its response is selected.
    """
    job = Job(inputs, selecting)
    job.open()
    latencies = Latencies(job.reading.trackers.clocks)
    for batch, selected in job.batches():
        if not job.criteria.is_empty() and not job.criteria.count:
            with job.filtering():
                selected = job.selection.with_responses(batch, selected)
        latencies.add(selected)
    latencies.finish()
    records = [trips.record(name) for name, trips in latencies.busiest_first()]
    if not write_records(records, format) and records:
        from ilinkcap.render import reports
        from ilinkcap.render.screen import Screen

        reports.print_latency(Screen(), latencies, job.rows)
    if latencies.corrected or latencies.left_out:
        _explain_clocks(latencies, job)
    job.close("" if records or latencies.left_out else "There is no request with its response")


def _explain_clocks(latencies: Latencies, job: Job) -> None:
    for finding in job.reading.log.findings:
        if finding.type is CLOCK or finding.type is COPIES:
            say(finding.account(), f"{finding.code}: ", "blue")
    if latencies.corrected:
        say(f"Corrected for the two clocks: {counted(latencies.corrected, 'round trip')}.", style="yellow")
    if latencies.left_out:
        left_out = counted(latencies.left_out, "round trip")
        say(f"Left out: {left_out} whose two ends were not timed by one steady clock at one tap.", style="yellow")
        if len(job.opened.sources) > 1 and any(each.type is COPIES for each in job.reading.log.findings):
            say("Give one tap's files at a time.", style="yellow")
