"""Links effects to causes. A rule records what held on its connection at the time; hindsight adds the rest."""

from collections import Counter
from typing import Final

from dissectors.meaning.complaints import Complaint, cancel_reason_for, complaints_in
from dissectors.values import SECOND
from ilinkcap.model.finding import NOTE, Finding, Outcome
from ilinkcap.rules.delay.late_answers import LATE_ANSWERS
from ilinkcap.rules.orders.cancelled_by_cme import ON_DISCONNECT, ORDER_CANCELLED, QUOTES_CANCELLED, copied_session
from ilinkcap.rules.rejects.throttled import THROTTLED, Rate
from ilinkcap.rules.rule import finding_for
from ilinkcap.rules.sequence.not_applied import NOT_APPLIED, RESEND_REQUESTED
from ilinkcap.rules.sequence.wrong_numbers import SEQ_GAP, TOO_LOW
from ilinkcap.rules.session.disconnects import DISCONNECTED, RESET
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT, Drops
from ilinkcap.rules.session.terminated import Termination
from ilinkcap.rules.tcp.dead_path import UNACKNOWLEDGED
from ilinkcap.rules.tcp.resent_segments import RETRANSMISSION
from ilinkcap.track.state.event_notices import Unsolicited
from ilinkcap.track.state.rates import RATE_WINDOW
from ilinkcap.track.state.sessions import Session
from ilinkcap.verdict.links import Linked

_SOON: Final = 2 * SECOND
_BEAT: Final = 30 * SECOND
"""Two connections that fail together may show it a keep-alive interval apart."""
_NEAR: Final = 120 * SECOND
_FEWEST_RETRIES: Final = 10
_FLOOD: Final = 200
"""Where the rate has not been measured, this many rejects in the window account for a logout."""


def linked(findings: list[Finding], sessions: list[Session], is_final: bool) -> list[Linked]:
    """Links the findings, and then has each put into words, after what it follows."""
    links: dict[Finding | None, Linked] = {each: Linked(each, number) for number, each in enumerate(findings)}
    everything = list(links.values())
    for each in everything:
        each.link(links.get(each.finding.cause), True)
    for each in everything:
        for effect in filter(None, map(links.get, each.finding.explains)):
            effect.link(each, True)
    _assign_copies(everything, sessions)
    serious = [each for each in everything if each.finding.severity != NOTE]
    by_session: dict[object, list[Linked]] = {}
    for each in serious:
        by_session.setdefault(each.owner, []).append(each)
    for each in serious:
        if each.cause is None and each.owner is not None:
            each.link(_cause_in_session(each, by_session[each.owner]), True)
    for each in everything:
        each.link(links.get(each.finding.follows), False)
    for each in serious:
        if each.earlier is None:
            each.link(_predecessor(each, by_session[each.owner]), False)
    _join_risk_controls(serious)
    for each in everything:
        if isinstance(drops := each.finding.facts(), Drops):
            _join_drops(each, [links[found] for end in drops.endings if (found := finding_for(end)) in links])
    for each in sorted(everything, key=lambda each: len(each.chain())):
        if each.type is LATE_ANSWERS and each.earlier and each.earlier.type is RETRANSMISSION and not each.earlier.rank:
            each.earlier, each.is_caused = (
                None,
                False,
            )  # A routine resend is only evidence, and must not divide a stretch.
        cause = None if each.cause is None else each.cause.finding
        earlier = None if each.earlier is None else each.earlier.words
        each.words = each.finding.words(Outcome(each.finding, cause, earlier, is_final))
        each.kind = each.words.kind or each.kind
    return everything


def _assign_copies(everything: list[Linked], sessions: list[Session]) -> None:
    """Of namesakes on several segments, the one that dropped just before is meant."""
    copies = [
        (each, name)
        for each in everything
        if isinstance(facts := each.finding.facts(), Unsolicited) and (name := copied_session(facts))
    ]
    drops = [each for each in everything if _is_drop(each)] if copies else []
    for copy, name in copies:
        namesakes = [each.identity for each in sessions if each.book.name() == name]
        drop = _latest(copy, [each for each in drops if each.owner in namesakes], _NEAR, SECOND)
        if namesakes:
            copy.owner, copy.is_copy = drop.owner if drop else namesakes[0], True
        if copy.finding.kind in ON_DISCONNECT:
            copy.link(drop, True)


def _is_drop(link: Linked) -> bool:
    is_loss = link.type.ends_connection or link.type is UNACKNOWLEDGED
    return is_loss and link.finding.severity != NOTE and not link.is_aside()


def _latest(effect: Linked, others: list[Linked], age: int, slack: int = 0) -> Linked | None:
    """Gives the last of the `others` that happened within `age` before the effect, or `slack` after it."""
    time = effect.finding.at.time
    near = [each for each in others if each.times_within(time - age, time + slack)]
    return max(near, key=lambda each: min(each.finding.last.time, time), default=None)


def _cause_in_session(effect: Linked, others: list[Linked]) -> Linked | None:
    """A client that keeps sending what is rejected runs into the rate limit."""
    facts, time = effect.finding.facts(), effect.finding.at.time
    if isinstance(facts, Rate):
        needed = max(facts.sent // 2, _FEWEST_RETRIES)
    elif isinstance(facts, Termination) and Complaint.RATE in complaints_in(facts.message.pdu):
        needed = _FLOOD
    else:
        return None
    rejects = [each for each in others if each.type.reports_reject and each.type is not THROTTLED]
    most = max(rejects, key=lambda each: each.times_within(time - RATE_WINDOW, time), default=None)
    return most if most is not None and most.times_within(time - RATE_WINDOW, time) >= needed else None


def _predecessor(link: Linked, others: list[Linked]) -> Linked | None:
    since = link.finding.known_since
    if since is not None:  # A client may lose track of an order while it is cut off.
        breaks = [each for each in others if each.type.harms_connection and not each.is_aside()]
        return _latest(link, breaks, min(link.finding.at.time - since.time, _NEAR))
    if (aside := link.aside()) is not None and aside.primary is None:  # What hits the primary may hit its backup too.
        return _latest(link, [each for each in others if each.type is link.type and not each.is_aside()], _BEAT, _BEAT)
    if link.type in (TOO_LOW, SEQ_GAP):  # A wrong number may be a botched answer to a gap.
        return _latest(link, [each for each in others if each.type in (NOT_APPLIED, RESEND_REQUESTED)], _SOON)
    return None


def _join_risk_controls(serious: list[Linked]) -> None:
    """A risk control that trips both cancels orders and rejects new ones, on all the sessions that it covers."""
    cancels = [each for each in serious if each.type in (ORDER_CANCELLED, QUOTES_CANCELLED)]
    for link in [each for each in serious if each.earlier is None] if cancels else []:
        reason = None if link.finding.reject is None else cancel_reason_for(link.finding.reject)
        start, end = link.finding.at.time - _NEAR, link.finding.last.time + _SOON
        near = [
            each for each in cancels if reason and each.finding.kind == reason and start <= each.finding.at.time <= end
        ]
        own = [each for each in near if each.owner is link.owner]
        for cancel in own or near[:1]:
            # The control's first act leads.
            first, second = sorted((cancel, link), key=lambda each: each.finding.at.time)
            second.link(first, False)


def _join_drops(group: Linked, members: list[Linked]) -> None:
    """Many at once is no cause. If most of the endings have one of their own, that leads."""
    roots = {each: each.chain()[-1] for each in members}
    is_bare = {each: root.type in (RESET, DISCONNECTED) for each, root in roots.items()}
    reasons = Counter(root.likeness() for each, root in roots.items() if not is_bare[each])
    common = next((reason for reason, count in reasons.most_common(1) if 2 * count > len(members)), None)
    # An ending with another cause only happens to fall among the rest, unless nearly all have causes that differ.
    is_mixed = common is None and sum(is_bare.values()) < 2
    joined = {each: root for each, root in roots.items() if is_bare[each] or is_mixed or root.likeness() == common}
    group.outsiders = {each.owner for each in members if each not in joined}
    if common is not None:
        group.link(next(each for each, root in joined.items() if root.likeness() == common), False)
        group.companions = list(joined.values())
        return
    for root in joined.values():
        if root.type is not MASS_DISCONNECT:
            root.link(group, False)


def incidents(everything: list[Linked], selected: set[Finding] | None) -> list[list[Linked]]:
    """Gives the selected findings with what led to them, each root first. The gravest incidents come first."""
    wanted = {link for each in everything if selected is None or each.finding in selected for link in each.chain()}
    # The sessions of a mass disconnect are one incident, although each has its own chain.
    heads = {root: each.chain()[-1] for each in wanted for root in each.companions if each.chain()[-1] is not root}
    groups: dict[Linked, list[Linked]] = {}
    for each in sorted(wanted, key=lambda each: [link.number for link in reversed(each.chain())]):
        root = each.chain()[-1]
        groups.setdefault(heads.get(root, root), []).append(each)
    for head, group in groups.items():
        group.sort(key=lambda each: each.chain()[-1] is not head)
    return sorted(groups.values(), key=lambda group: (-max(each.rank for each in group), group[0].finding.at.time))
