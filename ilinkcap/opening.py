"""Sets up a reading of what the user has named."""

import os
from dataclasses import dataclass, field

from dissectors.layout import Schema
from ilinkcap.analysis.reading import Reading
from ilinkcap.capture.io.feed import Feed
from ilinkcap.capture.sources.files import Captures
from ilinkcap.capture.sources.recognition import ReaderSettings
from ilinkcap.capture.text.log_order import FOLLOW_PATIENCE, LogsInOrder
from ilinkcap.errors import IlinkcapError, UsageError, input_error
from ilinkcap.model.extras import Extras
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.place import Source
from ilinkcap.origin import Origin
from ilinkcap.reference.instruments import Instruments
from ilinkcap.tcp.extractor import EventQueue, SegmentWatcher
from ilinkcap.tcp.source import TcpSource
from ilinkcap.track.state.rates import PUBLISHED_LIMITS

VENDORS = ("metamako", "exablaze", "arista")


@dataclass
class Opened:
    reading: Reading
    sources: list[Source]
    size: int | None = None
    """This is the size of all the input, where that is known."""
    unusable: list[IlinkcapError] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    """These are the files on disk. A source may be a member of one."""

    def has_packets(self) -> bool:
        return any(source.has_packets() for source in self.sources)

    def require_packets(self) -> None:
        if not self.has_packets():
            name = next(source.name for source in self.sources if source.unit)
            raise input_error(
                name, "there are no packets to extract from a log or bare bytes; `ilinkcap show` prints the messages"
            )

    def frame_width(self) -> int:
        """Characters that the longest frame number is likely to need."""
        digits = len(str(self.size // 100)) if self.size else 7
        return max(digits + (len(f"{len(self.sources)}:") if len(self.sources) > 1 else 0), len("Frame"))


def open_reading(
    origin: Origin,
    schema: Schema,
    instruments: Instruments,
    *,
    rate_limits: dict[str, int] | None = None,
    keep_packets: bool = False,
    extras: Extras | None = None,
    watcher: SegmentWatcher | None = None,
) -> Opened:
    _check(origin)
    log, wanted = FindingLog(), extras or set()

    def reading(feed: Feed, live: bool, is_pipe: bool = False) -> Reading:
        source = TcpSource(feed, log, EventQueue(schema, keep_packets, wanted, watcher), is_pipe)
        source.live, source.slice = live, None if origin.slice is None else origin.slice.resolve
        limits = PUBLISHED_LIMITS | (rate_limits or {})
        return Reading(source, log, schema, instruments, limits, wanted, origin.show_secrets)

    if origin.interface:
        from ilinkcap.capture.sources.live import Live

        live = Live(origin.interface, origin.bpf, log, origin.timestamps)
        return Opened(reading(live, True), live.sources)
    path = origin.paths[0]
    settings = ReaderSettings(schema, origin.timestamps, origin.zone, origin.show_secrets, origin.is_watched)
    if origin.follow and path != "-" and (os.path.isfile(path) or os.path.isdir(path)):
        from ilinkcap.capture.sources.follow import Follow

        follow = Follow(path, log, settings)
        return Opened(reading(LogsInOrder([lambda: follow], schema, log, FOLLOW_PATIENCE), True), follow.sources)
    captures = Captures(origin.paths, log, settings, origin.copies)
    read = reading(captures.feed, origin.follow, is_pipe=captures.size is None)
    return Opened(read, captures.sources, captures.size, captures.unusable, captures.files)


def _check(origin: Origin) -> None:
    if origin.timestamps not in (None, *VENDORS):
        raise UsageError(f"timestamps must be one of {', '.join(VENDORS)}")
    if origin.interface and (origin.paths or origin.follow):
        raise UsageError("-i listens on an interface, and cannot be combined with captures or --follow.")
    if origin.bpf and not origin.interface:
        raise UsageError("-f is a capture filter for -i. To select from a file, use -Y, --host or --port.")
    if not origin.interface and not origin.paths:
        raise UsageError("Name a capture: a file, a directory, or - for standard input.")
    if origin.follow and len(origin.paths) > 1:
        raise UsageError("--follow takes one file or one directory.")
