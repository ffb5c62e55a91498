"""The `export` command."""

import os
from collections.abc import Generator
from contextlib import closing
from typing import Annotated

import typer

from dissectors.values import counted
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import OUTPUT, Inputs, SecretsOption, Selecting
from ilinkcap.cli.status import say
from ilinkcap.errors import IlinkcapError, UsageError
from ilinkcap.export.destination import Destination, directory_destination, lies_within
from ilinkcap.export.parquet import jobs
from ilinkcap.export.parquet.manifest import MANIFEST

_ARCHIVES = "Archives"


def export(
    inputs: Inputs,
    selecting: Selecting,
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="DIR", help="The directory to write.", rich_help_panel=OUTPUT)
    ],
    each: Annotated[
        bool,
        typer.Option(
            "--each",
            help="Export each capture or directory separately, and skip those already exported.",
            rich_help_panel=_ARCHIVES,
        ),
    ] = False,
    processes: Annotated[
        int, typer.Option("--jobs", metavar="N", min=1, max=256, help="Run N jobs at once.", rich_help_panel=_ARCHIVES)
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the jobs on a Dask cluster.", rich_help_panel=_ARCHIVES)
    ] = None,
    wait: Annotated[
        int,
        typer.Option(
            metavar="SECONDS",
            min=0,
            help="Give up if the Dask cluster has no workers for this long.",
            rich_help_panel=_ARCHIVES,
        ),
    ] = 15,
    show_secrets: SecretsOption = False,
) -> None:
    """Typed Parquet: a file for each message type, and one for findings."""
    if not each and (processes > 1 or scheduler):
        raise UsageError("--jobs and --scheduler share out the jobs of --each; add it.")
    checked = Job(inputs, selecting)
    paths = inputs.captures or []
    if not paths or (each and "-" in paths):
        raise UsageError("Name the captures: files or directories.")
    jobs.require_pyarrow()
    schema, secdef = (path and os.path.abspath(path) for path in (inputs.schema, inputs.secdef))
    settings = jobs.Settings(checked.criteria, schema, secdef, inputs.timestamps, inputs.tz, show_secrets, inputs.slice)
    destination = directory_destination(output, [*paths, *inputs.reference_files()])
    if not each:
        outcome = jobs.export(jobs.ExportJob(paths, destination, settings), checked.progress.update)
        checked.progress.clear()
        _report(outcome)
        return
    planned = _plan(paths, destination, settings)
    due = [job for job in planned if not job.is_done()]
    failed = 0
    with closing(_run(due, processes, scheduler, wait)) as outcomes:
        for outcome in outcomes:
            failed += outcome.error is not None
            _report(outcome)
    say(f"{counted(len(due) - failed, 'job')} done, {len(planned) - len(due)} skipped as finished, {failed} failed.")
    if failed:
        raise typer.Exit(1)


def _report(outcome: jobs.Outcome) -> None:
    for code, words in outcome.warnings:
        say(words, f"{code}: ", "yellow")
    if outcome.error:
        say(outcome.error, "failed: ", "red")
    else:
        say(f"Wrote {counted(outcome.messages, 'message')} to {outcome.job.destination.name}.")


def _plan(paths: list[str], archive: Destination, settings: jobs.Settings) -> list[jobs.ExportJob]:
    if os.path.lexists(os.path.join(archive.path, MANIFEST)):
        raise IlinkcapError(f"{archive.name}: it holds an export made without --each; choose another directory")
    if "" in paths:
        raise IlinkcapError("A capture's name is empty; is a shell variable unset?")
    if inside := next((path for path in paths if lies_within(archive.path, path)), None):
        raise IlinkcapError(f"{archive.name}: it lies inside the input {inside}; choose another directory")
    # Absolute paths, since a worker has a working directory of its own.
    by_name = {jobs.directory_name_for(path): os.path.abspath(path) for path in paths}
    return [jobs.ExportJob([path], archive.subdirectory(name), settings) for name, path in by_name.items()]


def _run(
    due: list[jobs.ExportJob], processes: int, scheduler: str | None, wait: int
) -> Generator[jobs.Outcome, None, None]:
    """Outcomes as they finish. One job's failure does not stop the others."""
    if scheduler:
        from ilinkcap.export.parquet.cluster import run_on_cluster

        yield from run_on_cluster(due, scheduler, wait, say)
    elif processes > 1:
        from ilinkcap.export.parquet.workers import run_in_processes

        yield from run_in_processes(due, processes)
    else:
        yield from map(jobs.try_export, due)
