"""The Analysis: all that the summarising commands say, as plain data with no reference to a tracker.

A view is a record with what the screen and the report show beside it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, Final, NamedTuple

from ilinkcap.model.place import Place
from ilinkcap.summaries import records

ONGOING: Final = "ongoing"
UNKNOWN: Final = "unknown"
RECOVERED: Final = "recovered"
STATUSES: Final = (ONGOING, UNKNOWN, RECOVERED)
UP: Final = "up"
LOGGED_OUT: Final = "logged_out"
DOWN: Final = "down"
NEVER_UP: Final = "never_up"
CHART_SLOTS: Final = (48, 90, 100)
"""Round trips over time are kept at each width at which they are drawn."""

Counts = list[tuple[int, int]]
"""Each entry is a time, and how often something happened about then."""
Note = tuple[str, str]
"""A note has its subject and its words."""


class Part(Flag):
    """A part of the Analysis takes time, so it stays empty unless it is asked for."""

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
    ALL = OVERVIEW | ORDERS | POSITIONS


class At(NamedTuple):
    file_number: int
    frame: int
    time: int
    where: str
    short: str


def at(place: Place) -> At:
    return At(place.source.index, place.frame, place.time, place.where(), place.short())


class Sentence(NamedTuple):
    text: str
    is_detail: bool = False
    """A full screen leaves out the details first."""


@dataclass(frozen=True, slots=True)
class FindingView:
    record: records.Finding
    number: int
    """Findings are numbered in the order in which they were raised."""
    headline: str
    account: str
    """The account is the summary, with how often it happened and what was lost."""
    label: str
    endpoints: tuple[str, ...]
    first: At
    last: At
    evidence: list[At]
    is_reject: bool
    link: str
    """The link is `cause` or `first` for the root of an incident, and else `so` or `then`."""


@dataclass(frozen=True, slots=True)
class StepView:
    """The findings of one step say the same of several sessions, or several times of one."""

    findings: list[FindingView]
    example: FindingView
    count: int
    session_count: int
    where: str
    start: At
    last: At
    timing: str
    """This sentence dates a burst, or else the first and last of several findings."""
    burst_opener: FindingView | None
    """This finding opens a burst that began well after the first occurrence."""
    pattern: dict[str, object] | None
    cuts_off: bool


@dataclass(frozen=True, slots=True)
class ProblemView:
    record: records.Problem
    steps: list[StepView]
    """The root comes first, and each step comes after what it follows."""
    lead: StepView
    incident_count: int
    standing: str
    """This sentence says whether the problem is still going on, or when it ended."""
    sentences: list[Sentence]
    comparison: list[str]
    suggestion: str
    """These two say what the occurrences share and what that suggests. No single finding does."""
    command: list[str]
    is_scattered: bool
    is_about_capture: bool


class Period(NamedTuple):
    """A session was UP or DOWN. Outside its periods it was logged out, or its state is not known."""

    state: str
    start: int
    end: int
    was_up: bool = False
    """Whether the session was up until this period began."""


@dataclass(frozen=True, slots=True)
class SessionView:
    record: records.Session
    label: str
    """The label tells the session from its namesakes on other segments."""
    client: str
    gateway: str
    start: int
    until: int
    fate: str
    periods: list[Period]
    has_faults: bool
    has_many_rejects: bool

    @property
    def is_down(self) -> bool:
        return self.record.state in (DOWN, NEVER_UP)

    @property
    def stands_out(self) -> bool:
        return self.is_down or self.has_faults or self.has_many_rejects


@dataclass(frozen=True, slots=True)
class AffectedSession:
    """A session in a problem, with what CME's support asks for."""

    view: SessionView
    problems: list[int]
    start: int
    end: int
    """The problems hit it between these two times."""
    uuids: list[int]
    clients: list[str]
    gateways: list[str]
    """These three are of the connections that it had during that time."""
    accounts: list[str]
    rejects_over_time: Counts


@dataclass(frozen=True, slots=True)
class RejectView:
    record: records.RejectReason
    value: str | None
    """This is the value of what `--by` names."""
    headline: str
    speaker: str
    first: At
    last: At
    request: str
    remarked: At | None
    over_time: Counts


@dataclass(frozen=True, slots=True)
class OrderView:
    record: records.Order
    first: At
    label: str
    name: str
    account: str
    side: str
    quantity: str
    instrument: str
    price: str
    type: str
    remark: str
    unconfirmed_since: int | None
    final_state: str
    """Only `order` asks for this sentence, and for the indexes of the order's messages."""
    messages: list[int]


@dataclass(frozen=True, slots=True)
class LiveOrders:
    """The open orders are counted by how far their state is known. Each dict has the count for each session."""

    unanswered: dict[str, int]
    unconfirmed: dict[str, int]
    left_at_logout: dict[str, int]
    in_flight: int
    working: int
    is_whole: bool
    examples: list[OrderView]
    """These are the first orders of the three dicts."""

    @property
    def in_question(self) -> int:
        return sum(sum(each.values()) for each in (self.unanswered, self.unconfirmed, self.left_at_logout))


NO_LIVE_ORDERS: Final = LiveOrders({}, {}, {}, 0, 0, True, [])


@dataclass(frozen=True, slots=True)
class PositionView:
    record: records.Position
    label: str
    account: str
    instrument: str
    averages: list[str]


class Trip(NamedTuple):
    nanoseconds: int
    request: At
    response: At
    label: str
    order: str
    type: str
    is_delayed: bool


class Stretch(NamedTuple):
    trips: int
    median: int
    largest: int


def share_of(inside: Mapping[str, Any], trips: int) -> str:
    """Gives CME's share of the time, if its timestamps show that for at least half of the round trips."""
    share = inside["share"]
    return "" if share is None or inside["count"] * 2 < trips else "<1%" if share < 0.005 else f"{share:.0%}"


class Leg(NamedTuple):
    """A part of a mean round trip. Its time is None if that is not known."""

    name: str
    title: str
    nanoseconds: int | None


@dataclass(frozen=True, slots=True)
class LatencyView:
    by_type: list[records.Latency]
    """The busiest type comes first."""
    by_value: list[tuple[str | None, records.Latency]]
    main: records.Latency | None
    slowest: list[Trip]
    over_time: dict[int, list[Stretch]]
    outliers: list[str]
    legs: list[Leg]
    """These are the parts of the main type's round trip, from the client to CME."""
    taps: str
    """With two taps, this says which the round trips are from, and what lies between them."""
    corrected: int
    left_out: int
    has_too_many_values: bool


@dataclass(frozen=True, slots=True, repr=False)
class Analysis:
    """All that ilinkcap concludes from a capture. The seven lists hold the records of the matching commands."""

    span: tuple[int, int]
    """This is the first and the last time of what is selected."""
    capture_span: tuple[int, int]
    message_count: int
    reject_count: int
    has_ilink: bool
    peak: int
    """This is the most messages in one second of the clock. It is 0 for a selection."""
    messages_over_time: Counts
    rejects_over_time: Counts
    disconnects_over_time: Counts
    all_clear: list[str]
    """This sentence is the verdict if no problem is found."""
    is_all_orderly: bool
    is_busy: bool
    blind_spots: list[str]
    """These sentences say what the capture cannot show."""
    problem_views: list[ProblemView]
    notes: list[StepView]
    note_titles: list[str]
    """These are the titles of the notes that are worth a mention."""
    finding_views: list[FindingView]
    capture_findings: list[FindingView]
    """These findings limit trust in the capture, whatever is selected."""
    on_capture: list[str]
    """These sentences sum up those findings and the blind spots."""
    session_views: list[SessionView]
    affected: list[AffectedSession]
    affected_count: int
    """This is the number of sessions in the main problems. Only the first of them are in the list."""
    reject_views: list[RejectView]
    order_views: list[OrderView]
    order_notes: list[Note]
    live_orders: LiveOrders
    position_views: list[PositionView]
    position_notes: list[Note]
    latency_view: LatencyView

    @property
    def problems(self) -> list[records.Problem]:
        return [each.record for each in self.problem_views]

    @property
    def findings(self) -> list[records.Finding]:
        return [each.record for each in self.finding_views]

    @property
    def sessions(self) -> list[records.Session]:
        return [each.record for each in self.session_views]

    @property
    def rejects(self) -> list[records.RejectReason]:
        return [each.record for each in self.reject_views]

    @property
    def orders(self) -> list[records.Order]:
        return [each.record for each in self.order_views]

    @property
    def positions(self) -> list[records.Position]:
        return [each.record for each in self.position_views]

    @property
    def latency(self) -> list[records.Latency]:
        return self.latency_view.by_type

    @property
    def main_problems(self) -> list[ProblemView]:
        return [each for each in self.problem_views if not each.is_scattered and not each.is_about_capture]

    @property
    def scattered(self) -> list[ProblemView]:
        return [each for each in self.problem_views if each.is_scattered]

    @property
    def sessions_by_concern(self) -> list[SessionView]:
        """Sessions that are down come first, then those that have been, then those with far too many rejects."""
        return sorted(
            self.session_views,
            key=lambda each: (not each.is_down, not each.has_faults, -each.record.rejects * each.has_many_rejects),
        )

    def __repr__(self) -> str:
        lists = ("problems", "findings", "sessions", "rejects", "orders", "positions", "latency")
        return f"<Analysis: {', '.join(f'{name} {len(getattr(self, name))}' for name in lists)}>"
