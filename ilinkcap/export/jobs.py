"""Export jobs: each turns some captures into one directory of Parquet, here or on a worker."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field

from ilinkcap import __version__
from ilinkcap.capture.files import files_in
from ilinkcap.clock import Clock
from ilinkcap.errors import IlinkcapError
from ilinkcap.export.atomic import whole_directory
from ilinkcap.filter.criteria import Criteria
from ilinkcap.filter.selection import Selection
from ilinkcap.opening import Origin, load_instruments, load_schema, open_reading
from ilinkcap.records import message_record

MANIFEST = "_export.json"
FORMAT_VERSION = 1
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Settings:
    criteria: Criteria
    schema: str | None = None
    secdef: str | None = None
    timestamps: str | None = None
    tz: str | None = None
    show_secrets: bool = False


@dataclass(frozen=True)
class ExportJob:
    paths: list[str]
    directory: str
    settings: Settings

    def fingerprint(self) -> str:
        """Changes when an input file or a setting does."""
        named = [*self.paths, *filter(None, (self.settings.schema, self.settings.secdef))]
        files = [name for path in named for name in (files_in(path) if os.path.isdir(path) else [path])]
        states = [
            (os.path.getsize(name), os.stat(name).st_mtime_ns) if os.path.isfile(name) else None for name in files
        ]
        return hashlib.sha256(json.dumps([states, asdict(self.settings)]).encode()).hexdigest()

    def is_done(self) -> bool:
        try:
            with open(os.path.join(self.directory, MANIFEST), encoding="utf-8") as file:
                return bool(json.load(file)["fingerprint"] == self.fingerprint())
        except (OSError, ValueError, KeyError, TypeError, IlinkcapError):
            return False


@dataclass
class Outcome:
    job: ExportJob
    messages: int = 0
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def require_pyarrow() -> None:
    try:
        import pyarrow  # noqa: F401
    except ImportError:
        raise IlinkcapError(
            "export needs pyarrow. Install it with `pip install pyarrow`, or with ilinkcap's extra [parquet]."
        ) from None


def directory_for(path: str, parent: str) -> str:
    """The same input gets the same name in every run, and two inputs of one name get different ones."""
    full = os.path.realpath(path)
    name = re.sub(r"[^\w.-]", "_", os.path.basename(full), flags=re.ASCII).lstrip(".")[:100]
    return os.path.join(parent, f"{name}-{hashlib.sha256(os.fsencode(full)).hexdigest()[:8]}")


def check_replaceable(directory: str) -> None:
    """Only an empty directory, or an earlier export with nothing added, may be replaced."""
    if not os.path.exists(directory):
        return
    names = os.listdir(directory) if os.path.isdir(directory) else None
    if names is None or (
        names and (MANIFEST not in names or any(n != MANIFEST and not n.endswith(".parquet") for n in names))
    ):
        raise IlinkcapError(f"{directory}: it exists and is not an earlier export; choose a new or empty directory")


def export(job: ExportJob, on_batch: Callable[[int, int | None], None] | None = None) -> Outcome:
    """`on_batch` is told the bytes read so far, and their total."""
    require_pyarrow()
    from ilinkcap.export.parquet import ParquetExport

    settings = job.settings
    schema, instruments = load_schema(settings.schema), load_instruments(settings.secdef)
    selection = Selection(settings.criteria, schema, instruments, Clock(settings.tz))
    check_replaceable(job.directory)
    manifest = {
        "format": FORMAT_VERSION,
        "ilinkcap": __version__,
        "inputs": job.paths,
        "fingerprint": job.fingerprint(),
    }
    opened = open_reading(Origin(job.paths, settings.timestamps), schema, instruments)
    if opened.unusable:
        raise opened.unusable[0]
    reading = opened.reading
    target = os.path.realpath(job.directory)
    with whole_directory(target, os.path.dirname(target)) as directory:
        output = ParquetExport(directory, schema)
        for batch in reading.batches():
            for message in selection.pick(batch, reading.first_time):
                output.add(message_record(message, instruments, settings.show_secrets))
            if on_batch:
                on_batch(reading.feed.position(), opened.size)
        output.finish([finding.record() for finding in reading.ledger.findings if selection.covers(finding)])
        with open(os.path.join(directory, MANIFEST), "w", encoding="utf-8") as file:
            json.dump(manifest | {"messages": selection.selected}, file, indent=1)
    warnings = [f"{each.code}: {each.account()}" for each in reading.ledger.findings if each.concerns_decoding()]
    return Outcome(job, selection.selected, warnings)


def try_export(job: ExportJob) -> Outcome:
    try:
        return export(job)
    except IlinkcapError as error:
        return Outcome(job, error=str(error))


def run_jobs(jobs: list[ExportJob], processes: int, scheduler: str | None) -> Iterator[Outcome]:
    """Outcomes as they finish. One job's failure does not stop the others."""
    if scheduler:
        yield from _run_on_dask(jobs, scheduler)
    elif processes == 1:
        yield from map(try_export, jobs)
    else:
        from concurrent.futures import ProcessPoolExecutor, as_completed
        from multiprocessing import get_context

        pool = ProcessPoolExecutor(processes, get_context("spawn"))
        try:
            futures = {pool.submit(try_export, job): job for job in jobs}
            yield from (_outcome(future.result, futures[future]) for future in as_completed(futures))
        finally:
            pool.shutdown(cancel_futures=True)


def _outcome(result: Callable[[], Outcome], job: ExportJob) -> Outcome:
    try:
        return result()
    except Exception as error:  # the worker died, or lacks ilinkcap
        return Outcome(job, error=f"{job.paths[0]}: its worker failed: {error}")


def _run_on_dask(jobs: list[ExportJob], scheduler: str) -> Iterator[Outcome]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise IlinkcapError(
            "--scheduler needs Dask. Install it with `pip install distributed`, or with ilinkcap's extra [dask]."
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise IlinkcapError(f"{scheduler}: cannot reach the Dask scheduler: {error}") from None
    with client:
        futures = {client.submit(try_export, job, pure=False): job for job in jobs}
        yield from (_outcome(future.result, futures[future]) for future in as_completed(futures))
