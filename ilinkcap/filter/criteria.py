"""The selection options, and what the words in them stand for."""

import ipaddress
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from dissectors.layout import Schema
from dissectors.meaning.reasons import CATALOGUE, NOT_REJECTS, TABLES, Reason
from ilinkcap.errors import UsageError, did_you_mean
from ilinkcap.filter.message_types import type_names, types_named
from ilinkcap.filter.reason_words import code_in, reasons_with
from ilinkcap.quoting import unpasted

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


@dataclass(frozen=True)
class Criteria:
    """Different options combine with AND; the values of one option with OR."""

    rejects: bool = False
    business_reject_reasons: Sequence[str] = ()
    reasons: Sequence[str] = ()
    filter: str | None = None
    types: Sequence[str] = ()
    sessions: Sequence[str] = ()
    hosts: Sequence[str] = ()
    ports: Sequence[str] = ()
    since: str | None = None
    until: str | None = None
    count: int | None = None

    def is_empty(self) -> bool:
        return not any(getattr(self, each.name) for each in fields(self))

    def is_by_traits(self) -> bool:
        """Whether a message's traits are enough to tell if it is selected."""
        return replace(self, rejects=False, business_reject_reasons=(), reasons=(), sessions=()).is_empty()


def split_commas(values: Sequence[str]) -> list[str]:
    parts = [unpasted(part) for value in values for part in unpasted(value).split(",") if unpasted(part)]
    if values and not parts:
        raise UsageError("An option was given an empty value.")
    return parts


def _is_code(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 20


def parse_reasons(values: Sequence[str], field: str = "") -> tuple[set[int], set[Reason]]:
    """The codes given as numbers, and the reasons found by words; with `field`, only that field's."""
    codes: set[int] = set()
    reasons: set[Reason] = set()
    for words in split_commas(values):
        if _is_code(words):
            codes.add(int(words))
            continue
        named = code_in(words)
        if named is not None and named[0] in ("", field):
            codes.add(named[1])
            continue
        known = CATALOGUE.search(words) if named is None else reasons_with(*named)
        rejects = [reason for reason in known if reason.table not in NOT_REJECTS]
        found = [reason for reason in rejects if field in ("", TABLES[reason.table][0])]
        if not found:
            hint = (
                did_you_mean(words, CATALOGUE.vocabulary(field))
                or " Try a code, or words such as throttle, credit or party."
            )
            hint = f" It is a reason of {TABLES[rejects[0].table][0]}: use --reason." if rejects else hint
            raise UsageError(f"No {field or 'reject reason'} matches {words!r}.{hint}")
        reasons.update(found)
    return codes, reasons


def parse_types(values: Sequence[str], schema: Schema) -> tuple[set[str], set[int]]:
    """Names and template IDs. A FIX MsgType, or its name, stands for all the templates of that type."""
    names: set[str] = set()
    templates: set[int] = set()
    for word in split_commas(values):
        if _is_code(word) and len(word) > 1:
            templates.add(int(word))
            continue
        found = types_named(word.removeprefix("35="), schema)
        if not found:
            raise UsageError(f"--type: there is no message type {word!r}.{did_you_mean(word, type_names(schema))}")
        names |= found
    return names, templates


def session_names(word: str) -> set[str]:
    """An iLink 2 SenderCompID stands for its session too."""
    name = word.strip().upper()
    return {name, name[:3], name[:6]} if re.fullmatch("[0-9A-Z]{6}[NUPB]", name) else {name}


def parse_networks(values: Sequence[str]) -> list[Network]:
    try:
        return [ipaddress.ip_network(word.strip("[]"), strict=False) for word in split_commas(values)]
    except ValueError:
        raise UsageError(f"--host takes IP addresses or networks, not {','.join(values)!r}.") from None


def parse_ports(values: Sequence[str]) -> set[int]:
    words = split_commas(values)
    if not all(_is_code(word) and int(word) < 65536 for word in words):
        raise UsageError(f"--port takes numbers up to 65535, not {','.join(values)!r}.")
    return {int(word) for word in words}
