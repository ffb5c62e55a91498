"""Gathers what one reading shows, and makes the Analysis of it. Every summarising command and the API come here."""

from collections.abc import Callable
from enum import Flag, auto

from ilinkcap.analysis.reading import Reading
from ilinkcap.clock import Clock
from ilinkcap.filter.selection import Selection
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.model.session import SessionIdentity
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT
from ilinkcap.summaries.analysis import Analysis
from ilinkcap.summaries.latency import Latencies
from ilinkcap.summaries.open_orders import OrderListing
from ilinkcap.summaries.positions import Positions
from ilinkcap.summaries.reject_counts import RejectCounts
from ilinkcap.summaries.traffic import Traffic
from ilinkcap.track.requests.outcomes import Samples
from ilinkcap.verdict.judgement import Verdict
from ilinkcap.verdict.problems import is_about_capture
from ilinkcap.verdict.words import book_notes, coverage, orders
from ilinkcap.verdict.words.findings import finding_views, step_view
from ilinkcap.verdict.words.latency import latency_view
from ilinkcap.verdict.words.problems import ProblemTeller
from ilinkcap.verdict.words.rejects import reject_view
from ilinkcap.verdict.words.sessions import disconnects, session_labels, session_views


class Part(Flag):
    """A part takes time for each message, so it stays empty unless it is asked for."""

    FINDINGS = auto()
    SESSIONS = auto()
    PATTERNS = auto()
    """Patterns need a sample of the requests, which also tells best whether a reject is still going on."""
    REJECTS = auto()
    TRAFFIC = auto()
    LATENCY = auto()
    LIVE_ORDERS = auto()
    ORDERS = auto()
    POSITIONS = auto()
    OVERVIEW = FINDINGS | SESSIONS | PATTERNS | REJECTS | TRAFFIC | LATENCY | LIVE_ORDERS


class Gathering:
    def __init__(
        self,
        reading: Reading,
        selection: Selection,
        clock: Clock,
        parts: Part,
        *,
        group_of: Callable[[list[Message | None]], str | None] | None = None,
        with_closed: bool = False,
        is_sliced: bool = False,
    ) -> None:
        """It must be made before the first batch. `group_of` gives the value of `--by`, from the first that has one."""
        trackers = reading.trackers
        self._reading, self._selection, self._clock, self._parts = reading, selection, clock, parts
        self._group_of, self._is_sliced = group_of, is_sliced
        if Part.PATTERNS in parts:
            trackers.outcomes.samples = Samples()
        if parts & (Part.ORDERS | Part.POSITIONS):
            trackers.follow_trades()
        self._traffic, self._reasons = Traffic(), RejectCounts(reading.log)
        self._latencies = Latencies(trackers.clocks, group_of and (lambda each: group_of([each.request, each])))
        self.listing = OrderListing(trackers, with_closed) if parts & (Part.ORDERS | Part.LIVE_ORDERS) else None
        self._positions = Positions(trackers) if Part.POSITIONS in parts else None
        self._marks = reading.follow_marks() if selection.by_content and Part.FINDINGS in parts else []
        self._at_selected: set[Finding] = set()
        self._owners: set[SessionIdentity | None] = set()

    def add(self, batch: list[Message], selected: list[Message]) -> None:
        selection, parts, trades = self._selection, self._parts, self._reading.trackers.trades
        narrowed = None if selection.is_everything else selected
        if narrowed is not None:
            self._note_selected(narrowed)
        rejects = self._traffic.add(selected) if Part.TRAFFIC in parts else selected
        for reject in rejects if Part.REJECTS in parts else []:
            group = self._group_of and self._group_of([reject, reject.request])
            self._reasons.add(reject, selection.reasons_of(reject), group)
        if Part.LATENCY in parts:
            self._latencies.add(selection.with_responses(batch, selected))
        if self.listing is not None:
            self.listing.add(narrowed)
        if self._positions is not None:
            self._positions.add(narrowed, self._reading.source.last_time)
        if trades is not None:
            trades.touched.clear()
            trades.forgotten.clear()

    def _note_selected(self, selected: list[Message]) -> None:
        if Part.SESSIONS in self._parts:
            self._owners.update(message.owner for message in selected)
        if self._selection.by_content and Part.FINDINGS in self._parts:
            self._at_selected.update(finding for message in selected for finding in message.shown_findings())
            late = [(at, finding) for at, finding in self._marks if finding not in self._at_selected]
            self._at_selected.update(
                each for at, each in late if each not in at.shown_findings() and self._selection.admits(at)
            )
            self._marks.clear()

    def _selected_findings(self) -> set[Finding] | None:
        """A mass disconnect comes with those of its sessions that are selected."""
        selection = self._selection
        if Part.FINDINGS not in self._parts:
            return set()
        if selection.is_everything:
            return None
        findings = self._at_selected if selection.by_content else self._reading.log.findings
        return {each for each in findings if selection.covers(each) and each.type is not MASS_DISCONNECT}

    def analysis(self) -> Analysis:
        """Gives the Analysis of what has been read so far. With orders or positions, it can be asked for only once."""
        reading, selection, clock = self._reading, self._selection, self._clock
        trackers, source, naming, everything = (
            reading.trackers,
            reading.source,
            reading.instruments,
            selection.is_everything,
        )
        whole = (min(source.first_time, source.last_time), max(source.first_time, source.last_time))
        verdict = Verdict(reading.context, self._selected_findings(), whole, source.is_drained)
        views, labels, listing, held = finding_views(verdict), session_labels(verdict), self.listing, self._positions
        owners = {each.resolved() for each in self._owners if each is not None}
        sessions = [each for each in verdict.states if each.messages and (everything or each.identity in owners)]
        self._latencies.finish()
        if listing is not None:
            listing.finish(everything)
        if held is not None:
            held.finish(source.last_time)
        listed = listing if Part.ORDERS in self._parts else None
        teller, span = ProblemTeller(verdict, views, labels, clock), selection.within(*whole)
        count = trackers.counts.messages if everything else selection.selected
        blind_spots = coverage.blind_spots(reading.log.findings, list(verdict.states), self._is_sliced)
        is_all_orderly = coverage.is_all_orderly(verdict) and not blind_spots
        return Analysis(
            span=span,
            capture_span=whole,
            message_count=count,
            reject_count=sum(each for _, each in self._traffic.rejects.counts()),
            has_ilink=trackers.counts.has_ilink(),
            messages_over_time=self._traffic.messages.counts(),
            rejects_over_time=self._traffic.rejects.counts(),
            disconnects_over_time=disconnects(verdict, span),
            all_clear=coverage.all_clear(count, trackers.counts.has_ilink(), is_all_orderly),
            is_all_orderly=is_all_orderly,
            is_busy=verdict.ranking.is_busy,
            blind_spots=blind_spots,
            problem_views=[teller.view(each, number) for number, each in enumerate(verdict.ranking.problems, 1)],
            notes=[step_view(step, views, clock) for each in verdict.notes for step in each.steps],
            finding_views=[views[each] for incident in verdict.incidents for each in incident],
            capture_findings=[view for each, view in views.items() if is_about_capture(each.type)],
            session_views=session_views(sessions, verdict, labels) if Part.SESSIONS in self._parts else [],
            reject_views=[reject_view(row, verdict, naming) for row in self._reasons.rows()],
            order_views=[orders.order_view(row, naming, clock) for row in listed.rows] if listed else [],
            order_notes=book_notes.order_notes(listed, clock, everything) if listed else [],
            live_orders=orders.live_orders(listing, whole[1], naming, clock),
            position_views=[orders.position_view(row, naming) for row in held.rows] if held else [],
            position_notes=book_notes.position_notes(held, clock, everything) if held else [],
            latency_view=latency_view(self._latencies, span, clock),
        )
