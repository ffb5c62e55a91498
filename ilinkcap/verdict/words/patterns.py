"""A pattern as a sentence, a filter and a record."""

from typing import Final

from dissectors.field import Value
from dissectors.values import counted, time_text
from ilinkcap.clock import Clock
from ilinkcap.model.words import POSSIBLE
from ilinkcap.quoting import filter_literal
from ilinkcap.reference.instruments import Instruments
from ilinkcap.rules.wording import listed
from ilinkcap.track.trackers import Trackers
from ilinkcap.verdict.patterns import AT_LEAST, FIELDS, ONE_OF, SIZE, TIME, Condition, Pattern

_PHRASES: Final[dict[str, tuple[str, str]]] = {
    "session": ("from", "session"),
    "SenderID": ("from", "operator"),
    "SenderSubID": ("from", "operator"),
    "PartyDetailsListReqID": ("with", "party ID"),
    "Account": ("on", "account"),
    "SecurityID": ("for", "instrument"),
    "SecurityDesc": ("for", "instrument"),
    "dst": ("to", "gateway"),
}
_NOUNS: Final = {"NewOrderSingle": "new order", "OrderCancelRequest": "cancel", "OrderCancelReplaceRequest": "replace"}


def _pattern_words(pattern: Pattern, trackers: Trackers, clock: Clock) -> str:
    nouns = [_NOUNS.get(each, each) for each in pattern.types]
    traits = " ".join([_trait(each, pattern, trackers) for each in pattern.conditions if each.field != TIME])
    times = [each.values[0] for each in pattern.conditions if each.field == TIME]
    since = "".join([clock.brief(each)[:8] for each in times if isinstance(each, int)])
    is_sampled = (
        pattern.rejected_examined < pattern.rejected_total or pattern.accepted_examined < pattern.accepted_total
    )
    if not pattern.accepted and not is_sampled:
        words = " ".join(filter(None, (f"Since {since} every" if since else "Every", listed(nouns, 3), traits)))
        words += f" has been rejected: {pattern.rejected:,} of {pattern.rejected:,}."
        others = pattern.rejected_total - pattern.rejected
        words += f" That leaves {counted(others, 'other reject')} for this reason." * bool(others)
    else:
        kind = f"{nouns[0]}s" if len(nouns) == 1 else "requests"
        which = " ".join(filter(None, (traits, since and f"since {since}")))
        accepted = f"only {pattern.accepted:,}" if pattern.accepted else "none"
        words = (
            f"{'In a sample, ' * is_sampled}{kind if is_sampled else kind[0].upper() + kind[1:]} {which} "
            f"make up {pattern.rejected:,} of {pattern.rejected_examined:,} with this reject, "
            f"but {accepted} of {pattern.accepted_examined:,} accepted."
        )
    alike = [_PHRASES.get(field, ("", field))[1] for field in pattern.alike if field != "dst"]
    return words + (
        f" They also have a different {listed(alike, 3)} from the rest, so the cause may lie there." if alike else ""
    )


def _trait(condition: Condition, pattern: Pattern, trackers: Trackers) -> str:
    field, values = condition.field, condition.values
    if field == SIZE:
        return f"with OrderQty {values[0]} or {'more' if condition.operator == AT_LEAST else 'less'}"
    preposition, noun = _PHRASES.get(field, ("with", field))
    names = listed(sorted([_named(field, each, pattern, trackers.instruments) for each in values]), len(values), "or")
    accounts = sorted(_accounts(pattern, trackers)) if field == "PartyDetailsListReqID" else []
    if 0 < len(accounts) <= len(values) and all(accounts):
        return f"on account {listed(accounts, len(accounts), 'or')} ({noun} {names})"
    return f"{preposition} {noun} {names}"


def _accounts(pattern: Pattern, trackers: Trackers) -> set[str]:
    """Gives those of the rejected requests that fit. One ID may stand for several accounts, in different firms."""
    requests = [each for rejected, _ in pattern.tables for each in rejected.requests if pattern.fits(each)]
    return set(map(trackers.parties.account_in, requests))


def _named(field: str, value: Value, pattern: Pattern, instruments: Instruments) -> str:
    if field == "SecurityID" and isinstance(value, int):
        return instruments.symbol_of(value) or str(value)
    definition = pattern.example.pdu.field(FIELDS[field])
    return (None if definition is None else definition.label_for(value)) or str(value)


def _pattern_filter(pattern: Pattern) -> str:
    """It selects the requests, rejected and accepted. It has no single quote, so a shell takes it between two."""
    types = Condition("type", ONE_OF, list(pattern.types), 1)
    return " && ".join([_expression(each) for each in (types, *pattern.conditions)])


def _expression(condition: Condition) -> str:
    values = [_literal(condition.field, value) for value in condition.values]
    if len(values) > 1:
        return f"{condition.field} in {{{', '.join(values)}}}"
    return f"{condition.field} {'==' if condition.operator == ONE_OF else condition.operator} {values[0]}"


def _literal(field: str, value: Value) -> str:
    if field == "type":
        return str(value)
    return filter_literal(time_text(value) if field == TIME and isinstance(value, int) else value)


def pattern_record(pattern: Pattern, trackers: Trackers, clock: Clock) -> dict[str, object]:
    return {
        "fields": sorted([condition.field for condition in pattern.conditions]),
        "filter": _pattern_filter(pattern),
        "rejected": pattern.rejected,
        "accepted": pattern.accepted,
        "rejected_examined": pattern.rejected_examined,
        "accepted_examined": pattern.accepted_examined,
        "rejected_total": pattern.rejected_total,
        "accepted_total": pattern.accepted_total,
        "summary": _pattern_words(pattern, trackers, clock),
        "certainty": POSSIBLE,
    }
