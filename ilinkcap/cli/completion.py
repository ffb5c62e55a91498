"""Shell completion for option values. It is imported on every run, so its own imports wait until it is used."""

import re


def _completing(incomplete: str, words: list[str]) -> list[str]:
    """Completes the last word of a list or a filter."""
    partial = re.split(r"[^\w.]", incomplete)[-1]
    before = incomplete[: len(incomplete) - len(partial)]
    # typer keeps only those that start with exactly what was typed, and names may have any letter case.
    return [before + partial + word[len(partial) :] for word in words if word.lower().startswith(partial.lower())]


def fields(incomplete: str) -> list[str]:
    from dissectors.ilink3.schema_table import builtin_schema
    from ilinkcap.filter.registry import Registry

    return _completing(incomplete, Registry(builtin_schema()).names())


def types(incomplete: str) -> list[str]:
    from dissectors.ilink3.schema_table import builtin_schema
    from ilinkcap.filter.message_types import type_names

    return _completing(incomplete, type_names(builtin_schema()))


def reasons(incomplete: str) -> list[str]:
    return _reasons(incomplete, "")


def business_reasons(incomplete: str) -> list[str]:
    return _reasons(incomplete, "BusinessRejectReason")


def _reasons(incomplete: str, field: str) -> list[str]:
    from dissectors.meaning.reasons import CATALOGUE, NOT_REJECTS, TABLES

    codes = {
        each.code
        for each in CATALOGUE.reasons
        if field in ("", TABLES[each.table][0]) and each.table not in NOT_REJECTS
    }
    return _completing(incomplete, [*CATALOGUE.vocabulary(field), *map(str, sorted(codes))])
