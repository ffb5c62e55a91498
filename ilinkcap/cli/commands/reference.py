"""The `explain` and `fields` commands, which need no capture."""

import re
from typing import Annotated, Any

import typer

from dissectors.field import FORM_NAMES
from dissectors.meaning.purposes import Purpose, purposes
from dissectors.meaning.reasons import CATALOGUE, TABLES, Reason
from ilinkcap.cli import completion
from ilinkcap.cli.options import FormatOption, SchemaOption
from ilinkcap.cli.status import say
from ilinkcap.clock import Clock
from ilinkcap.errors import UsageError, did_you_mean
from ilinkcap.filter.literals import Literals
from ilinkcap.filter.message_types import squeezed
from ilinkcap.filter.reason_words import code_in, nearest_reasons, reasons_with
from ilinkcap.filter.registry import Registry
from ilinkcap.filter.subjects import SUBJECT_FORM_NAMES, FieldSubject
from ilinkcap.model.finding import FindingType
from ilinkcap.origin import load_schema
from ilinkcap.quoting import unpasted
from ilinkcap.render.screen import SEVERITY_STYLES, Screen
from ilinkcap.render.writers import write_records
from ilinkcap.rules.catalogue import FINDING_TYPES


def explain(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="CODE_OR_WORDS...",
            help="Such as 109, 380=104, kill switch, seq.gap, NotApplied, or CME's Text.",
            autocompletion=completion.reasons,
            show_default=False,
        ),
    ],
    format: FormatOption = "table",
) -> None:
    """What does a reject code, finding or message type mean, and what should be checked?"""
    query = unpasted(" ".join(words))
    if (code := query.lower().rstrip(":")) in FINDING_TYPES:
        _explain_finding(FINDING_TYPES[code], format)
        return
    purpose = next((each for name, each in purposes().items() if name.lower() == squeezed(query)), None)
    reasons = _reasons_for(query) if purpose is None else CATALOGUE.search(query)
    # Records are all of one kind, and a word such as logon has always given reasons.
    if purpose is not None and not (reasons and format in ("jsonl", "csv")):
        _explain_message(purpose, format)
        if not reasons:
            return
        print("\nThese reasons have the same word:\n")
    records: list[dict[str, Any]] = [
        {
            "field": TABLES[each.table][0],
            "applies_to": TABLES[each.table][1],
            "code": each.code,
            "meaning": each.meaning,
            "confirmed": each.confirmed,
            "cause": each.cause,
            "advice": each.advice,
        }
        for each in reasons
    ]
    if write_records(records, format):
        return
    alike: dict[tuple[object, ...], list[dict[str, Any]]] = {}
    for record in records:
        alike.setdefault((record["code"], record["meaning"], record["cause"], record["advice"]), []).append(record)
    screen = Screen()
    for position, same in enumerate(alike.values()):
        if position:
            screen.line()
        screen.line((same[0]["meaning"], "bold"), lead=(f"{same[0]['code']:<5}", "bold red"))
        for record in same:
            doubt = ("" if record["confirmed"] else " (unconfirmed by CME)", "yellow")
            screen.line(f"{record['field']}, in {record['applies_to']}", doubt, indent=5, lead=("Where    ", "dim"))
        screen.line(same[0]["cause"], indent=5, lead=("Usually  ", "dim"))
        screen.line(same[0]["advice"], indent=5, lead=("Do       ", "bold green"))


def _reasons_for(query: str) -> list[Reason]:
    if named := code_in(query):
        if reasons := reasons_with(*named):
            return reasons
        raise UsageError(f"No table of {named[0] or 'reasons'} has '{named[1]}'. Read the Text that came with it.")
    text = re.sub(r"(?is)^(?:.*\W)?(?:58|text) ?[=:] ?([^|\x01]*).*", r"\1", query)
    if reasons := CATALOGUE.search(text):
        return reasons
    if reasons := nearest_reasons(text):
        say(
            "No reason has just these words. The nearest follow, as a guess; the reject's code settles it.",
            style="yellow",
        )
        return reasons
    raise UsageError(f"No table of reasons has {query[:200]!r}.{did_you_mean(query, CATALOGUE.vocabulary())}")


def _explain_message(purpose: Purpose, format: str) -> None:
    name, sender, meaning, advice = purpose
    if write_records([{"type": name, "sender": sender, "meaning": meaning, "advice": advice or None}], format):
        return
    screen = Screen()
    screen.line((name, "bold cyan"), (f" is a message from {sender}.", "bold"))
    screen.line(meaning, indent=2, lead=("Means     ", "dim"))
    if advice:
        screen.line(advice, indent=2, lead=("Do        ", "bold green"))


def _explain_finding(what: FindingType, format: str) -> None:
    facts = {
        "severity": what.severity,
        "raised_when": what.raised_when,
        "explanation": what.meaning,
        "advice": what.advice or None,
        "source": what.source or None,
    }
    if write_records([{"code": what.code, "meaning": what.title, **facts}], format):
        return
    screen = Screen()
    screen.line((what.code, SEVERITY_STYLES[what.severity]), (f"  {what.title}.", "bold"))
    rows = [("Severity", what.severity), ("When", f"{what.raised_when}."), ("Means", what.meaning)]
    for title, words in [*rows, ("Do", what.advice), ("Source", what.source)]:
        if words:
            screen.line(words, indent=2, lead=(f"{title:10}", "bold green" if title == "Do" else "dim"))


def fields(
    word: Annotated[
        str, typer.Argument(metavar="[WORD]", help="Part of a name or of a value's name, or a tag.", show_default=False)
    ] = "",
    schema: SchemaOption = None,
    format: FormatOption = "table",
) -> None:
    """What can be filtered on, and used as a column?"""
    registry = Registry(load_schema(schema))
    literals = Literals(registry, Clock())
    records: list[dict[str, Any]] = []
    for name in registry.names():
        subject = registry.find(name)
        tags = subject.tags if isinstance(subject, FieldSubject) else []
        values = list(literals.names_for(subject))
        forms = sorted(SUBJECT_FORM_NAMES.get(form) or FORM_NAMES[form] for form in subject.forms)
        records.append(
            {
                "name": name,
                "tags": tags,
                "type": "/".join(forms),
                "values": values,
                "description": subject.description or None,
            }
        )
    wanted = word.lower()
    found = [each for each in records if wanted in each["name"].lower() or wanted in map(str, each["tags"])]
    found = found or [each for each in records if any(wanted in value.lower() for value in each["values"])]
    if not found:
        raise UsageError(f"No field matches {word!r}.{did_you_mean(word, registry.names())}")
    if not write_records(found, format):
        rows = [[each["name"], ", ".join(map(str, each["tags"])), each["type"], _notes(each)] for each in found]
        Screen().table(["Name", "Tag", "Type", "Meaning or values"], rows, right=("Tag",))


def _notes(record: dict[str, Any]) -> str:
    values = record["values"]
    listed = ", ".join(values[:12]) + (f" and {len(values) - 12} more" if len(values) > 12 else "")
    return ": ".join(filter(None, (record["description"], listed)))
