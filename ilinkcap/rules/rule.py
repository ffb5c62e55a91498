"""What every rule has: the trackers to read, and a way to record facts as findings."""

from collections.abc import Callable
from typing import final

from mypy_extensions import mypyc_attr

from dissectors import directions
from dissectors.meaning.summary import describe, describe_rejects
from dissectors.pdu import FIX
from dissectors.values import SECOND
from ilinkcap.model.events import Event
from ilinkcap.model.finding import Facts, Finding, FindingType, Outcome
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.model.words import Words, as_given
from ilinkcap.rules.asides import Aside, aside_of, describe_aside
from ilinkcap.rules.repeats import Repeats
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import reject_headline, who
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.sessions import Connection, Ending, Flow
from ilinkcap.track.trackers import Trackers


@final
class Context:
    def __init__(self, log: FindingLog, trackers: Trackers, rate_limits: dict[str, int]) -> None:
        self.log = log
        self.trackers = trackers
        self.rate_limits = rate_limits
        self.repeats = Repeats()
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
        facts: Facts,
        describe: Callable[[Facts, Outcome], Words],
        kind: object = None,
        *,
        severity: str | None = None,
        cause: Finding | None = None,
        follows: Finding | None = None,
        apart: object = None,
    ) -> Finding:
        """Findings of one session fold into one, with the first one's facts, unless an argument sets them apart.

        The facts may refer to a tracker's state, and so show what happened later. They must copy what it overwrites.
        """
        connection, log = flow.connection, self.context.log
        aside = aside_of(connection) if what.harms_connection else None
        if aside is not None:
            kind = (kind, aside.host)
        # Repeats of one type would otherwise form a chain without end.
        earlier = cause or (None if follows is None or follows.type is what else follows)
        key = (what, connection.session.identity, kind, severity, cause is None, earlier, apart)
        finding = log.repeat(key, at)
        if finding is None:
            finding = Finding(what, at, "", severity)
            finding.record(facts, describe)
            if aside is not None:
                finding.record(aside, describe_aside, Aside)
            finding.owner, finding.kind, finding.cause = connection.session.identity, kind, cause
            route = connection.flow(directions.TO_CME).route
            finding.endpoints = (route.src, route.dst)
            if what.reports_reject and isinstance(at, Message) and at.rejects is not None:
                finding.reject = at.rejects[0]
            finding = log.add(key, finding)
        finding.follows = finding.follows or follows
        flow.latest_findings[what] = (finding, at.moment() if isinstance(at, Event) else at.time)
        if isinstance(at, Event):
            at.mark(finding)
        if isinstance(at, Message):
            if self.context.marks is not None:
                self.context.marks.append((at, finding))
            if what.reports_reject and at.request is not None:
                self.context.repeats.add_request(finding, at.request)
                if finding.count == 1:
                    finding.cite([at.request])
        return finding

    def report_apart(
        self,
        what: FindingType,
        at: Place,
        facts: Facts,
        describe: Callable[[Facts, Outcome], Words],
        key: object,
        severity: str | None = None,
    ) -> Finding:
        """Raises a finding that belongs to no one session. Those of the same type and `key` fold into one."""
        finding = Finding(what, at, "", severity)
        finding.record(facts, describe)
        return self.context.log.add((what, key), finding)

    def remark(
        self, rejection: Rejection, topic: object, remark: str, evidence: Place | None = None, advice: str | None = None
    ) -> None:
        """Says more about a reject, wherever it is shown. Its finding takes the first remark on each topic."""
        message = rejection.message
        message.add_remark(remark)
        finding = reject_finding(message)
        if finding is not None and finding.facts(topic) is None:
            opening = "" if finding.count == 1 else f"Also in {message.where()}: "
            place = None if evidence is None else evidence.place()
            finding.record(Words(opening + remark, evidence=[place], advice=advice), as_given, topic)

    def reject_words(self, rejection: Rejection, *explanation: str, advice: str | None = None) -> Words:
        """Says who rejected what and why, then the `explanation`. The usual advice is that of the reject's reason."""
        message, reject, request = rejection.message, rejection.reject, rejection.message.request
        what = "a request" if request is None else self.described(request)
        what = f"a request, probably {what}" if message.inferred else what
        if message.direction == directions.TO_CME and message.pdu.protocol != FIX:
            return Words(
                f"The client rejected a message of CME's in {message.where()}: {describe_rejects([reject])}.",
                headline=f"Sent by the client: {reject_headline(reject)}",
                advice="Look in the client's log for the message that it refused. It may have missed a fill.",
            )
        return Words(
            f"{who(rejection.flow)} rejected {what}: {describe_rejects(message.rejects or [])}.",
            *explanation,
            headline=reject_headline(reject),
            advice=advice or reject.advice(),
        )

    def described(self, message: Message) -> str:
        terms = describe(message.pdu, self.context.trackers.instruments)
        return f"{message.pdu.name} in {message.where()}" + (f" ({terms})" if terms else "")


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
