"""A pattern as a sentence, a filter and a record."""

from typing import Final

from dissectors.field import Value
from dissectors.values import time_text
from ilinkcap.model.words import POSSIBLE
from ilinkcap.quoting import filter_literal
from ilinkcap.reference.instruments import Instruments
from ilinkcap.rules.wording import listed
from ilinkcap.verdict.patterns import AT_LEAST, FIELDS, ONE_OF, SIZE, TIME, Condition, Pattern

_PHRASES: Final[dict[str, tuple[str, str]]] = {
    "session": ("came from", "session"),
    "SenderID": ("came from", "operator"),
    "SenderSubID": ("came from", "operator"),
    "PartyDetailsListReqID": ("had", "party ID"),
    "Account": ("were for", "account"),
    "SecurityID": ("were for", "instrument"),
    "SecurityDesc": ("were for", "instrument"),
    "dst": ("went to", "gateway"),
}


def _pattern_words(pattern: Pattern, instruments: Instruments) -> str:
    total = f"{pattern.rejected_total:,} requests rejected for this reason"
    if pattern.rejected_examined < pattern.rejected_total:
        many = f"In a sample of {pattern.rejected_examined:,} of the {total}, {pattern.rejected:,}"
    else:
        many = f"All {total}" if pattern.rejected == pattern.rejected_total else f"{pattern.rejected:,} of the {total}"
    traits = " and ".join([_trait(each, pattern, instruments) for each in pattern.conditions])
    kind = f"{pattern.types[0]}s" if len(pattern.types) == 1 else "requests of those types"
    accepted = f"the {pattern.accepted_total:,} accepted {kind}"
    if pattern.accepted_examined < pattern.accepted_total:
        accepted = f"a sample of {pattern.accepted_examined:,} of {accepted}"
    words = f"{many} {traits}, against {f'{pattern.accepted:,}' if pattern.accepted else 'none'} of {accepted}."
    alike = [_PHRASES.get(field, ("", field))[1] for field in pattern.alike if field != "dst"]
    return words + (f" The {' or the '.join(alike)} would set them apart just as well." if alike else "")


def _trait(condition: Condition, pattern: Pattern, instruments: Instruments) -> str:
    field, first = condition.field, condition.values[0]
    if field == TIME and isinstance(first, int):
        return f"were sent from {time_text(first)[11:23]} UTC on"
    if field == SIZE:
        return f"had OrderQty {first} or {'more' if condition.operator == AT_LEAST else 'less'}"
    verb, noun = _PHRASES.get(field, ("had", field))
    names = sorted([_named(field, value, pattern, instruments) for value in condition.values])
    return f"{verb} {noun} {listed(names, len(names), 'or')}"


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


def pattern_record(pattern: Pattern, instruments: Instruments) -> dict[str, object]:
    return {
        "fields": sorted([condition.field for condition in pattern.conditions]),
        "filter": _pattern_filter(pattern),
        "rejected": pattern.rejected,
        "accepted": pattern.accepted,
        "rejected_examined": pattern.rejected_examined,
        "accepted_examined": pattern.accepted_examined,
        "rejected_total": pattern.rejected_total,
        "accepted_total": pattern.accepted_total,
        "summary": _pattern_words(pattern, instruments),
        "certainty": POSSIBLE,
    }
