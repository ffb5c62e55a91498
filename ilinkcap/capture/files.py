"""Turns the paths that a user gives into one feed of packets."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial

from ilinkcap.capture.compression import DamagedStreamError, decompressed
from ilinkcap.capture.feed import END, Feed
from ilinkcap.capture.headers import PCAP_HEADER_SIZE, is_pcap
from ilinkcap.capture.inputs import BorrowedInput, Input, OpenInput, ReopenedInput, open_descriptor, read_at_least
from ilinkcap.capture.merge import Merge
from ilinkcap.capture.pcap import PcapReader
from ilinkcap.capture.pcapng import SECTION, PcapngReader
from ilinkcap.capture.records import CHUNK, RecordReader
from ilinkcap.capture.stamps import Stamper
from ilinkcap.errors import IlinkcapError, file_error
from ilinkcap.model.finding import NOTE, Finding
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import SKIPPED
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Place, Source

_STRAY = re.compile(
    r"^(?:readme|notes|licen[cs]e|manifest|\w+sums?$)"
    r"|\.(?:txt|md|rst|log|csv|json|xml|ya?ml|ini|conf|html?|pdf|docx?|xlsx?|png|jpe?g|sh|py|md5|sha\d+|idx|db)$",
    re.IGNORECASE,
)
"""Names that nobody gives to a capture."""
_HANDLES = 32
"""With more files than this, each is opened anew for every read, so as not to run out of descriptors."""
_ALL_BUFFERS = 32 << 20
_FIRST_READ = 4096


def open_reader(source: Source, stream: Input, log: FindingLog, timestamps: str | None) -> RecordReader:
    """The reader for whatever the stream's first bytes show it to be."""
    try:
        start = read_at_least(stream, PCAP_HEADER_SIZE, _FIRST_READ)
        if unpacked := decompressed(stream, start):
            stream = unpacked
            start = read_at_least(stream, PCAP_HEADER_SIZE, _FIRST_READ)
        reader = _reader_class(source, start)(source, stream, start, log)
    except BaseException as error:
        stream.close()
        if isinstance(error, OSError):
            raise file_error(source.name, error) from None
        if isinstance(error, DamagedStreamError):
            raise IlinkcapError(f"{source.name}: {error}") from None
        raise
    reader.stamper = Stamper(timestamps, log) if timestamps else None
    return reader


def _reader_class(source: Source, start: bytes) -> type[PcapReader | PcapngReader]:
    name = "standard input" if source.name == "-" else source.name
    if not start:
        raise IlinkcapError(f"{name}: the file is empty")
    is_pcapng = int.from_bytes(start[:4], "big") == SECTION
    if not is_pcapng and not is_pcap(start):
        raise IlinkcapError(f"{name}: not a pcap or pcapng capture (it starts with {start[:4].hex(' ')})")
    if len(start) < PCAP_HEADER_SIZE:
        raise IlinkcapError(f"{name}: the file ends inside its header, after {len(start)} bytes")
    return PcapngReader if is_pcapng else PcapReader


def natural_order(path: str) -> list[str | int]:
    """Sorts ring.pcap9 before ring.pcap10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", path))]


def files_in(directory: str, with_vanished: bool = False) -> list[str]:
    """The files under a directory, without hidden ones. `with_vanished` keeps those removed during the search."""

    def fail(error: OSError) -> None:
        raise file_error(error.filename, error)

    found: list[str] = []
    for folder, folders, names in os.walk(directory, onerror=fail):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [os.path.join(folder, name) for name in names if not name.startswith(".")]
    files = [path for path in found if os.path.isfile(path) or (with_vanished and not os.path.lexists(path))]
    return sorted(files, key=natural_order)


def report_skipped(log: FindingLog, source: Source, error: IlinkcapError, is_named: bool = False) -> None:
    is_stray = not is_named and _STRAY.search(os.path.basename(source.name)) is not None
    log.add((SKIPPED, source.name), Finding(SKIPPED, Place(source, 0, 0), str(error), NOTE if is_stray else None))


class Captures:
    """Files, directories and pipes. An unusable one among several is reported, and the rest are read."""

    def __init__(self, paths: Sequence[str], log: FindingLog, timestamps: str | None, copies: dict[str, int]) -> None:
        self._copies = copies
        self._log = log
        self._timestamps = timestamps
        self._named = set(paths)
        self.unusable: list[IlinkcapError] = []
        """The errors of inputs that were named, and not merely found in a directory."""
        names = [name for path in paths for name in (files_in(path) if os.path.isdir(path) else [path])]
        names = list({os.path.realpath(name): name for name in names}.values())
        if not names:
            raise IlinkcapError(f"{paths[0]}: the directory has no files" if paths else "no capture was given")
        self.sources = [Source(name, index, len(names) == 1) for index, name in enumerate(names)]
        sizes = [os.path.getsize(name) if _is_file(name) else 0 for name in names]
        self.size = sum(sizes) if all(map(_is_file, names)) else None
        """Their size in bytes, unless one is a pipe."""
        self.feed: Feed = self._open(self.sources[0], log) if len(names) == 1 else self._merge(paths[0])

    def _open(self, source: Source, log: FindingLog) -> RecordReader:
        try:
            stream = self._input(source.name)
        except OSError as error:
            raise file_error(source.name, error) from None
        reader = open_reader(source, stream, log, self._timestamps)
        reader.chunk = max(min(CHUNK, _ALL_BUFFERS // len(self.sources)), _FIRST_READ)
        return reader

    def _input(self, name: str) -> Input:
        if name in self._copies:
            return BorrowedInput(self._copies[name])
        if len(self.sources) > _HANDLES and _is_file(name):
            return ReopenedInput(name)
        return OpenInput(open_descriptor(name))

    def _try_open(self, source: Source, log: FindingLog) -> RecordReader | None:
        try:
            return self._open(source, log)
        except IlinkcapError as error:
            report_skipped(self._log, source, error, source.name in self._named)
            if source.name in self._named:
                self.unusable.append(error)
            return None

    def _merge(self, first_path: str) -> Merge:
        unopened: list[tuple[int, Callable[[], Feed | None]]] = []
        for source in sorted(self.sources, key=lambda source: natural_order(source.name)):
            opener = partial(self._try_open, source, self._log)
            if source.name == "-" or (os.path.exists(source.name) and not _is_file(source.name)):
                unopened.append((0, opener))  # a pipe can be read only once
            elif reader := self._try_open(source, FindingLog()):
                first = first_packets(reader, 1)
                unopened.append((first[0].time if first else 0, opener))
        if not unopened:
            raise self.unusable[0] if self.unusable else IlinkcapError(f"{first_path}: the directory has no captures")
        return Merge(sorted(unopened, key=lambda entry: entry[0]))


def _is_file(name: str) -> bool:
    return name != "-" and os.path.isfile(name)


def first_packets(reader: RecordReader, count: int) -> list[Packet]:
    """Closes the reader."""
    reader.chunk = _FIRST_READ
    packets: list[Packet] = []
    while len(packets) < count:
        if packet := reader.advance():
            packets.append(packet.keep())
        elif reader.fill() == END:
            break
    reader.close()
    return packets
