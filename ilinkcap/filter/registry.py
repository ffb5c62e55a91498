"""Every name that filters, columns, `fields` and completion know."""

import re

from dissectors import tags
from dissectors.field import Field
from dissectors.layout import Schema
from dissectors.tag_value.fix_dictionary import DICTIONARY
from ilinkcap.errors import UsageError, did_you_mean
from ilinkcap.filter.keys import INSTEAD, KEY_ALIASES, KEYS
from ilinkcap.filter.subjects import OfRequest, Subject, field_subject
from ilinkcap.filter.tcp_flags import TCP_FLAGS

# Fields that the two protocols number differently, and names that only older FIX uses.
_SAME_THING = [
    (tags.SEQ_NUM, tags.MSG_SEQ_NUM),
    (tags.DISPLAY_QTY, tags.MAX_SHOW),
    (tags.POSS_RETRANS_FLAG, tags.POSS_DUP_FLAG),
    (tags.SENDING_TIME_EPOCH, tags.SENDING_TIME),
    (tags.LOCATION, tags.SENDER_LOCATION_ID),
]
_OLDER_NAMES = {
    "LastShares": tags.LAST_QTY,
    "QuoteAckStatus": tags.QUOTE_STATUS,
    "CancelRejResponseTo": tags.CXL_REJ_RESPONSE_TO,
}
REQUEST = "request."
# Wireshark's own dissector and the Lua plug-ins put their protocol before each field.
_PROTOCOL = re.compile(r"(?:fix|ilink[23]?|cme\.[\w.]*\w)\.(?=\w+$)", re.IGNORECASE)


def is_tag(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 10


def _with_counterparts(numbers: list[int]) -> list[int]:
    return numbers + [tag for pair in _SAME_THING if numbers[0] in pair for tag in pair if tag not in numbers]


class Registry:
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self._definitions: dict[int, list[Field]] = {}
        self._tags_by_name: dict[str, list[int]] = {}
        binary = [field for template in schema.templates for field in template.block.all_fields()]
        for field in [*binary, *DICTIONARY.fields.values()]:
            self._definitions.setdefault(field.tag, []).append(field)
            known = self._tags_by_name.setdefault(field.name, [])
            if field.tag not in known:
                known.append(field.tag)
        self._tags_by_name |= {name: [tag] for name, tag in _OLDER_NAMES.items()}
        self._keys = {key.name: key for key in (*KEYS, *TCP_FLAGS)}
        self._keys |= {alias: self._keys[name] for alias, name in KEY_ALIASES.items()}
        self._fields_by_lower = {name.lower(): name for name in self._tags_by_name}

    def names(self) -> list[str]:
        return [*self._keys, *sorted(self._tags_by_name, key=str.lower)]

    def find(self, name: str) -> Subject:
        subject = self.look_up(name)
        if subject is not None:
            return subject
        if name.lower() in INSTEAD:
            raise UsageError(f"There is no field {name!r}. Write: {INSTEAD[name.lower()]}")
        hint = did_you_mean(_PROTOCOL.sub("", name.removeprefix(REQUEST)), self.names())
        raise UsageError(f"There is no field {name!r}.{hint or ' `ilinkcap fields` lists them.'}")

    def knows(self, name: str) -> bool:
        """Whether a word is meant as a field: a name, a tag that some message has, or anything in Wireshark's form."""
        if is_tag(name):
            return int(name) in self._definitions
        is_dotted = name.lower().startswith((REQUEST, "tcp.", "ip.", "frame.", "_ws.")) or _PROTOCOL.match(name)
        return bool(is_dotted) or self.look_up(name) is not None

    def look_up(self, name: str) -> Subject | None:
        """Finds a field by its name in any case, or by tag. `Session` and `Symbol`, so spelled, are CME's fields."""
        if name.lower().startswith(REQUEST):
            own = self._own(name[len(REQUEST) :])
            return None if own is None else OfRequest(REQUEST + own.name, own)
        return self._own(name)

    def _own(self, name: str) -> Subject | None:
        if name not in self._tags_by_name and name.lower() in self._keys:
            return self._keys[name.lower()]
        prefix = _PROTOCOL.match(name)
        name = name[prefix.end() :] if prefix else name
        known = name if name in self._tags_by_name or is_tag(name) else self._fields_by_lower.get(name.lower())
        if known is None:
            return self._keys.get("template" if name.lower() == "templateid" else name.lower()) if prefix else None
        numbers = _with_counterparts([int(known)] if is_tag(known) else self._tags_by_name[known])
        subject = field_subject(known, numbers, [field for tag in numbers for field in self._definitions.get(tag, [])])
        subject.is_strict = prefix is not None
        return subject
