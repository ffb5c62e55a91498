"""Every name that filters, columns, `fields` and completion know."""

from dissectors import tags
from dissectors.field import Field
from dissectors.fix_dictionary import DICTIONARY
from dissectors.layout import Schema
from ilinkcap.errors import UsageError, did_you_mean
from ilinkcap.filter.subjects import KEY_ALIASES, KEYS, FieldSubject, Subject
from ilinkcap.model.tcp_row import TCP_TYPES

# Fields that the two protocols number differently, and names that only older FIX uses.
_SAME_THING = [
    (tags.SEQ_NUM, tags.MSG_SEQ_NUM),
    (tags.DISPLAY_QTY, tags.MAX_SHOW),
    (tags.POSS_RETRANS_FLAG, tags.POSS_DUP_FLAG),
]
_OLDER_NAMES = {
    "LastShares": tags.LAST_QTY,
    "QuoteAckStatus": tags.QUOTE_STATUS,
    "CancelRejResponseTo": tags.CXL_REJ_RESPONSE_TO,
}


def type_names(schema: Schema) -> list[str]:
    return sorted(
        {template.name for template in schema.templates} | {*DICTIONARY.message_names.values(), *TCP_TYPES, "Unknown"}
    )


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
        for known in self._tags_by_name.values():
            known += [tag for pair in _SAME_THING if known[0] in pair for tag in pair if tag not in known]
        self._keys = {key.name: key for key in KEYS}
        self._keys |= {alias: self._keys[name] for alias, name in KEY_ALIASES.items()}
        self._by_lower = {name.lower(): name for name in [*self._tags_by_name, *self._keys]}

    def names(self) -> list[str]:
        return [*self._keys, *sorted(self._tags_by_name, key=str.lower)]

    def find(self, name: str) -> Subject:
        """By name in any letter case, or by tag. `Session` and `Symbol`, so spelled, are the fields."""
        if name.isascii() and name.isdigit() and len(name) < 10:
            return FieldSubject(name, [int(name)], self._definitions.get(int(name), []))
        known = name if name in self._tags_by_name else self._by_lower.get(name.lower())
        if known is None:
            raise UsageError(
                f"There is no field {name!r}.{did_you_mean(name, self.names()) or ' `ilinkcap fields` lists them.'}"
            )
        if known in self._keys:
            return self._keys[known]
        numbers = self._tags_by_name[known]
        return FieldSubject(known, numbers, [field for tag in numbers for field in self._definitions[tag]])
