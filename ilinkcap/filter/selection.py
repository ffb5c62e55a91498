"""Applies the selection options to messages, after the analysis."""

from ipaddress import ip_address
from typing import final

from mypy_extensions import i64

from dissectors import tags
from dissectors.layout import Schema
from dissectors.meaning.reasons import CATALOGUE, Reason
from dissectors.meaning.rejects import Reject
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import counted
from ilinkcap.clock import LATEST, Clock
from ilinkcap.errors import UsageError
from ilinkcap.filter.criteria import (
    Criteria,
    parse_networks,
    parse_ports,
    parse_reasons,
    parse_types,
    session_names,
    split_commas,
)
from ilinkcap.filter.message_types import ONLY_TCP
from ilinkcap.filter.predicates import CompiledFilter, Context
from ilinkcap.model.extras import TCP_ROWS, Extras
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.model.route import split_endpoint
from ilinkcap.model.traits import ReasonCode, Traits, code_of
from ilinkcap.reference.instruments import Instruments


def _fitting(count: int) -> int:
    return min(count, LATEST)


@final
class _Reasons:
    def __init__(self, parsed: tuple[set[int], set[Reason]], tag: i64) -> None:
        self._codes, self._reasons = parsed
        self._tag = tag

    def admit(self, reason: ReasonCode) -> bool:
        if not self._codes and not self._reasons:
            return True
        tag, code, table = reason
        is_named = code in self._codes or CATALOGUE.find(table, ABSENT if code is None else code) in self._reasons
        return is_named and self._tag in (0, tag)


@final
class Selection:
    def __init__(self, criteria: Criteria, schema: Schema, instruments: Instruments, clock: Clock) -> None:
        self.criteria = criteria
        self.selected: i64 = 0
        self._limit: i64 = LATEST if criteria.count is None else _fitting(criteria.count)
        self.is_everything = criteria.is_empty()
        self.only_rejects = bool(criteria.rejects or criteria.business_reject_reasons or criteria.reasons)
        self._business = _Reasons(
            parse_reasons(criteria.business_reject_reasons, "BusinessRejectReason"), tags.BUSINESS_REJECT_REASON
        )
        self._reasons = _Reasons(parse_reasons(criteria.reasons), 0)
        self._names, self._templates = parse_types(criteria.types, schema)
        self._sessions = {name for word in split_commas(criteria.sessions) for name in session_names(word)}
        self._networks = parse_networks(criteria.hosts)
        self._ports = parse_ports(criteria.ports)
        self._by_type = bool(criteria.types)
        self._by_party = bool(criteria.sessions or criteria.hosts or criteria.ports)
        self._known_endpoints: dict[tuple[str, ...], bool] = {}
        self._period = clock.parse_period(criteria.since, criteria.until)
        if self._period.is_backwards():
            raise UsageError("--until is earlier than --since.")
        self._by_time = criteria.since is not None or criteria.until is not None
        self._unknown: dict[str, int] = {}
        """How many messages an option could not judge, by the reason."""
        self._since: i64 = 0
        self._until: i64 = LATEST
        self._context = Context(instruments)
        self._started = False
        self.extras: Extras = {TCP_ROWS} if self._names & ONLY_TCP else set()
        self._filter: CompiledFilter | None = None
        if criteria.filter is not None and criteria.filter.strip():
            from ilinkcap.filter.compiler import compile_filter  # lark is slow to import
            from ilinkcap.filter.registry import Registry

            self._filter = compile_filter(criteria.filter, Registry(schema), clock)
            self.extras |= self._filter.extras
        self.by_content = self.only_rejects or self._by_type or self._filter is not None
        """Whether it looks at what messages say, and not only at where and when they went."""

    def start_at(self, first_time: int) -> None:
        """Gives times of day their date."""
        self._started = True
        self._context.start = first_time
        self._since, self._until = self._period.resolve(first_time)

    def within(self, start: int, end: int) -> tuple[int, int]:
        """The part of that time which is selected; all of it if none is."""
        low, high = max(start, int(self._since)), min(end, int(self._until))
        return (low, high) if low <= high else (start, end)

    def is_full(self) -> bool:
        return self.selected >= self._limit

    def pick(self, batch: list[Message], first_time: int) -> list[Message]:
        if not self._started and batch:
            self.start_at(first_time)
        if not self.is_everything:
            batch = [message for message in batch if self.admits(message)]
            if len(batch) > self._limit - self.selected:
                batch = batch[: self._limit - self.selected]
        self.selected += len(batch)
        return batch

    def admits(self, message: Message) -> bool:
        if self.only_rejects and (message.rejects is None or not self.reasons_of(message)):
            return False
        if self._by_type and not self._is_of_type(message.pdu):
            return False
        if self._by_time and not message.has_time():
            return self._cannot_tell("The time is not known for {}: the input has none.")
        if not self._since <= message.time <= self._until:
            return False
        if self._by_party and not self._is_between_parties(message):
            return False
        return self._filter is None or self._filter.predicate.holds(message, self._context)

    def _is_of_type(self, pdu: Pdu) -> bool:
        if pdu.name in self._names or pdu.template in self._templates:
            return True
        inner = pdu.inner()
        return inner is not None and inner.name in self._names

    def _cannot_tell(self, words: str, count: int = 1) -> bool:
        self._unknown[words] = self._unknown.get(words, 0) + count
        return False

    def pick_alike(self, traits: Traits, count: int) -> bool:
        """Takes the place of `pick` for that many messages with these traits, if the selection is by traits."""
        if self.only_rejects and not any(self.admits_reason(each) for each in traits.reasons):
            return False
        if not self._is_in_sessions(traits.session, traits.copied, count):
            return False
        self.selected += count
        return True

    def admits_reason(self, reason: ReasonCode) -> bool:
        return self._business.admit(reason) and self._reasons.admit(reason)

    def admits_session(self, session: str | None) -> bool:
        name = (session or "").upper()
        return not self._sessions or name in self._sessions or (len(name) == 6 and name[:3] in self._sessions)

    def doubts(self) -> list[str]:
        """Sentences on the messages that were left out only because the input does not say enough."""
        own = [words.format(counted(count, "message")) for words, count in self._unknown.items()]
        return own if self._filter is None else own + self._filter.doubts(self.selected == 0)

    def reasons_of(self, message: Message) -> list[Reject]:
        """Gives those of a message's reasons that the options ask for."""
        return [each for each in message.rejects or [] if self.admits_reason(code_of(each))]

    def covers(self, finding: Finding) -> bool:
        """Whether a finding lies in the sessions, hosts and times selected. One about the capture always does."""
        if not finding.endpoints:
            return True
        in_time = finding.at.time <= self._until and finding.last.time >= self._since
        return in_time and self.admits_session(finding.session) and self._between(finding.endpoints)

    def _is_between_parties(self, message: Message) -> bool:
        if (self._networks or self._ports) and not message.route.has_addresses:
            return self._cannot_tell("The addresses are not known for {}: the input has no packets.")
        if self._sessions:
            inner = message.pdu.inner()
            if not self._is_in_sessions(message.full_session(), None if inner is None else inner.session_name(), 1):
                return False
        return self._between((message.route.src, message.route.dst))

    def _is_in_sessions(self, session: str | None, copied: str | None, count: int) -> bool:
        """A Drop Copy is also of the session that it copies."""
        if self._sessions and session is None and copied is None:
            return self._cannot_tell(
                "The session is not known for {}: the capture lacks their logon; try --port.", count
            )
        return self.admits_session(session) or self.admits_session(copied)

    def _is_on_host(self, address: str) -> bool:
        return address != "" and any(ip_address(address) in network for network in self._networks)

    def _between(self, endpoints: tuple[str, ...]) -> bool:
        known = self._known_endpoints.get(endpoints)
        if known is None:
            ends = [split_endpoint(endpoint) for endpoint in endpoints]
            on_host = any(self._is_on_host(address) for address, _ in ends)
            on_port = any(port in self._ports for _, port in ends)
            known = (on_host or not self._networks) and (on_port or not self._ports)
            if len(self._known_endpoints) < 65536:
                self._known_endpoints[endpoints] = known
        return known
