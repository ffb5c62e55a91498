"""Bytes that are no message, and messages that are damaged or unknown."""

from typing import Final, final

from dissectors import directions, faults
from dissectors.layout import CME_SCHEMA_ID
from dissectors.pdu import FIX
from dissectors.wire import u16le
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import ERROR, NOTE, WARNING, Finding, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.state.event_notices import Faulty
from ilinkcap.track.state.sessions import Flow

MALFORMED: Final = FindingType(
    faults.MALFORMED,
    ERROR,
    title="Bytes are not a validly framed message",
    raised_when="Bytes are no validly framed message. A warning if a message's lengths disagree, and it is still shown",
    meaning="CME ends an iLink 3 session for it, with Terminate 18 or 19. On iLink 2 it ignores the message.",
    advice="Check the lengths that the sender writes, and that only one thread writes to the socket.",
    source="CME's documentation of message framing and Terminate",
    always_reported=True,
)
UNKNOWN_TEMPLATE: Final = FindingType(
    faults.UNKNOWN_TEMPLATE,
    WARNING,
    title="A message has an unknown template ID",
    raised_when="No known schema has the message's template ID. It is still shown, as bytes",
    meaning="Either CME has released a newer schema, or the sender wrote a wrong ID.",
    advice="If CME has released a new schema, pass it with --schema.",
    always_reported=True,
)
WRONG_CHECKSUM: Final = FindingType(
    faults.WRONG_CHECKSUM,
    WARNING,
    title="Tag 10 is wrong",
    raised_when="A tag=value message's bytes do not add up to its CheckSum. It is still shown",
    meaning="The receiver ignores it, so the next message shows a gap in the numbers.",
    advice="Check how the sender calculates tag 10. CME ignores such a message, and sends no reject.",
    source="CME's iLink 2 session rules",
    always_reported=True,
)
_TEMPLATE_IDS: Final = range(500, 1000)
_FUTURE_VERSIONS: Final = 20
FAULTS: Final[dict[str, FindingType]] = {each.code: each for each in (MALFORMED, UNKNOWN_TEMPLATE, WRONG_CHECKSUM)}


@final
class Framing(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Faulty, self._faulty)
        on.event(EventKind.MALFORMED, self._no_message)

    def _faulty(self, notice: Faulty) -> None:
        message, flow = notice.message, notice.flow
        severity = NOTE if message.pdu.protocol == FIX else WARNING
        what, direction, template = FAULTS[message.pdu.fault], flow.route.direction, message.pdu.template
        self.report(what, message, flow, notice, _describe_fault, direction, severity=severity, apart=template)

    def _no_message(self, event: ConnectionEvent, flow: Flow) -> None:
        # Another venue may mix messages of its own kind into its FIX.
        severity = NOTE if flow.connection.session.protocol == FIX else ERROR
        finding = self.report(
            MALFORMED, event, flow, (event, flow), _describe_bytes, flow.route.direction, severity=severity
        )
        finding.lost_bytes += event.size


def _describe_fault(faulty: Faulty, outcome: Outcome) -> Words:
    message, flow = faulty.message, faulty.flow
    advice = "" if outcome.finding.severity == NOTE else None
    if message.pdu.fault == faults.UNKNOWN_TEMPLATE and not _may_be_newer(message):
        advice = "No newer schema explains this header. Look for what writes or overwrites the sender's first 12 bytes."
    return Words(
        f"{message.pdu.fault_text()} ({message.where()}, from {who(flow)}).",
        "" if flow.route.has_addresses else "The log or dump may have altered it.",
        advice=advice,
    )


def _may_be_newer(message: Message) -> bool:
    """CME may add a template within a version. A client gets a new one only with a new version."""
    pdu, schema = message.pdu, message.pdu.schema
    is_cme_schema = u16le(pdu.data, 8) in (schema.id, CME_SCHEMA_ID)
    is_plausible = is_cme_schema and pdu.template in _TEMPLATE_IDS and pdu.version <= schema.version + _FUTURE_VERSIONS
    return is_plausible and (pdu.version > schema.version or message.direction != directions.TO_CME)


def _describe_bytes(facts: tuple[ConnectionEvent, Flow], outcome: Outcome) -> Words:
    event, flow = facts
    summary = f"Bytes from {who(flow)} in {event.where()} are not a validly framed message, and were skipped."
    if event.detail:
        summary = f"The message from {who(flow)} in {event.where()} is badly framed: {event.detail}."
    return Words(summary, advice="" if outcome.finding.severity == NOTE else None)


def fault_finding(message: Message) -> Finding | None:
    """The one that reports what is wrong with a message's own bytes."""
    return message.finding_of(FAULTS[message.pdu.fault]) if message.pdu.fault else None
