"""The backup connection is misused, or takes over."""

from typing import Final, final

from dissectors import directions
from ilinkcap.model.finding import ERROR, NOTE, Finding, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.session.silence import ongoing_silence
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.tcp.dead_path import trouble_of
from ilinkcap.track.session.phases import Promoted, SentToBackup
from ilinkcap.track.state.sessions import Connection

BACKUP_MISUSED: Final = FindingType(
    "session.backup_misused",
    ERROR,
    title="A business message went to the backup",
    raised_when="A business message went to the backup connection. A note if CME took it",
    meaning="The backup takes session messages only. CME rejects the others with reason 131.",
    advice="Send business messages only on the connection that CME marks primary.",
    source="CME's documentation of fault tolerance",
)
FAILOVER: Final = FindingType(
    "session.failover",
    NOTE,
    title="The backup became the primary",
    raised_when="CME made the backup connection the primary",
    meaning="The session goes on there with the same numbers.",
    source="CME's documentation of fault tolerance",
)


@final
class Backup(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(SentToBackup, self._misused)
        on.notice(Promoted, self._promoted)

    def _misused(self, notice: SentToBackup) -> None:
        self.report(BACKUP_MISUSED, notice.request, notice.flow, notice, _describe_misuse)

    def _promoted(self, notice: Promoted) -> None:
        primary = notice.flow.connection.predecessor
        trouble = trouble_of(primary) or (primary and ongoing_silence(primary.flow(directions.FROM_CME)))
        self.report(FAILOVER, notice.message, notice.flow, notice.message, _describe_failover, follows=trouble)


def _describe_misuse(sent: SentToBackup, outcome: Outcome) -> Words:
    request, promotion = sent.request, sent.flow.connection.was_promoted_by
    summary = (
        f"The client sent {request.pdu.name} in {request.where()} on the backup connection, to {request.route.dst}."
    )
    answered = None if promotion is None else promotion.request
    is_taken = answered is not None and answered.finding_of(BACKUP_MISUSED) is outcome.finding
    return Words(summary, severity=NOTE, advice="") if is_taken else Words(summary)


def _describe_failover(message: Message, outcome: Outcome) -> Words:
    if message.pdu.kind.is_business:
        return Words(f"CME trades on the backup connection in {message.where()}, so that has become the primary.")
    return Words(f"CME made the backup connection, to {message.route.src}, the primary in {message.where()}.")


def failover_from(primary: Connection) -> Finding | None:
    return None if primary.replaced_by is None else primary.replaced_by.finding_of(FAILOVER)
