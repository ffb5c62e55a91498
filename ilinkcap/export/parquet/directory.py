"""Puts an export's files into its directory. Only files that the earlier manifest vouches for are ever removed."""

import glob
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from dissectors.layout import Schema
from ilinkcap.errors import IlinkcapError
from ilinkcap.export.atomic import UNFINISHED_PREFIX, copy_permissions, replace_file
from ilinkcap.export.destination import Destination
from ilinkcap.export.parquet.manifest import (
    FORMAT_VERSION,
    MANIFEST,
    Manifest,
    WrittenFile,
    is_plain_file,
    read_manifest,
)
from ilinkcap.stopping import uninterrupted


def _workplace(path: str) -> str:
    """The directory itself or its nearest parent that exists, since a rename cannot leave the file system."""
    while not os.path.isdir(path):
        path = os.path.dirname(path)
    return path


def remove_unfinished(destination: Destination, token: str) -> None:
    """Removes what the job with this random token had written, also after its process was killed."""
    path = _workplace(destination.path)
    with uninterrupted():
        for scratch in glob.glob(os.path.join(glob.escape(path), f"{UNFINISHED_PREFIX}{token}-*")):
            shutil.rmtree(scratch, ignore_errors=True)


class ExportDirectory:
    def __init__(self, destination: Destination, schema: Schema) -> None:
        """Refuses at once a directory that could not take the export."""
        self._destination = destination
        self._schema = schema
        self._earlier_files()

    def _refusal(self, why: str) -> IlinkcapError:
        return IlinkcapError(f"{self._destination.name}: {why}; choose a new or empty directory")

    def _earlier_files(self) -> list[WrittenFile]:
        """Gives the files that an export wrote here, and that have not changed since."""
        from ilinkcap.export.parquet.format1 import NotProvenError, files_of_format_1
        from ilinkcap.export.parquet.writer import file_names

        path = self._destination.path
        names = (
            {name for name in os.listdir(path) if not name.startswith(UNFINISHED_PREFIX)}
            if os.path.exists(path)
            else set()
        )
        if not names:
            return []
        manifest = read_manifest(path)
        if manifest is None:
            raise self._refusal("it exists and is not an earlier export")
        if manifest.format > FORMAT_VERSION:
            raise self._refusal(f"it holds an export of format {manifest.format}, which a later ilinkcap wrote")
        reserved = names & file_names(self._schema)
        if manifest.format == 1:
            try:
                proven = files_of_format_1(path, manifest, sorted(reserved), self._schema)
            except NotProvenError as error:
                raise self._refusal(f"it holds an export of format 1, which lists no files, and {error}") from None
            return [WrittenFile.at(os.path.join(path, name)) for name in proven]
        listed = [os.path.join(path, name) for name in names & {each.name for each in manifest.files}]
        ours = [each for each in map(WrittenFile.at, filter(is_plain_file, listed)) if each in manifest.files]
        self._refuse_foreign(reserved, ours)
        return ours

    def _refuse_foreign(self, needed: set[str], ours: list[WrittenFile]) -> None:
        for name in sorted(needed - {each.name for each in ours}):
            if os.path.lexists(os.path.join(self._destination.path, name)):
                raise self._refusal(f"{name} in it is not as ilinkcap wrote it, and an export needs that name")

    @contextmanager
    def scratch(self, token: str) -> Iterator[str]:
        """An empty directory to write the files in. What `commit` has not taken from it is removed."""
        scratch = None
        try:
            with uninterrupted():
                scratch = tempfile.mkdtemp(
                    prefix=f"{UNFINISHED_PREFIX}{token}-", dir=_workplace(self._destination.path)
                )
            # A level further down, so that a query over `archive/*/NAME.parquet` does not meet unfinished files.
            os.mkdir(os.path.join(scratch, "new"))
            yield os.path.join(scratch, "new")
        finally:
            if scratch:
                with uninterrupted():
                    shutil.rmtree(scratch, ignore_errors=True)

    def commit(self, scratch: str, manifest: Manifest) -> None:
        path = self._destination.path
        files = [WrittenFile.at(os.path.join(scratch, name)) for name in sorted(os.listdir(scratch))]
        earlier = self._earlier_files()  # again, since the user may have saved something meanwhile
        self._refuse_foreign({each.name for each in files}, earlier)
        replace(manifest, files=files).write(os.path.join(scratch, MANIFEST))
        with uninterrupted():
            if os.path.exists(path):
                self._exchange(scratch, files, earlier, manifest)
            else:
                os.makedirs(os.path.dirname(path), exist_ok=True)
                os.rename(scratch, path)

    def _exchange(self, scratch: str, files: list[WrittenFile], earlier: list[WrittenFile], manifest: Manifest) -> None:
        """File by file, so that the directory keeps its permissions and whatever else is in it."""
        path = self._destination.path
        # If the process is killed half way, this one tells the next run that both sets are ours, and neither is whole.
        interim = os.path.join(scratch, "interim")
        replace(manifest, fingerprint=None, files=earlier + files).write(interim)
        replace_file(interim, os.path.join(path, MANIFEST))
        for each in files:
            new = os.path.join(scratch, each.name)
            if earlier:  # a type that is new to the directory is as private as the most private file there
                copy_permissions(min((os.path.join(path, old.name) for old in earlier), key=_mode_of), new)
            copy_permissions(os.path.join(path, each.name), new)
        for each in files:
            os.replace(os.path.join(scratch, each.name), os.path.join(path, each.name))
        for name in {each.name for each in earlier} - {each.name for each in files}:
            os.unlink(os.path.join(path, name))
        replace_file(os.path.join(scratch, MANIFEST), os.path.join(path, MANIFEST))


def _mode_of(path: str) -> int:
    return os.stat(path).st_mode & 0o077
