"""Tells an input's format by its content, and opens the reader for it."""

import re
from dataclasses import dataclass
from datetime import UTC, tzinfo

from dissectors.ilink3.sofh import MARKER, MARKER_OFFSET
from dissectors.layout import Schema
from dissectors.user_text import encoding_of
from ilinkcap.capture.formats.erf import ErfReader, is_erf
from ilinkcap.capture.formats.headers import PCAP_HEADER_SIZE, is_pcap
from ilinkcap.capture.formats.other_formats import advice_for
from ilinkcap.capture.formats.pcap import PcapReader
from ilinkcap.capture.formats.pcapng import SECTION, PcapngReader
from ilinkcap.capture.formats.records import RecordReader
from ilinkcap.capture.io.compression import DamagedStreamError, decompressed
from ilinkcap.capture.io.inputs import Input, RecodedInput, read_at_least
from ilinkcap.capture.packets.stamps import Stamper
from ilinkcap.capture.text.bare import BareReader, is_bare, opens_message
from ilinkcap.capture.text.fix_log import FixLogReader
from ilinkcap.capture.text.log_text import START, is_in_dump
from ilinkcap.errors import IlinkcapError, file_error, input_error
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.place import Source

FIRST_READ = 4096
MOST_TEXT = 16 << 20
"""A log must have a message this early."""
MOST_HEX = 4 << 20
_LIMITS = f". A log needs a message in its first {MOST_TEXT >> 20} MiB, and hex may have {MOST_HEX >> 20} MiB"
_MOST_BINARY = 128 << 10
_NOT_TEXT = re.compile(r"[\x00\x02-\x08\x0e-\x1a]")


@dataclass(frozen=True)
class ReaderSettings:
    schema: Schema
    timestamps: str | None = None
    zone: tzinfo = UTC
    """A log's times are in this zone, unless they show another."""
    show_secrets: bool = False
    is_watched: bool = False
    """Whether the messages are wanted as they come, and not only when a pipe has ended."""


def is_capture(start: bytes) -> bool:
    return is_pcap(start) or int.from_bytes(start[:4], "big") == SECTION


def unpacked(stream: Input) -> tuple[Input, bytes]:
    """The stream without its compression, and the first bytes of that."""
    start = read_at_least(stream, PCAP_HEADER_SIZE, FIRST_READ)
    inner = decompressed(stream, start)
    return (stream, start) if inner is None else (inner, read_at_least(inner, PCAP_HEADER_SIZE, FIRST_READ))


def open_reader(source: Source, stream: Input, log: FindingLog, settings: ReaderSettings) -> RecordReader:
    try:
        reader = _Opening(source, *unpacked(stream), log, settings).reader()
    except BaseException as error:
        stream.close()
        if isinstance(error, OSError):
            raise file_error(source.name, error) from None
        if isinstance(error, DamagedStreamError):
            raise IlinkcapError(f"{source.name}: {error}") from None
        raise
    reader.stamper = Stamper(settings.timestamps, log) if settings.timestamps else None
    return reader


def _is_text(start: bytes) -> bool:
    """A log that was truncated in place, or allocated ahead, has zeros at one end."""
    if start.startswith(MARKER, MARKER_OFFSET):
        return False
    text = start[:FIRST_READ].decode(encoding_of(start), errors="replace").strip("\0")
    return bool(text) and len(_NOT_TEXT.findall(text)) * 50 <= len(text)


class _Opening:
    """Reads no more than it needs to decide, since a pipe may be live."""

    def __init__(self, source: Source, stream: Input, start: bytes, log: FindingLog, settings: ReaderSettings) -> None:
        self._source = source
        self._stream = stream
        self._start = start
        self._log = log
        self._settings = settings
        self._first_bytes = start[:4].hex(" ")
        self._has_ended = False

    def _error(self, cause: str) -> IlinkcapError:
        return input_error(self._source.name, cause)

    def _read_on(self) -> bool:
        """Takes what has come, up to as much again. Damage is left for the reader to meet, if there is to be one."""
        parts: list[bytes] = []
        while not self._has_ended and sum(map(len, parts)) < max(len(self._start), FIRST_READ):
            try:
                more = self._stream.read(max(len(self._start), FIRST_READ))
            except DamagedStreamError:
                if not parts:
                    raise
                break
            if more is None and parts:
                break
            self._has_ended = more == b""
            parts += [more] if more else []
        self._start += b"".join(parts)
        return len(parts) > 0

    def reader(self) -> RecordReader:
        source, start = self._source, self._start
        if not start:
            raise self._error("the file is empty")
        if is_capture(start):
            if len(start) < PCAP_HEADER_SIZE:
                raise self._error(f"the file ends inside its header, after {len(start)} bytes")
            return (PcapReader if is_pcap(start) else PcapngReader)(source, self._stream, start, self._log)
        while True:
            start = self._start
            if advice := advice_for(source.name, start):
                raise self._error(advice)
            if is_erf(start):
                return ErfReader(source, self._stream, start, self._log)
            if is_bare(start, self._settings.schema) and not _is_text(start):
                return BareReader(source, self._stream, start, self._log, self._settings.schema, [])
            if _is_text(start.lstrip(b"\0") if start.startswith(bytes(4)) else start):
                return self._text_reader()
            if len(start) >= _MOST_BINARY or not self._read_on():
                if opens_message(start, self._settings.schema):
                    return BareReader(source, self._stream, start, self._log, self._settings.schema, [])
                raise self._unknown("")

    def _unknown(self, extent: str) -> IlinkcapError:
        return self._error(
            advice_for(self._source.name, b"", by_name=True)
            or f"not a pcap or pcapng capture (it starts with {self._first_bytes}), "
            f"and no FIX log or iLink 3 bytes{extent}"
        )

    def _text_reader(self) -> RecordReader:
        encoding = "utf-8" if self._start.startswith(bytes(4)) else encoding_of(self._start)
        if not encoding.startswith("utf-8"):
            recoded = self._stream = RecodedInput(self._stream, encoding)
            self._start = recoded.recode(self._start)
        while (first := START.search(self._start)) is None or is_in_dump(first):
            if len(self._start) > MOST_TEXT:
                raise self._unknown(_LIMITS)
            if not self._read_on():
                return self._hex_reader()
        settings = self._settings
        return FixLogReader(self._source, self._stream, self._start, self._log, settings.zone, settings.show_secrets)

    def _hex_reader(self) -> RecordReader:
        if len(self._start) > MOST_HEX:
            raise self._unknown(_LIMITS)
        from ilinkcap.capture.text.hex_text import best_reading, readings_of

        text = self._start.decode("utf-8-sig", errors="replace").replace("\ufffd", " ")
        readings = readings_of(text, self._settings.schema)
        if any(each and is_capture(each[0].data) for each in readings):
            raise self._error("it is a whole capture file in hex. Turn it back with xxd -r, or give the file itself")
        stretches = best_reading(readings, self._settings.schema)
        if not stretches:
            raise self._unknown(", nor a message in hex")
        return BareReader(self._source, self._stream, b"", self._log, self._settings.schema, stretches)
