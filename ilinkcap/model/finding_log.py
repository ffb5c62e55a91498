"""All the findings of one reading. Repeats fold into one with a count."""

from typing import Final, final

from ilinkcap.model.finding import WARNING, Finding, FindingType
from ilinkcap.model.place import Place

MAX_FINDINGS: Final = 10_000

LIMIT_REACHED: Final = FindingType(
    "limit.reached",
    WARNING,
    title="One of ilinkcap's limits dropped something",
    raised_when="One of the limits that keep memory bounded was passed. A note if no message was lost by it",
    meaning="The finding says what is no longer followed, so the answer may be incomplete in that respect.",
    advice="Analyse a shorter or narrower capture.",
    always_reported=True,
)


@final
class FindingLog:
    def __init__(self) -> None:
        self.findings: list[Finding] = []
        """Findings are in the order in which they were raised."""
        self.has_system_fault = False
        """Whether the operating system has failed to read something, which another attempt may not."""
        self._by_key: dict[object, Finding] = {}

    def repeat(self, key: object, at: Place) -> Finding | None:
        """Counts a repeat of the finding with this key, if there is one."""
        known = self._by_key.get(key)
        if known is not None:
            known.repeat(at)
        return known

    def add(self, key: object, finding: Finding) -> Finding:
        """Files a finding, or counts it towards the one that has the same key."""
        known = self.repeat(key, finding.at)
        if known is not None:
            return known
        # Past the limit, the first finding of each type that every command reports is still kept.
        if len(self.findings) >= MAX_FINDINGS and finding.type is not LIMIT_REACHED and key is not finding.type:
            if finding.type.always_reported:
                return self.add(finding.type, finding)
            self.limit(finding.at, f"More than {MAX_FINDINGS:,} different findings; later ones are not listed")
            finding.release()
            return finding
        self._by_key[key] = finding
        self.findings.append(finding)
        return finding

    def add_once(self, key: object, finding: Finding) -> None:
        """Files a finding whose repeats are not worth counting."""
        if key not in self._by_key:
            self.add(key, finding)

    def limit(self, at: Place, summary: str, severity: str = WARNING) -> None:
        self.add(summary, Finding(LIMIT_REACHED, at, summary, severity))
