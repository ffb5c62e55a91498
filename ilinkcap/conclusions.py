"""Makes the Analysis of what has been gathered, for the command's own selection and for others."""

from collections import Counter
from functools import cache

from ilinkcap.clock import Clock
from ilinkcap.filter.selection import Selection
from ilinkcap.gathering import Gathering
from ilinkcap.model.finding import Finding
from ilinkcap.model.traits import code_of
from ilinkcap.opening import Opened
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT
from ilinkcap.summaries.analysis import NO_LIVE_ORDERS, Analysis, LatencyView, Part, RejectView, SessionView
from ilinkcap.summaries.groups import Group
from ilinkcap.summaries.latency import Latencies
from ilinkcap.summaries.positions import Holdings
from ilinkcap.summaries.recap import File, Recap, warnings_in
from ilinkcap.summaries.reject_counts import MAX_ROWS, most_frequent_first
from ilinkcap.summaries.timeline import joined
from ilinkcap.track.state.sessions import Session
from ilinkcap.verdict.judgement import Hindsight, Verdict
from ilinkcap.verdict.problems import is_about_capture
from ilinkcap.verdict.words import book_notes, coverage, orders
from ilinkcap.verdict.words.affected import affected_sessions
from ilinkcap.verdict.words.findings import finding_views, step_view
from ilinkcap.verdict.words.latency import latency_view
from ilinkcap.verdict.words.problems import ProblemTeller
from ilinkcap.verdict.words.rejects import reject_view
from ilinkcap.verdict.words.sessions import disconnects, session_labels, session_views


class Conclusions:
    def __init__(self, gathering: Gathering, clock: Clock, parts: Part) -> None:
        """`parts` are those that the command wants. With orders or positions, the gathering ends here."""
        self.gathering, self.clock, self._parts = gathering, clock, parts
        self.reading = reading = gathering.reading
        source = reading.source
        counts = [*(each.reasons for each in gathering.groups.all), gathering.rejects_by_value]
        full_since = next((each.full_since for each in counts if each and each.full_since), None)
        self.has_all_rejects = full_since is None
        if full_since is not None and Part.REJECTS in parts:
            reading.log.limit(full_since, f"More than {MAX_ROWS:,} rows of rejects; further ones are not counted")
        self._whole = (min(source.first_time, source.last_time), max(source.first_time, source.last_time))
        self._hindsight = Hindsight(reading.context, self._whole, source.is_drained, clock)
        self._labels = session_labels(self._hindsight)
        self._blind_spots = coverage.blind_spots(
            reading.log.findings, list(self._hindsight.states), source.slice is not None
        )
        self._order_view = cache(lambda row: orders.order_view(row, reading.instruments, clock))
        if gathering.stopwatch is not None:
            gathering.stopwatch.finish()
        if gathering.listing is not None:
            gathering.listing.finish()  # Its rows need the trades, which the positions let go of.
        if gathering.positions is not None:
            gathering.positions.finish(source.last_time)

    def analysis(self) -> Analysis:
        groups = [each for each in self.gathering.groups.all if each.is_selected]
        return self._analysis(self.gathering.selection, groups, self._parts)

    def analysis_of(self, selection: Selection, parts: Part) -> Analysis:
        """Takes another selection, which is by traits and has not picked anything yet."""
        groups = [each for each in self.gathering.groups.all if selection.pick_alike(each.traits, each.messages.total)]
        return self._analysis(selection, groups, parts)

    def _analysis(self, selection: Selection, groups: list[Group], parts: Part) -> Analysis:
        gathering, clock, everything = self.gathering, self.clock, selection.is_everything
        counts, naming = self.reading.trackers.counts, self.reading.instruments
        verdict = Verdict(self._hindsight, self._findings(selection, groups) if Part.FINDINGS in parts else set())
        views, span = finding_views(verdict), selection.within(*self._whole)
        teller = ProblemTeller(verdict, views, self._labels, clock)
        numbers = None if everything else {int(each.number) for each in groups}
        listing = gathering.listing if parts & (Part.ORDERS | Part.LIVE_ORDERS) else None
        rows = [] if listing is None else listing.rows_of(numbers)
        listed, live = (listing if each in parts else None for each in (Part.ORDERS, Part.LIVE_ORDERS))
        held = Holdings(gathering.positions, numbers) if gathering.positions and Part.POSITIONS in parts else None
        charted = groups if Part.TRAFFIC in parts else []
        count = counts.messages if everything else selection.selected
        of_capture = [view for each, view in views.items() if is_about_capture(each.type)]
        is_all_orderly = coverage.is_all_orderly(verdict) and not self._blind_spots
        sessions = self._sessions(selection, groups, verdict) if Part.SESSIONS in parts else {}
        affected, affected_count = affected_sessions(verdict, sessions if charted else {}, groups, self.reading.context)
        return Analysis(
            span=span,
            capture_span=self._whole,
            message_count=count,
            reject_count=sum(each.rejects.total for each in groups),
            has_ilink=counts.has_ilink(),
            peak=gathering.groups.peak.most if everything else 0,
            messages_over_time=joined([each.messages for each in charted]).counts(),
            rejects_over_time=joined([each.rejects for each in charted]).counts(),
            disconnects_over_time=disconnects(verdict, span),
            all_clear=coverage.all_clear(count, counts.has_ilink(), is_all_orderly),
            is_all_orderly=is_all_orderly,
            is_busy=verdict.ranking.is_busy,
            blind_spots=self._blind_spots,
            problem_views=[teller.view(each, number) for number, each in enumerate(verdict.ranking.problems, 1)],
            notes=[step_view(step, views, clock) for each in verdict.notes for step in each.steps],
            note_titles=coverage.note_titles(verdict),
            finding_views=[views[each] for incident in verdict.incidents for each in incident],
            capture_findings=of_capture,
            on_capture=coverage.capture_words(of_capture, self._blind_spots, count),
            session_views=list(sessions.values()),
            affected=affected,
            affected_count=affected_count,
            reject_views=self._rejects(selection, groups) if Part.REJECTS in parts else [],
            order_views=list(map(self._order_view, rows)) if listed else [],
            order_notes=book_notes.order_notes(listed, rows, clock, everything) if listed else [],
            live_orders=orders.live_orders(live, rows, self._whole[1], naming, clock) if live else NO_LIVE_ORDERS,
            position_views=[orders.position_view(row, naming) for row in held.rows] if held else [],
            position_notes=book_notes.position_notes(held, clock, everything) if held else [],
            latency_view=self._latency(selection, groups if Part.LATENCY in parts else [], span),
        )

    def _findings(self, selection: Selection, groups: list[Group]) -> set[Finding] | None:
        """A mass disconnect comes with those of its sessions that are selected."""
        if selection.is_everything:
            return None
        at_messages = (each for group in groups for each in group.findings)
        findings = at_messages if selection.by_content else self.reading.log.findings
        return {each for each in findings if selection.covers(each) and each.type is not MASS_DISCONNECT}

    def _sessions(self, selection: Selection, groups: list[Group], verdict: Verdict) -> dict[Session, SessionView]:
        rest = self.gathering.groups.selected_in_rest
        owners = {each.resolved() for each in (*rest, *(group.owner for group in groups)) if each is not None}
        sessions = [
            each for each in verdict.states if each.messages and (selection.is_everything or each.identity in owners)
        ]
        return dict(zip(sessions, session_views(sessions, verdict, self._labels, self._whole[1]), strict=True))

    def _rejects(self, selection: Selection, groups: list[Group]) -> list[RejectView]:
        by_value = self.gathering.rejects_by_value if selection is self.gathering.selection else None
        rows = most_frequent_first([each.reasons for each in groups] if by_value is None else [by_value])
        asked_for = [each for each in rows if selection.admits_reason(code_of(each.reject))]
        return [reject_view(each, self._hindsight, self.reading.trackers) for each in asked_for]

    def _latency(self, selection: Selection, groups: list[Group], span: tuple[int, int]) -> LatencyView:
        stopwatch, is_own = self.gathering.stopwatch, selection is self.gathering.selection
        found = stopwatch.latencies({each.number for each in groups}, is_own) if stopwatch and groups else Latencies()
        return latency_view(found, span, self.clock)


def recap_of(opened: Opened, selection: Selection) -> Recap:
    reading = opened.reading
    source, counts = reading.source, reading.trackers.counts
    return Recap(
        messages=counts.messages,
        rejects=counts.rejects,
        selected=selection.selected,
        doubts=selection.doubts(),
        warnings=warnings_in(reading.log.findings),
        files=[File(each.name, each.unit, each.tick) for each in opened.sources],
        frame_width=opened.frame_width(),
        extent=source.extent(),
        contents=source.contents(),
        first_time=source.first_time,
        last_time=source.last_time,
        input_times=source.input_times,
        is_drained=source.is_drained,
        has_reached_end=source.has_reached_end,
        is_cut_by_slice=source.is_cut_by_slice,
        is_timed_by_senders=source.is_timed_by_senders,
        is_whole=not any(map(coverage.hides_messages, reading.log.findings)),
        sessions=list(dict.fromkeys(filter(None, (each.identity.name for each in reading.trackers.sessions.all)))),
        types=Counter(counts.types()).most_common(),
        reasons=Counter(counts.reasons).most_common(),
    )
