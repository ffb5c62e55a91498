"""Turns rejects into findings, with their cause where the capture shows one."""

from typing import Final, final

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT, ILINK3
from dissectors.rejects import Reject
from dissectors.summary import Naming, describe, describe_rejects
from dissectors.values import SECOND, counted, duration_text
from ilinkcap.analysis import rates
from ilinkcap.analysis.orders import Orders
from ilinkcap.analysis.parties import Parties, explain_on_demand
from ilinkcap.analysis.reporter import Reporter, recent
from ilinkcap.analysis.state import Link
from ilinkcap.model.finding import ERROR, NOTE, WARNING, Finding
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place

_ON_DEMAND: Final = (120, 121, 122, 123, 129)
_NOT_IN_BOOK: Final = (2045, 7016)
_GROUP_BY_SESSION_REJECT: Final[dict[int, int]] = {70: 2, 71: 2, 72: 0, 73: 1}
_BACKUP_ADVICE: Final = "Send business messages only on the connection that CME marks primary."


def offending_value(message: Message, show_secrets: bool = False) -> tuple[str, str] | None:
    """The name of the field that RefTagID points at, and what the request had in it."""
    tag, name = message.pdu.number(tags.REF_TAG_ID), message.pdu.referenced_field_name()
    if message.request is None or name is None:
        return None
    request = message.request.pdu
    values: list[str] = []
    for item in request.occurrences(tag):
        label = request.label(item.field, item.value)
        values.append(f"{request.shown(item.field, item.value, show_secrets)}" + (f" ({label})" if label else ""))
    return name, ", ".join(values) or ("null" if request.field(tag) is not None else "absent")


@final
class RejectCauses:
    def __init__(
        self, reporter: Reporter, orders: Orders, parties: Parties, naming: Naming, limits: dict[str, int]
    ) -> None:
        self._reporter = reporter
        self._orders = orders
        self._parties = parties
        self._naming = naming
        self._limits = limits

    def report(self, message: Message, reject: Reject, link: Link) -> Finding:
        code = reject.code if reject.code is not None else ABSENT
        business = reject.tag == tags.BUSINESS_REJECT_REASON and reject.pdu.protocol == ILINK3
        if (business and code == 8) or (reject.tag == tags.SESSION_REJECT_REASON and code in _GROUP_BY_SESSION_REJECT):
            return self._throttled(message, reject, link)
        if business and code == 1:
            return self._unknown_party(message, reject, link)
        if business and code in _ON_DEMAND:
            words, evidence = explain_on_demand(link, message)
            earlier = recent(link, "party.on_demand", message.time - SECOND)
            finding = self._add(message, reject, link, "party.on_demand", ERROR, words, code, evidence)
            finding.follows = finding.follows or (earlier if finding.count == 1 else None)
            return finding
        if business and code == 133:
            return self._reporter.repeated(link, message, "order.duplicate_id") or self._duplicate(
                message, reject, link
            )
        late = self._too_late(message, link) if reject.tag == tags.CXL_REJ_REASON and code in _NOT_IN_BOOK else None
        if late is not None:
            return late
        variant = (reject.tag, code)
        repeat = self._reporter.repeated(link, message, "reject.other", variant)
        if repeat is not None:
            return repeat
        sent = offending_value(message)
        words = f"The request had {sent[0]} = {sent[1]}." if sent is not None else ""
        finding = self._add(message, reject, link, "reject.other", WARNING, words, variant, [])
        if business and code == 131:
            finding.caused_by(recent(link, "session.backup_misused", 0), same_advice=True)
        elif message.request is not None and message.request.pdu.fault:
            finding.caused_by(recent(link, message.request.pdu.fault, message.request.time))
        return finding

    def _add(
        self,
        message: Message,
        reject: Reject,
        link: Link,
        code: str,
        severity: str,
        words: str,
        variant: object,
        evidence: list[Place],
    ) -> Finding:
        what = "a request"
        request = message.request
        if request is not None:
            terms = describe(request.pdu, self._naming)
            what = f"{request.pdu.name} in {request.where()}" + (f" ({terms})" if terms else "")
            what = f"a request, probably {what}," if message.inferred else what
            evidence = [request, *evidence]
        who = "The client" if message.direction == directions.TO_CME else "CME"
        summary = (
            f"{who} rejected {what.rstrip(',')}: {describe_rejects(message.rejects or [reject])}. {words}".rstrip()
        )
        finding = self._reporter.add(link, message, code, severity, summary, reject.advice(), variant)
        if finding.count == 1:
            finding.cite(evidence)
        return finding

    def _throttled(self, message: Message, reject: Reject, link: Link) -> Finding:
        request = message.request
        if request is not None:
            group = rates.group_of(request.pdu.kind)
        else:
            by_type = rates.group_of(kinds.BY_MSG_TYPE.get(message.pdu.text(tags.REF_MSG_TYPE), kinds.OTHER))
            group = _GROUP_BY_SESSION_REJECT.get(reject.code or 0, by_type)
        repeat = self._reporter.repeated(link, message, "reject.throttled", group)
        if repeat is not None:
            return repeat
        name = rates.GROUPS[group]
        count, span = link.session.rates.before(group, (request or message).time)
        words = "The capture holds none of the requests, so it cannot show the rate."
        if count:
            limit = self._limits[name]
            allowed = limit * rates.WINDOW // SECOND
            words = f"In the 3 s up to it the client sent {counted(count, f'{name} message')}"
            if 0 < span < rates.WINDOW * 2 // 3:
                words += f", all within {duration_text(span)}: a pace of {(count - 1) * SECOND // span:,} a second."
            else:
                words += f", {count * SECOND // rates.WINDOW:,} a second."
            words += f" The limit is taken to be {limit:,} a second, or {allowed:,} in 3 s"
            too_few = count < allowed * 9 // 10
            words += "; this session's may be lower, or the capture may lack messages." if too_few else "."
        return self._add(message, reject, link, "reject.throttled", ERROR, words, group, [])

    def _unknown_party(self, message: Message, reject: Reject, link: Link) -> Finding:
        party_id = (message.request or message).pdu.number(tags.PARTY_DETAILS_LIST_REQ_ID)
        if party_id == ABSENT:
            party_id = message.pdu.number(tags.PARTY_DETAILS_LIST_REQ_ID)
        repeat = self._reporter.repeated(link, message, "party.unknown_id", party_id)
        if repeat is not None:
            return repeat
        words = f"It used ID {party_id}. {self._parties.explain_unknown(party_id, message.request)}"
        known = self._parties.registration(party_id)
        evidence = [known.at] if known is not None else []
        finding = self._add(
            message, reject, link, "party.unknown_id", ERROR, words if party_id != ABSENT else "", party_id, evidence
        )
        finding.caused_by(known.finding if known is not None else None)
        return finding

    def _duplicate(self, message: Message, reject: Reject, link: Link) -> Finding:
        request, session = message.request, link.session
        client_id = request.pdu.text(tags.CL_ORD_ID) if request is not None else ""
        uses = self._orders.uses_of(session.working, client_id)
        for waiting in session.requests.by_slot.values():
            if waiting.message is not request and waiting.message.pdu.text(tags.CL_ORD_ID) == client_id:
                uses.append(waiting.message)
        first = sorted(
            [use for use in uses if request is not None and use.time <= request.time], key=lambda use: use.time
        )[:1]
        words = ""
        if client_id:
            use = (
                f"was first used in {first[0].where()}" if first else "is on no working or recent order in the capture"
            )
            words = f"ClOrdID {client_id} {use}."
        return self._add(message, reject, link, "order.duplicate_id", ERROR, words, None, first if client_id else [])

    def _too_late(self, message: Message, link: Link) -> Finding | None:
        request = message.request
        order_id = message.pdu.value(tags.ORDER_ID)
        finish = self._orders.finish_of(link.session.working, order_id)
        if finish is None and request is not None:
            order_id = request.pdu.value(tags.ORDER_ID)
            finish = self._orders.finish_of(link.session.working, order_id)
        if finish is None:
            return None
        how = (
            "filled" if finish.kind == kinds.FILL else "eliminated" if finish.kind == kinds.ELIMINATED else "cancelled"
        )
        what = "replace" if message.pdu.kind == kinds.REPLACE_REJECT else "cancel"
        gap = int(finish.time - request.time) if request is not None else 0
        # Within a millisecond, the client may not have read the report yet.
        knew = gap < -SECOND // 1000
        repeat = self._reporter.repeated(link, message, "order.cancel_too_late", (how, knew))
        if repeat is not None:
            return repeat
        order = f"order {order_id} was {how} in {finish.where()}"
        if request is None:
            summary = f"{order}, so {message.where()} rejects a {what} of it."
        elif knew:
            summary = f"{order}, yet {duration_text(-gap)} later the client sent a {what} in {request.where()}."
        else:
            timing = f"{duration_text(abs(gap))} {'after' if gap >= 0 else 'before'} it was sent"
            rival = "a fill" if finish.kind == kinds.FILL else "the order's end"
            summary = f"The {what} in {request.where()} lost the race with {rival}: {order}, {timing}."
        advice = (
            "Check how quickly the client applies execution reports."
            if knew
            else f"Nothing to mend: treat the order as {how}."
        )
        finding = self._reporter.add(
            link, message, "order.cancel_too_late", WARNING if knew else NOTE, summary, advice, (how, knew)
        )
        finding.cite([finish] if request is None else [finish, request])
        return finding

    def on_backup(self, message: Message, link: Link) -> None:
        summary = (
            f"The client sent {message.pdu.name} in {message.where()} on the backup connection, to {message.route.dst}."
        )
        self._reporter.add(link, message, "session.backup_misused", ERROR, summary, _BACKUP_ADVICE)
