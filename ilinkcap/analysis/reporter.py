"""Raises findings on behalf of a connection."""

from typing import final

from mypy_extensions import i64

from ilinkcap.analysis.state import Link
from ilinkcap.model.finding import Finding, FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


@final
class Reporter:
    """Findings with the same code, session and `variant` fold into one."""

    def __init__(self, log: FindingLog) -> None:
        self.log = log

    def repeated(self, link: Link, at: Place, code: str, variant: object = None) -> Finding | None:
        """Counts a repeat, if it is one. Asking first spares working out the words."""
        finding = self.log.get((code, link.session, variant))
        if not isinstance(finding, Finding):
            return None
        finding.repeat(at)
        _note(link, at, finding)
        return finding

    def add(
        self, link: Link, at: Place, code: str, severity: str, summary: str, advice: str = "", variant: object = None
    ) -> Finding:
        fresh = Finding(code, severity, at, sentence(summary), advice)
        fresh.session = link.session.name
        fresh.endpoints = (link.sides[0].route.src, link.sides[0].route.dst)
        finding = self.log.add((code, link.session, variant), fresh)
        if self.log.findings[-1] is fresh:
            link.session.findings.append(fresh)
        _note(link, at, finding)
        return finding


def _note(link: Link, at: Place, finding: Finding) -> None:
    link.findings[finding.code] = (finding, at.time)
    if isinstance(at, Message):
        at.mark(finding)


def recent(link: Link, code: str, since: i64) -> Finding | None:
    """The finding with this code that was last raised on the connection, unless that was before `since`."""
    known = link.findings.get(code)
    return known[0] if known is not None and known[1] >= since else None
