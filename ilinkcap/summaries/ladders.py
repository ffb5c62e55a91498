"""What one session and CME said around a problem. The findings of a first reading say what a second must keep."""

from collections import deque
from typing import Final, final

from dissectors.values import SECOND
from ilinkcap.model.message import Message
from ilinkcap.model.route import Route
from ilinkcap.summaries.analysis import At, FindingView, ProblemView

MOST_RUNGS: Final = 36
_MOST_FINDINGS: Final = 8
_CITED: Final = 6
_CITED_REJECTS: Final = 3
_BEFORE: Final = 4
_AFTER: Final = 3
_IN_ONE_PACKET: Final = 3
_REMEMBERED: Final = 512
_PATIENCE: Final = 10 * SECOND

_Packet = tuple[int, int]
"""A file's number and a frame: the same in both readings."""


def _packet(place: At) -> _Packet:
    return place.file_number, place.frame


@final
class Rung:
    def __init__(self, number: int, message: Message, distance: int) -> None:
        self.number = number
        """This is its position among the messages and connection events of its ladder's connections."""
        self.message = message
        self.distance = distance
        """This is its distance from the nearest rung that a finding cites."""
        self.findings: list[FindingView] = []
        """These findings were raised at it, or at a packet with no row just before it."""


@final
class Ladder:
    def __init__(self, problem: ProblemView, focus: FindingView, start: At | None) -> None:
        """`start` is where the burst begins that the `focus` is a part of."""
        self.number = problem.record.problem
        self.label = focus.label
        others = [each for step in problem.steps for each in step.findings if each != focus]
        own = [each for each in others if each.record.incident == focus.record.incident and each.label == self.label]
        own = [focus, *[each for each in own if each.endpoints and each.first.frame]][:_MOST_FINDINGS]
        self.connections = {frozenset(each.endpoints) for each in own}
        self._due = sorted([(start if start and each == focus else each.first, each) for each in own], key=_time_of)
        self._cited = {
            _packet(place)
            for each in own
            if start is None or each != focus
            for place in each.evidence[: _CITED_REJECTS if each.is_reject else _CITED]
        }
        places = [*[at for at, _ in self._due], *[at for each in own for at in each.evidence[:_CITED]]]
        self.last = max(places, key=lambda at: at.time)
        self._recent: deque[Rung] = deque(maxlen=_REMEMBERED)
        self._kept: dict[int, Rung] = {}
        self._in_packet: dict[_Packet, int] = {}
        self._count = 0
        self._since_finding = _AFTER

    def add(self, message: Message) -> None:
        self._count += 1
        self._since_finding += 1
        rung, packets = (
            Rung(self._count, message, _AFTER + _BEFORE),
            [(each.source.index, each.frame) for each in message.places()],
        )
        rung.findings = [finding for at, finding in self._due if _is_reached(at, finding, message, packets)]
        if rung.findings:
            self._due = [each for each in self._due if each[1] not in rung.findings]
            self._since_finding = 0
            for distance in range(1, min(_BEFORE, len(self._recent)) + 1):
                self._keep(self._recent[-distance], distance)
        if self._since_finding <= _AFTER:
            self._keep(rung, self._since_finding)
        cited = [each for each in packets if each in self._cited]
        if cited and self._in_packet.get(cited[0], 0) < _IN_ONE_PACKET:
            self._in_packet[cited[0]] = self._in_packet.get(cited[0], 0) + 1
            self._keep(rung, 1)
        if message.request is not None and rung.number in self._kept:
            for earlier in [each for each in self._recent if each.message is message.request]:
                self._keep(earlier, max(rung.distance, 1))
        self._recent.append(rung)

    def _keep(self, rung: Rung, distance: int) -> None:
        rung.distance = min(rung.distance, distance)
        self._kept[rung.number] = rung

    def finish(self) -> list[Rung]:
        """Gives the rungs in order. What is still due was raised after the last row."""
        if self._due and self._recent:
            self._recent[-1].findings += [finding for _, finding in self._due]
            self._due = []
            for distance in range(min(_BEFORE, len(self._recent))):
                self._keep(self._recent[-1 - distance], distance)
        return sorted(sorted(self._kept.values(), key=_distance_of)[:MOST_RUNGS], key=_number_of)


def _is_reached(at: At, finding: FindingView, message: Message, packets: list[_Packet]) -> bool:
    if _packet(at) not in packets:
        is_numbered_in_order = message.source.index == at.file_number and not message.source.is_log()
        return message.frame > at.frame if is_numbered_in_order else message.time > at.time
    # Of several messages in the packet, it is the one that the finding is about.
    return not finding.is_reject or message.rejects is not None


def _time_of(due: tuple[At, FindingView]) -> int:
    return due[0].time


def _distance_of(rung: Rung) -> int:
    return rung.distance


def _number_of(rung: Rung) -> int:
    return rung.number


def _ladder_for(problem: ProblemView) -> Ladder | None:
    steps = [each for each in [problem.lead, *problem.steps] if each.example.endpoints and each.example.first.frame]
    step = next((each for each in steps if each.cuts_off), steps[0] if steps else None)
    if step is None:
        return None
    if step.burst_opener is None or not step.example.is_reject:
        return Ladder(problem, step.example, None)
    return Ladder(problem, step.burst_opener, step.start)


@final
class Ladders:
    def __init__(self, problems: list[ProblemView]) -> None:
        self.all = [ladder for ladder in [_ladder_for(each) for each in problems] if ladder is not None]
        self._by_route: dict[Route, list[Ladder]] = {}

    def add(self, messages: list[Message]) -> bool:
        """Tells whether later ones can be of use."""
        for message in messages:
            ladders = self._by_route.get(message.route)
            if ladders is None:
                if len(self._by_route) > _REMEMBERED * 64:
                    self._by_route = {}
                ends = frozenset([message.route.src, message.route.dst])
                ladders = self._by_route[message.route] = [each for each in self.all if ends in each.connections]
            for ladder in ladders:
                ladder.add(message)
        return not messages or not all(_is_past(messages[-1], each.last) for each in self.all)


def _is_past(message: Message, last: At) -> bool:
    is_numbered_in_order = message.source.alone and not message.source.is_log()
    return message.time > last.time + _PATIENCE and (not is_numbered_in_order or message.frame > last.frame)
