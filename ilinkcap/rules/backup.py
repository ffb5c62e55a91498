"""The backup connection is misused, or takes over."""

from typing import Final, final

from ilinkcap.model.finding import ERROR, NOTE, FindingType
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.phases import Promoted, SentToBackup

BACKUP_MISUSED: Final = FindingType(
    "session.backup_misused",
    ERROR,
    title="A business message went to the backup",
    raised_when="A business message went to the backup connection",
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
        request = notice.request

        def words() -> str:
            return (
                f"The client sent {request.pdu.name} in {request.where()} on the backup connection, "
                f"to {request.route.dst}."
            )

        self.report(BACKUP_MISUSED, request, notice.flow, words)

    def _promoted(self, notice: Promoted) -> None:
        summary = f"CME made the backup connection the primary in {notice.message.where()}."
        self.report(FAILOVER, notice.message, notice.flow, lambda: summary)
