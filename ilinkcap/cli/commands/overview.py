"""The `overview` command, which is also what a capture with no command gets."""

import os
import sys

from dissectors.values import counted
from ilinkcap.cli.chosen import ChosenFindings, ChosenSessions
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import HmacKeyOption, Inputs, Selecting
from ilinkcap.cli.status import say
from ilinkcap.render.command_lines import Invocation
from ilinkcap.summaries.blind_spots import is_about_capture
from ilinkcap.summaries.incidents import incidents
from ilinkcap.summaries.latency import Latencies
from ilinkcap.summaries.open_orders import OrderListing
from ilinkcap.summaries.overview import Doubt, Overview, Traffic
from ilinkcap.summaries.problems import Diagnosis
from ilinkcap.summaries.reject_counts import RejectCounts
from ilinkcap.summaries.session_rows import session_rows


def read_overview(job: Job, *, partial_is_useful: bool = True) -> Overview:
    """The job has been opened to find patterns."""
    trackers, log, source = job.reading.trackers, job.reading.log, job.reading.source
    everything = job.selection.is_everything
    findings, sessions = ChosenFindings(job), ChosenSessions(job)
    traffic, reasons, latencies = Traffic(), RejectCounts(log), Latencies(trackers.clocks)
    orders = OrderListing(trackers, with_closed=False, in_detail=False)
    for batch, selected in job.batches(partial_is_useful=partial_is_useful):
        findings.add(selected)
        sessions.add(selected)
        for reject in traffic.add(selected):
            reasons.add(reject, job.selection.reasons_of(reject), None)
        latencies.add(job.round_trip_ends(batch, selected))
        orders.add(None if everything else selected)
        if source.is_drained or job.selection.is_full():  # the trackers last only until the last batch is taken
            orders.finish(everything)
    latencies.finish()
    start, end = job.span()
    return Overview(
        job.selected_span(),
        job.messages_judged(),
        traffic,
        Diagnosis(incidents(log.findings, findings.all()), end - start),
        reasons.rows(),
        session_rows(sessions.all()),
        Doubt(orders, end),
        latencies,
        [each for each in log.findings if is_about_capture(each)],
        job.blind_spots(),
        trackers.counts.has_ilink(),
    )


def invocation_of(inputs: Inputs) -> Invocation:
    given = {"--schema": inputs.schema, "--secdef": inputs.secdef, "--timestamps": inputs.timestamps, "--tz": inputs.tz}
    given["--slice"] = inputs.slice
    return Invocation(inputs.captures or [], [word for name, value in given.items() if value for word in (name, value)])


def name_of(job: Job) -> str:
    first, *others = job.origin.paths
    name = "standard input" if first == "-" else os.path.basename(os.path.normpath(first))
    return (
        name
        + (f" and {counted(len(others), 'other')}" if others else "")
        + ("" if job.selection.is_everything else " (selection)")
    )


def overview(inputs: Inputs, selecting: Selecting, hmac_key: HmacKeyOption = None) -> None:
    """What matters here, on one screen? `ilinkcap CAPTURE...` is the same."""
    job = Job(inputs, selecting, hmac_key=hmac_key)
    job.open(find_patterns=True)
    found = read_overview(job)
    is_shown = bool(found.messages or found.problems)
    if is_shown:
        from ilinkcap.render.overview import OverviewPage
        from ilinkcap.render.screen import Screen

        OverviewPage(Screen(), found, job.clock, invocation_of(inputs)).print(name_of(job))
        codes = sorted({each.code for each in job.reading.log.findings if each.type.always_reported})
        if codes and not sys.stdout.isatty():
            say("`ilinkcap diagnose` has the details.", f"{', '.join(codes)}: ", "yellow")
    job.close(warn=not is_shown, sum_up=not is_shown)
