"""Export jobs: each turns some captures into one directory of Parquet, here or on a worker."""

import hashlib
import json
import os
import re
import secrets
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass, field

from ilinkcap.capture.io.directories import files_in
from ilinkcap.clock import Clock
from ilinkcap.conclusions import Conclusions
from ilinkcap.errors import IlinkcapError, file_error
from ilinkcap.export.destination import Destination, lies_within
from ilinkcap.export.parquet.directory import ExportDirectory, remove_unfinished
from ilinkcap.export.parquet.manifest import Manifest, read_manifest
from ilinkcap.filter.criteria import Criteria
from ilinkcap.filter.selection import Selection
from ilinkcap.gathering import Gathering
from ilinkcap.model.extras import TCP_ROWS
from ilinkcap.opening import open_reading
from ilinkcap.origin import Origin, load_definitions, load_schema
from ilinkcap.reference.instruments import Instruments
from ilinkcap.summaries.analysis import Part
from ilinkcap.summaries.recap import warnings_in


@dataclass(frozen=True)
class Settings:
    criteria: Criteria
    schema: str | None = None
    secdef: str | None = None
    timestamps: str | None = None
    tz: str | None = None
    show_secrets: bool = False
    slice: str | None = None


@dataclass(frozen=True)
class ExportJob:
    paths: list[str]
    destination: Destination
    settings: Settings
    token: str = field(default_factory=lambda: secrets.token_hex(8))
    """Names its unfinished files."""

    def fingerprint(self) -> str:
        """Changes when an input file or a setting does."""
        named = [*self.paths, *filter(None, (self.settings.schema, self.settings.secdef))]
        files = [name for path in named for name in (files_in(path) if os.path.isdir(path) else [path])]
        states = [
            (os.path.getsize(name), os.stat(name).st_mtime_ns) if os.path.isfile(name) else None for name in files
        ]
        # An export that was made before there were slices must still count as done.
        settings = {key: value for key, value in asdict(self.settings).items() if value or key != "slice"}
        return hashlib.sha256(json.dumps([states, settings]).encode()).hexdigest()

    def is_done(self) -> bool:
        directory = self.destination.path
        try:
            manifest = read_manifest(directory)
            if manifest is None or manifest.fingerprint != self.fingerprint():
                return False
        except (OSError, IlinkcapError):
            return False
        return all(os.path.exists(os.path.join(directory, each.name)) for each in manifest.files)


@dataclass
class Outcome:
    job: ExportJob
    messages: int = 0
    warnings: list[tuple[str, str]] = field(default_factory=list)
    """Each warning is a code and its words."""
    error: str | None = None


def require_pyarrow() -> None:
    try:
        import pyarrow  # noqa: F401
    except ImportError:
        raise IlinkcapError(
            "export needs pyarrow. Install ilinkcap with its extra [parquet], or `pip install pyarrow` beside it."
        ) from None


def directory_name_for(path: str) -> str:
    """The same input gets the same name in every run, and two inputs of one name get different ones."""
    full = os.path.realpath(path)
    name = re.sub(r"[^\w.-]", "_", os.path.basename(full), flags=re.ASCII).lstrip(".")[:100]
    return f"{name}-{hashlib.sha256(os.fsencode(full)).hexdigest()[:8]}"


def export(job: ExportJob, on_batch: Callable[[int, int | None], None] | None = None) -> Outcome:
    """`on_batch` is told the bytes read so far, and their total."""
    require_pyarrow()
    try:
        return _export(job, on_batch)
    except OSError as error:
        raise file_error(job.destination.name, error) from None


def _export(job: ExportJob, on_batch: Callable[[int, int | None], None] | None) -> Outcome:
    from ilinkcap.export.parquet.writer import ParquetExport

    settings = job.settings
    schema, instruments = load_schema(settings.schema), Instruments(load_definitions(settings.secdef))
    clock = Clock(settings.tz)
    selection = Selection(settings.criteria, schema, instruments, clock)
    if inside := next((path for path in job.paths if path != "-" and lies_within(path, job.destination.path)), None):
        raise IlinkcapError(f"{job.destination.name}: it holds the input {inside}; choose a new or empty directory")
    directory = ExportDirectory(job.destination, schema)
    fingerprint = job.fingerprint()
    origin = Origin(job.paths, settings.timestamps, zone=clock.zone, slice=clock.parse_slice(settings.slice))
    origin.show_secrets, origin.is_watched = settings.show_secrets, False
    opened = open_reading(origin, schema, instruments, extras=selection.extras - {TCP_ROWS})
    if opened.unusable:
        raise opened.unusable[0]
    reading = opened.reading
    gathering = Gathering(reading, Selection(Criteria(), schema, instruments, clock), Part(0))
    with closing(reading), directory.scratch(job.token) as scratch:
        with ParquetExport(scratch, schema, instruments, settings.show_secrets) as output:
            for batch in reading.batches():
                output.add(selection.pick(batch, reading.source.first_time))
                if on_batch:
                    on_batch(reading.source.position(), opened.size)
            analysis = Conclusions(gathering, clock, Part.FINDINGS).analysis()
            findings = sorted(analysis.finding_views, key=lambda each: each.number)
            covered = [each for each in findings if selection.covers(reading.log.findings[each.number])]
            output.finish([each.record.to_dict() for each in covered])
        directory.commit(scratch, Manifest(job.paths, fingerprint, selection.selected, []))
        warnings = [(each.code, each.account) for each in warnings_in(reading.log.findings)]
    return Outcome(job, selection.selected, warnings)


def try_export(job: ExportJob) -> Outcome:
    try:
        return export(job)
    except IlinkcapError as error:
        return Outcome(job, error=str(error))


def worker_failed(job: ExportJob, why: str) -> Outcome:
    """Cleans up after a worker that could not."""
    remove_unfinished(job.destination, job.token)
    return Outcome(job, error=f"{job.paths[0]}: its worker failed: {why}")
