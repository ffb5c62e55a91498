"""The capture's clock is not CME's, or is not one clock."""

from collections.abc import Callable
from typing import Final, final

from dissectors.values import MILLISECOND, SECOND, duration_text
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import NOTE, Facts, Finding, FindingType, Outcome
from ilinkcap.model.place import Place
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Context, Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.network.activity import Silence, UnexplainedPause
from ilinkcap.track.network.clocks import LOGON_AGE_LIMIT, SMALLEST_STEP, ClockRead, Step
from ilinkcap.track.state.sessions import Flow
from ilinkcap.zones import FARTHEST_ZONE, ZONE_STEP

CLOCK: Final = FindingType(
    "capture.clock",
    NOTE,
    title="The capture's clock is off",
    raised_when="The capture's clock is offset from CME's, steps, or differs between directions or taps",
    meaning="Times are shown as captured. Faults that the clock explains are not reported, "
    "and `latency` corrects or leaves out the round trips that it affects.",
    advice="Capture both directions with one clock, and keep it on UTC.",
    source="Linux's documentation of hardware timestamps",
)
_TAI_LEAD: Final = 37 * SECOND


def time_scale_of(offset: int, slack: int) -> str:
    """The usual explanation for an offset of this size, if it has one."""
    if abs(offset - _TAI_LEAD) <= slack:
        return "TAI"
    rest = (offset + slack) % ZONE_STEP
    return "local time" if ZONE_STEP - slack <= abs(offset) <= FARTHEST_ZONE + slack and rest <= 2 * slack else ""


def _hint(offset: int) -> str:
    scale = time_scale_of(offset, 500 * MILLISECOND)
    return f", as {scale} would be" if scale else ""


def _size(offset: int) -> str:
    """Rounds an offset to a tenth of a second, since it includes the time that a packet was on its way."""
    tenth = SECOND // 10
    return duration_text((abs(offset) + tenth // 2) // tenth * tenth)


def _lead(offset: int) -> str:
    return f"{_size(offset)} {'ahead of' if offset > 0 else 'behind'}"


@final
class CaptureClock(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._known: list[tuple[object, int, Finding]] = []
        """This has what each finding is about, and its size. Every connection shows the same fault again."""
        self._has_stamp = False

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(ClockRead, self._read)
        on.notice(Step, self._stepped)
        on.notice(UnexplainedPause, self._paused)
        on.event(EventKind.SKEW, self._skewed)
        on.event(EventKind.COPY, self._copied)

    def _note(
        self, about: object, size: int, slack: int, at: Place, facts: Facts, describe: Callable[[Facts, Outcome], Words]
    ) -> Finding:
        for known, known_size, finding in self._known:
            if known == about and abs(size - known_size) <= slack:
                return finding
        finding = self.report_apart(CLOCK, at, facts, describe, (about, size))
        self._known = [*self._known[-64:], (about, size, finding)]
        return finding

    def _read(self, read: ClockRead) -> None:
        offset, message, skew = read.offset, read.shown_by, int(read.cme.route.skew)
        smallest = 2 * SECOND if message.pdu.is_tag_value else 900 * MILLISECOND
        if abs(offset) < smallest or (skew and abs(offset - skew) < smallest):
            return
        if read.is_stamp or offset > LOGON_AGE_LIMIT:
            finding = self._note("offset", offset, LOGON_AGE_LIMIT, message, read, _describe_offset)
            if read.is_stamp and not self._has_stamp:  # A timestamp measures the offset better than a logon does.
                finding.record(read, _describe_offset)
                self._has_stamp = True

    def _stepped(self, step: Step) -> None:
        self._note(step, 0, 0, step.shown_by, step, _describe_step)

    def _paused(self, pause: UnexplainedPause) -> None:
        silence = pause.silence
        self._note("pause", silence.at.time, silence.length(), silence.at, silence, _describe_pause)

    def _skewed(self, event: ConnectionEvent, flow: Flow) -> None:
        facts = (event, flow, flow.route.is_skew_exact)
        self._note(("skew", flow.route.direction), event.size, SECOND, event, facts, _describe_skew)

    def _copied(self, event: ConnectionEvent, flow: Flow) -> None:
        original = event.since
        if original is not None and abs(lag := int(event.time - original.time)) >= SMALLEST_STEP:
            self._note("taps", lag, SECOND, event, (event, original), _describe_taps)


def _describe_offset(read: ClockRead, outcome: Outcome) -> Words:
    offset, where = read.offset, read.shown_by.where()
    if read.is_stamp:
        summary = f"The capture's clock is {_lead(offset)} CME's timestamp in {where}{_hint(offset)}."
        return Words(summary, evidence=[read.shown_by])
    return Words(
        f"In {where} CME accepted a logon that is {duration_text(offset)} old by the capture's clock, "
        "so that clock is ahead of CME's."
    )


def _describe_step(step: Step, outcome: Outcome) -> Words:
    way, size = "forward" if step.size > 0 else "back", _size(step.size) + ("" if step.is_measured else " or more")
    return Words(
        f"The capture's clock stepped {way} by {size} before {step.shown_by.where()}.", evidence=[step.shown_by]
    )


def _describe_pause(silence: Silence, outcome: Outcome) -> Words:
    return Words(
        f"The capture has no message from {who(silence.flow)} for {duration_text(silence.length())} after "
        f"{silence.since.where()}, and no complaint about that.",
        "It cannot tell a pause from a step of its own clock.",
    )


def _describe_skew(facts: tuple[ConnectionEvent, Flow, bool], outcome: Outcome) -> Words:
    event, flow, is_exact = facts
    lead = duration_text(event.size) + ("" if is_exact else " or more") + _hint(event.size)
    return Words(
        f"The two directions have different clocks: that of packets from {who(flow)} is ahead by {lead}.",
        f"They are acknowledged before they seem to be sent, as in {event.where()}.",
    )


def _describe_taps(facts: tuple[Place, Place], outcome: Outcome) -> Words:
    copy, original = facts
    lag = int(copy.time - original.time)
    return Words(
        f"Two taps have different clocks: {copy.where()} is a copy of {original.where()}, "
        f"and its time is {_lead(lag)} that one's{_hint(lag)}."
    )
