"""What every command that reads captures does: open, select, show progress, stop on Ctrl-C, and sum up.

An answer from a saved analysis is mostly start-up, so all that only a reading needs is imported when one begins.
"""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import asdict, replace
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING

from ilinkcap import stopping
from ilinkcap.cli.closing import Warnings, name_files, sum_up
from ilinkcap.cli.options import Inputs, Listening, Selecting
from ilinkcap.cli.status import Progress, say
from ilinkcap.clock import Clock
from ilinkcap.errors import UsageError
from ilinkcap.filter.criteria import Criteria
from ilinkcap.filter.selection import Selection
from ilinkcap.filter.subjects import Subject
from ilinkcap.model.extras import TCP_ROWS
from ilinkcap.model.message import Message
from ilinkcap.origin import Origin, load_definitions, load_schema
from ilinkcap.reference.instruments import Instruments
from ilinkcap.reference.key_file import read_secret
from ilinkcap.saved.lookup import cache_for
from ilinkcap.summaries.analysis import Analysis, Part
from ilinkcap.summaries.recap import Recap, warnings_in

if TYPE_CHECKING:
    from ilinkcap.analyst import Analyst
    from ilinkcap.filter.registry import Registry
    from ilinkcap.gathering import ValueOf
    from ilinkcap.opening import Opened
    from ilinkcap.render.text.rows import Rows
    from ilinkcap.saved.cache import Cache
    from ilinkcap.saved.rejects import Replay
    from ilinkcap.tcp.extractor import SegmentWatcher

_GRACE_SECONDS = 0.5
_MOST_GRACES = 20
"""A program that is asked to stop by anything but Ctrl-C ends after this many, even if its reader takes no output."""


def criteria_from(selecting: Selecting) -> Criteria:
    return Criteria(**{name: value for name, value in asdict(selecting).items() if value is not None})


class Job:
    """Making one checks every option. Nothing is read until `open`."""

    def __init__(
        self,
        inputs: Inputs,
        selecting: Selecting,
        listening: Listening | None = None,
        *,
        show_secrets: bool = False,
        display_prices: bool = False,
        hmac_key: str | None = None,
        rate_limits: dict[str, int] | None = None,
    ) -> None:
        if display_prices and not inputs.secdef:
            raise UsageError("--display-prices needs --secdef, which has each instrument's DisplayFactor.")
        self.inputs = inputs
        self.criteria = criteria_from(selecting)
        self.clock = Clock(inputs.tz)
        listened = asdict(listening or Listening())
        period = self.clock.parse_slice(inputs.slice)
        self.origin = Origin(inputs.captures or [], inputs.timestamps, zone=self.clock.zone, slice=period, **listened)
        self.origin.show_secrets, self.origin.is_watched = show_secrets, listening is not None
        self.schema = load_schema(inputs.schema)
        self.instruments = Instruments(None, display_prices)
        self.selection = Selection(self.criteria, self.schema, self.instruments, self.clock)
        self.extras = self.selection.extras - {TCP_ROWS}
        self._hmac_key, self._rate_limits = hmac_key, rate_limits
        self._secret = None if hmac_key is None else read_secret(hmac_key)
        self.progress = Progress()
        self._warnings = Warnings(self.progress)
        self._is_filtering = False
        self._opened: Opened | None = None
        self._cache: Cache | None = None
        self._saved_recap: Recap | None = None
        self._replay: Replay | None = None
        self._unsaved: Analyst | None = None

    @cached_property
    def rows(self) -> "Rows":
        from ilinkcap.render.text.rows import Rows

        return Rows(self.instruments, self.clock, self.origin.show_secrets)

    @cached_property
    def _registry(self) -> "Registry":
        from ilinkcap.filter.registry import Registry

        return Registry(self.schema)

    @property
    def opened(self) -> "Opened":
        assert self._opened is not None
        return self._opened

    def subject(self, name: str) -> Subject:
        """Gives the field behind a column. It must be asked for before `open`."""
        subject = self._registry.find(name)
        self.extras |= subject.extras
        return subject

    def names_tcp_rows(self) -> bool:
        """Whether the selection asks for what only a connection event can be."""
        return TCP_ROWS in self.selection.extras

    def use_cache(self) -> None:
        """It must come before `open`, so that a change of the files during the reading is noticed."""
        inputs = self.inputs
        if not inputs.no_cache:
            display_prices = self.instruments.display_prices
            self._cache = cache_for(
                self.origin, inputs.schema, inputs.secdef, self._hmac_key, display_prices, self._rate_limits
            )

    def open(
        self, *, keep_packets: bool = False, tcp_rows: bool = False, watcher: "SegmentWatcher | None" = None
    ) -> None:
        if self._opened is None:
            self.instruments.definitions = load_definitions(self.inputs.secdef)
        if "-" in self.origin.paths and sys.stdin.isatty():
            raise UsageError("Standard input is a terminal. Pipe a capture into it, or name a file.")
        self._opened = self._open_reading(self.extras | ({TCP_ROWS} if tcp_rows else set()), keep_packets, watcher)
        self.reading = self._opened.reading

    def _open_reading(
        self, extras: set[str], keep_packets: bool = False, watcher: "SegmentWatcher | None" = None
    ) -> "Opened":
        from ilinkcap.opening import open_reading
        from ilinkcap.track.session.signatures import Signatures

        opened = open_reading(
            self.origin,
            self.schema,
            self.instruments,
            rate_limits=self._rate_limits,
            keep_packets=keep_packets,
            extras=extras,
            watcher=watcher,
        )
        opened.reading.trackers.signatures = None if self._secret is None else Signatures(self._secret)
        return opened

    def analyst(self, parts: Part, value_of: "ValueOf | None" = None, with_closed: bool = False) -> "Analyst":
        from ilinkcap.analyst import Analyst

        if self._opened is None:
            self.open()
        return Analyst(
            self.opened, self.selection, self.clock, parts, self._cache, value_of=value_of, with_closed=with_closed
        )

    def analyse(
        self,
        parts: Part,
        value_of: "ValueOf | None" = None,
        *,
        with_closed: bool = False,
        partial_is_useful: bool = True,
        while_live: "Callable[[Analyst], None] | None" = None,
    ) -> Analysis:
        """Answers from the cache if that is in use and can, and else reads the capture."""
        if self._cache is not None and value_of is None and (answer := self._cache.answer(self.selection, parts)):
            analysis, self._saved_recap = answer
            return analysis
        analyst = self.analyst(parts, value_of, with_closed)
        for batch, selected in self.batches(partial_is_useful=partial_is_useful):
            with self.filtering():
                analyst.add(batch, selected)
            if while_live and self.reading.source.live and not self.reading.source.is_drained:
                while_live(analyst)
        analysis = analyst.analysis()
        self.save(analyst)
        return analysis

    def save(self, analyst: "Analyst") -> None:
        """A person gets the answer first. A program such as head may end this one before its output is whole."""
        if sys.stdout.isatty():
            self._unsaved = analyst
        else:
            analyst.save()

    def saved_rejects(self) -> Iterator[list[Message]] | None:
        """Gives the selected rejects batch by batch, if the cache has all that the selection and the columns need."""
        cache = self._cache
        if cache is None or cache.contents is None or cache.contents.reject_sections is None:
            return None
        if self.criteria.filter is not None or self.extras:
            return None
        from ilinkcap.saved.rejects import Replay

        recap, sections, symbols = cache.contents.recap, cache.sections(cache.contents.reject_sections), cache.symbols()
        if sections is None or symbols is None:
            return None
        self._saved_recap, self._replay = recap, Replay(recap.files, self.schema, self.instruments)
        batches = takewhile(lambda _: not self.selection.is_full(), self._replay.batches(sections.values(), symbols))
        return (self.selection.pick(batch, recap.first_time) for batch in batches)

    def is_saving(self) -> bool:
        return self._cache is not None and self._cache.lacks(self.selection)

    def frame_width(self) -> int:
        return self.opened.frame_width() if self._saved_recap is None else self._saved_recap.frame_width

    def session_names(self) -> list[str | None]:
        """Gives the names of the first sessions, as far as the messages have got."""
        return self.reading.trackers.sessions.first_names() if self._replay is None else self._replay.sessions

    def input_files(self) -> list[str]:
        captures = self.opened.files or [each.name for each in self.opened.sources]
        return [*captures, *self.inputs.reference_files(), *filter(None, [self._hmac_key])]

    def all_batches(self, *, partial_is_useful: bool = True) -> Iterator[list[Message]]:
        """Batches of messages. A signal ends them if a partial result is of use, and else ends the program."""
        reading, warned = self.reading, 0
        try:
            with stopping.asking_first(self._ask_to_stop) if partial_is_useful else nullcontext():
                if self.origin.interface:
                    say(f"Listening on {self.origin.interface}; Ctrl-C stops.", style="dim")
                for batch in reading.batches():
                    if not reading.source.live:
                        self.progress.update(reading.source.position(), self.opened.size)
                    yield batch
                    if reading.source.live:
                        self._warnings.tell(warnings_in(reading.log.findings, warned))
                        warned = len(reading.log.findings)
        finally:
            stopping.cancel_calls()
            self.progress.clear()

    def read_again(self) -> Iterator[list[Message]]:
        """Reads again, with connection events. The findings and counts stay those of the first reading."""
        if self._cache is not None and self._saved_recap is not None:
            self.instruments.learned.update(self._cache.symbols() or [])
        reading = self._open_reading({TCP_ROWS}).reading
        with closing(reading):
            for batch in reading.batches():
                self.progress.update(reading.source.position(), self.opened.size)
                yield batch

    def batches(
        self, *, partial_is_useful: bool = True, stop_at_count: bool = True
    ) -> Iterator[tuple[list[Message], list[Message]]]:
        """Gives each batch, and those of its messages that are selected."""
        for batch in self.all_batches(partial_is_useful=partial_is_useful):
            with self.filtering():
                selected = self.selection.pick(batch, self.reading.source.first_time)
            yield batch, selected
            if stop_at_count and self.selection.is_full():
                return

    @contextmanager
    def filtering(self) -> Iterator[None]:
        """Marks where the user's regular expression may run without end, so that a signal need not wait for it."""
        self._is_filtering = self.criteria.filter is not None
        try:
            yield
        finally:
            self._is_filtering = False

    def _ask_to_stop(self) -> None:
        self.reading.source.stop_requested = True
        graces = iter(range(_MOST_GRACES))

        def stop_if_stuck() -> None:
            overdue = next(graces, None) is None and stopping.received_signal() != signal.SIGINT
            if self._is_filtering or overdue:
                stopping.stop_now()

        stopping.call_every(_GRACE_SECONDS, stop_if_stuck)

    def recap(self) -> Recap:
        if self._saved_recap is None:
            from ilinkcap.conclusions import recap_of

            return recap_of(self.opened, self.selection)
        if self._replay is None:
            return self._saved_recap
        return replace(self._saved_recap, selected=self.selection.selected, doubts=self.selection.doubts())

    def close(self, nothing_found: str = "", warn: bool = True, with_summary: bool = True) -> None:
        """Prints the warnings and the summary. `nothing_found` says what the command looked for in vain."""
        recap, opened = self.recap(), self._opened
        if warn:
            self._warnings.tell(recap.warnings)
        stopped = opened is not None and opened.reading.source.stop_requested and not opened.reading.source.live
        if with_summary:
            name_files(recap)
        if with_summary or stopped or not recap.is_drained:
            sum_up(
                recap, self.clock, nothing_found, self.selection.is_everything, self.origin.slice is not None, stopped
            )
        for doubt in recap.doubts:
            say(doubt, style="yellow")
        if self._saved_recap is not None:
            say("A saved analysis was used; --no-cache reads the capture again.", style="dim")
        if self._unsaved is not None:
            self._unsaved.save()
        if self._cache is not None:
            self._cache.close()
        if opened is not None:
            opened.reading.close()
        if opened is not None and opened.unusable:
            sys.exit(1)
        if stopped:
            sys.stdout.flush()
            raise stopping.Stopped(stopping.received_signal())
