"""One pass over the input."""

import threading
from collections.abc import Iterator
from typing import final

from dissectors.layout import Schema
from dissectors.values import SECOND
from ilinkcap.analysis.analyzer import Analyzer
from ilinkcap.analysis.tcp_rows import TcpRows
from ilinkcap.model.event_source import EventSource
from ilinkcap.model.extras import PARTIES, TCP_ROWS, Extras
from ilinkcap.model.finding import Finding
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.reference.instruments import Instruments


@final
class Reading:
    def __init__(
        self,
        source: EventSource,
        log: FindingLog,
        schema: Schema,
        instruments: Instruments,
        rate_limits: dict[str, int],
        extras: Extras,
        show_secrets: bool = False,
    ) -> None:
        self.source = source
        self.log = log
        self.schema = schema
        self.instruments = instruments
        self._rows = TcpRows() if TCP_ROWS in extras else None
        self._analyzer = Analyzer(log, instruments, rate_limits, self._rows, show_secrets)
        self.context = self._analyzer.context
        self.lock = threading.Lock()
        """Another thread holds this while it reads the trackers."""
        self.trackers = self._analyzer.trackers
        self.trackers.parties.marks_messages = PARTIES in extras

    def follow_marks(self) -> list[tuple[Message, Finding]]:
        """A list that gains each finding with its message, and that the caller empties."""
        marks: list[tuple[Message, Finding]] = []
        self.context.marks = marks
        return marks

    def batches(self) -> Iterator[list[Message]]:
        """Analysed messages, in batches that may be empty. Each is given before the input is read again."""
        source, last_sweep = self.source, 0
        try:
            for events in source.batches():
                with self.lock:
                    messages = self._analyzer.analyse(events)
                    if source.is_drained:
                        self._analyzer.sweep(source.last_time, True)
                    elif source.live and source.now - last_sweep > SECOND:
                        last_sweep = source.now
                        self._analyzer.sweep(source.now, False)
                yield messages if self._rows is None else self._rows.release(source.now, source.live, source.is_drained)
        finally:
            source.close()

    def close(self) -> None:
        """Lets go of the trackers' state and the findings' facts, so it comes after the verdict."""
        self.source.close()
        self.trackers.release()
        self.context.repeats.requests.clear()
        for finding in self.log.findings:
            finding.release()
