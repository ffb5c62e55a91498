"""Turns the paths that a user gives into one feed of packets."""

import os
from collections.abc import Callable, Sequence
from functools import partial

from ilinkcap.capture.formats.records import CHUNK, RecordReader
from ilinkcap.capture.io.directories import files_named, natural_order
from ilinkcap.capture.io.feed import END, Feed
from ilinkcap.capture.io.inputs import BorrowedInput, Input, OpenInput, ReopenedInput, open_descriptor
from ilinkcap.capture.sources.entries import Entry, peek
from ilinkcap.capture.sources.merge import Merge
from ilinkcap.capture.sources.recognition import FIRST_READ, ReaderSettings, open_reader
from ilinkcap.capture.text.log_order import PIPE_PATIENCE, LogsInOrder
from ilinkcap.errors import IlinkcapError, SystemFaultError, file_error
from ilinkcap.model.finding import NOTE, Finding
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import SKIPPED
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Place, Source
from ilinkcap.temporary import SharedFile

_HANDLES = 32
"""With more files than this, each is opened anew for every read, so as not to run out of descriptors."""
_ALL_BUFFERS = 32 << 20


def report_skipped(log: FindingLog, source: Source, error: IlinkcapError, is_stray: bool) -> None:
    log.has_system_fault = log.has_system_fault or isinstance(error, SystemFaultError)
    log.add((SKIPPED, source.name), Finding(SKIPPED, Place(source, 0, 0), str(error), NOTE if is_stray else None))


class Captures:
    """Files, directories, bundles and pipes. An unusable one among several is reported, and the rest are read."""

    def __init__(
        self, paths: Sequence[str], log: FindingLog, settings: ReaderSettings, copies: dict[str, SharedFile]
    ) -> None:
        self._copies = copies
        self._log = log
        self._settings = settings
        self.unusable: list[IlinkcapError] = []
        """The errors of inputs that were named, and not merely found in a directory or a bundle."""
        names = files_named(paths)
        self.files = list({os.path.realpath(name): name for name in names}.values())
        if not names:
            raise IlinkcapError(f"{paths[0]}: the directory has no files" if paths else "no capture was given")
        named = set(paths)
        entries = [each for name in self.files for each in self._unbundled(self._entry(name, name in named))]
        if not entries:
            raise self.unusable[0] if self.unusable else IlinkcapError(f"{paths[0]}: the directory has no captures")
        self.sources = [Source(entry.name, index, len(entries) == 1) for index, entry in enumerate(entries)]
        self._entries = dict(zip(self.sources, entries, strict=True))
        is_known = all(map(_is_file, self.files))
        self.size = sum(entry.size or 0 for entry in entries) if is_known else None
        """This is the size of all inputs in bytes, unless one is a pipe."""
        self.feed: Feed = (
            self._in_order(self._open(self.sources[0], log)) if len(entries) == 1 else self._merge(paths[0])
        )

    def _entry(self, name: str, is_named: bool) -> Entry:
        is_pipe = name not in self._copies and (name == "-" or (os.path.exists(name) and not _is_file(name)))
        size = None if is_pipe else os.path.getsize(name) if _is_file(name) else 0
        return Entry(name, partial(self._input, name), size, is_named, is_plain_file=_is_file(name))

    def _unbundled(self, entry: Entry) -> list[Entry]:
        kind = "" if entry.is_stray() else peek(entry)
        if not kind:
            return [entry]
        from ilinkcap.capture.sources.bundles import Unbundler

        try:
            return Unbundler(entry, self._log).entries(kind)
        except IlinkcapError as error:
            self._skip(Source(entry.name, alone=False), entry, error)
            return []

    def _open(self, source: Source, log: FindingLog) -> RecordReader:
        try:
            stream = self._entries[source].open()
        except OSError as error:
            raise file_error(source.name, error) from None
        reader = open_reader(source, stream, log, self._settings)
        reader.chunk = max(min(CHUNK, _ALL_BUFFERS // len(self.sources)), FIRST_READ)
        return reader

    def _in_order(self, reader: RecordReader) -> Feed:
        source = reader.packet.source
        if not source.is_log():
            return reader
        may_be_live = self._settings.is_watched and self._entries[source].size is None
        return LogsInOrder([lambda: reader], self._settings.schema, self._log, PIPE_PATIENCE if may_be_live else 0)

    def _open_apart(self, source: Source) -> Feed | None:
        reader = self._try_open(source, self._log)
        return None if reader is None else self._in_order(reader)

    def _input(self, name: str) -> Input:
        if name in self._copies:
            return BorrowedInput(self._copies[name])
        if len(self.files) > _HANDLES and _is_file(name):
            return ReopenedInput(name)
        return OpenInput(open_descriptor(name))

    def _skip(self, source: Source, entry: Entry, error: IlinkcapError) -> None:
        source.unit = ""
        report_skipped(self._log, source, error, entry.is_stray())
        if entry.is_named:
            self.unusable.append(error)

    def _try_open(self, source: Source, log: FindingLog) -> RecordReader | None:
        try:
            return self._open(source, log)
        except IlinkcapError as error:
            self._skip(source, self._entries[source], error)
            return None

    def _merge(self, first_path: str) -> Merge:
        turns: dict[Source, int] = {}
        for source in sorted(self.sources, key=lambda source: natural_order(source.name)):
            if self._entries[source].size is None:
                turns[source] = 0
            elif reader := self._try_open(source, FindingLog()):
                first = first_packets(reader, 1)
                turns[source] = first[0].time if first else 0
        if any(source.has_packets() for source in turns):
            turns = {source: turn for source, turn in turns.items() if not self._pass_over_log(source)}
        if not turns:
            where = "directory" if os.path.isdir(first_path) else "bundle"
            causes = [
                each.words().summary() for each in self._log.findings if each.type is SKIPPED and each.severity != NOTE
            ]
            cause = f" ({causes[0]})" if causes else ""
            raise (
                self.unusable[0]
                if self.unusable
                else IlinkcapError(f"{first_path}: the {where} has no captures{cause}")
            )
        openers: list[tuple[int, Callable[[], Feed | None]]] = [
            (turns[source], partial(self._open_apart, source))
            for source in sorted(turns, key=turns.__getitem__)
            if not source.is_log()
        ]
        # Logs are put in order together, since some engines write each direction to a file of its own.
        logs: list[Callable[[], Feed | None]] = [
            partial(self._try_open, source, self._log) for source in turns if source.is_log()
        ]
        if logs:
            openers.append((0, partial(LogsInOrder, logs, self._settings.schema, self._log)))
        return Merge(openers)

    def _pass_over_log(self, source: Source) -> bool:
        """A log that merely lies in a directory of captures would count their messages a second time."""
        entry = self._entries[source]
        if source.has_packets() or entry.is_named or entry.is_in_bundle:
            return False
        error = IlinkcapError(
            f"{source.name}: it has messages but no packets, and lies among captures; name it to read it"
        )
        source.unit = ""
        report_skipped(self._log, source, error, True)
        return True


def _is_file(name: str) -> bool:
    return name != "-" and os.path.isfile(name)


def first_packets(reader: RecordReader, count: int) -> list[Packet]:
    """Closes the reader."""
    reader.chunk = FIRST_READ
    packets: list[Packet] = []
    while len(packets) < count:
        if packet := reader.advance():
            packets.append(packet.keep())
        elif reader.fill() == END:
            break
    reader.close()
    return packets
