"""The backup connection is misused, or takes over."""

from typing import Final, final

from dissectors import directions
from ilinkcap.model.finding import ERROR, NOTE, WARNING, FindingType
from ilinkcap.model.message import Message
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.session.silence import ongoing_silence
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.tcp.dead_path import trouble_of
from ilinkcap.track.session.phases import Promoted, SentToBackup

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
_FAILOVER_ADVICE: Final = "CME's gateway failed over. Check that the client went on at the backup, and missed nothing."


@final
class Backup(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(SentToBackup, self._misused)
        on.notice(Promoted, self._promoted)

    def _misused(self, notice: SentToBackup) -> None:
        request = notice.request

        def words() -> str:
            return (
                f"The client sent {request.pdu.name} in {request.where()} on the backup connection, "
                f"to {request.route.dst}."
            )

        self.report(BACKUP_MISUSED, request, notice.flow, words)

    def _promoted(self, notice: Promoted) -> None:
        message, primary = notice.message, notice.flow.connection.predecessor
        summary = f"CME made the backup connection, to {message.route.src}, the primary in {message.where()}."
        if message.pdu.kind.is_business:
            summary = f"CME trades on the backup connection in {message.where()}, so that has become the primary."
            misuse = None if message.request is None else message.request.finding_of(BACKUP_MISUSED)
            if misuse is not None:
                misuse.severity, misuse.advice = NOTE, ""
        finding = self.report(FAILOVER, message, notice.flow, lambda: summary)
        trouble = trouble_of(primary) or (
            None if primary is None else ongoing_silence(primary.flow(directions.FROM_CME))
        )
        finding.follows = finding.follows or trouble
        ending = None if primary is None else primary.ending
        if trouble is None or ending is None or ending.flow.route.direction != directions.FROM_CME:
            return
        if trouble.count == 1 and trouble.cause is None and ending.is_fault and not isinstance(ending.event, Message):
            trouble.severity, trouble.advice = WARNING, _FAILOVER_ADVICE
