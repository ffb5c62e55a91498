"""Groups findings into incidents, each with its root first."""

from ilinkcap.model.finding import SEVERITIES, Finding


def rank(finding: Finding) -> int:
    return SEVERITIES.index(finding.severity)


def incidents(findings: list[Finding], selected: list[Finding]) -> list[list[Finding]]:
    """The selected findings with what led to them. The gravest incidents come first, then the earliest."""
    wanted = {each for finding in selected for each in finding.chain()}
    order = {finding: position for position, finding in enumerate(findings)}
    groups: dict[Finding, list[Finding]] = {}
    for finding in findings:
        if finding in wanted:
            groups.setdefault(finding.chain()[-1], []).append(finding)
    for group in groups.values():
        group.sort(key=lambda finding: [order.get(each, 0) for each in reversed(finding.chain())])
    return sorted(groups.values(), key=lambda group: (-max(map(rank, group)), group[0].at.time))
