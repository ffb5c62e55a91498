"""What every command that reads captures does: open, select, show progress, stop on Ctrl-C, and sum up."""

import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import asdict
from functools import cached_property

from dissectors.values import counted
from ilinkcap import stopping
from ilinkcap.cli.options import Inputs, Listening, Selecting
from ilinkcap.cli.status import Progress, say
from ilinkcap.clock import Clock
from ilinkcap.errors import UsageError
from ilinkcap.filter.criteria import Criteria
from ilinkcap.filter.registry import Registry
from ilinkcap.filter.selection import Selection
from ilinkcap.filter.subjects import Subject
from ilinkcap.gathering import Gathering, Part
from ilinkcap.model.extras import TCP_ROWS
from ilinkcap.model.finding import NOTE, Finding
from ilinkcap.model.message import Message
from ilinkcap.opening import Origin, load_instruments, load_schema, open_reading
from ilinkcap.reference.key_file import read_secret
from ilinkcap.render.text.rows import Rows
from ilinkcap.summaries.analysis import Analysis
from ilinkcap.track.session.signatures import Signatures
from ilinkcap.verdict.words.coverage import hides_messages

_WARNINGS_OF_A_KIND = 5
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
        self.instruments = load_instruments(inputs.secdef, display_prices)
        self.selection = Selection(self.criteria, self.schema, self.instruments, self.clock)
        self.extras = self.selection.extras - {TCP_ROWS}
        self.rows = Rows(self.instruments, self.clock, show_secrets)
        self._key_files = [] if hmac_key is None else [hmac_key]
        self._signatures = None if hmac_key is None else Signatures(read_secret(hmac_key))
        self.progress = Progress()
        self._warned: dict[Finding, str] = {}
        self._is_filtering = False

    @cached_property
    def _registry(self) -> Registry:
        return Registry(self.schema)

    def subject(self, name: str) -> Subject:
        """Gives the field behind a column. It must be asked for before `open`."""
        subject = self._registry.find(name)
        self.extras |= subject.extras
        return subject

    def names_tcp_rows(self) -> bool:
        """Whether the selection asks for what only a connection event can be."""
        return TCP_ROWS in self.selection.extras

    def open(
        self,
        *,
        keep_packets: bool = False,
        rate_limits: dict[str, int] | None = None,
        tcp_rows: bool = False,
    ) -> None:
        if "-" in self.origin.paths and sys.stdin.isatty():
            raise UsageError("Standard input is a terminal. Pipe a capture into it, or name a file.")
        self.opened = open_reading(
            self.origin,
            self.schema,
            self.instruments,
            rate_limits=rate_limits,
            keep_packets=keep_packets,
            extras=self.extras | ({TCP_ROWS} if tcp_rows else set()),
        )
        self.reading = self.opened.reading
        self.reading.trackers.signatures = self._signatures

    def gathering(
        self,
        parts: Part,
        group_of: Callable[[list[Message | None]], str | None] | None = None,
        with_closed: bool = False,
    ) -> Gathering:
        """The job has been opened."""
        is_sliced = self.origin.slice is not None
        return Gathering(
            self.reading,
            self.selection,
            self.clock,
            parts,
            group_of=group_of,
            with_closed=with_closed,
            is_sliced=is_sliced,
        )

    def analyse(self, gathering: Gathering, *, partial_is_useful: bool = True) -> Analysis:
        for batch, selected in self.batches(partial_is_useful=partial_is_useful):
            with self.filtering():
                gathering.add(batch, selected)
        return gathering.analysis()

    def input_files(self) -> list[str]:
        return (
            (self.opened.files or [each.name for each in self.opened.sources])
            + self.inputs.reference_files()
            + self._key_files
        )

    def all_batches(self, *, partial_is_useful: bool = True) -> Iterator[list[Message]]:
        """Batches of messages. A signal ends them if a partial result is of use, and else ends the program."""
        reading = self.reading
        try:
            with stopping.asking_first(self._ask_to_stop) if partial_is_useful else nullcontext():
                if self.origin.interface:
                    say(f"Listening on {self.origin.interface}; Ctrl-C stops.", style="dim")
                for batch in reading.batches():
                    if not reading.source.live:
                        self.progress.update(reading.source.position(), self.opened.size)
                    yield batch
                    if reading.source.live:
                        self.warn(only_new=True)
        finally:
            stopping.cancel_calls()
            self.progress.clear()

    def read_again(self) -> Iterator[list[Message]]:
        """Reads again, with connection events. The findings and counts stay those of the first reading."""
        reading = open_reading(self.origin, self.schema, self.instruments, extras={TCP_ROWS}).reading
        reading.trackers.signatures = self._signatures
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

    def warn(self, only_new: bool = False) -> None:
        """Reports whatever kept bytes from being decoded."""
        due = [each for each in self.reading.log.findings if each.type.always_reported]
        told: Counter[str] = Counter()
        for finding in due:
            if not (only_new and finding in self._warned) and self._warned.get(finding) != (
                account := finding.account()
            ):
                self._warned[finding] = account
                told[finding.code] += 1
                if told[finding.code] <= _WARNINGS_OF_A_KIND:
                    self.progress.clear()
                    say(account, f"{finding.code}: ", "blue" if finding.severity == NOTE else "yellow")
        for code, count in told.items():
            if count > _WARNINGS_OF_A_KIND:
                say(f"{count - _WARNINGS_OF_A_KIND:,} more; `diagnose --all` lists them.", f"{code}: ", "yellow")

    def close(self, nothing_found: str = "", warn: bool = True, sum_up: bool = True) -> None:
        """Prints the warnings and the summary. `nothing_found` says what the command looked for in vain."""
        source = self.reading.source
        if warn:
            self.warn()
        stopped = source.stop_requested and not source.live
        if sum_up:
            self._name_files()
        if sum_up or stopped or not source.is_drained:
            self._sum_up(nothing_found, stopped)
        for doubt in self.selection.doubts():
            say(doubt, style="yellow")
        self.reading.close()
        if self.opened.unusable:
            sys.exit(1)
        if stopped:
            sys.stdout.flush()
            raise stopping.Stopped(stopping.received_signal())

    def _name_files(self) -> None:
        sources = self.opened.sources
        if len(sources) > 1 and sys.stdout.isatty():
            named = [f"{source.index + 1}={source.name}" for source in sources]
            say(", ".join(named if len(named) <= 6 else [*named[:3], "...", *named[-2:]]), "Files: ", "dim")

    def _sum_up(self, nothing_found: str, stopped: bool) -> None:
        reading, counts = self.reading, self.reading.trackers.counts
        read = " in ".join(filter(None, (counted(counts.messages, "message"), reading.source.extent())))
        read += f", {counted(counts.rejects, 'reject')}"
        if stopped or not reading.source.is_drained:
            read += "; stopped before the end"
        elif reading.source.has_reached_end:
            read += "; read up to --at"
        if reading.source.is_timed_by_senders:
            read += "; times are the senders' own"
        if self.origin.slice is not None:
            read += "; read only the slice"
        if not counts.messages and self.origin.slice is not None:
            self._explain_empty_slice()
        elif not counts.messages and self.opened.sources and not self.opened.has_packets():
            say("No whole message was found.")
        elif not counts.messages:
            say(f"No iLink messages were found. The capture holds {reading.source.contents()}.")
        elif nothing_found or not (self.selection.selected or self.selection.is_everything):
            is_whole = not any(map(hides_messages, reading.log.findings))
            say(
                f"{nothing_found or 'Nothing matches'}. "
                f"{'The capture holds' if is_whole else 'What could be read is'} {read}."
            )
            self._describe_contents()
        else:
            say(
                f"{read}{'' if self.selection.is_everything else f'; {self.selection.selected:,} selected'}.",
                style="dim",
            )

    def _explain_empty_slice(self) -> None:
        source = self.reading.source
        first, last = source.input_times
        is_past_end = last and not source.first_time
        extent = (
            f"runs from {self.clock.period(first, last)}"
            if is_past_end
            else f"starts at {self.clock.dated(first)} {self.clock.name}"
        )
        say(f"No iLink messages are in the slice. The capture {extent}.")

    def _describe_contents(self) -> None:
        reading, counts = self.reading, self.reading.trackers.counts
        start, end = (self.clock.text(time)[:19] for time in (reading.source.first_time, reading.source.last_time))
        say(f"{start} to {end} {self.clock.name}", "  Times: ", "dim")
        sessions = Counter(filter(None, (session.identity.name for session in reading.trackers.sessions.all)))
        if sessions:
            say(", ".join(list(sessions)[:12]), "  Sessions: ", "dim")
        for title, found in (("Types", counts.types()), ("Rejects", counts.reasons)):
            if found:
                listed = [f"{count:,} {name}" for name, count in Counter(found).most_common(8)]
                say(", ".join(listed) + (", ..." if len(found) > 8 else ""), f"  {title}: ", "dim")
