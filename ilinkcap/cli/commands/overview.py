"""The `overview` command, which is also what a capture with no command gets."""

import os
import sys

from dissectors.values import counted
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import HmacKeyOption, Inputs, ListFormat, Selecting
from ilinkcap.cli.status import say
from ilinkcap.render.command_lines import Invocation, Option
from ilinkcap.render.writers import write_records
from ilinkcap.summaries.analysis import Part


def invocation_of(inputs: Inputs, selecting: Selecting, hmac_key: str | None) -> Invocation:
    given = {
        "-b": selecting.business_reject_reasons,
        "--reason": selecting.reasons,
        "-Y": selecting.filter,
        "--type": selecting.types,
        "--session": selecting.sessions,
        "--host": selecting.hosts,
        "--port": selecting.ports,
        "--since": selecting.since,
        "--until": selecting.until,
        "-c": selecting.count,
        "--slice": inputs.slice,
        "--schema": inputs.schema,
        "--secdef": inputs.secdef,
        "--timestamps": inputs.timestamps,
        "--tz": inputs.tz,
        "--hmac-key": hmac_key,
    }
    options: list[Option] = [("--rejects", None)] * selecting.rejects
    options += [(name, ",".join(each) if isinstance(each, list) else str(each)) for name, each in given.items() if each]
    return Invocation(inputs.captures or [], options)


def name_of(job: Job) -> str:
    first, *others = job.origin.paths
    name = "standard input" if first == "-" else os.path.basename(os.path.normpath(first))
    return (
        name
        + (f" and {counted(len(others), 'other')}" if others else "")
        + ("" if job.selection.is_everything else " (selection)")
    )


def overview(
    inputs: Inputs, selecting: Selecting, hmac_key: HmacKeyOption = None, format: ListFormat = "table"
) -> None:
    """What matters here, on one screen? `ilinkcap CAPTURE...` is the same."""
    job = Job(inputs, selecting, hmac_key=hmac_key)
    job.use_cache()
    found = job.analyse(Part.OVERVIEW)
    is_written = write_records([each.to_dict() for each in found.problems], format)
    is_shown = not is_written and bool(found.message_count or found.main_problems)
    if is_shown:
        from ilinkcap.render.overview import OverviewPage
        from ilinkcap.render.screen import Screen

        OverviewPage(Screen(), found, job.clock, invocation_of(inputs, selecting, hmac_key)).print(name_of(job))
        codes = sorted({each.code for each in job.recap().warnings})
        if codes and not sys.stdout.isatty():
            say("`ilinkcap diagnose` has the details.", f"{', '.join(codes)}: ", "yellow")
    job.close(warn=not is_shown, with_summary=not is_shown)
