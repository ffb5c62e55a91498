"""The records of the summarising commands. These are also the items of the Python API's lists."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    Nested = dict[str, Any]
    Entries = list[dict[str, Any]]
    Identifier = int | str
    Numbers = list[int]
else:
    # polars reads these annotations. For any but a plain type it would guess a column's shape from the first rows, and
    # then drop or refuse what does not fit. An identifier may be text, or too large for a signed integer.
    Nested = Entries = Identifier = Numbers = object


@dataclass(frozen=True, slots=True)
class Record:
    def to_dict(self) -> dict[str, Any]:
        """Gives the record as its command writes it with `--format jsonl`."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


@dataclass(frozen=True, slots=True)
class Problem(Record):
    """A record of `overview`."""

    problem: int
    severity: str
    headline: str
    advice: str | None
    code: str
    sessions: list[str]
    start: str | None
    end: str | None
    status: str
    certainty: str
    shared: Nested
    summary: str


@dataclass(frozen=True, slots=True)
class Finding(Record):
    """A record of `diagnose`."""

    code: str
    severity: str
    file: str
    frame: int | None
    time: str | None
    session: str | None
    summary: str
    evidence: list[int]
    cause: str | None
    advice: str | None
    count: int
    last_frame: int | None
    lost_bytes: int
    incident: int | None
    field: str | None
    factor: str | None
    mistake: str | None
    pattern: Nested | None
    problem: int | None
    certainty: str
    where: str | None


@dataclass(frozen=True, slots=True)
class Session(Record):
    """A record of `sessions`."""

    session: str | None
    firm: str | None
    uuid: Identifier | None
    protocol: str
    segment: str | None
    role: str | None
    versions: list[int]
    client: str | None
    gateway: str | None
    first_time: str
    last_time: str
    messages: int
    rejects: int
    connections: int
    ending: str
    sequence_ranges: Entries
    connection_list: Entries
    state: str


@dataclass(frozen=True, slots=True)
class RejectReason(Record):
    """A record of `rejects`."""

    field: str
    code: int | None
    meaning: str | None
    count: int
    first_frame: int
    first_time: str
    last_frame: int
    last_time: str
    text: str | None
    cause: str | None
    advice: str
    pattern: Nested | None
    remarks: list[str]
    remarks_frame: int | None


@dataclass(frozen=True, slots=True)
class Order(Record):
    """A record of `orders`."""

    session: str | None
    cl_ord_id: str | None
    order_id: Identifier | None
    security_id: int | None
    symbol: str | None
    account: str | None
    side: str | None
    price: str | None
    quantity: int | None
    filled: int
    leaves: int | None
    state: str
    pending: str | None
    first_frame: int
    last_frame: int
    file: str
    first_time: str
    last_time: str
    order_type: str | None
    time_in_force: str | None
    stop_price: str | None
    party_id: Identifier | None
    pending_frame: int | None
    acknowledged: bool | None
    unconfirmed_since: str | None
    spared_on_disconnect: bool | None
    complete: bool
    note: str | None


@dataclass(frozen=True, slots=True)
class Position(Record):
    """A record of `positions`."""

    session: str | None
    account: str | None
    security_id: int | None
    symbol: str | None
    bought: int
    sold: int
    net: int
    average_buy: str | None
    average_sell: str | None
    complete: bool
    fills: int
    amended: int
    party_ids: Numbers
    unacknowledged: list[int]


@dataclass(frozen=True, slots=True)
class Latency(Record):
    """A record of `latency`."""

    type: str
    count: int
    p50_ns: int
    p99_ns: int
    p999_ns: int
    max_ns: int
    delayed: Nested
    undelayed: Nested
    slowest: Entries
    histogram: Entries
    sending: Nested
    inside_cme: Nested
    between_taps: Nested | None
    tap: str | None
