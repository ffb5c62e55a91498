"""How a reading went, as plain data: what a command reports on standard error at its end."""

from dataclasses import dataclass
from typing import NamedTuple

from ilinkcap.model.finding import Finding


class Damage(NamedTuple):
    """Every command reports such a finding, since something was not decoded or not analysed."""

    number: int
    code: str
    severity: str
    account: str


class File(NamedTuple):
    name: str
    unit: str
    tick: int


@dataclass(frozen=True, slots=True)
class Recap:
    messages: int
    rejects: int
    selected: int
    doubts: list[str]
    """Only these sentences and `selected` depend on the selection."""
    warnings: list[Damage]
    files: list[File]
    frame_width: int
    extent: str
    contents: str
    first_time: int
    last_time: int
    input_times: tuple[int, int]
    is_drained: bool
    has_reached_end: bool
    is_cut_by_slice: bool
    is_timed_by_senders: bool
    is_whole: bool
    sessions: list[str]
    types: list[tuple[str, int]]
    reasons: list[tuple[str, int]]
    """The most frequent types and reasons come first."""


def warnings_in(findings: list[Finding], start: int = 0) -> list[Damage]:
    return [
        Damage(number, each.code, each.severity, each.account())
        for number, each in enumerate(findings[start:], start)
        if each.type.always_reported
    ]
