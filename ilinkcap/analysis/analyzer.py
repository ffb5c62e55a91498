"""Gives each event to the trackers, and then what they have noticed to the rules."""

from typing import final

from mypy_extensions import i64

from ilinkcap.analysis.redaction import redact
from ilinkcap.analysis.tcp_rows import TcpRows
from ilinkcap.model.events import ConnectAttempt, ConnectionEvent, Copy, Event
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.tcp_row import TcpRow
from ilinkcap.reference.instruments import Instruments
from ilinkcap.rules.catalogue import RULES
from ilinkcap.rules.rule import Context
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.track.state.event_notices import ConnectTried
from ilinkcap.track.trackers import Trackers


@final
class Analyzer:
    def __init__(
        self,
        log: FindingLog,
        instruments: Instruments,
        rate_limits: dict[str, int],
        rows: TcpRows | None,
        show_secrets: bool,
    ) -> None:
        self._show_secrets = show_secrets
        self._rows = rows
        self.trackers = Trackers(instruments)
        self._rules = Subscriptions()
        self.context = Context(log, self.trackers, rate_limits)
        for rule in RULES:
            rule(self.context).subscribe(self._rules)

    def analyse(self, events: list[Event]) -> list[Message]:
        trackers, rules, notices = self.trackers, self._rules, self.trackers.notices
        messages: list[Message] = []
        rows = self._rows
        for event in events:
            if isinstance(event, Message):
                if not self._show_secrets:
                    redact(event)
                flow = trackers.sessions.flow_of(event)
                is_judged = trackers.take_message(event, flow)
                if len(notices) > 0:
                    rules.deliver(notices)
                if is_judged:
                    rules.deliver_message(event, flow)
                trackers.pass_message(event, flow)
                messages.append(event)
                if rows is not None:
                    rows.add_message(event)
            elif isinstance(event, ConnectionEvent):
                flow = trackers.sessions.flow_of(event)
                trackers.take_event(event, flow)
                rules.deliver_event(event, flow)
                rules.deliver(notices)
            elif isinstance(event, Copy):
                trackers.take_copy(event)
                rules.deliver(notices)
            elif isinstance(event, ConnectAttempt):
                rules.deliver([ConnectTried(event)])
                if rows is not None:
                    rows.note_failure(event.route)
            elif isinstance(event, TcpRow) and rows is not None:
                rows.add_row(event, trackers.sessions.owner_of(event.route))
        if messages:
            trackers.waiting.latest_source = messages[-1].source
        return messages

    def sweep(self, now: i64, is_final: bool) -> None:
        """Lets the rules judge what has failed to happen by now."""
        self.trackers.let_time_pass(now, is_final)
        self._rules.deliver(self.trackers.notices)
        self._rules.deliver([Sweep(now, is_final)])
