"""What the session's accepted logons, and CME's schema version, say of a logon that has failed."""

from typing import Final

from dissectors import codes, directions, kinds, tags
from dissectors.meaning.complaints import names_timestamp
from dissectors.values import SECOND
from ilinkcap.model.finding import Finding, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule
from ilinkcap.track.state.sessions import Flow

_JUST_NOW: Final = 60 * SECOND


def add_logon_hints(rule: Rule, finding: Finding, logon: Message | None, answer: Message | None, client: Flow) -> None:
    """Adds them to the finding of the failure, unless that has a cause."""
    if logon is None or logon.pdu.is_tag_value or finding.count > 1 or finding.cause is not None:
        return
    accepted = client.connection.session.accepted_logon
    if accepted is not None and logon.time - accepted.time < _JUST_NOW:
        is_same_key = accepted.pdu.same_text(tags.ACCESS_KEY_ID, logon.pdu)
        is_next_step = accepted.pdu.kind is kinds.NEGOTIATE and logon.pdu.kind is kinds.LOGON
        if is_same_key and is_next_step and answer is not None and _fails_authentication(answer):
            finding.record(accepted, _describe_proven_key, add_logon_hints)
    else:
        finding.record((rule, logon, answer), _describe_older_schema, add_logon_hints)


def _fails_authentication(answer: Message) -> bool:
    is_refusal = answer.pdu.kind is kinds.LOGON_REJECT and not names_timestamp(answer.pdu)
    return is_refusal and answer.pdu.number(tags.ERROR_CODES) == codes.NOT_AUTHENTICATED


def _describe_proven_key(accepted: Message, outcome: Outcome) -> Words:
    if outcome.cause is not None:
        return Words()
    return Words(
        f"CME had just accepted the same access key, in {accepted.pdu.name} of {accepted.where()}.",
        advice="The key and its secret work. Check which values the client signs for Establish, and in which order.",
        evidence=[accepted],
    )


def _describe_older_schema(facts: tuple[Rule, Message, Message | None], outcome: Outcome) -> Words:
    """The guess is dropped if CME has accepted any logon in that version."""
    rule, logon, answer = facts
    sessions, own = rule.context.trackers.sessions.all, logon.pdu.version
    flows = [each.connections[-1].flow(directions.FROM_CME) for each in sessions if each.connections and not answer]
    newest = answer.pdu.version if answer else max([each.version for each in flows], default=own)
    if outcome.cause is not None or newest <= own:
        return Words()
    if any(each.accepted_logon is not None and each.accepted_logon.pdu.version == own for each in sessions):
        return Words()
    return Words(
        f"Possible cause: the client uses schema version {own}, and CME uses {newest}. "
        f"To confirm it, ask CME whether it still accepts version {own}."
    )
