"""What every rule has: the trackers to read, and a way to raise findings."""

from collections.abc import Callable
from typing import final

from mypy_extensions import mypyc_attr

from dissectors import directions
from dissectors.meaning.rejects import Reject
from dissectors.meaning.summary import describe, describe_rejects
from dissectors.values import SECOND
from ilinkcap.model.events import Event
from ilinkcap.model.finding import Finding, FindingType
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import sentence, who
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.sessions import Connection, Ending, Flow
from ilinkcap.track.trackers import Trackers


@final
class Context:
    def __init__(self, log: FindingLog, trackers: Trackers, rate_limits: dict[str, int]) -> None:
        self.log = log
        self.trackers = trackers
        self.rate_limits = rate_limits
        self.marks: list[tuple[Message, Finding]] | None = None
        """If a command asks: every finding with the message that it was raised at, however long after."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Rule:
    def __init__(self, context: Context) -> None:
        self.context = context

    def subscribe(self, on: Subscriptions) -> None:
        raise NotImplementedError

    def report(
        self,
        what: FindingType,
        at: Place,
        flow: Flow,
        words: Callable[[], str],
        variant: object = None,
        severity: str | None = None,
        advice: str | None = None,
        headline: str = "",
    ) -> Finding:
        """Findings of the same type, session and `variant` fold into one. Only the first is put into words."""
        connection, log = flow.connection, self.context.log
        key = (what, connection.session.identity, variant)
        finding = log.repeat(key, at)
        if finding is None:
            finding = Finding(what, at, sentence(words()), severity, advice)
            finding.owner, finding.variant = connection.session.identity, variant
            route = connection.flow(directions.TO_CME).route
            finding.endpoints = (route.src, route.dst)
            if what.reports_reject and isinstance(at, Message) and at.rejects is not None:
                finding.reject = at.rejects[0]
                headline = headline or _reason_words(finding.reject)
            finding.headline = sentence(headline) or what.title
            finding = log.add(key, finding)
        flow.latest_findings[what] = (finding, at.moment() if isinstance(at, Event) else at.time)
        if isinstance(at, Event):
            at.mark(finding)
        if self.context.marks is not None and isinstance(at, Message):
            self.context.marks.append((at, finding))
        return finding

    def report_apart(
        self, what: FindingType, at: Place, summary: str, key: object, severity: str | None = None
    ) -> Finding:
        """Raises a finding that belongs to no one session. Those of the same type and `key` fold into one."""
        return self.context.log.add((what, key), Finding(what, at, sentence(summary), severity))

    def report_reject(
        self,
        what: FindingType,
        rejection: Rejection,
        explanation: Callable[[], str],
        variant: object = None,
        advice: str | None = None,
    ) -> Finding:
        """Says who rejected what and why, then the `explanation`. The usual advice is that of the reject's reason."""
        message = rejection.message
        finding = self.report(
            what,
            message,
            rejection.flow,
            lambda: f"{self._rejected(rejection)} {explanation()}".rstrip(),
            variant,
            advice=advice or rejection.reject.advice(),
        )
        if finding.count == 1 and message.request is not None:
            finding.cite([message.request])
        return finding

    def remark(self, rejection: Rejection, topic: object, words: str) -> bool:
        """Says more about a reject that has been reported, wherever it is shown.

        Its finding takes the first remark on each topic. Tells whether this is the one.
        """
        message = rejection.message
        message.add_remark(words)
        finding = reject_finding(message)
        if finding is None or topic in finding.topics:
            return False
        finding.topics.append(topic)
        finding.summary += f" {words}" if finding.count == 1 else f" Also in {message.where()}: {words}"
        return True

    def _rejected(self, rejection: Rejection) -> str:
        message, request = rejection.message, rejection.message.request
        what = "a request" if request is None else self.described(request)
        what = f"a request, probably {what}" if message.inferred else what
        return f"{who(rejection.flow)} rejected {what}: {describe_rejects(message.rejects or [])}."

    def described(self, message: Message) -> str:
        terms = describe(message.pdu, self.context.trackers.instruments)
        return f"{message.pdu.name} in {message.where()}" + (f" ({terms})" if terms else "")


def _reason_words(reject: Reject) -> str:
    return f'"{reject.gist()}"' if reject.gist() else reject.worded()


def latest(flow: Flow, what: FindingType) -> Finding | None:
    known = flow.latest_findings.get(what)
    return None if known is None else known[0]


def recent(connection: Connection, wanted: list[FindingType], at: Event, age: int) -> Finding | None:
    """The last finding of these types on the connection, if it was raised within `age` before the event."""
    found = [flow.latest_findings[what] for what in wanted for flow in connection.flows if what in flow.latest_findings]
    # One that seems to lie in the future is from before the clock stepped back.
    fresh = [each for each in found if -SECOND < at.moment() - each[1] <= age]
    return max(fresh, key=lambda each: each[1])[0] if fresh else None


def finding_for(ending: Ending | None) -> Finding | None:
    """The one that reports an ending."""
    marks = ending.event.findings if ending is not None else None
    return next((each for each in marks or [] if each.type.ends_connection), None)


def reject_finding(reject: Message) -> Finding | None:
    """The one that reports a reject."""
    return next((each for each in reject.findings or [] if each.type.reports_reject), None)
