"""The `export` command."""

import os
from typing import Annotated

import typer

from dissectors.values import counted
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import OUTPUT, Inputs, SecretsOption, Selecting
from ilinkcap.cli.status import say
from ilinkcap.errors import IlinkcapError, UsageError
from ilinkcap.export import jobs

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
            help="Make each capture or directory a job of its own; skip finished ones.",
            rich_help_panel=_ARCHIVES,
        ),
    ] = False,
    processes: Annotated[
        int, typer.Option("--jobs", metavar="N", min=1, max=256, help="Run N jobs at once.", rich_help_panel=_ARCHIVES)
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the jobs on a Dask cluster.", rich_help_panel=_ARCHIVES)
    ] = None,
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
    settings = jobs.Settings(checked.criteria, schema, secdef, inputs.timestamps, inputs.tz, show_secrets)
    if each:
        _export_each(paths, os.path.abspath(output), settings, processes, scheduler)
        return
    outcome = jobs.export(jobs.ExportJob(paths, output, settings), checked.progress.update)
    checked.progress.clear()
    _report(outcome, output)


def _report(outcome: jobs.Outcome, directory: str) -> None:
    for warning in outcome.warnings:
        code, _, words = warning.partition(": ")
        say(words, f"{code}: ", "yellow")
    say(f"Wrote {counted(outcome.messages, 'message')} to {directory}.")


def _export_each(paths: list[str], output: str, settings: jobs.Settings, processes: int, scheduler: str | None) -> None:
    if os.path.exists(os.path.join(output, jobs.MANIFEST)):
        raise IlinkcapError(f"{output}: it holds an export that was made without --each; choose another directory")
    if inside := next(
        (path for path in paths if (output + os.sep).startswith(os.path.join(os.path.abspath(path), ""))), None
    ):
        raise IlinkcapError(f"{output}: it lies inside the input {inside}; choose another directory")
    # Absolute paths, since a worker has a working directory of its own.
    by_directory = {jobs.directory_for(path, output): os.path.abspath(path) for path in paths}
    planned = [jobs.ExportJob([path], directory, settings) for directory, path in by_directory.items()]
    due = [job for job in planned if not job.is_done()]
    failed = 0
    for outcome in jobs.run_jobs(due, processes, scheduler):
        if outcome.error:
            failed += 1
            say(outcome.error, "failed: ", "red")
        else:
            _report(outcome, os.path.relpath(outcome.job.directory))
    say(f"{counted(len(due) - failed, 'job')} done, {len(planned) - len(due)} skipped as finished, {failed} failed.")
    if failed:
        raise typer.Exit(1)
